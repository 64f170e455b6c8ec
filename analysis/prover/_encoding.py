"""A claim as formulas of real algebra, one set for each combination of the states that it names.

Every part comes in two forms: where it is surely true, and where it may be. A proof shows that there are no values at
which the `when` may be met and the claim may fail, so whatever algebra cannot know only ever stands in its way.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

from sympy import Symbol

from ...dsl.ir import symbol
from ._count import Tally
from ._direction import thresholds
from ._local import Known, any_reproduction, has_eigenvalues, reproduction, stability, stability_by_threshold
from ._logic import FALSE, TRUE, Formula, all_of, any_of
from ._reason import OutOfReachError
from ._ring import Quotient
from ._statement import COUNTS, R0, Condition, Group, Statement, Test, value_at
from ._states import Site, States
from ._terms import Scope

_MOST_COMBINATIONS = 200  # each is a question for z3


@dataclass(frozen=True)
class _Truth:
    surely: Formula
    maybe: Formula
    """True at least where the part is true."""
    or_undefined: Formula
    """True at least where the part is true or has no value."""


class Problem:
    """The claim at one site for each state that it names."""

    def __init__(self, claim: "Encoding", sites: Mapping[str, Site], directions: Mapping[str, tuple[Site, Known]]):
        self._claim, self._states, self._sites, self._directions = claim, claim.states, sites, directions
        self._scope = dict(claim.states.scope)
        for subject, site in sites.items():
            self._scope |= {value_at(subject, state): site.scope[state] for state in claim.states.flat.states}
        self._exists: Formula = TRUE
        self._meaningful: Formula = TRUE
        if "R0" in claim.statement.named:
            number = claim.reproduction(sites["dfe"])
            self._scope[R0], self._meaningful = number.value, number.meaningful
            self._exists = number.meaningful & number.definition

    def _completed(self, formula: Formula) -> Formula:
        sites = [*self._sites.values(), *(site for site, _ in self._directions.values())]
        return self._states.complete(formula, *sites)

    @cached_property
    def _when(self) -> _Truth:
        return self._truth(self._claim.statement.when)

    @cached_property
    def _failure(self) -> _Truth:
        return self._truth(~self._claim.statement.condition)

    @cached_property
    def may_apply(self) -> Formula:
        return self._completed(self._exists & self._when.maybe)

    @cached_property
    def applies(self) -> Formula:
        return self._completed(self._exists & self._when.surely)

    @cached_property
    def may_fail(self) -> Formula:
        return self._completed(self._exists & self._when.maybe & self._failure.or_undefined)

    @cached_property
    def fails(self) -> Formula:
        return self._completed(self._exists & self._when.surely & self._failure.surely)

    @property
    def without_R0(self) -> Formula:
        return self._completed(~self._meaningful)

    def _truth(self, condition: Condition) -> _Truth:
        if isinstance(condition, Group):
            parts, join = [self._truth(part) for part in condition.parts], all_of if condition.is_and else any_of
            return _Truth(*(join(getattr(part, form) for part in parts) for form in _Truth.__annotations__))
        surely, maybe, undefined = [], [], []
        for counted, scope in self._counted(condition):
            if scope is None:
                maybe.append(counted)
                continue
            as_written = self._states.terms.holds(condition.domain, scope)
            for taken, settled, values, has_values in self._states.terms.pieces(condition.values, scope):
                defined = as_written & has_values
                maybe.append(counted & taken & ~settled)
                guard = taken & settled
                undefined.append(counted & guard & ~defined)
                if defined is not FALSE:
                    known = self._known(condition, values)
                    yes, no = (known.no, known.yes) if condition.negated else (known.yes, known.no)
                    surely.append(counted & guard & defined & yes)
                    maybe.append(counted & guard & defined & ~no)
        return _Truth(any_of(surely), any_of(maybe), any_of(maybe + undefined))

    def _counted(self, test: Test) -> Iterator[tuple[Formula, dict[Symbol, Quotient] | None]]:
        """Where the counts in a test may have each value; the scope is None where they are unknown."""
        counts = {name: self._claim.count(COUNTS[name]) for name in COUNTS if name in test.symbols}
        yield any_of(count.unknown for count in counts.values()), None
        for choice in product(*(enumerate(count.allows()) for count in counts.values())):
            numbers = {name: self._states.ring.number(k) for name, (k, _) in zip(counts, choice, strict=True)}
            if (counted := all_of(allowed for _, allowed in choice)) is not FALSE:
                yield counted, self._scope | numbers

    def _known(self, test: Test, values: list[Quotient]) -> Known:
        claim, states = self._claim, self._states
        if test.is_comparison:
            true = (values[0] - values[1]).has(test.name)
            return Known(true, ~true)
        match test.name:
            case "stable":
                return claim.stability(self._sites[test.subject])
            case "globally_stable":
                rival = claim.interior_endemic if test.subject == "dfe" else FALSE
                return Known(FALSE, claim.stability(self._sites[test.subject]).no | rival)
            case "eigenvalues":
                stated = list(zip(values[::2], values[1::2], strict=True))
                return has_eigenvalues(states, self._sites[test.subject], stated)
            case "equilibrium":
                return self._is_equilibrium(test, dict(zip(test.states, values, strict=True)))
            case "backward":
                return self._directions[test.subject][1]
        return Known()

    def _is_equilibrium(self, test: Test, stated: dict[Symbol, Quotient]) -> Known:
        structure = self._states.structure
        if not stated.keys() <= set(structure.active):
            raise OutOfReachError("accumulator")
        if stated.keys() >= set(structure.states) and not structure.slides and not any(test.slack):
            true = self._states.is_equilibrium(stated)
            return Known(true, ~true)

        def matches(scope: Scope) -> Iterator[Formula]:
            for (state, value), slack in zip(stated.items(), test.slack, strict=True):
                gap, most = scope[state] - value, self._states.terms.value(slack, {})[0]
                yield (gap - most).has("<=") & (gap + most).has(">=")

        count = self._states.count(lambda scope: all_of(matches(scope)))
        return Known(any_of(count.certain), ~any_of(count.possible) & ~count.unknown)


class Encoding:
    def __init__(self, states: States, statement: Statement, by_threshold: bool = False) -> None:
        """`by_threshold` takes R0 for any number that decides the growth of the infected at the dfe."""
        self.states, self.statement = states, statement
        self.stability = cache(
            lambda site: (stability_by_threshold if by_threshold and site in states.dfe else stability)(states, site)
        )
        self.count = cache(self._count)
        self.reproduction = cache(lambda site: (any_reproduction if by_threshold else reproduction)(states, site))
        active = set(states.structure.active) if statement.named else set()
        free = {
            value_at(subject, state) for subject in ("dfe", "endemic") for state in set(states.flat.states) - active
        }
        if not free.isdisjoint(statement.symbols):
            raise OutOfReachError("accumulator")

    @cached_property
    def interior_endemic(self) -> Formula:
        """That there surely is an endemic state with no compartment empty. One on the boundary may be a saddle that
        no such start reaches."""
        states = self.states
        lows = {state: low for state in states.structure.active if (low := states.flat.ranges[state].low).is_finite}

        def is_interior(scope: Scope) -> Formula:
            above = (states.terms.value(state - low, scope)[0].has(">") for state, low in lows.items())
            return states.is_endemic(scope) & all_of(above)

        return any_of(states.count(is_interior).certain)

    def _count(self, subject: str) -> Tally:
        condition = self.states.is_endemic if subject == "endemic" else lambda _: TRUE
        count = Tally(unknown=TRUE) if subject == "cycles" else self.states.count(condition)
        self.states.terms.loose |= not count.exact or not self.states.never(count.unknown)
        return count

    def problems(self) -> list[Problem]:
        subjects = [subject for subject in ("dfe", "endemic") if subject in self.statement.named]
        moved = self.statement.thresholds
        choices: list[list] = [getattr(self.states, subject) for subject in subjects]
        choices += [list(thresholds(self.states, symbol(name))) for name in moved]
        found = []
        for choice in product(*choices):
            sites, directions = zip(subjects, choice, strict=False), zip(moved, choice[len(subjects) :], strict=True)
            found.append(Problem(self, dict(sites), dict(directions)))
            if len(found) > _MOST_COMBINATIONS:
                raise OutOfReachError("too_many_cases")
        return found

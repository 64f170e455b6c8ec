"""A seeded search for values at which a claim is false. It can refute a claim, but never prove one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import chain, islice

from ...common import EpiError
from ...dsl.ir import symbol
from ..core import Case
from ..prover import Reason, Statement
from ..steady import Reproduction
from ._allowance import cpu_time
from ._cost import Cost, cost_of
from ._facts import Facts, Rigour
from ._point import Outcome, judge, may_apply
from ._truth import Truth
from ._values import Values, admits, exactly, own_values, rounded, samples

# By the cost of one check: how many are made. A limit of time ends only the searches of large models.
_CHECKS = {Cost.PARAMETERS: 1000, Cost.R0: 300, Cost.EQUILIBRIA: 100, Cost.RUNS: 40, Cost.CYCLES: 12}
_FEWEST_CHECKS = 10
_DRAWS_A_CHECK = 10
_MOST_RECHECKS = 5
_MOST_INCONCLUSIVE = 0.1  # of the checks. A few are expected, at the ends of ranges and on thresholds
_MOST_UNSETTLED = 0.5  # the same where runs are followed: with slow births they may swing for longer than that
_MOST_ROUNDED = 24
_LARGE = 200  # states, or parameters
_BISECTIONS = 10  # towards the edge of a `when`
_LARGEST = 1e300  # near the end of the floats


@dataclass
class Search:
    counterexample: Values | None = None
    passed: int = 0
    """At how many values the claim applied, and was or seemed true."""
    failed: int = 0
    """At how many it could not be decided, or seemed false."""
    applied: bool = False
    doubt: tuple[Values, Outcome] | None = None
    """The worst of those."""
    share: float = _MOST_INCONCLUSIVE
    obstacle: tuple[Reason, ...] = ()
    """Why it did not apply at the first values."""

    @property
    def serious_doubt(self) -> tuple[Values, Outcome] | None:
        """One that keeps the claim from being supported. A few checks that merely tell nothing do not."""
        is_frequent = self.failed > max(self.share * (self.passed + self.failed), min(self.passed, 1))
        return self.doubt if self.doubt and (is_frequent or any(_gravity(self.doubt[1]))) else None


class Points:
    """The facts at any parameter values. All claims draw the same values, so they share these."""

    def __init__(self, case: Case) -> None:
        self.case, self.own = case, own_values(case)
        self.is_large = max(len(self.own), len(case.y0)) > _LARGE
        self._reproduction = Reproduction(case, case.compiled.parameters)  # spares finding the structure each time
        self._facts = lru_cache(4 if self.is_large else 512)(self._new_facts)

    def facts(self, values: Values, rigour: Rigour) -> Facts:
        """At the values as the printed flags would give them."""
        return self._facts(tuple((self.own | values).values()), rigour)

    def _new_facts(self, values: tuple[Fraction, ...], rigour: Rigour) -> Facts:
        case = self.case.with_values(dict(zip(self.own, map(exactly, values), strict=True)))
        return Facts(case, rigour, self._reproduction if rigour is Rigour.SCREENING else None)

    @cached_property
    def origin_is_dfe(self) -> bool:
        """Otherwise a population that dies out has no disease-free state, and claims about that state do not apply."""
        facts = Facts(Case.of(self.case.compiled))
        try:
            return facts.linearised.dfe is not None and not facts.is_inhabited(facts.linearised.dfe)
        except EpiError:
            return False


class Checker:
    """Checks one claim about all values at any given ones."""

    def __init__(self, points: Points, statement: Statement) -> None:
        self.points, self.case, self.own, self.statement = points, points.case, points.own, statement
        self.origin_is_dfe = statement.needs_model and points.origin_is_dfe

    def outcome(self, values: Values, rigour: Rigour = Rigour.FULL) -> Outcome:
        return judge(self.statement, self.points.facts(values, rigour), self.origin_is_dfe)

    def samples(self) -> Iterator[Values]:
        return samples(self.case)

    def admits(self, values: Values) -> bool:
        ranges = self.case.flat.ranges
        return all(abs(x) < _LARGEST and admits(ranges[symbol(name)], exactly(x)) for name, x in values.items())

    def refutes(self, values: Values, irrational: bool = False) -> bool:
        rigour = Rigour.ROUNDED if irrational else Rigour.FULL
        return self.admits(values) and self.outcome(values, rigour).holds.truth == Truth.FALSE

    def fewest_changes(self, values: Values) -> Values:
        """A counterexample with every parameter put back that need not change."""
        changed = [name for name in values if values[name] != self.own[name]]
        for name in changed if 1 < len(changed) <= _MOST_ROUNDED else ():
            if self.refutes(trial := values | {name: self.own[name]}):
                values = trial
        return values

    def search(self, first: Iterable[Values], seconds: float, until_applies: bool = False) -> Search:
        """It ends after `seconds` of CPU time, or twice that if the claim has hardly applied."""
        found, checks, deadline = Search(), _CHECKS[cost_of(self.statement)], cpu_time() + seconds
        found.share = _MOST_UNSETTLED if cost_of(self.statement) == Cost.RUNS else _MOST_INCONCLUSIVE
        if self.points.is_large:
            checks = max(checks // 10, 3)
        draws, rechecks = self._draws(checks * _DRAWS_A_CHECK), 0
        for values in islice(chain(filter(self.admits, first), draws), 3 * checks):
            outcome = self.outcome(values, Rigour.SCREENING)
            if outcome.holds.truth < Truth.UNKNOWN:
                outcome, rechecks = self.outcome(values), rechecks + 1
                if outcome.holds.truth == Truth.FALSE:
                    return Search(self._readable(values))
            found.applied |= outcome.applies.truth > Truth.UNKNOWN
            if outcome.applies.truth < Truth.UNKNOWN:
                found.obstacle = found.obstacle or outcome.applies.reasons
            elif min(outcome.applies.truth, outcome.holds.truth) > Truth.UNKNOWN:
                found.passed += 1
            else:
                found.failed += 1
                if found.doubt is None or _gravity(outcome) > _gravity(found.doubt[1]):
                    found.doubt = values, outcome
            if found.applied if until_applies else found.passed + found.failed >= checks:
                break
            if cpu_time() > deadline + (0 if found.passed + found.failed >= _FEWEST_CHECKS else seconds):
                break
            if found.serious_doubt and max(rechecks, found.failed / 4) >= _MOST_RECHECKS:
                break  # it will be undecided
        return found

    def first_refuting(self, candidates: Iterable[Values]) -> Values | None:
        admitted = filter(self.admits, candidates)
        suspect = (values for values in admitted if self.outcome(values, Rigour.SCREENING).holds.truth < Truth.UNKNOWN)
        return next(filter(self.refutes, suspect), None)

    def _draws(self, most: int) -> Iterator[Values]:
        """Values that may meet the `when`. A third lie near its edge, where a nearly true claim fails."""
        outside, kept = None, 0
        for values in islice(samples(self.case), most):
            if not self._may_apply(values):
                outside = values
                continue
            kept += 1
            yield _towards(values, outside, self._may_apply) if outside and kept % 3 == 0 else values

    def _may_apply(self, values: Values) -> bool:
        return may_apply(self.statement, self.points.facts(values, Rigour.SCREENING))

    def _readable(self, found: Values) -> Values:
        """Put back every parameter that need not change, and round the others."""
        values = found
        changed = [name for name in values if values[name] != self.own[name]]
        for name in changed[:_MOST_ROUNDED]:
            for value in dict.fromkeys([self.own[name], rounded(values[name], 1), rounded(values[name], 2)]):
                trial = values | {name: value}
                if self.admits(trial) and self.outcome(trial, Rigour.SCREENING).holds.truth == Truth.FALSE:
                    values = trial
                    break
        return values if self.refutes(values) else found


def _gravity(outcome: Outcome) -> tuple[bool, bool]:
    return outcome.holds.truth < Truth.UNKNOWN, outcome.holds.undefined


def _towards(inside: Values, outside: Values, is_inside: Callable[[Values], bool]) -> Values:
    for _ in range(_BISECTIONS):
        middle = {name: a if a == outside[name] else rounded((a + outside[name]) / 2, 5) for name, a in inside.items()}
        inside, outside = (middle, outside) if is_inside(middle) else (inside, middle)
    return inside

"""A claim at one set of values, by the numerical analyses. It shares no reasoning with the prover, and so checks it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from itertools import product

from flint import arb
from sympy import Symbol

from ...common import EpiError
from ..prover import COUNTS, R0, Group, Reason, Statement, Test, value_at
from ..steady import Equilibrium
from . import _queries as queries
from ._balls import COMPARE, Ball, NoValueError, evaluate, is_sharp, precision, shown, sign
from ._facts import Facts
from ._truth import Finding, Truth, UnansweredError, every, reason_of, some

_MORE = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 10**6)  # how many a search may have missed


@dataclass(frozen=True)
class Outcome:
    applies: Finding
    """That the states it names exist, and meet its `when`."""
    holds: Finding
    """That it does not apply, or is true."""


def judge(statement: Statement, facts: Facts, origin_is_dfe: bool = True) -> Outcome:
    with precision():
        judge = _Judge(statement, facts, None)
        applies = every(step() for step in (judge.cheap_when, lambda: judge.exists(origin_is_dfe)))
        if applies.truth <= Truth.UNKNOWN:
            return Outcome(applies, ~applies)
        if "endemic" not in statement.named:
            return judge.outcome()
        outcomes = [_Judge(statement, facts, point).outcome() for point in facts.endemic]
        applies, holds = some(each.applies for each in outcomes), every(each.holds for each in outcomes)
        if not facts.equilibria.complete:
            doubt = Finding.of(True, Reason("missed_endemic"), sure=False)
        elif any(point.continuum for point in facts.endemic):
            doubt = Finding.of(True, Reason("one_member"), sure=False)
        else:
            return Outcome(applies, holds)
        return Outcome(some([applies, ~doubt]) if applies.truth < 0 else applies, every([holds, doubt]))


def may_apply(statement: Statement, facts: Facts) -> bool:
    """By the part of the `when` that needs no equilibria."""
    with precision():
        return _Judge(statement, facts, None).cheap_when().truth > Truth.UNKNOWN


class Cost(IntEnum):
    """What must be computed to check a claim."""

    PARAMETERS = 0
    R0 = 1
    EQUILIBRIA = 2
    RUNS = 3
    CYCLES = 4


def _cost(condition: Test | Group) -> Cost:
    return max(map(_test_cost, condition.tests), default=Cost.PARAMETERS)


def _test_cost(test: Test) -> Cost:
    names = {symbol.name for symbol in test.symbols}
    if test.name == "supercritical" or "count(cycles)" in names:
        return Cost.CYCLES
    if test.name == "globally_stable":
        return Cost.RUNS
    if not test.is_comparison or any(name.startswith(("dfe.", "endemic.", "count(")) for name in names):
        return Cost.EQUILIBRIA
    return Cost.R0 if R0.name in names else Cost.PARAMETERS


def cost(statement: Statement) -> Cost:
    named = Cost.EQUILIBRIA if statement.named - {"dfe", "R0"} else Cost.R0 if statement.named else Cost.PARAMETERS
    return max(_cost(statement.when), _cost(statement.condition), named)


class _Judge:
    def __init__(self, statement: Statement, facts: Facts, endemic: Equilibrium | None) -> None:
        self.statement, self.facts, self.endemic = statement, facts, endemic

    def cheap_when(self) -> Finding:
        when = self.statement.when
        parts = when.parts if isinstance(when, Group) and when.is_and else (when,)
        return self._met(Group(True, tuple(part for part in parts if _cost(part) < Cost.EQUILIBRIA)))

    def _met(self, when: Test | Group) -> Finding:
        finding = self.condition(when)
        truth = Truth.FALSE if finding.undefined else finding.truth
        return Finding(truth, (Reason("not_met", why=finding.reasons),) if truth < 0 else finding.reasons)

    def exists(self, origin_is_dfe: bool) -> Finding:
        facts, named = self.facts, self.statement.named
        try:
            if "dfe" in named:
                at = facts.linearised
                if at.dfe is None:
                    known = facts.careful and facts.equilibria.complete
                    sure = known and len(facts.endemic) == len(facts.equilibria.points)
                    return Finding.of(False, reason_of(at.reason), sure=sure)
                if not origin_is_dfe and not facts.is_inhabited(at.dfe):
                    return Finding.of(False, Reason("dies_out"))
                if "R0" in named and at.value is None:
                    return Finding.of(False, reason_of(at.reason), sure=at.V is not None)
            for name in self.statement.thresholds:
                if (threshold := facts.threshold(name)).value is None:
                    return Finding.of(False, reason_of(threshold.reason), sure=False)
            if "endemic" in named and not facts.endemic:
                complete = facts.equilibria.complete
                absent = Reason("no_endemic") if complete else Reason("no_endemic_found")
                return Finding.of(False, absent, sure=complete)
        except EpiError as obstacle:
            return Finding.unknown(reason_of(obstacle))
        return Finding(Truth.TRUE)

    def outcome(self) -> Outcome:
        applies = self._met(self.statement.when)
        if applies.truth < Truth.UNKNOWN:
            return Outcome(applies, Finding(Truth(-applies.truth)))
        holds = self.condition(self.statement.condition)
        if self.endemic and len(self.facts.endemic) > 1 and holds.reasons:
            holds = Finding(
                holds.truth, (Reason("at_state", state=self.endemic.state, why=holds.reasons),), holds.undefined
            )
        if applies.truth == Truth.TRUE or holds.truth > 0:
            return Outcome(applies, holds)
        doubt = Reason("maybe_met", why=applies.reasons)
        return Outcome(applies, Finding(max(Truth(-applies.truth), holds.truth), (*holds.reasons, doubt)))

    def condition(self, condition: Test | Group) -> Finding:
        if isinstance(condition, Group):
            return (every if condition.is_and else some)(map(self.condition, sorted(condition.parts, key=_cost)))
        try:
            finding = self._comparison(condition) if condition.is_comparison else self._query(condition)
        except NoValueError:
            return Finding(Truth.UNKNOWN, (Reason("no_value", node=condition.node),), undefined=True)
        except EpiError as obstacle:
            return Finding.unknown(reason_of(obstacle))
        return ~finding if condition.negated else finding

    def _point(self, subject: str) -> Equilibrium:
        return self.endemic if subject == "endemic" and self.endemic else self.facts.dfe

    def _values(self, test: Test, counts: Mapping[Symbol, int] | None = None) -> list[Ball]:
        facts = self.facts
        wanted = test.symbols
        known = facts.parameters(wanted) | ({R0: facts.R0} if R0 in wanted else {})
        for subject in ("dfe", "endemic"):
            if any(symbol.name.startswith(f"{subject}.") for symbol in wanted):
                known |= {value_at(subject, state): value for state, value in facts.state(self._point(subject)).items()}
        known |= {name: arb(count) for name, count in (counts or {}).items()}
        if missing := sorted(symbol.name for symbol in wanted - known.keys()):
            raise UnansweredError("no_single_value", name=missing[0])
        return [evaluate(value, known) for value in test.values]

    def _comparison(self, test: Test) -> Finding:
        counted = {name: queries.count(self.facts, COUNTS[name]) for name in COUNTS if name in test.symbols}
        finding = self._compare(test, {name: count.found for name, count in counted.items()})
        if not counted:
            return finding
        finding = Finding(finding.truth, tuple(count.reason for count in counted.values()))
        options = ([count.found + more for more in (0, *_MORE * (not count.complete))] for count in counted.values())
        if any(
            self._compare(test, dict(zip(counted, each, strict=True))).truth != finding.truth
            for each in product(*options)
        ):
            return finding.doubted()
        return finding

    def _compare(self, test: Test, counts: Mapping[Symbol, int]) -> Finding:
        left, right = self._values(test, counts)
        difference, relation, slack = left - right, test.name, max(test.slack)
        if slack:
            difference, relation = abs(difference) - evaluate(slack, {}), "<=" if test.name == "==" else ">"
        tie = sign(difference) == 0
        sure = not tie or bool(self.facts.blur) or is_sharp(difference, abs(shown(left)) + abs(shown(right)))
        reasons = [Reason("sides", node=test.node, values=(shown(left), shown(right)), apart=not tie and not slack)]
        reasons += [] if sure else [Reason("tie")]
        return Finding.of(COMPARE[relation](sign(difference), 0), *reasons, sure=sure)

    def _query(self, test: Test) -> Finding:
        match test.name:
            case "stable":
                return queries.stable(self.facts, self._point(test.subject))
            case "globally_stable":
                return queries.globally_stable(self.facts, self._point(test.subject))
            case "backward":
                return queries.backward(self.facts, test.subject)
            case "supercritical":
                return queries.supercritical(self.facts, test.subject)
        stated = [queries.Stated(v, evaluate(s, {})) for v, s in zip(self._values(test), test.slack, strict=True)]
        if test.name == "eigenvalues":
            return queries.has_eigenvalues(self.facts, self._point(test.subject), stated)
        return queries.is_equilibrium(self.facts, dict(zip(test.states, stated, strict=True)))

"""A claim at one set of values, by the numerical analyses and by enclosures of what they find.

It shares no reasoning with the prover, and so checks it. Only what enclosures cannot decide, such as a tie of
irrational numbers, is handed to the prover's exact algebra, with these values put in.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

from flint import fmpq
from sympy import Rational, Symbol

from ...common import EpiError
from ..balls import Evaluator, NoValueError, Number, TieError, number, precision, shown, sign
from ..prover import COUNTS, R0, Group, Prover, Reason, Statement, Test, value_at
from ..steady import Equilibrium
from . import _queries as queries
from ._cost import Cost, cost_of
from ._facts import Facts
from ._invariance import stays
from ._long_run import bounded, persistent
from ._stability import globally_stable, stable
from ._truth import Finding, Truth, UnansweredError, every, reason_of, some

_NEARBY = 10  # counts above the one found that are tried, beside infinitely many
_BOX = Rational(1, 10**6)  # the relative radius around a state that tells the prover which one is meant


@dataclass(frozen=True)
class Outcome:
    applies: Finding
    """That the states it names exist, and meet its `when`."""
    holds: Finding
    """That it does not apply, or is true."""


def judge(statement: Statement, facts: Facts, origin_is_dfe: bool = True, ties_count: bool = True) -> Outcome:
    """With `ties_count`, two numbers that cannot be told apart are likely equal; otherwise that is unknown."""
    with precision():
        judge = _Judge(statement, facts, None, ties_count)
        applies = every(step() for step in (judge.cheap_when, lambda: judge.exists(origin_is_dfe)))
        if applies.truth <= Truth.UNKNOWN:
            return Outcome(applies, ~applies)
        if "endemic" not in statement.named:
            return judge.outcome()
        outcomes = [_Judge(statement, facts, point, ties_count).outcome() for point in facts.endemic]
        applies, holds = some(each.applies for each in outcomes), every(each.holds for each in outcomes)
        if not facts.has_all_endemic:
            doubt = Finding.of(True, Reason("missed_endemic"), sure=False)
        elif any(point.continuum for point in facts.endemic):
            doubt = Finding.of(True, Reason("one_member"), sure=False)
        else:
            return Outcome(applies, holds)
        return Outcome(some([applies, ~doubt]) if applies.truth < 0 else applies, every([holds, doubt]))


def may_apply(statement: Statement, facts: Facts) -> bool:
    """By the part of the `when` that needs no equilibria."""
    if statement.needs_model and facts.case.reads_time:
        return True  # so that a search counts these values as inconclusive
    with precision():
        return _Judge(statement, facts, None).cheap_when().truth > Truth.UNKNOWN


class _Judge:
    def __init__(
        self, statement: Statement, facts: Facts, endemic: Equilibrium | None, ties_count: bool = True
    ) -> None:
        self.statement, self.facts, self.endemic, self.ties_count = statement, facts, endemic, ties_count

    def cheap_when(self) -> Finding:
        when = self.statement.when
        parts = when.parts if isinstance(when, Group) and when.is_and else (when,)
        return self._met(Group(True, tuple(part for part in parts if cost_of(part) < Cost.EQUILIBRIA)))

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
                    known = not facts.lenient and facts.equilibria.complete
                    sure = known and len(facts.endemic) == len(facts.points)
                    return Finding.of(False, reason_of(at.reason), sure=sure)
                if not origin_is_dfe and not facts.is_inhabited(at.dfe):
                    return Finding.of(False, Reason("dies_out"))
                if "R0" in named and at.value is None:
                    return Finding.of(
                        False,
                        reason_of(at.reason),
                        sure=at.V is not None and (facts.lenient or facts.infected_die_out is False),
                    )
            for name in self.statement.thresholds:
                if (threshold := facts.threshold(name)).value is None:
                    return Finding.of(False, reason_of(threshold.reason), sure=False)
            if "endemic" in named and not facts.endemic:
                complete = facts.has_all_endemic
                absent = Reason("no_endemic") if complete else Reason("no_endemic_found")
                return Finding.of(False, absent, sure=complete)
        except EpiError as obstacle:
            return Finding.unknown(reason_of(obstacle))
        return Finding(Truth.TRUE)

    def outcome(self) -> Outcome:
        applies = self._met(self.statement.when)
        if self.endemic and applies.truth > Truth.UNKNOWN:
            applies = applies.unless(self.facts.is_certain(self.endemic), Reason("floats"))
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
            return (every if condition.is_and else some)(map(self.condition, sorted(condition.parts, key=cost_of)))
        finding = self._test(replace(condition, negated=False))
        return ~finding if condition.negated else finding

    def _test(self, test: Test) -> Finding:
        try:
            finding = self._comparison(test) if test.is_comparison else self._query(test)
        except NoValueError:
            return Finding(Truth.UNKNOWN, (Reason("no_value", node=test.node),), undefined=True)
        except TieError:
            finding = Finding.unknown(Reason("inner_tie", node=test.node))
        except EpiError as obstacle:
            return Finding.unknown(reason_of(obstacle))
        if abs(finding.truth) < Truth.TRUE and (truth := self._by_algebra(test)) is not None:
            agrees = finding.tie or finding.truth == (Truth.LIKELY if truth else Truth.UNLIKELY)
            reasons = [reason for reason in finding.reasons if reason.kind not in ("tie", "floats")]
            return Finding.of(
                truth, *reasons, *[Reason("decided")] * (not agrees or bool(test.symbols & COUNTS.keys()))
            )
        return replace(finding, truth=Truth.UNKNOWN) if finding.tie and not self.ties_count else finding

    def _by_algebra(self, test: Test) -> bool | None:
        facts = self.facts
        if facts.lenient or cost_of(test) > Cost.EQUILIBRIA or (any(test.slack) and test.name != "equilibrium"):
            return None
        boxes = {}
        try:
            for subject in _subjects(test) | ({"dfe"} if R0 in test.symbols else set()):
                y, active = self._point(subject).y, facts.equilibria.reduced.active
                middles = {facts.case.flat.states[at]: Rational(float(y[at])) for at in active}
                boxes[subject] = {name: (x - abs(x) * _BOX, x + abs(x) * _BOX) for name, x in middles.items()}
        except EpiError:
            return None
        return Prover(facts.case).decide(test, boxes)

    def _point(self, subject: str) -> Equilibrium:
        return self.endemic if subject == "endemic" and self.endemic else self.facts.dfe

    def _known(
        self, test: Test, wanted: set[Symbol], counts: Mapping[Symbol, int] | None = None
    ) -> dict[Symbol, Number | float]:
        facts = self.facts
        known: dict[Symbol, Number | float] = facts.parameters(wanted) | ({R0: facts.R0} if R0 in wanted else {})
        for subject in _subjects(test):
            known |= {value_at(subject, state): value for state, value in facts.state(self._point(subject)).items()}
        known |= {name: fmpq(count) for name, count in (counts or {}).items()}
        if missing := sorted(symbol.name for symbol in wanted - known.keys()):
            raise UnansweredError("no_single_value", name=missing[0])
        return known

    def _values(self, test: Test, counts: Mapping[Symbol, int] | None = None) -> list[queries.Stated]:
        known = self._known(test, wanted := test.symbols, counts)
        at = Evaluator(known, self.facts.lenient)
        if not at.admits(test.domain):
            raise NoValueError
        rough = any(isinstance(known[name], float) for name in wanted)
        return [
            queries.Stated(at(value), at(slack), rough) for value, slack in zip(test.values, test.slack, strict=True)
        ]

    def _comparison(self, test: Test) -> Finding:
        """With counts, it is sure only if it comes out the same for all that they may be."""
        counts = {name: queries.count(self.facts, COUNTS[name]) for name in COUNTS if name in test.symbols}
        finding = self._compare(test, {name: count.found for name, count in counts.items()})
        if not counts:
            return finding
        finding = replace(finding, reasons=tuple(count.reason for count in counts.values()))
        options = ({*range(x.least, min(x.least + _NEARBY, x.most)), x.most} for x in counts.values())
        others = (self._compare(test, dict(zip(counts, each, strict=True))) for each in product(*options))
        return finding if all(other.truth == finding.truth for other in others) else finding.doubted()

    def _compare(self, test: Test, counts: Mapping[Symbol, int]) -> Finding:
        left, right = self._values(test, counts)
        difference, slack = left.value - right.value, max(left.slack, right.slack)
        finding = queries.compared(self.facts, difference, test.name, slack, left.rough)
        values, apart = (shown(left.value), shown(right.value)), bool(sign(difference)) and not slack
        sides = Reason("sides", node=test.node, values=values, difference=shown(difference) if apart else 0.0)
        return replace(finding, reasons=(sides, *finding.reasons))

    def _of_runs(self, test: Test) -> Finding:
        if test.name == "bounded":
            return bounded(self.facts)
        if test.of_runs is None:
            return stays(self.facts, None)
        flat = self.facts.case.flat
        wanted = test.symbols - {*flat.states, *flat.parameters}
        known = self._known(test, wanted)
        exact = {name: Rational(int(x.p), int(x.q)) for name in wanted if isinstance(x := known[name], fmpq)}
        subject = test.of_runs.xreplace({name: Rational(shown(number(known[name]))) for name in wanted} | exact)
        finding = (stays if test.name == "invariant" else persistent)(self.facts, subject)
        return finding.unless(self.facts.lenient or exact.keys() == wanted, Reason("floats"))

    def _query(self, test: Test) -> Finding:
        match test.name:
            case "positive" | "bounded" | "invariant" | "persistent":
                return self._of_runs(test)
            case "stable":
                return stable(self.facts, self._point(test.subject))
            case "globally_stable":
                return globally_stable(self.facts, self._point(test.subject))
            case "backward":
                return queries.backward(self.facts, test.subject)
            case "supercritical":
                return queries.supercritical(self.facts, test.subject)
            case "eigenvalues":
                return queries.has_eigenvalues(self.facts, self._point(test.subject), self._values(test))
        return queries.is_equilibrium(self.facts, dict(zip(test.states, self._values(test), strict=True)))


def _subjects(test: Test) -> set[str]:
    """Which of `dfe` and `endemic` a test reads."""
    read = {symbol.name.partition(".")[0] for symbol in test.symbols if "." in symbol.name}
    return (read if test.name in ("backward", "supercritical") else read | {test.subject}) & {"dfe", "endemic"}

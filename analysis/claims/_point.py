"""A claim at one set of values, by the numerical analyses. It shares no reasoning with the prover, and so checks it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from itertools import product

from flint import arb
from sympy import Expr, Symbol

from ...common import EpiError
from ...dsl.ir import nodes, print_expression
from ..core import NoAnswer
from ..prover import SIGNS, ZERO
from ..steady import Equilibrium
from . import _queries as queries
from ._balls import Ball, NoValueError, evaluate, is_sharp, precision, shown, sign
from ._facts import Facts
from ..prover._statement import COUNTS, R0, Condition, Group, Statement, Test, tests, value_at
from ._truth import Finding, Truth, clause, every, some, where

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
            doubt = Finding.of(True, "a numerical search may have missed an endemic state", sure=False)
        elif any(point.continuum for point in facts.endemic):
            doubt = Finding.of(True, "only one member of a continuum of endemic states was checked", sure=False)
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


def _cost(condition: Condition) -> Cost:
    return max(map(_test_cost, tests(condition)), default=Cost.PARAMETERS)


def _test_cost(test: Test) -> Cost:
    names = {symbol.name for value in test.values for symbol in value.free_symbols}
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

    def _met(self, when: Condition) -> Finding:
        finding = self.condition(when)
        truth = Truth.FALSE if finding.undefined else finding.truth
        return Finding(truth, (f"its `when` is not met: {finding.text}",) if truth < 0 else finding.facts)

    def exists(self, origin_is_dfe: bool) -> Finding:
        facts, named = self.facts, self.statement.named
        try:
            if "dfe" in named:
                at = facts.linearised
                if at.dfe is None:
                    known = facts.careful and facts.equilibria.complete
                    sure = known and len(facts.endemic) == len(facts.equilibria.points)
                    return Finding.of(False, clause(at.reason), sure=sure)
                if not origin_is_dfe and not facts.is_inhabited(at.dfe):
                    return Finding.of(False, "the population dies out")
                if "R0" in named and at.value is None:
                    return Finding.of(False, clause(at.reason), sure=at.V is not None)
            for name in self.statement.thresholds:
                if (threshold := facts.threshold(name)).value is None:
                    return Finding.of(False, clause(threshold.reason), sure=False)
            if "endemic" in named and not facts.endemic:
                complete = facts.equilibria.complete
                absent = "there is no endemic state" if complete else "a numerical search found no endemic state"
                return Finding.of(False, absent, sure=complete)
        except EpiError as obstacle:
            return Finding.unknown(clause(obstacle))
        return Finding(Truth.TRUE)

    def outcome(self) -> Outcome:
        applies = self._met(self.statement.when)
        if applies.truth < Truth.UNKNOWN:
            return Outcome(applies, Finding(Truth(-applies.truth)))
        holds = self.condition(self.statement.condition)
        if self.endemic and len(self.facts.endemic) > 1 and holds.facts:
            holds = Finding(holds.truth, (f"at {where(self.endemic)}, {holds.text}",), holds.undefined)
        if applies.truth == Truth.TRUE or holds.truth > 0:
            return Outcome(applies, holds)
        doubt = f"it is not certain that its `when` is met: {applies.text}"
        return Outcome(applies, Finding(max(Truth(-applies.truth), holds.truth), (*holds.facts, doubt)))

    def condition(self, condition: Condition) -> Finding:
        if isinstance(condition, Group):
            return (every if condition.is_and else some)(map(self.condition, sorted(condition.parts, key=_cost)))
        try:
            finding = self._comparison(condition) if condition.is_comparison else self._query(condition)
        except NoValueError:
            return Finding(Truth.UNKNOWN, (f"`{_short(condition.node)}` has no value",), undefined=True)
        except EpiError as obstacle:
            return Finding.unknown(clause(obstacle))
        return ~finding if condition.negated else finding

    def _point(self, subject: str) -> Equilibrium:
        return self.endemic if subject == "endemic" and self.endemic else self.facts.dfe

    def _values(self, test: Test, counts: Mapping[Symbol, int] | None = None) -> list[Ball]:
        facts = self.facts
        wanted = {symbol for value in test.values for symbol in value.free_symbols}
        known = facts.parameters(wanted) | ({R0: facts.R0} if R0 in wanted else {})
        for subject in ("dfe", "endemic"):
            if any(symbol.name.startswith(f"{subject}.") for symbol in wanted):
                known |= {value_at(subject, state): value for state, value in facts.state(self._point(subject)).items()}
        known |= {name: arb(count) for name, count in (counts or {}).items()}
        if missing := sorted(symbol.name for symbol in wanted - known.keys()):
            raise NoAnswer(f"{missing[0]} has no single value here")
        return [evaluate(value, known) for value in test.values]

    def _comparison(self, test: Test) -> Finding:
        counted = {
            name: queries.count(self.facts, COUNTS[name]) for name in COUNTS if any(v.has(name) for v in test.values)
        }
        finding = self._compare(test, {name: count.found for name, count in counted.items()})
        if not counted:
            return finding
        finding = Finding(finding.truth, tuple(count.text for count in counted.values()))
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
        tie = sign(difference) == ZERO
        sure = not tie or bool(self.facts.blur) or is_sharp(difference, abs(shown(left)) + abs(shown(right)))
        facts = _sides(test.node.operands, (shown(left), shown(right)), apart=not tie and not slack)
        if not sure:
            facts.append("the two sides agree as far as they could be computed")
        return Finding.of(bool(sign(difference) & SIGNS[relation]), *facts, sure=sure)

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


def _sides(written: Iterable[Expr], values: tuple[float, float], apart: bool) -> list[str]:
    """What each side of a comparison comes to, with enough digits to tell the two apart."""
    digits = next((n for n in range(6, 17) if not apart or f"{values[0]:.{n}g}" != f"{values[1]:.{n}g}"), 17)
    facts = []
    for side, node, value in zip(("left", "right"), written, values, strict=True):
        if not _is_numeral(node):
            text, number = print_expression(node), f"{value + 0.0:.{digits}g}"
            facts.append(f"{text} = {number}" if len(text) <= 24 else f"the {side} side is {number}")
    return facts or [f"{values[0]:.{digits}g} against {values[1]:.{digits}g}"]


def _is_numeral(node: Expr) -> bool:
    unsigned = node.args[-1] if node.is_Mul and node.args[:-1] == (-1,) else node
    return isinstance(unsigned, nodes.Written) or unsigned.is_Rational


def _short(node: Expr) -> str:
    text = print_expression(node)
    return text if len(text) <= 60 else f"{text[:57]}..."

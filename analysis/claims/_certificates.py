"""Global theorems by checked certificates: what a `when` lets them assume, and which tests they settle."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl.ir import symbol
from ..checker import Goal, Proof, records
from ..core import Case, OutOfTime, attempt, within
from ..forces import disease_free_state
from ..prover import OF_RUNS, R0, Prover, Reason, Statement, Test, value_at
from ._allowance import Allowance

_SECONDS = (2.0, 6.0)  # of CPU time, at least and at most. A search that succeeds mostly takes under one
_CYCLES = symbol("count(cycles)")
_THRESHOLDS: dict[records.Threshold, str] = {"below": "<", "at_most": "<=", "above": ">"}
_WANTED: dict[Goal, tuple[records.Threshold, ...]] = {
    "dfe": ("below", "at_most"),
    "endemic": ("above",),
    "persistent": ("above",),
}


def certify(
    case: Case,
    goal: Goal,
    subject: Any = None,
    given: Sequence[Relational] = (),
    threshold: records.Threshold | None = None,
    values: Mapping[Symbol, Expr] | None = None,
    seconds: float = _SECONDS[1],
) -> Proof | Reason:
    """A proof that the checker accepted, or why there is none."""
    from ..certificates import prove_globally

    try:
        found = within(seconds, prove_globally, case, goal, subject, given, threshold, values)
    except OutOfTime:
        return Reason("no_certificate_in_time")
    if not isinstance(found, Proof):
        return Reason("hypothesis", failure=found)
    # A population that grows logistically has a second disease-free state, which is the dfe if it starts empty.
    logistic = (name for step in found.steps if step.kind == "infection_free" for name in step.names)
    return found if all(case.values[name.name] > 0 for name in logistic) else Reason("dies_out")


def goal_of(test: Test) -> Goal | None:
    """The global theorem that would prove it."""
    goals: dict[str, Any] = {name: name for name in OF_RUNS} | {"globally_stable": test.subject}
    return None if test.negated else "no_cycles" if allows(test, _CYCLES, [0]) else goals.get(test.name)


def allows(test: Test, count: Symbol, numbers: Sequence[int]) -> bool:
    """Whether it compares this count with a number, and is true for all of these."""
    if not test.is_comparison or test.symbols != {count} or test.domain is not sympy.true:
        return False
    sides = [[value.xreplace({count: sympy.Integer(number)}) for value in test.values] for number in numbers]
    is_linear = all(value == count or value.is_Rational for value in test.values)
    return is_linear and all(sympy.Rel(*pair, test.name) for pair in sides)


def comparisons(tests: Sequence[Test], case: Case) -> tuple[Relational, ...]:
    """Those of parameters alone. To assume less is always safe."""
    kept = (test for test in tests if test.is_comparison and test.symbols <= set(case.flat.parameters))
    return tuple(sympy.Rel(*test.values, test.name, evaluate=False) for test in kept)


class GlobalProver:
    """Its statements have a `when` with no `or`."""

    def __init__(self, case: Case, prover: Prover, allowance: Allowance) -> None:
        self.case, self._shows = case, cache(prover.shows)
        self._certify = cache(
            lambda goal, subject, given, side: certify(
                case, goal, subject, given, side, None, allowance.seconds(*_SECONDS)
            )
        )

    def prove(
        self,
        goal: Goal,
        subject: Any,
        statement: Statement,
        origin_is_dfe: bool,
        threshold: records.Threshold | None = None,
    ) -> Proof | Reason:
        """It may assume the `threshold`, and otherwise one that the statement implies."""
        flat, tests, wanted = self.case.flat, statement.when.tests, _WANTED.get(goal, ())
        if subject is not None and subject.free_symbols - {*flat.states, *flat.parameters}:
            subject = subject.xreplace(self._dfe)
            if unknown := subject.free_symbols - {*flat.states, *flat.parameters}:
                return Reason("no_formula", name=min(name.name for name in unknown))
        given, threshold = comparisons(tests, self.case), threshold or _stated_threshold(tests, wanted)
        found = self._certify(goal, subject, given, threshold)
        if isinstance(found, Proof) or found.kind != "hypothesis" or threshold:
            return found
        threshold = self.threshold(statement, wanted, origin_is_dfe)
        return self._certify(goal, subject, given, threshold) if threshold else found

    def threshold(
        self, statement: Statement, wanted: Sequence[records.Threshold], origin_is_dfe: bool
    ) -> records.Threshold | None:
        """How R0 stands to 1 wherever the statement applies, as it is above 1 where a unique endemic state exists."""
        if _stated_threshold(statement.when.tests, list(_THRESHOLDS)):
            return _stated_threshold(statement.when.tests, wanted)
        for threshold in wanted if statement.when.tests or "endemic" in statement.named else ():
            test = Test(_THRESHOLDS[threshold], R0, values=(R0, sympy.S.One), slack=(sympy.S.Zero,) * 2)
            if self._shows(replace(statement, condition=test), origin_is_dfe or "dfe" not in statement.named):
                return threshold
        return None

    @cached_property
    def _dfe(self) -> dict[Symbol, Expr]:
        """Formulas for `dfe.S` and the like, if they hold for all values."""
        state = attempt(_SECONDS[0], disease_free_state, self.case) or {}
        return {value_at("dfe", name): formula for name, formula in state.items()}


def _stated_threshold(tests: Sequence[Test], wanted: Sequence[records.Threshold]) -> records.Threshold | None:
    """By the comparisons of R0 with numbers."""
    allowed = sympy.Interval(0, sympy.oo)
    for test in tests:
        if test.is_comparison and set(test.values) > {R0} and any(value.is_Rational for value in test.values):
            allowed &= sympy.Rel(*test.values, test.name).xreplace({R0: sympy.Dummy(real=True)}).as_set()
    sets = {
        "below": sympy.Interval.Ropen(0, 1),
        "at_most": sympy.Interval(0, 1),
        "above": sympy.Interval.open(1, sympy.oo),
    }
    return next((threshold for threshold in wanted if allowed.is_subset(sets[threshold])), None)

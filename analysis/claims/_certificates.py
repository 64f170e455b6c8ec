"""Global theorems by checked certificates: what a `when` lets them assume, and which tests they settle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, product
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl.ir import symbol
from ..checker import Goal, Proof, records
from ..core import Case, OutOfTime, within
from ..prover import ALWAYS, R0, Group, Prover, Reason, Statement, Test

_SECONDS = 8.0  # of CPU time. A search that succeeds mostly takes under one
_MOST_CASES = 8  # of a `when` with `or`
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
) -> Proof | Reason:
    """A proof that the checker accepted, or why there is none."""
    from ..certificates import prove_globally

    try:
        found = within(_SECONDS, prove_globally, case, goal, subject, given, threshold, values)
    except OutOfTime:
        return Reason("no_certificate_in_time")
    if not isinstance(found, Proof):
        return Reason("hypothesis", failure=found)
    # A population that grows logistically has a second disease-free state, which is the dfe if it starts empty.
    logistic = (name for step in found.steps if step.kind == "infection_free" for name in step.names)
    return found if all(case.values[name.name] > 0 for name in logistic) else Reason("dies_out")


def goal_of(test: Test) -> Goal | None:
    goals: dict[str, Any] = {name: name for name in ("positive", "bounded", "invariant", "persistent")}
    goals["globally_stable"] = test.subject
    return "no_cycles" if _CYCLES in test.symbols else goals.get(test.name)


class GlobalProver:
    def __init__(self, case: Case, prover: Prover) -> None:
        self.case, self._prover, self._certify = case, prover, cache(lambda *question: certify(case, *question))

    def settle(self, statement: Statement, origin_is_dfe: bool) -> tuple[Statement, list[Reason], Reason | None]:
        """The statement without the tests that certificates prove, those proofs, and why some other was not proved."""
        proofs, failures = list[Reason](), list[Reason]()

        def settled(part: Test | Group) -> Test | Group:
            if isinstance(part, Group):
                return Group(part.is_and, tuple(map(settled, part.parts)))
            if part.negated or (goal := goal_of(part)) is None or (goal == "no_cycles" and not _allows_none(part)):
                return part
            found = self.prove(goal, part.of_runs, statement, origin_is_dfe)
            if isinstance(found, Reason):
                failures.append(found)
                return part
            proofs.extend(Reason("certificate", proof=proof) for proof in found)
            return ALWAYS

        rest = replace(statement, condition=settled(statement.condition))
        return rest, proofs, next(iter(failures), None)

    def prove(self, goal: Goal, subject: Any, statement: Statement, origin_is_dfe: bool) -> list[Proof] | Reason:
        """A proof for each case of the statement's `when`."""
        flat, proofs = self.case.flat, []
        if subject is not None and (unknown := subject.free_symbols - {*flat.states, *flat.parameters}):
            return Reason("no_formula", name=min(name.name for name in unknown))
        cases = list(islice(_cases(statement.when), _MOST_CASES + 1))
        if len(cases) > _MOST_CASES:
            return Reason("too_many_cases")
        for tests in cases:
            given = tuple(self._comparisons(tests))
            found = self._certify(goal, subject, given, stated := _stated_threshold(tests, _WANTED.get(goal, ())))
            if isinstance(found, Reason) and found.kind == "hypothesis" and not stated:
                assumed = replace(statement, when=Group(True, tests))
                if implied := self._implied_threshold(assumed, _WANTED.get(goal, ()), origin_is_dfe):
                    found = self._certify(goal, subject, given, implied)
            if isinstance(found, Reason):
                return found
            proofs.append(found)
        return proofs

    def _comparisons(self, tests: Sequence[Test]) -> Iterator[Relational]:
        """Those of parameters alone. To assume less is always safe."""
        for test in tests:
            if test.is_comparison and test.symbols <= set(self.case.flat.parameters):
                yield sympy.Rel(*test.values, test.name, evaluate=False)

    def _implied_threshold(
        self, statement: Statement, wanted: Sequence[records.Threshold], origin_is_dfe: bool
    ) -> records.Threshold | None:
        """How R0 stands to 1 wherever the statement applies, as it does above 1 where an endemic state exists."""
        for threshold in wanted:
            test = Test(_THRESHOLDS[threshold], R0, values=(R0, sympy.S.One), slack=(sympy.S.Zero,) * 2)
            if self._prover.shows(replace(statement, condition=test), origin_is_dfe):
                return threshold
        return None


def _cases(when: Test | Group) -> Iterator[tuple[Test, ...]]:
    """Its disjunctive normal form."""
    if isinstance(when, Test):
        yield (when,)
    elif when.is_and:
        yield from (sum(choice, ()) for choice in product(*(islice(_cases(x), _MOST_CASES + 1) for x in when.parts)))
    else:
        yield from (case for part in when.parts for case in _cases(part))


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


def _allows_none(test: Test) -> bool:
    """Whether a comparison is true where there are no cycles."""
    values = [value.xreplace({_CYCLES: sympy.S.Zero}) for value in test.values]
    is_plain = test.is_comparison and test.domain is sympy.true and all(value.is_Rational for value in values)
    return is_plain and bool(sympy.Rel(*values, test.name))

"""Local theorems that follow from a model's structure: from its force of infection, or from a global certificate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import sympy

from ...dsl.ir import symbol
from ..checker import Goal, records
from ..core import Case, attempt
from ..forces import Lemma, endemic_lemmas, is_endemic_stable
from ..prover import Group, Reason, Statement, Test
from ._allowance import Allowance
from ._certificates import GlobalProver, allows, comparisons

_ENDEMIC = symbol("count(endemic)")
_SECONDS, _FEW_SECONDS = (2.0, 6.0), (0.5, 2.0)  # of CPU time, at least and at most: for lemmas, and for long shots
_MANY = (*range(1, 12), 10**9)

Reasons = list[Reason]
"""Empty where a theorem is not proved."""


class LocalProver:
    def __init__(self, case: Case, certificates: GlobalProver, allowance: Allowance) -> None:
        self.case, self._global = case, certificates

        @cache
        def lemmas(given: tuple, thorough: bool) -> frozenset[Lemma]:
            seconds = allowance.seconds(*_FEW_SECONDS if thorough else _SECONDS)
            return attempt(seconds, endemic_lemmas, case, given, None, thorough) or frozenset()

        self._lemmas = lemmas
        self._is_stable = cache(lambda given: attempt(allowance.seconds(*_FEW_SECONDS), is_endemic_stable, case, given))

    def prove(self, test: Test, statement: Statement, origin_is_dfe: bool) -> Reasons:
        """For a statement whose `when` has no `or`."""
        if test.name == "backward":  # the parameter moves, so nothing may be assumed of it
            kept = tuple(
                x
                for x in statement.when.tests
                if symbol(test.subject) not in x.symbols and x.symbols <= set(self.case.flat.parameters)
            )
            statement = replace(statement, when=Group(True, kept))
        given = comparisons(statement.when.tests, self.case)

        def side(*wanted: records.Threshold) -> bool:
            return self._global.threshold(statement, wanted, origin_is_dfe) is not None

        def lemma(*wanted: Lemma, thorough: bool = False) -> Reasons:
            return [Reason("by_force")] if self._lemmas(given, thorough).intersection(wanted) else []

        def certified(goal: Goal, threshold: records.Threshold | None = None) -> Reasons:
            subject = sympy.Add(*self.case.flat.infected) if goal == "persistent" else None
            found = self._global.prove(goal, subject, statement, origin_is_dfe, threshold)
            return [] if isinstance(found, Reason) else [Reason("corollary", goal=goal, proof=found)]

        def none() -> Reasons:
            ways = (
                partial(lemma, "none_up_to_1"),
                partial(certified, "dfe"),
                partial(lemma, "none_up_to_1", thorough=True),
            )
            return _first(ways) if side("below", "at_most") else []

        def at_most_one() -> Reasons:
            wanted: list[Lemma] = ["at_most_one", *["at_most_one_above_1"] * side("above")]  # type: ignore[list-item]
            return _first(
                [partial(lemma, *wanted), partial(certified, "endemic"), partial(lemma, *wanted, thorough=True)]
            )

        def some() -> Reasons:
            ways = [
                partial(lemma, "one_above_1"),
                *[partial(certified, "persistent")] * (not self.case.layout.switches),
            ]
            return _first(ways) if side("above") else []

        match test.name, test.subject, test.negated:
            case "stable", "dfe", negated if not self.case.small:
                threshold: records.Threshold = "above" if negated else "below"
                return certified("persistent" if negated else "dfe", threshold) if side(threshold) else []
            case "stable", "endemic", False:
                return certified("endemic") or [Reason("by_force")] * bool(self._is_stable(given))
            case "backward", _, True:
                return lemma("forward") or certified("dfe", "below") or lemma("forward", thorough=True)
            case "backward", _, False:
                return lemma("backward", thorough=True)
        for counts, needs in (([0], [none]), ([0, 1], [at_most_one]), (_MANY, [some]), ([1], [some, at_most_one])):
            if allows(test, _ENDEMIC, counts) and (found := _every(needs)):
                return found
        return []


def _first(ways: Sequence[Callable[[], Reasons]]) -> Reasons:
    return next(filter(None, (way() for way in ways)), [])


def _every(needs: Sequence[Callable[[], Reasons]]) -> Reasons:
    reasons = []
    for need in needs:
        if not (found := need()):
            return []
        reasons += found
    return reasons

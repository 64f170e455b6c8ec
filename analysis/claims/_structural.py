"""Take out of a statement the tests that theorems settle, and leave the rest to real algebra."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

from ..core import Case
from ..prover import ALWAYS, Group, Prover, Reason, Statement, Test
from ._allowance import Allowance
from ._certificates import GlobalProver, goal_of
from ._lemmas import LocalProver

_MOST_CASES = 8  # of a `when` with `or`


class Settled(NamedTuple):
    rest: Statement
    reasons: tuple[Reason, ...]
    failure: Reason | None
    """Why a global theorem in the rest has no certificate."""


class Structural:
    def __init__(self, case: Case, prover: Prover, allowance: Allowance) -> None:
        self._global = GlobalProver(case, prover, allowance)
        self._local = LocalProver(case, self._global, allowance)

    def settle(self, statement: Statement, origin_is_dfe: bool, local: bool) -> Settled:
        """The global theorems, and the `local` ones too if asked."""
        cases = [
            replace(statement, when=Group(True, tests)) for tests in islice(_cases(statement.when), _MOST_CASES + 1)
        ]
        reasons, failures = list[Reason](), list[Reason]()

        def proved(test: Test, case: Statement) -> list[Reason]:
            if (goal := goal_of(test)) is None:
                return self._local.prove(test, case, origin_is_dfe) if local else []
            if isinstance(found := self._global.prove(goal, test.of_runs, case, origin_is_dfe), Reason):
                failures.append(found)
                return []
            return [Reason("certificate", proof=found)]

        def settled(part: Test | Group) -> Test | Group:
            if isinstance(part, Group):
                return Group(part.is_and, tuple(map(settled, part.parts)))
            found = []
            for case in cases:
                if not (more := proved(part, case)):
                    return part
                found += more
            reasons.extend(found)
            return ALWAYS

        if len(cases) > _MOST_CASES:
            return Settled(statement, (), None)
        rest = replace(statement, condition=settled(statement.condition))
        return Settled(rest, tuple(reasons), next(iter(failures), None))


def _cases(when: Test | Group) -> Iterator[tuple[Test, ...]]:
    """Its disjunctive normal form."""
    if isinstance(when, Test):
        yield (when,)
    elif when.is_and:
        yield from (sum(choice, ()) for choice in product(*(islice(_cases(x), _MOST_CASES + 1) for x in when.parts)))
    else:
        yield from (case for part in when.parts for case in _cases(part))

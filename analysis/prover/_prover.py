"""The prover of one model's claims: its methods in turn, under a limit of time."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from sympy import Rational, Symbol

from ...common import EpiError
from ...dsl.ir import symbol
from ..core import Case, OutOfTime, Reduced, within
from ._attempt import Attempt, Check, Proof
from ._encoding import Encoding
from ._reason import OutOfReachError, Reason
from ._solver import IMPOSSIBLE, solve
from ._statement import ALWAYS, COUNTS, R0, Group, Statement, Test, value_at
from ._states import States
from ._structure import Structure, fixed_in, structure_of

_SECONDS = 10.0  # of CPU time, to find the structure
_FEW_SECONDS = 3.0  # for a question on the side
_MOST_STATES = 12  # beyond these, only the disease-free state and a count of 0 are within reach

Box = Mapping[Symbol, tuple[Rational, Rational]]


class Prover:
    def __init__(self, case: Case) -> None:
        self.case = case

    def prove(self, check: Check, seconds: float) -> Proof:
        """The check's statement for all admitted values, within this much CPU time."""
        structure = self._structure if check.statement.needs_model else None
        if isinstance(structure, Reason):
            return Proof("open", reason=structure)
        try:
            return within(seconds, self._by_algebra, check, structure)
        except OutOfReachError as obstacle:
            return Proof("open", reason=obstacle.reason)
        except OutOfTime:
            return Proof("open", reason=Reason("out_of_time"))

    def shows(self, statement: Statement, origin_is_dfe: bool) -> bool:
        """Whether the statement is quickly proved wherever it applies. R0 must have a meaning there."""
        if isinstance(structure := self._structure, Reason) or not structure.is_checked:
            return False
        with suppress(OutOfReachError, OutOfTime):
            return within(_FEW_SECONDS, self._shows, statement, structure, origin_is_dfe)
        return False

    def _shows(self, statement: Statement, structure: Structure, origin_is_dfe: bool) -> bool:
        states = States(self.case.flat, self.case.flat.parameters, structure, origin_is_dfe)
        problems = Encoding(states, replace(statement, named=statement.named | {"dfe", "R0"})).problems()
        doubts = (formula for p in problems for formula in (p.may_fail, p.without_R0))
        return bool(problems) and all(solve(states.ring, doubt, thorough=True) is IMPOSSIBLE for doubt in doubts)

    def decide(self, test: Test, boxes: Mapping[str, Box]) -> bool | None:
        """One test at the case's own values, or None. `boxes` tell which `dfe` and `endemic` it means."""
        with suppress(OutOfReachError, EpiError, OutOfTime):
            return within(_FEW_SECONDS, self._decide, test, boxes)
        return None

    def _decide(self, test: Test, boxes: Mapping[str, Box]) -> bool | None:
        case, flat = self.case, self.case.flat
        moved = [symbol(test.subject)] if test.name == "backward" else []
        resolved = flat.resolved(case.overridden | {name: name for name in moved})
        fixed = {name: resolved[name] for name in flat.parameters if name not in moved}
        values = tuple(fixed_in(value, fixed) for value in test.values)
        test = replace(test, values=values, domain=fixed_in(test.domain, fixed))
        statement = Statement(test, ALWAYS, frozenset({*boxes, *["R0"] * (R0 in test.symbols)}))
        structure = structure_of(case, fixed) if statement.needs_model else None
        # At special values, such as a rate of 0, the model may conserve more than it does in general.
        if structure and (not structure.is_checked or len(structure.states) != Reduced.of(case).size):
            return None
        inside = [
            Test(relation, test.node, values=(value_at(subject, state), end))
            for subject, box in boxes.items()
            for state, ends in box.items()
            for relation, end in zip((">=", "<="), ends, strict=True)
        ]
        states = States(flat, moved, structure, origin_is_dfe=True)
        for truth in (True, False):
            claim = replace(statement, condition=test if truth else ~test, when=Group(True, tuple(inside)))
            problems = [
                p for p in Encoding(states, claim).problems() if solve(states.ring, p.may_apply) is not IMPOSSIBLE
            ]
            if problems and all(solve(states.ring, p.may_fail, thorough=True) is IMPOSSIBLE for p in problems):
                return truth
        return None

    @cached_property
    def _structure(self) -> Structure | Reason:
        """Or why there is none."""
        try:
            return within(_SECONDS, structure_of, self.case, {})
        except OutOfReachError as obstacle:
            return obstacle.reason
        except EpiError as obstacle:
            return Reason("obstacle", cause=obstacle)
        except OutOfTime:
            return Reason("too_large")

    def _by_algebra(self, check: Check, structure: Structure | None) -> Proof:
        flat, used = self.case.flat, check.statement.symbols
        parameters = [parameter for parameter in flat.parameters if structure or parameter in used]

        statement, proof = check.statement, None
        if (
            structure
            and len(structure.states) > _MOST_STATES
            and ("endemic" in statement.named or statement.thresholds)
        ):
            raise OutOfReachError("too_large")

        def attempt(by_signs: bool = False, by_threshold: bool = False) -> Attempt:
            return Attempt(States(flat, parameters, structure, check.origin_is_dfe, by_signs), check, by_threshold)

        with suppress(OutOfReachError):  # R0 decides the stability of the dfe, whatever its formula
            if "R0" in statement.named and any((x.name, x.subject) == ("stable", "dfe") for x in statement.tests):
                proof = attempt(by_threshold=True).quickly()
        with suppress(OutOfReachError):  # Descartes' rule settles many counts, and its formulas are short
            proof = proof or (None if used.isdisjoint(COUNTS) else attempt(by_signs=True).quickly())
        proof = proof or attempt().run()
        if structure and not structure.is_checked and proof.counterexample is None:
            return Proof("open", reason=Reason("changing_structure"))
        return proof

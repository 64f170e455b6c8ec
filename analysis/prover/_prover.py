"""The prover of one model's claims: its methods in turn, under a limit of time."""

from contextlib import suppress
from functools import cached_property

from ...common import EpiError
from ..core import Case, OutOfTime, within
from ._attempt import Attempt, Check, Proof
from ._reason import OutOfReachError, Reason
from ._statement import COUNTS
from ._states import States
from ._structure import Structure, structure_of

_SECONDS = 30.0  # of CPU time. The limits that count steps come first; this one only ends what they cannot


class Prover:
    def __init__(self, case: Case) -> None:
        self.case = case

    def prove(self, check: Check) -> Proof:
        """The check's statement for all admitted values."""
        structure = self._structure if check.statement.needs_model else None
        if isinstance(structure, Reason):
            return Proof("open", reason=structure)
        try:
            return within(_SECONDS, self._by_algebra, check, structure)
        except OutOfReachError as obstacle:
            return Proof("open", reason=obstacle.reason)
        except OutOfTime:
            return Proof("open", reason=Reason("out_of_time"))

    @cached_property
    def _structure(self) -> Structure | Reason:
        """Or why there is none."""
        try:
            return within(_SECONDS, structure_of, self.case)
        except OutOfReachError as obstacle:
            return obstacle.reason
        except EpiError as obstacle:
            return Reason("obstacle", cause=obstacle)
        except OutOfTime:
            return Reason("too_large")

    def _by_algebra(self, check: Check, structure: Structure | None) -> Proof:
        flat, used = self.case.flat, check.statement.symbols
        parameters = [parameter for parameter in flat.parameters if structure or parameter in used]

        def attempt(by_signs: bool) -> Attempt:
            return Attempt(States(flat, parameters, structure, check.origin_is_dfe, by_signs), check)

        proof = None
        with suppress(OutOfReachError):  # Descartes' rule settles many counts, and its formulas are short
            proof = None if used.isdisjoint(COUNTS) else attempt(by_signs=True).quickly()
        proof = proof or attempt(by_signs=False).run()
        if structure and not structure.is_checked and proof.counterexample is None:
            return Proof("open", reason=Reason("changing_structure"))
        return proof

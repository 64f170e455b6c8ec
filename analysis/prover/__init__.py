"""Claims as statements, and their proof for all parameter values by real algebra.

A statement is encoded (`_encoding`) over the model's equilibria (`_states`) as a formula in the signs of polynomials
(`_logic`, `_ring`), which is simplified (`_cases`) and handed to z3 (`_solver`). `Prover` is the one way in.
"""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._attempt import Proof
    from ._prover import Prover
    from ._reason import Reason
    from ._statement import ALWAYS, COUNTS, OF_RUNS, R0, Group, Statement, Test, value_at
else:
    __getattr__ = lazy_face(globals())

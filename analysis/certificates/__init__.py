"""The search for proofs of global theorems. It only proposes: `checker` accepts a certificate, or rejects it."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._conditions import condition_for_dfe, invariant_region, simplifications
    from ._problem import problem_of
    from ._prove import Failure, prove_globally
else:
    __getattr__ = lazy_face(globals())

"""The checker of certificates for global theorems, in exact arithmetic.

It starts from a model's own equations, confirms each hypothesis of the theorem that it cites, and searches for nothing.
"""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _records as records
    from ._check import Goal, check
    from ._disease_free import Boundary, check_comparison
    from ._invariance import accumulators
    from ._limit_set import LimitSet, threshold_minors
    from ._records import Formula, Problem, Proof, Rejected, Step
    from ._region import Region
    from ._ring import derivative
    from ._system import System
    from ._volterra import Fluxes
else:
    __getattr__ = lazy_face(globals())

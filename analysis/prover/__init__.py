"""A model's equilibria for all parameter values, as formulas of real algebra, and their decision."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._ring import OutOfReachError, Ratio
    from ._count import Tally
    from ._local import Known, Reproduction, has_eigenvalues, reproduction, stability, thresholds
    from ._logic import FALSE, NEGATIVE, POSITIVE, SIGNS, TRUE, ZERO, Formula, all_of, any_of, variables
    from ._solver import IMPOSSIBLE, UNKNOWN, Answer, solve
    from ._states import Site, States
    from ._structure import Structure, structure_of
else:
    __getattr__ = lazy_face(globals())

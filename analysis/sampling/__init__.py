"""Which runs a sweep makes, and their results as a stream."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._designs import Axis, Design, grid, latin_hypercube, listed_runs, rows_of, sobol
    from ._stream import summarize
else:
    __getattr__ = lazy_face(globals())

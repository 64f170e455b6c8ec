"""Which runs a sweep makes, and their results as a stream."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _designs as designs
    from ._designs import Axis, Design, rows_of
    from ._stream import summarize
else:
    __getattr__ = lazy_face(globals())

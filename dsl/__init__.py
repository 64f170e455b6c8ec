"""The language: from .epi text to a checked, immutable SymPy IR, and back."""

from typing import TYPE_CHECKING

from ..common import lazy_face

if TYPE_CHECKING:
    from ._starter import write_starter
else:
    __getattr__ = lazy_face(globals())

"""The standard theorems of an epidemic model, stated and judged where no claim is written."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._standard import Theorem, Theorems, prove
else:
    __getattr__ = lazy_face(globals())

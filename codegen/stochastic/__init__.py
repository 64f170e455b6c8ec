"""A model's flows as random events: their lowering, their C, and in solver/ the simulator that runs them."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._generate import generate_process
else:
    __getattr__ = lazy_face(globals())

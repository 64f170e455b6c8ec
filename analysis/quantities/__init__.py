"""Quantities that need compiling, such as `peak(I/N)` or `Rt`."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._compile import compile_plan, compile_simulator
    from ._generation import rt_formula
    from ._numbers import reproduction_numbers
else:
    __getattr__ = lazy_face(globals())

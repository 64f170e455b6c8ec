"""Pseudo-arclength continuation of a curve, and the place of an event along it."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._arclength import Array, Curve, LostError, Node, correct, follow, interpolate, locate
    from ._family import Family, Mask, Parameters, Spans
    from ._narrowing import halve, last_where, narrow, zero_of
    from ._roots import Probe, find_root
else:
    __getattr__ = lazy_face(globals())

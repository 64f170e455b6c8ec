"""Pseudo-arclength continuation of any curve, the place of an event along it, and the records of a branch."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._arclength import TINY, Array, Curve, LostError, Node, StepControl
    from ._parameters import Parameters, Spans
    from ._results import Branch, End, Ending, Point, PointType, Series
    from ._roots import Probe, find_root
    from ._step import Step
else:
    __getattr__ = lazy_face(globals())

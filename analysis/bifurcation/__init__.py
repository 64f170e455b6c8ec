"""Bifurcation diagrams: branches of equilibria and of cycles, and loci in two parameters."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._bifurcate import bifurcate, checked_spans, hopf_points, surveyed_span
    from ._diagram import CLOSES, LEAVES_THE_RANGE, Branch, Diagram, End, Point, Series
else:
    __getattr__ = lazy_face(globals())

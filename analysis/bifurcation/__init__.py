"""The bifurcation diagram: branches of equilibria and of cycles together, with R0 along them."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._axes import is_logarithmic
    from ._bifurcate import bifurcate, hopf_points, is_forced, surveyed_span
    from ._diagram import Diagram, Findings, Region, Resident
    from ._spans import checked_spans
else:
    __getattr__ = lazy_face(globals())

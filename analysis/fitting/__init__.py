"""Estimates of parameters from data, with their intervals."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._findings import Finding, Kind
    from ._fit import Fit, fit, uncertainty_of
else:
    __getattr__ = lazy_face(globals())

"""Estimates of parameters from data, with their intervals, posteriors and forecasts."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._bands import Band, Forecast
    from ._estimate import fit
    from ._findings import Finding, Kind
    from ._fit import Fit, curves_of, uncertainty_of
    from ._posterior import Marginal, Posterior
else:
    __getattr__ = lazy_face(globals())

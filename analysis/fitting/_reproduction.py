"""R0 at a fit's estimates, with an interval."""

import math
from dataclasses import dataclass

import numpy as np

from ...runtime import view
from ..steady import Reproduction
from ._data import Array
from ._findings import Finding, Kind
from ._intervals import Uncertainty
from ._problem import Problem

_STEP = 1e-4  # of central differences in the coordinates
_FLAT = 1e-7  # a slope of log R0 that is only their rounding error
_WIDEST = 100  # ratio of an interval's ends, beyond which it says nothing


@dataclass(frozen=True)
class FittedR0:
    """Where `value` or `interval` is None, `note` says why."""

    value: float | None
    interval: tuple[float, float] | None = None
    note: str | None = None
    caveats: tuple[str, ...] = ()
    """The assumptions of the next-generation method that fail at the estimates."""


def fitted_r0(uncertainty: Uncertainty, converged: bool) -> FittedR0:
    """The delta method on log R0, widened to hold R0 at the ends of all the profiles."""
    problem, best = uncertainty.problem, uncertainty.best
    case, names = problem.case, [unknown.name for unknown in problem.unknowns]
    fitted = case.with_values(dict(zip(names, problem.values(best.u), strict=True)))
    reproduction = Reproduction(fitted, [name for name in names if name in case.compiled.parameters])
    here = reproduction.at()
    if here.value is None or not converged:
        return FittedR0(here.value, None, here.reason or _worded(Kind.R0_UNCONVERGED))

    def logarithm(u: Array) -> float:
        value = reproduction(*case.moved(names, problem.values(u)))
        return math.log(value) if value > 0 else math.nan

    if not here.value:
        return FittedR0(0.0, (0.0, 0.0))
    steps = _STEP * np.eye(len(names))
    gradient = np.array([logarithm(best.u + step) - logarithm(best.u - step) for step in steps]) / (2 * _STEP)
    gradient[np.abs(gradient) < _FLAT] = 0
    reach, centre = math.sqrt(abs(gradient @ uncertainty.covariance @ gradient)), math.log(here.value)
    ends = [centre - reach, centre + reach]
    ends += [logarithm(edge.trial.u) for edges in uncertainty.edges.values() for edge in edges]
    if uncertainty.has_too_few or uncertainty.hides(gradient) or not np.ptp(ends) < math.log(_WIDEST):
        return FittedR0(None, None, _worded(Kind.R0_UNIDENTIFIED))
    note = None if case.layout.autonomous else _worded(Kind.R0_CHANGES)
    return FittedR0(here.value, (math.exp(min(ends)), math.exp(max(ends))), note)


def r0_at(problem: Problem, sample: Array) -> Array | None:
    """At each row of values. None if the model has no R0 at their median."""
    case, names = problem.case, [unknown.name for unknown in problem.unknowns]
    middle = case.with_values(dict(zip(names, np.median(sample, axis=0), strict=True)))
    reproduction = Reproduction(middle, [name for name in names if name in case.compiled.parameters])
    if reproduction.at().value is None:
        return None
    return np.array([reproduction(*case.moved(names, values)) for values in sample])


def _worded(kind: Kind) -> str:
    return view("fit_notes").worded(Finding(kind))

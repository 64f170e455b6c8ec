"""R0 at a fit's estimates, with an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...runtime import view
from ..steady import Linearised, Reproduction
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
    here, function = _around(problem, problem.values(best.u))
    value, caveats = here.initial if here.transient else here.value, tuple(map(str, here.caveats))
    if value is None or not converged:
        return FittedR0(value, None, here.reason or _worded(Kind.R0_UNCONVERGED), caveats)

    def logarithm(u: Array) -> float:
        moved = function(problem.values(u))
        return math.log(moved) if moved > 0 else math.nan

    if not value:
        return FittedR0(0.0, (0.0, 0.0), None, caveats)
    steps = _STEP * np.eye(len(best.u))
    gradient = np.array([logarithm(best.u + step) - logarithm(best.u - step) for step in steps]) / (2 * _STEP)
    gradient[np.abs(gradient) < _FLAT] = 0
    reach, centre = math.sqrt(abs(gradient @ uncertainty.covariance @ gradient)), math.log(value)
    ends = [centre - reach, centre + reach]
    ends += [logarithm(edge.trial.u) for edges in uncertainty.edges.values() for edge in edges]
    if uncertainty.has_too_few or uncertainty.hides(gradient) or not np.ptp(ends) < math.log(_WIDEST):
        return FittedR0(None, None, _worded(Kind.R0_UNIDENTIFIED))
    kind = Kind.R0_INITIAL if here.transient else None if problem.case.layout.autonomous else Kind.R0_CHANGES
    return FittedR0(value, (math.exp(min(ends)), math.exp(max(ends))), kind and _worded(kind), caveats)


def r0_at(problem: Problem, sample: Array) -> tuple[Array | None, list[Finding]]:
    """At each row of values, with what is to be said of it. None if the model has no R0 at their median."""
    here, function = _around(problem, np.median(sample, axis=0).tolist())
    if here.value is None and not here.transient:
        return None, [Finding(Kind.R0_NOTE, text=str(here.reason).rstrip("."))]
    kind = Kind.R0_INITIAL if here.transient else None if problem.case.layout.autonomous else Kind.R0_CHANGES
    findings = [Finding(Kind.R0_NOTE, text=_worded(kind))] if kind else []
    return np.array([function(values) for values in sample]), findings


def _around(problem: Problem, values: list[float]) -> tuple[Linearised, Callable[[Any], float]]:
    """R0 at these values, and as a function of others. Where the susceptible run out anyway, it is the initial one."""
    case, names = problem.case, [unknown.name for unknown in problem.unknowns]
    moved = case.with_values(dict(zip(names, values, strict=True)))
    reproduction = Reproduction(moved, [name for name in names if name in case.compiled.parameters])
    here = reproduction.at()
    number = reproduction.initial if here.transient else reproduction
    return here, lambda others: number(*case.moved(names, others))


def _worded(kind: Kind) -> str:
    return view("fit_notes").worded(Finding(kind))

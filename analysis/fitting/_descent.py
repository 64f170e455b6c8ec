"""From one start to the nearest optimum, by MINPACK's Levenberg-Marquardt method."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesdd
from scipy.optimize import leastsq

from ._data import Array
from ._findings import Finding, Kind
from ._losses import likeliest_size
from ._problem import Problem, Trial

_TOLERANCE, ROUGH = 1e-8, 1e-7  # relative fall in the loss that ends a descent: of the best start, and of the others
_STEPS, _STEPS_AN_UNKNOWN = 60, 20  # of one descent
_MOST_DESCENTS = 5
_UNSOLVABLE = 1e100  # the residual that makes MINPACK shorten its step
_UNNOTICED, _STALLED = 1e-3, 1e-6  # gains in the loss, as shares of one residual's variance
_MOST_TURNS, _SIZES_AGREE = 30, 1e-4  # between the estimates and the negative binomial's sizes


@dataclass(frozen=True, eq=False)
class Optimum:
    trial: Trial
    trouble: Finding | None
    """Why it did not converge."""
    loose: bool
    """Whether some direction is so flat that the point may not be the best in it."""


class _Enough(Exception):
    """The data are matched to the solver's accuracy, or the steps are used up."""


def descend(problem: Problem, start: Trial, held: int | None = None, tolerance: float = _TOLERANCE) -> Trial:
    """The best point on the way down from `start`, with the unknown `held` kept where it is."""
    count = len(start.u) - (held is not None)
    if not count or start.loss < problem.exact:
        return start
    moving = slice(None) if held is None else np.arange(len(start.u)) != held
    padding = np.zeros((max(count - len(start.residuals), 0), count))  # MINPACK wants as many rows as unknowns
    origin = np.zeros(count)
    key, last, best, steps = origin.tobytes(), start, start, 0

    def residuals(step: Array) -> Array:
        nonlocal key, last, best, steps
        if step.tobytes() != key:
            if (steps := steps + 1) > _STEPS + _STEPS_AN_UNKNOWN * count:
                raise _Enough
            trial = problem.at(start.u + (step if held is None else np.insert(step, held, 0)))
            if trial is None:
                return np.full(len(start.residuals) + len(padding), _UNSOLVABLE)
            key, last, best = step.tobytes(), trial, trial if trial.loss < best.loss else best
            if trial.loss < problem.exact:
                raise _Enough
        return np.concatenate([last.residuals, padding[:, 0]])  # a copy, since MINPACK writes into the first

    def jacobian(step: Array) -> Array:
        residuals(step)
        return np.concatenate([last.jacobian[:, moving], padding]) if len(padding) else last.jacobian[:, moving]

    # The coordinates are mostly logarithms, so the first step may be of length 1.
    with suppress(_Enough), np.errstate(all="ignore"):
        limits = {"ftol": tolerance, "xtol": tolerance, "gtol": math.ulp(1), "maxfev": 10**6}
        leastsq(residuals, origin, Dfun=jacobian, factor=1, diag=problem.scales(start)[moving], **limits)
    return best


def settle(problem: Problem, trial: Trial) -> Optimum:
    """Descend until no step of length 1 promises a gain that the data could notice."""
    for _ in range(_MOST_DESCENTS):
        before, failures, trial = trial, problem.failures, descend(problem, trial)
        (gain, singular), variance = _promised_gain(trial), problem.variance(trial)
        loose = len(singular) < len(trial.u) or singular[-1] ** 2 < variance
        if gain < _UNNOTICED * variance or trial.loss < problem.exact:
            return Optimum(trial, None, loose)
        if before.loss - trial.loss < _STALLED * variance:  # a kink in the loss, or the edge of what can be solved
            blocked = Finding(Kind.MODEL_FAILS, failure=problem.failure)
            return Optimum(trial, blocked if problem.failures > failures else None, True)
    return Optimum(trial, Finding(Kind.STILL_FALLING), True)


def _promised_gain(trial: Trial) -> tuple[float, list[float]]:
    """Of the Gauss-Newton step, cut to length 1 along each singular vector of the Jacobian; and the singular values."""
    left, values, _ = dgesdd(trial.jacobian, full_matrices=False)[:3]
    pairs = zip(np.abs(trial.residuals @ left).tolist(), singular := values.tolist(), strict=True)
    return sum(part * part if part < s else s * (2 * part - s) for part, s in pairs), singular


def refine(problem: Problem, trial: Trial) -> Optimum:
    """`settle`, by turns with the negative binomial's sizes if it has them. They hardly affect the other estimates."""
    optimum = settle(problem, trial)
    for _ in range(_MOST_TURNS if problem.sizes is not None else 0):
        before, predicted = problem.sizes, optimum.trial.predicted
        sizes = [likeliest_size(each.observed, predicted[each.part]) for each in problem.series]
        problem.sizes = np.repeat(sizes, [len(each.observed) for each in problem.series])
        optimum = settle(problem, problem.at(optimum.trial.u) or optimum.trial)
        if before is not None and np.allclose(problem.sizes, before, rtol=_SIZES_AGREE):
            break
    return optimum

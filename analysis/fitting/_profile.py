"""One end of a profile-likelihood interval (Raue and others, 2009).

One unknown is moved outward, with the others fitted anew, until the loss has risen by the threshold. The root of the
rise, which is 1 there, is nearly linear in the distance, so a safeguarded secant method needs few steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from ._data import Array
from ._descent import descend
from ._problem import Problem, Trial

_MOST_STEPS = 80
_ROOT_TOLERANCE = 0.005  # the last secant step makes the end far more accurate than this
_NARROW = 1e-4  # relative width of a bracket around a jump in the loss
_REFIT_TOLERANCE, _REFIT_GAIN = 1e-6, 1e-5  # a refit stops at this share of the loss, or of the threshold
_LARGEST_VARIANCE = 100  # of a coordinate; beyond it the covariance does not predict how the others follow
# A profile that is still flat this far out has no end: in natural logarithms from the estimate, and past the spec's
# own value or the rim of a plateau.
_FAR, _FAR_PAST = 9, 7
_LONGEST_STEP = 2  # in natural logarithms
_STEEP = 3  # a root beyond which the secant misleads
# Where in the bracket the next point may lie, and where it does without the secant.
_NEAREST, _FARTHEST, _CUT = 0.1, 0.998, 0.4


@dataclass(frozen=True, eq=False)
class Edge:
    """Where a profile crosses the threshold; or, with no value, the farthest point that was reached without that."""

    trial: Trial
    value: float | None = None
    failed: bool = False


class Profiler:
    def __init__(self, problem: Problem, best: Trial, threshold: float, covariance: Array) -> None:
        self.problem, self.best, self.threshold, self.covariance = problem, best, threshold, covariance
        self.lowest = best
        """The lowest point that the profiles have met."""

    def edge(self, inner: Trial, at: int, sign: int, rim: float | None) -> Edge:
        """Follow the unknown `at` from `inner`, a point within the interval, upward or downward by `sign`.

        On a plateau, `rim` is the coordinate at which the unknown is known to matter again.
        """
        unknown, base, variance = self.problem.unknowns[at], inner.u[at], self.covariance[at, at]
        marks = (unknown.coordinate(unknown.start), base if rim is None else rim)
        limit = max(_FAR, *(sign * (mark - base) + _FAR_PAST for mark in marks))
        predicts = 0 < variance < _LARGEST_VARIANCE
        slope = sign * (self.covariance[at] / variance if predicts else np.eye(len(inner.u))[at])
        near, near_root, far, far_root = 0.0, self._root(inner), math.inf, math.inf
        distance = min(math.sqrt(variance), 1.0) or 1.0
        for _ in range(_MOST_STEPS):
            trial = self._refit(inner, at, slope * (distance - near))
            root = math.inf if trial is None else self._root(trial)
            if trial is not None and root < 1:
                slope = (trial.u - inner.u) / (distance - near)
                aim = distance + (1 - root) * (distance - near) / max(root - near_root, math.ulp(1))
                inner, near, near_root = trial, distance, root
                if near > limit:
                    return Edge(inner)
            else:
                far, far_root = distance, root
            if far < math.inf:
                aim = near + (far - near) * (1 - near_root) / (far_root - near_root)
            narrow = far - near < _NARROW * near
            if abs(root - 1) < _ROOT_TOLERANCE or (narrow and far_root < math.inf):
                slack = 2 * _ROOT_TOLERANCE * distance
                end = min(max(aim, distance - slack), distance + slack)
                return Edge(trial or inner, unknown.value(base + sign * end)[0])
            if narrow:
                break
            if far < math.inf:
                share = min(max((aim - near) / (far - near), _NEAREST), _FARTHEST) if far_root < _STEEP else _CUT
                distance = near + share * (far - near)
            else:
                distance = min(aim, 3 * near, near + _LONGEST_STEP)
        return Edge(inner, failed=True)

    def _root(self, trial: Trial) -> float:
        return math.sqrt(max(trial.loss - self.best.loss, 0) / self.threshold)

    def _refit(self, known: Trial, at: int, step: Array) -> Trial | None:
        """The best point with unknown `at` moved by its part of `step`; the rest of `step` is a guess."""
        trial = self.problem.at(known.u + step)
        if trial is None or self._root(trial) > 2:
            plain = self.problem.at(known.u + step * (np.arange(len(step)) == at))
            trial = min(filter(None, (trial, plain)), key=lambda each: each.loss, default=None)
        if trial is not None:
            tolerance = min(_REFIT_GAIN * self.threshold / (trial.loss + self.threshold), _REFIT_TOLERANCE)
            trial = descend(self.problem, trial, at, tolerance)
            self.lowest = min(self.lowest, trial, key=lambda each: each.loss)
        return trial

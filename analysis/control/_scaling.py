"""The sizes by which the optimiser measures the states, so that neither units nor the depth of a trough matter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._problem import Problem
from ._replay import Trial

_LEAST_SHARE = 1e-2  # of its typical size: a state that is smaller in the guess may well grow
_DYING = 1e-4  # of its own peak: where a state ends that dies out


@dataclass(frozen=True)
class Scaling:
    """The `epidemic` states rise and fall together by many decades, so their common level is sought as a logarithm."""

    typical: np.ndarray
    epidemic: np.ndarray

    @classmethod
    def of(cls, problem: Problem, trials: Sequence[Trial]) -> "Scaling":
        """They are the infected, or else the states that die out in the run where most do."""
        case, count = problem.case, len(problem.case.y0)
        peaks, epidemic = np.array([abs(trial.z).max(axis=1) for trial in trials]), np.zeros(len(problem.states), bool)
        if len(case.infected):
            epidemic[case.infected] = True
        else:
            epidemic[:count] = max(
                (abs(x.z[:, -1]) < _DYING * top for x, top in zip(trials, peaks, strict=True)), key=sum
            )[:count]
        epidemic[:count] &= case.bounds[0] >= 0
        typical = np.nan_to_num(peaks, posinf=0).max(axis=0)
        return cls(np.where(typical > 0, typical, 1), epidemic)

    @property
    def weights(self) -> np.ndarray:
        """Of the states in the level."""
        return self.epidemic / self.typical

    def sizes(self, z: np.ndarray, share: float = _LEAST_SHARE) -> np.ndarray:
        """The size of each value, but no less than a share of what is typical at that level of the epidemic."""
        level = self.weights @ abs(z)
        factors = np.where(self.epidemic[:, None] & (level > 0), level, 1)
        return np.maximum(abs(z), share * self.typical[:, None] * factors)

"""The plane of two compartments, where it has a vector field of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analysis.core import Case, Reduced

_MOST_STATES = 60
_ROUNDING, _SAME_RATE = 1e-12, 1e-9  # relative errors of a state, and of a rate computed from it
_SAMPLES = 60  # random states at which the two rates must not depend on the other compartments
# A separatrix, in widths of the window: how far from the saddle it starts, and the step of the Runge-Kutta method.
_OFFSET, _STEP = 1e-4, 0.002
_FEWEST_STEPS, _MOST_STEPS = 10, 2500


@dataclass(frozen=True, eq=False)
class Plane:
    """The point (x, y) stands for the state `origin + basis @ (x, y)`, which keeps the conserved totals."""

    case: Case
    axes: list[int]
    origin: np.ndarray
    basis: np.ndarray
    settled: np.ndarray
    """The compartments whose values the point decides."""

    @classmethod
    def of(cls, case: Case, axes: list[int]) -> "Plane | None":
        """None where the two rates also read other compartments: nullclines would then mislead."""
        if len(case.y0) > _MOST_STATES:
            return None
        for embedding in (Reduced.of(case).embedding, np.eye(len(case.y0))):
            if np.linalg.matrix_rank(embedding[axes]) < 2:
                continue
            basis = embedding @ np.linalg.pinv(embedding[axes])
            basis[axes] = np.eye(2)  # exactly, so that a point on an axis has a compartment of 0
            hidden = embedding - basis @ embedding[axes]
            hidden[np.abs(hidden) < _ROUNDING] = 0
            plane = cls(case, axes, case.y0 - basis @ case.y0[axes], basis, np.count_nonzero(hidden, axis=1) == 0)
            if plane._is_independent_of(hidden):
                return plane
        return None

    def _is_independent_of(self, hidden: np.ndarray) -> bool:
        kernel, case, random = self.case.kernel, self.case, np.random.default_rng(0)
        size, checked = np.abs(case.y0).max() or 1.0, 0
        for _ in range(_SAMPLES):
            y = size * 10 ** random.uniform(-3, 1) * random.uniform(0.05, 1, len(case.y0))
            other = y + hidden @ random.uniform(-1, 1, hidden.shape[1]) * y.min()
            first, second = (kernel.rhs(case.start, each, case.p)[self.axes] for each in (y, other))
            if np.isfinite([first, second]).all():
                checked += 1
                if not np.allclose(first, second, rtol=_SAME_RATE, atol=_ROUNDING * np.abs(first).max()):
                    return False
        return checked > 0

    def states(self, points: Any) -> np.ndarray:
        return self.origin + np.asarray(points) @ self.basis.T

    def admits(self, points: Any) -> np.ndarray:
        states = self.states(points)[..., self.settled]
        low, high = (end[self.settled] for end in self.case.bounds)
        slack = _ROUNDING * np.abs(self.case.y0).max()
        return ((states >= low - slack) & (states <= high + slack)).all(axis=-1)

    def evaluate(self, function: str, points: Any) -> np.ndarray:
        """The kernel's `rhs`, `guards` or `modes` at an array of points."""
        call, states = getattr(self.case.kernel, function), self.states(points)
        values = [call(self.case.start, state, self.case.p) for state in states.reshape(-1, states.shape[-1])]
        return np.reshape(values, (*states.shape[:-1], -1)).astype(float)

    def field(self, points: Any) -> np.ndarray:
        """NaN where a compartment would leave its range."""
        rates = self.evaluate("rhs", points)[..., self.axes]
        return np.where(self.admits(points)[..., None] & np.isfinite(rates), rates, np.nan)

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        return self.case.kernel.jacobian(self.case.start, self.states(point), self.case.p)[self.axes] @ self.basis

    def is_saddle(self, point: np.ndarray) -> bool:
        """Within the plane: a focus that repels is a saddle of the whole model if a third compartment decays."""
        return bool(np.isfinite(jacobian := self.jacobian(point)).all() and np.linalg.det(jacobian) < 0)

    def separatrices(self, saddle: np.ndarray, window: np.ndarray) -> list[np.ndarray]:
        """A saddle's stable manifold, followed backwards by arc length. `window` is (axis, two ends)."""
        if not self.is_saddle(saddle):
            return []
        size = np.ptp(window, axis=1)
        values, vectors = np.linalg.eig(self.jacobian(saddle))
        inward = vectors[:, values.argmin()] / size
        inward /= np.linalg.norm(inward)

        def backwards(point: np.ndarray) -> np.ndarray:
            rate = self.field(point) / size
            return -size * rate / (np.linalg.norm(rate) or np.nan)

        curves = []
        for sign in (-1, 1):
            points = [saddle, saddle + sign * _OFFSET * inward * size]
            while len(points) < _MOST_STEPS and ((points[-1] >= window[:, 0]) & (points[-1] <= window[:, 1])).all():
                first = backwards(points[-1])
                second = backwards(points[-1] + _STEP / 2 * first)
                third = backwards(points[-1] + _STEP / 2 * second)
                fourth = backwards(points[-1] + _STEP * third)
                if not (first / size) @ (fourth / size) > 0.5:  # at a source, a sharp corner, or the edge
                    break
                points.append(points[-1] + _STEP / 6 * (first + 2 * second + 2 * third + fourth))
            curves.append(np.array(points))
        return [curve for curve in curves if len(curve) > _FEWEST_STEPS]

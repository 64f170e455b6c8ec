"""Local stability of an equilibrium, from the eigenvalues of the reduced system."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from ..core import Reduced
from ._newton import rate_error

_MOST_STATES_TO_PERTURB = 100


class LocalType(StrEnum):
    """The phase portrait near an equilibrium."""

    NODE = "node"
    FOCUS = "focus"
    SADDLE = "saddle"
    SADDLE_FOCUS = "saddle-focus"
    NON_HYPERBOLIC = "non-hyperbolic"
    NOT_DIFFERENTIABLE = "not differentiable"
    ON_SWITCH = "on a switching boundary"
    ON_JUMP = "on a jump of the rates"

    __repr__ = str.__repr__


@dataclass(frozen=True)
class Stability:
    stability: str
    type: LocalType
    eigenvalues: tuple[complex, ...]
    on_boundary: bool = False


def classify(reduced: Reduced, y: np.ndarray, p: np.ndarray | None = None, accuracy: float = 1e-14) -> Stability:
    """`accuracy` is the relative error of `y`. A real part that such an error could explain counts as 0."""
    point = _Point(reduced, y, reduced.case.p if p is None else p, accuracy)
    if not reduced.case.layout.switches:
        return point.linearised(None)
    own = point.modes(y)
    sides = point.sides() or [own]
    on_boundary = len(sides) > 1 or not np.array_equal(sides[0], own)
    if on_boundary and not all(map(point.is_equilibrium, sides)):
        return Stability("non-hyperbolic", LocalType.ON_JUMP, point.linearised(own).eigenvalues, True)
    matrices = [point.jacobian(side) for side in sides]
    if all(np.allclose(matrix, matrices[0], rtol=1e-9, atol=0, equal_nan=True) for matrix in matrices):
        return replace(point.linearised(sides[0]), on_boundary=on_boundary)
    verdict = point.across(sides, matrices) if np.isfinite(matrices).all() else "non-hyperbolic"
    return Stability(verdict, LocalType.ON_SWITCH, point.linearised(own).eigenvalues, True)


def _merged(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Rounding scatters a repeated eigenvalue widely, but leaves the mean of its copies accurate."""
    near = np.abs(values[:, None] - values) <= np.minimum(noise[:, None], noise)
    return near @ values / near.sum(axis=1) if len(values) else values


class _Point:
    def __init__(self, reduced: Reduced, y: np.ndarray, p: np.ndarray, accuracy: float) -> None:
        self.reduced, self.y, self.p, self.accuracy = reduced, y, p, accuracy
        self.kernel, self.t = reduced.case.kernel, reduced.case.start
        self.random = np.random.default_rng(0)

    def modes(self, y: np.ndarray) -> np.ndarray:
        return np.array(self.kernel.modes(self.t, y, self.p))

    def jacobian(self, modes: Any) -> np.ndarray:
        return self.reduced.restrict_matrix(self.kernel.jacobian(self.t, self.y, self.p, modes))

    def linearised(self, modes: Any) -> Stability:
        matrix = self.jacobian(modes)
        if not np.isfinite(matrix).all():
            return Stability("non-hyperbolic", LocalType.NOT_DIFFERENTIABLE, ())
        values = np.linalg.eigvals(matrix).astype(complex)
        noise = self._noise(values, modes)
        values = _merged(values, noise)
        real, imaginary = (np.where(np.abs(part) <= noise, 0.0, part) for part in (values.real, values.imag))
        ordered = tuple(sorted(map(complex, real, imaginary), key=lambda value: (-value.real, -value.imag)))
        stability = "unstable" if (real > 0).any() else "non-hyperbolic" if (real == 0).any() else "stable"
        if (real == 0).any():
            return Stability(stability, LocalType.NON_HYPERBOLIC, ordered)
        if (real > 0).any() and (real < 0).any():
            return Stability(stability, LocalType.SADDLE_FOCUS if imaginary.any() else LocalType.SADDLE, ordered)
        return Stability(stability, LocalType.FOCUS if imaginary.any() else LocalType.NODE, ordered)

    def _noise(self, values: np.ndarray, modes: Any) -> np.ndarray:
        """How far each eigenvalue moves when the state and the parameters are disturbed by their own error."""
        largest = np.abs(values).max(initial=0)
        if not 0 < len(values) <= _MOST_STATES_TO_PERTURB:
            return np.full(len(values), 1e-12 * largest)
        noise = np.full(len(values), 4e-16 * largest)
        for _ in range(3):
            y, p = (x * (1 + 10 * self.accuracy * self.random.normal(size=len(x))) for x in (self.y, self.p))
            matrix = self.reduced.restrict_matrix(self.kernel.jacobian(self.t, y, p, modes))
            if np.isfinite(matrix).all():
                moved = np.linalg.eigvals(matrix * (1 + 1e-14 * self.random.normal(size=matrix.shape)))
                noise = np.maximum(noise, np.abs(values[:, None] - moved).min(axis=1))
        return noise

    def sides(self) -> list[np.ndarray]:
        """The branches that touch the equilibrium from within the ranges."""
        sizes = np.where(self.y == 0, 1e-100, 1e-11 * np.abs(self.y))[self.reduced.free]
        found = {}
        for _ in range(32):
            direction = self.random.normal(size=len(sizes))
            direction = np.where(
                self.reduced.restrict(self.y == self.reduced.case.bounds[0]), abs(direction), direction
            )
            if (modes := self._modes_towards(sizes * direction)) is not None:
                found[modes.tobytes()] = modes
        return list(found.values())

    def _modes_towards(self, step: np.ndarray) -> np.ndarray | None:
        low, high = self.reduced.case.bounds
        y = self.y + self.reduced.expand(step, np.zeros_like(self.y))
        return self.modes(y) if ((low <= y) & (y <= high)).all() else None

    def is_equilibrium(self, modes: np.ndarray) -> bool:
        rate = self.kernel.rhs(self.t, self.y, self.p, modes)
        return bool(
            (np.abs(rate) <= 1e4 * rate_error(self.reduced.case, self.y, self.p, modes))[self.reduced.free].all()
        )

    def across(self, sides: list[np.ndarray], matrices: list[np.ndarray]) -> str:
        """Stability at a kink. Stable branches alone do not make it stable, so some cases stay undecided."""
        for side, matrix in zip(sides, matrices, strict=True):
            values, vectors = np.linalg.eig(matrix)
            for vector in vectors.T[(values.imag == 0) & (values.real > 1e-9 * np.abs(values).max())].real:
                step = 1e-9 * (np.abs(self.y).max() or 1.0) * vector
                reached = (self._modes_towards(way * step) for way in (1, -1))
                if any(modes is not None and np.array_equal(modes, side) for modes in reached):
                    return "unstable"  # it leaves along a ray that stays in this branch
        if len(sides) != 2 or any(self.linearised(side).stability != "stable" for side in sides):
            return "non-hyperbolic"
        # In the plane two stable sides suffice. Beyond it, matrices that differ by rank one share a quadratic
        # Lyapunov function unless their product has a negative eigenvalue (Shorten and Narendra).
        product = np.linalg.eigvals(matrices[0] @ matrices[1])
        negative = (product.real < 0) & (np.abs(product.imag) <= 1e-7 * np.abs(product))
        return "stable" if self.reduced.size <= 2 or not negative.any() else "non-hyperbolic"

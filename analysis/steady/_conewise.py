"""Stability of the origin of a system that is linear on each of several cones, as at an equilibrium on a switch.

Stable cones alone do not make it stable: the switching may carry a run outwards. None stands for undecided.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

Cones = Callable[[np.ndarray], int | None]
"""Which matrix holds in a direction; None where that leaves the ranges."""

_DIRECTIONS = 720  # in which the plane is probed for its cones
_HALVINGS = 30  # of the angle between two of them, to find a border
_TIE = 1e-6  # relative: borders are found no better than the curvature of the guards allows
_ROUNDING = 1e-12  # relative to the largest eigenvalue or singular value


def is_stable(matrices: Sequence[np.ndarray], cones: Cones) -> bool | None:
    rates = [rate for at, matrix in enumerate(matrices) for rate in _own_rays(matrix, at, cones)]
    if max(rates, default=0) > _TIE:
        return False
    if len(matrices[0]) == 1:
        return max(rates, default=0) < -_TIE or None
    if len(matrices[0]) == 2 and (growth := _planar_growth(matrices, cones, rates)) is not None:
        return growth < 0 if abs(growth) > _TIE else None
    return _share_lyapunov_function(matrices) or None


def _own_rays(matrix: np.ndarray, at: int, cones: Cones) -> Iterator[float]:
    """The real eigenvalues whose eigenvectors lie in the matrix's own cone, as their signs."""
    values, vectors = np.linalg.eig(matrix)
    for value, vector in zip(values, vectors.T, strict=True):
        if not value.imag and at in (cones(vector.real), cones(-vector.real)):
            yield 0.0 if abs(value) <= _ROUNDING * np.abs(values).max() else float(np.sign(value.real))


def _polar(matrix: np.ndarray, angle: float) -> tuple[float, float]:
    """The rates of log r and of the angle."""
    x, y = math.cos(angle), math.sin(angle)
    dx, dy = matrix @ (x, y)
    return x * dx + y * dy, x * dy - y * dx


def _planar_growth(matrices: Sequence[np.ndarray], cones: Cones, rays: list[float]) -> float | None:
    """A number with the sign of the growth: along the invariant rays if there are any, and else over one turn.

    A border from which both sides turn away, or towards which both turn, is a ray of Filippov's sliding motion.
    """
    from scipy.integrate import quad

    borders = list(_borders(cones))
    for angle, before, after in borders:
        if before is not None and after is not None:
            (r0, w0), (r1, w1) = _polar(matrices[before], angle), _polar(matrices[after], angle)
            if w0 * w1 < 0:
                rays = [*rays, (r0 * abs(w1) + r1 * abs(w0)) / (abs(r0 * w1) + abs(r1 * w0) or 1)]
        for at in {before, after} - {None}:
            radial, angular = _polar(matrices[at or 0], angle)
            if abs(angular) <= _TIE * abs(radial):  # an eigenvector along the border
                rays = [*rays, float(np.sign(radial))]
    if {at for _, at, _ in borders} - {None} != set(range(len(matrices))):
        return None  # a cone is too narrow to be found
    if rays:
        return max(rays)
    if any(at is None for _, at, _ in borders):
        return None

    def per_angle(angle: float, matrix: np.ndarray) -> float:
        radial, angular = _polar(matrix, angle)
        return radial / abs(angular)

    ends = [*(angle for angle, _, _ in borders[1:]), borders[0][0] + 2 * math.pi]
    arcs = zip(borders, ends, strict=True)
    return sum(quad(per_angle, start, end, (matrices[at or 0],), full_output=1)[0] for (start, _, at), end in arcs)


def _borders(cones: Cones) -> Iterator[tuple[float, int | None, int | None]]:
    """Each angle at which the cone changes, with the cones before and after it."""

    def cone(angle: float) -> int | None:
        return cones(np.array([math.cos(angle), math.sin(angle)]))

    angles = (np.arange(_DIRECTIONS + 1) + 0.37) * 2 * math.pi / _DIRECTIONS  # none along an axis
    for (start, before), (end, last) in itertools.pairwise((angle, cone(angle)) for angle in angles):
        while before != last:
            low, high = start, end
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if cone(middle) == before else (low, middle)
            yield high, before, (after := cone(high))
            start, before = high, after


def _has_rank_one(matrix: np.ndarray) -> bool:
    singular = np.linalg.svd(matrix, compute_uv=False)
    return bool(singular[1] <= _ROUNDING * singular[0])


def _share_lyapunov_function(matrices: Sequence[np.ndarray]) -> bool:
    """A common quadratic one proves stability under any switching."""
    from scipy.linalg import solve_continuous_lyapunov

    if any(np.linalg.eigvals(matrix).real.max() >= -_ROUNDING * np.abs(matrix).max() for matrix in matrices):
        return False
    if len(matrices) == 2 and _has_rank_one(matrices[0] - matrices[1]):
        # Then there is one unless the product has a negative eigenvalue (Shorten and Narendra, 2003).
        product = np.linalg.eigvals(matrices[0] @ matrices[1])
        return not ((product.real < 0) & (np.abs(product.imag) <= _TIE * np.abs(product))).any()
    own = [solve_continuous_lyapunov(matrix.T, -np.eye(len(matrix))) for matrix in matrices]
    forms = [*own, sum(own)]
    return any(all(np.linalg.eigvalsh(A.T @ P + P @ A).max() < -_TIE for A in matrices) for P in forms)

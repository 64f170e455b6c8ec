"""Local stability of an equilibrium, from the eigenvalues of the reduced system."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from ..core import Reduced, binary, in_sizes, jacobian_at
from ._conewise import is_stable
from ._newton import rate_error
from ._reproduction import JUST_INFECTED
from ._stiff import FAR_APART, StiffSolver

_MOST_STATES_TO_PERTURB = 100
EXACT, ITERATED = 1e-14, 1e-12  # the relative error of a state that was rounded, and of one from Newton's method
_ROUNDING, _ROUNDING_IF_LARGE = 4e-16, 1e-12  # of an eigenvalue, relative to the largest
_SAME_MATRIX = 1e-9
_TOUCHING, _NEARBY = 1e-11, 1e-8  # relative steps: to see whether a switch is there, and to measure angles
_FEW_PROBES, _PROBES = 32, 512
_JUMP = 1e4  # times the error of a rate
_VERDICTS = {True: "stable", False: "unstable", None: "non-hyperbolic"}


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
    SLIDING = "sliding"

    __repr__ = str.__repr__


@dataclass(frozen=True)
class Stability:
    stability: str
    type: LocalType
    eigenvalues: tuple[complex, ...]
    on_boundary: bool = False


def classify(reduced: Reduced, y: np.ndarray, p: np.ndarray | None = None, accuracy: float = EXACT) -> Stability:
    """`accuracy` is the relative error of `y`. A real part that such an error could explain counts as 0."""
    point = _Point(reduced, y, reduced.case.p if p is None else p, accuracy)
    if not reduced.case.layout.switches:
        return point.off_switches(None)
    own = point.modes(y)
    sides = point.sides() or [own]
    on_boundary = len(sides) > 1 or not np.array_equal(sides[0], own)
    if not on_boundary:
        return point.off_switches(own)
    if not all(map(point.is_equilibrium, sides)):
        return Stability("non-hyperbolic", LocalType.ON_JUMP, point.linearised(own).eigenvalues, True)
    matrices = [point.jacobian(side) for side in sides]
    if all(np.allclose(matrix, matrices[0], rtol=_SAME_MATRIX, atol=0, equal_nan=True) for matrix in matrices):
        return replace(point.linearised(sides[0]), on_boundary=True)
    return Stability(_VERDICTS[point.is_stable_across()], LocalType.ON_SWITCH, point.linearised(own).eigenvalues, True)


def classify_sliding(reduced: Reduced, y: np.ndarray) -> Stability:
    """A pseudo-equilibrium is stable if both sides lead to the switch, and the sliding motion along it leads here."""
    case, point = reduced.case, _Point(reduced, y, reduced.case.p, EXACT)
    kernel, units, sides = case.kernel, binary(reduced.sizes), point.sides(_PROBES)
    sides += [point.modes(y)] * (len(sides) == 1)  # at the end of a range
    undecided = Stability("non-hyperbolic", LocalType.SLIDING, (), True)
    if len(sides) != 2 or not (differing := np.flatnonzero(sides[0] != sides[1])).size:
        return undecided
    steps = (reduced.embedding * units).T.copy()
    normal = np.array(
        [kernel.guard_tangent(case.start, y, case.p, step, None, sides[0])[differing[0]] for step in steps]
    )
    if not normal.any():
        return undecided
    ahead = point.modes(y + _NEARBY * normal @ steps / np.abs(normal).max())
    below, above = sides if ahead[differing[0]] == sides[1][differing[0]] else sides[::-1]
    low, high = (kernel.rhs(case.start, y, case.p, side)[reduced.free] / units for side in (below, above))
    if not (normal @ low) * (normal @ high) < 0:
        return undecided
    share = normal @ low / (normal @ (low - high))
    mixed = in_sizes((1 - share) * point.jacobian(below) + share * point.jacobian(above), reduced.sizes)
    projected = mixed - np.outer(high - low, normal @ mixed) / (normal @ (high - low))
    along = np.linalg.svd(normal[None])[2][1:]
    if not np.isfinite(projected).all():
        return undecided
    values = np.linalg.eigvals(along @ projected @ along.T).astype(complex)
    local = _of_spectrum(values, np.full(len(values), _ROUNDING_IF_LARGE * np.abs(np.linalg.eigvals(mixed)).max()))
    return Stability(local.stability if normal @ low > 0 else "unstable", LocalType.SLIDING, local.eigenvalues, True)


def _of_spectrum(values: np.ndarray, noise: np.ndarray) -> Stability:
    values = _merged(values, noise)
    real, imaginary = (np.where(np.abs(part) <= noise, 0.0, part) for part in (values.real, values.imag))
    ordered = tuple(sorted(map(complex, real, imaginary), key=lambda value: (-value.real, -value.imag)))
    stability = "unstable" if (real > 0).any() else "non-hyperbolic" if (real == 0).any() else "stable"
    if (real == 0).any():
        return Stability(stability, LocalType.NON_HYPERBOLIC, ordered)
    if (real > 0).any() and (real < 0).any():
        return Stability(stability, LocalType.SADDLE_FOCUS if imaginary.any() else LocalType.SADDLE, ordered)
    return Stability(stability, LocalType.FOCUS if imaginary.any() else LocalType.NODE, ordered)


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
        return self.reduced.restrict_matrix(jacobian_at(self.reduced.case, self.y, self.p, modes))

    def linearised(self, modes: Any) -> Stability:
        matrix = self.jacobian(modes)
        if not np.isfinite(matrix).all():
            return Stability("non-hyperbolic", LocalType.NOT_DIFFERENTIABLE, ())
        values = np.linalg.eigvals(matrix).astype(complex)
        return _of_spectrum(values, self._noise(values, modes))

    def off_switches(self, modes: Any) -> Stability:
        """A slow eigenvalue that has few digits in floats is sought again in more digits."""
        local, reduced = self.linearised(modes), self.reduced
        values = np.array(local.eigenvalues)
        if (FAR_APART * np.abs(values.real) <= np.abs(values).max(initial=0)).any() and reduced.case.spread > FAR_APART:
            found = StiffSolver(reduced, self.p, self.y).spectrum(reduced.restrict(self.y))
            return _of_spectrum(*found) if found else local
        return local

    def _noise(self, values: np.ndarray, modes: Any) -> np.ndarray:
        """How far each eigenvalue moves when the state and the parameters are disturbed by their own error."""
        largest = np.abs(values).max(initial=0)
        if not 0 < len(values) <= _MOST_STATES_TO_PERTURB:
            return np.full(len(values), _ROUNDING_IF_LARGE * largest)
        noise = np.full(len(values), _ROUNDING * largest)
        for _ in range(3):
            y, p = (x * (1 + 10 * self.accuracy * self.random.normal(size=len(x))) for x in (self.y, self.p))
            matrix = self.reduced.restrict_matrix(self.kernel.jacobian(self.t, y, p, modes))
            if np.isfinite(matrix).all():
                moved = np.linalg.eigvals(matrix * (1 + EXACT * self.random.normal(size=matrix.shape)))
                noise = np.maximum(noise, np.abs(values[:, None] - moved).min(axis=1))
        return noise

    def sides(self, probes: int = _FEW_PROBES) -> list[np.ndarray]:
        """The branches that touch the equilibrium from within the ranges."""
        sizes = np.where(self.y == 0, JUST_INFECTED * self.reduced.case.sizes, _TOUCHING * np.abs(self.y))[
            self.reduced.free
        ]
        found = {}
        for _ in range(probes):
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
            (np.abs(rate) <= _JUMP * rate_error(self.reduced.case, self.y, self.p, modes))[self.reduced.free].all()
        )

    def is_stable_across(self) -> bool | None:
        sides = self.sides(_PROBES)
        x, places = self.reduced.restrict(self.y), {side.tobytes(): at for at, side in enumerate(sides)}
        sizes = np.where(x == 0, self.reduced.sizes, np.abs(x))
        matrices = [in_sizes(self.jacobian(side), sizes) for side in sides]
        if not np.isfinite(matrices).all() or not all(map(self.is_equilibrium, sides)):
            return None

        def cone(direction: np.ndarray) -> int | None:
            if (modes := self._modes_towards(_NEARBY * binary(sizes) * direction)) is None:
                return None
            if (key := modes.tobytes()) not in places:  # on a border itself, as where a guard is 0
                own = self.jacobian(modes)
                return next((at for at, side in enumerate(sides) if np.array_equal(own, self.jacobian(side))), None)
            return places[key]

        return is_stable(matrices, cone)

"""A model as a function of the parameters that are varied, with the scales in which changes are measured."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..continuation import Array, Parameters
from ..core import Case, Reduced
from ._tolerances import TOL

Mask = NDArray[np.bool_]

# The least size of a state, as a share of its greatest. One that takes both signs passes 0 like any other value.
_POSITIVE_FLOOR, _SIGNED_FLOOR = 1e-12, 0.1
_UNSEEN = 1e-2  # of its typical size: the least size of a state that is 0 at the start and in every sample


class Family:
    """The reduced right-hand side F(x, values), on the compiled kernels."""

    def __init__(self, parameters: Parameters, reduced: Reduced, samples: Sequence[Array]) -> None:
        """`samples` are equilibria, with all their states; they tell how large each state is."""
        self.parameters, self.reduced, self.case = parameters, reduced, parameters.case
        self.kernel = self.case.kernel
        self.shown = np.setdiff1d(np.arange(len(self.case.y0)), reduced.set_aside)
        self.floor, self.top = _sizes(reduced.case, samples)
        self.signed = self.case.bounds[0] < 0
        self._free_floor = self.floor[reduced.free]
        self._faces: dict[bytes, Mask] = {}
        self._whole = reduced.size == len(self.case.y0)
        self._switched = bool(self.case.layout.switches)

    def point(self, x: Array, values: Array) -> tuple[float, Array, Array]:
        """The kernels' first arguments: time, all states, all parameters."""
        p, y0 = self.parameters.at(values)
        return self.case.start, x if self._whole else self.reduced.expand(x, y0), p

    def rhs(self, x: Array, values: Array, modes: Array | None = None) -> Array:
        return self.kernel.rhs(*self.point(x, values), modes)[self.reduced.free]

    def jacobian(self, x: Array, values: Array, modes: Array | None = None) -> Array:
        return self._restricted(self.kernel.jacobian(*self.point(x, values), modes))

    def derivatives(self, x: Array, values: Array, modes: Array | None = None) -> tuple[Array, Array]:
        """F, and its Jacobian in x and then in the values."""
        at, free, size = self.point(x, values), slice(None) if self._whole else self.reduced.free, len(x)
        matrix = np.empty((size, size + len(values)))
        matrix[:, :size] = self._restricted(self.kernel.jacobian(*at, modes))
        for column, (dy, dp) in enumerate(self.slopes(values), size):
            matrix[:, column] = self.kernel.tangent(*at, dy, dp, modes)[free]
        return self.kernel.rhs(*at, modes)[free], matrix

    def _restricted(self, jacobian: Array) -> Array:
        return jacobian if self._whole else self.reduced.restrict_matrix(jacobian)

    def slopes(self, values: Array) -> list[tuple[Array | None, Array]]:
        """How all states and all parameters change with each value. States change where a conserved total does."""
        reduced, slopes = self.reduced, self.parameters.slopes(values)
        if not len(reduced.eliminated):
            return [(None, dp) for dp, _ in slopes]
        return [(reduced.expand(np.zeros(reduced.size), dy0), dp) for dp, dy0 in slopes]

    def modes(self, x: Array, values: Array) -> Array | None:
        """The side of each switch; None for a smooth model."""
        return np.array(self.kernel.modes(*self.point(x, values))) if self._switched else None

    def scale(self, x: Array) -> Array:
        return np.abs(x) + self._free_floor

    def face(self, zero: Mask) -> Mask:
        """The largest set among these states that stays at 0 once it is 0, whatever the others and the values are."""
        if (key := zero.tobytes()) not in self._faces:
            self._faces[key] = self._invariant_part(zero)
        return self._faces[key]

    def _invariant_part(self, zero: Mask) -> Mask:
        """Tried at one generic point: a rate that is 0 there is taken to be 0 on the whole face."""
        random, low, high = np.random.default_rng(0), self.parameters.low, self.parameters.high
        values = low + (high - low) * random.uniform(1, 4, len(low)) / 5
        generic = self._free_floor * random.uniform(1, 9, len(zero)) / 10
        while zero.any():
            x = np.where(zero, 0.0, generic)
            fed = zero & (np.abs(self.rhs(x, values)) > 0)
            if not fed.any():
                break
            zero = zero & ~fed
        return zero

    def tidied(self, y: Array) -> Array:
        """The compartments that are shown, of a state or rows of them, without rounding error at 0 and the bounds."""
        return np.clip(np.where(np.abs(y) < TOL.zero * self.floor, 0.0, y), *self.case.bounds)[..., self.shown] + 0.0

    @cached_property
    def names(self) -> list[str]:
        return [self.case.compiled.states[at] for at in self.shown]


def _sizes(case: Case, samples: Sequence[Array]) -> tuple[Array, Array]:
    """Each state's least and greatest size. Changes are relative to its value, but never to less than the least."""
    sizes = np.abs(np.nan_to_num(np.array([*samples, 0 * case.y0]), posinf=0, neginf=0))
    sizes[sizes < TOL.rounding * np.maximum(sizes.max(axis=0), case.sizes)] = 0
    top, least = sizes.max(axis=0), np.where(sizes > 0, sizes, np.inf).min(axis=0)
    unseen = np.where(case.y0 != 0, np.abs(case.y0), _UNSEEN * case.sizes)
    floor = np.maximum(least, top * np.where(case.bounds[0] < 0, _SIGNED_FLOOR, _POSITIVE_FLOOR))
    return np.where(top > 0, floor, unseen), np.where(top > 0, top, case.sizes)

"""A model as a function of the parameters that are varied, with the scales in which changes are measured."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core import Case, Reduced
from ._arclength import Array

Mask = NDArray[np.bool_]
Spans = Mapping[str, tuple[float, float]]


class Parameters:
    """The varied parameters and their ranges. Defaults and initial values that read them follow."""

    def __init__(self, case: Case, vary: Spans) -> None:
        self.case, self.names = case, tuple(vary)
        self.low, self.high = np.array(list(vary.values()), dtype=float).T
        self._slots = np.array([case.compiled._slot(name) for name in vary])
        self._units = [np.eye(1, len(case.given), slot)[0] for slot in self._slots]
        self.own = np.concatenate([case.p, case.y0])[self._slots]
        width = self.high - self.low
        # A range that holds 0 is resolved near 0 down to this, and any other range in proportion to the value.
        fine = np.clip(np.where(self.own == 0, np.inf, 0.1 * np.abs(self.own)), 1e-9 * width, 0.02 * width)
        self._floor = np.where((self.low <= 0) & (self.high >= 0), fine, 0.0)
        self._cap = np.maximum(width / 2, 1e-5 * np.abs(self.high))

    def at(self, values: Array | Sequence[float]) -> tuple[Array, Array]:
        """The parameters and the initial state."""
        full = self.case.compiled._kernel.defaults(self._given(values))
        return full[: len(self.case.p)], full[len(self.case.p) :]

    def slopes(self, values: Array | Sequence[float]) -> tuple[Array, Array]:
        """The derivatives of `at`, a row for each varied parameter."""
        full = np.array(self.tangents(values))
        return full[:, : len(self.case.p)], full[:, len(self.case.p) :]

    def tangents(self, values: Array | Sequence[float]) -> list[Array]:
        """The same, with the parameters and the initial state in one vector."""
        given, kernel = self._given(values), self.case.compiled._kernel
        return [kernel.defaults_tangent(given, unit) for unit in self._units]

    def scale(self, values: Array | Sequence[float]) -> Array:
        """Half the range, or the value itself where that is less, so that each decade of a range gets its steps."""
        return np.minimum(self._cap, np.abs(values) + self._floor)

    def spread(self, fractions: Array | Sequence[float], which: int = 0) -> Array:
        """Quantiles of one range, half evenly and half logarithmically."""
        low, high = self.low[which], self.high[which]
        knee = self._floor[which] or min(abs(low), abs(high))
        warped = knee * np.sinh(np.linspace(np.arcsinh(low / knee), np.arcsinh(high / knee), 100))
        grid = np.sort(np.concatenate([np.linspace(low, high, 100), warped]))
        return np.interp(fractions, np.linspace(0, 1, len(grid)), grid)

    def named(self, values: Array | Sequence[float]) -> dict[str, float]:
        return dict(zip(self.names, map(float, self.cleaned(values)), strict=True))

    def cleaned(self, values: Array | Sequence[float]) -> Array:
        """With 0 for what rounding cannot tell from it."""
        return np.where(np.abs(values) < 1e-11 * self._floor, 0.0, values)

    def _given(self, values: Array | Sequence[float]) -> Array:
        given = self.case.given.copy()
        given[self._slots] = values
        return given


class Family:
    """The reduced right-hand side F(x, values), on the compiled kernels."""

    def __init__(self, parameters: Parameters, reduced: Reduced, samples: Sequence[Array]) -> None:
        """`samples` are equilibria, with all their states; they tell how large each state is."""
        self.parameters, self.reduced, self.case = parameters, reduced, parameters.case
        self.kernel = self.case.compiled._kernel
        self.shown = np.setdiff1d(np.arange(len(self.case.y0)), reduced.set_aside)
        self.floor, self.top = _sizes(self.case, samples)
        self.signed = self.case.bounds[0] < 0
        self._free_floor = self.floor[reduced.free]
        self._faces: dict[bytes, Mask] = {}
        self._whole = reduced.size == len(self.case.y0)
        self._switched = bool(self.case.compiled._layout.switches)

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
        count, rows = len(self.case.p), self.parameters.tangents(values)
        if not len(self.reduced.eliminated):
            return [(None, row[:count]) for row in rows]
        return [(self.reduced.expand(np.zeros(self.reduced.size), row[count:]), row[:count]) for row in rows]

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
        random, parameters = np.random.default_rng(0), self.parameters
        values = parameters.low + (parameters.high - parameters.low) * random.uniform(0.2, 0.8, len(parameters.low))
        generic = self._free_floor * random.uniform(0.1, 0.9, len(zero))
        while zero.any():
            x = np.where(zero, 0.0, generic)
            fed = zero & (np.abs(self.rhs(x, values)) > 0)
            if not fed.any():
                break
            zero = zero & ~fed
        return zero

    def tidied(self, y: Array) -> Array:
        """The compartments that are shown, of a state or rows of them, without rounding error at 0 and the bounds."""
        return np.clip(np.where(np.abs(y) < 1e-11 * self.floor, 0.0, y), *self.case.bounds)[..., self.shown] + 0.0

    @cached_property
    def names(self) -> list[str]:
        return [self.case.compiled.states[at] for at in self.shown]


def _sizes(case: Case, samples: Sequence[Array]) -> tuple[Array, Array]:
    """Each state's least and greatest size. Changes are relative to its value, but never to less than the least."""
    sizes = np.abs(np.nan_to_num(np.array([*samples, 0 * case.y0]), posinf=0, neginf=0))
    sizes[sizes < 1e-13 * sizes.max(axis=1, keepdims=True)] = 0
    top, least = sizes.max(axis=0), np.where(sizes > 0, sizes, np.inf).min(axis=0)
    largest = top.max() or np.abs(case.y0).max() or 1.0
    unseen = np.where(case.y0 != 0, np.abs(case.y0), 1e-2 * largest)
    # A state that takes both signs passes 0 as it passes any other value.
    floor = np.where(top > 0, np.maximum(least, top * np.where(case.bounds[0] < 0, 0.1, 1e-12)), unseen)
    return floor, np.where(top > 0, top, np.maximum(largest, unseen))

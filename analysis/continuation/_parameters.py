"""The parameters that are varied: their ranges, and the scale in which a change of each is measured."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core import Case
from ._arclength import Array

Spans = Mapping[str, tuple[float, float]]

# A range that holds 0 is resolved near 0 to a share of the spec's own value, kept within these shares of its width.
_OWN_SHARE, _FINEST, _COARSEST = 0.1, 1e-9, 0.02
_NARROWEST = 1e-5  # of the value: the least scale at which the corrector's tolerance is above rounding
_ROUNDING = 1e-11  # of the scale at 0
_OFF_ROUND = 1.37e-5  # of the scale: a spec with round numbers may sit exactly on a bifurcation


class Parameters:
    """The varied parameters and their ranges. Defaults and initial values that read them follow."""

    def __init__(self, case: Case, vary: Spans) -> None:
        self.case, self.names = case, tuple(vary)
        self.low, self.high = np.array(list(vary.values()), dtype=float).T
        self._slots = np.array([case.program.slot(name) for name in vary])
        self._units = [np.eye(1, len(case.given), slot)[0] for slot in self._slots]
        self.own = np.concatenate([case.p, case.y0])[self._slots]
        width = self.high - self.low
        fine = np.where(self.own == 0, np.inf, _OWN_SHARE * np.abs(self.own))
        fine = np.clip(fine, _FINEST * width, _COARSEST * width)
        self._floor = np.where((self.low <= 0) & (self.high >= 0), fine, 0.0)
        self._cap = np.maximum(width / 2, _NARROWEST * np.abs(self.high))

    def at(self, values: Array | Sequence[float]) -> tuple[Array, Array]:
        """The parameters and the initial state."""
        full = self.case.kernel.defaults(self._given(values))
        return full[: len(self.case.p)], full[len(self.case.p) :]

    def slopes(self, values: Array | Sequence[float]) -> list[tuple[Array, Array]]:
        """The derivatives of `at` by each varied parameter."""
        given, kernel, count = self._given(values), self.case.kernel, len(self.case.p)
        rows = (kernel.defaults_tangent(given, unit) for unit in self._units)
        return [(row[:count], row[count:]) for row in rows]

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

    def beside_own(self, which: int = 0) -> list[float]:
        """A value next to the spec's own, where its author saw something of interest, if that is in the range."""
        value = (self.own + _OFF_ROUND * self.scale(self.own))[which]
        return [value] if self.low[which] < value < self.high[which] else []

    def named(self, values: Array | Sequence[float]) -> dict[str, float]:
        return dict(zip(self.names, map(float, self.cleaned(values)), strict=True))

    def cleaned(self, values: Array | Sequence[float]) -> Array:
        """With 0 for what rounding cannot tell from it."""
        return np.where(np.abs(values) < _ROUNDING * self._floor, 0.0, values)

    def _given(self, values: Array | Sequence[float]) -> Array:
        given = self.case.given.copy()
        given[self._slots] = values
        return given

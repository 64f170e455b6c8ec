"""The values that a fit estimates, each with a map from the whole real line onto its range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common import UsageError
from ..core import Case
from ._data import Array

LARGEST_COORDINATE = 200  # the square of its exponential is still finite
_NEAREST = 1e-80  # to an end of a range, within that limit
_POWERS = 10.0 ** np.union1d(np.arange(-24, 25), np.arange(-1.5, 2))  # enough for any two units in use
_STRAYED = 1e12  # half of those decades
_EVEN = np.linspace(0, 1, 17)  # shares of a finite range
_INWARD = 0.01  # the share of its range by which a start is moved off an end


@dataclass(frozen=True)
class Unknown:
    """Its coordinate is a logit between two finite ends, a logarithm beside one, and else asinh(value/unit)."""

    name: str
    slot: int
    start: float
    low: float
    high: float
    unit: float
    declared: bool = True
    """False where the range is only the sign of the start, which the data may overrule."""

    @property
    def is_unbounded(self) -> bool:
        return self.low == -math.inf and self.high == math.inf

    @property
    def spans_zero(self) -> bool:
        return self.low < 0 < self.high

    def value(self, u: float) -> tuple[float, float]:
        """The value at a coordinate, and its derivative."""
        growth = math.exp(u := min(max(u, -LARGEST_COORDINATE), LARGEST_COORDINATE))
        if self.is_unbounded:
            return self.unit * math.sinh(u), self.unit * math.cosh(u)
        if self.high == math.inf:
            return self.low + growth, growth
        if self.low == -math.inf:
            return self.high - 1 / growth, 1 / growth
        part = (self.high - self.low) * growth / (1 + growth)
        return min(self.low + part, self.high), part / (1 + growth)

    def values(self, u: Array) -> tuple[Array, Array]:
        """`value` for an array."""
        growth = np.exp(u := u.clip(-LARGEST_COORDINATE, LARGEST_COORDINATE))
        if self.is_unbounded:
            return self.unit * np.sinh(u), self.unit * np.cosh(u)
        if self.high == math.inf:
            return self.low + growth, growth
        if self.low == -math.inf:
            return self.high - 1 / growth, 1 / growth
        part = (self.high - self.low) * growth / (1 + growth)
        return np.minimum(self.low + part, self.high), part / (1 + growth)

    def coordinate(self, value: float) -> float:
        if self.is_unbounded:
            return math.asinh(value / self.unit)
        above = 0.0 if self.low == -math.inf else math.log(max(value - self.low, _NEAREST))
        return above - (0.0 if self.high == math.inf else math.log(max(self.high - value, _NEAREST)))

    def decades(self, u: float) -> Array:
        """Sorted coordinates that cover the range: by decades from its ends and from 0, and evenly if it is finite."""
        value = self.value(u)[0]
        anchors = [end for end in (self.low, self.high) if math.isfinite(end)] + [0.0] * self.spans_zero
        values = [anchor + sign * self._distance(value, anchor) * _POWERS for anchor in anchors for sign in (-1, 1)]
        if math.isfinite(width := self.high - self.low):
            values.append(self.low + width * _EVEN)
        return np.unique([self.coordinate(each) for each in np.concatenate(values) if self.low < each < self.high])

    def _distance(self, value: float, anchor: float) -> float:
        """That of the start, where a descent has run so far off that its decades would not reach back."""
        own, distance = abs(self.start - anchor) or self.unit, abs(value - anchor)
        return distance if own / _STRAYED < distance < own * _STRAYED else own

    def unrestricted(self) -> "Unknown":
        return replace(self, low=-math.inf, high=math.inf, declared=True)


def read_unknowns(case: Case, free: str | Sequence[str]) -> list[Unknown]:
    """A stratified name stands for all its groups."""
    model, values = case.compiled, [*case.p.tolist(), *case.y0.tolist()]
    names, unknowns = (*model.parameters, *model.states), {}
    for given in [name.strip() for name in free.split(",")] if isinstance(free, str) else free:
        if given in names:
            slots = [names.index(given)]
        else:
            slots = [
                slot
                for slot, name in enumerate(names)
                if case.layout.key(name).partition("[")[0] == case.layout.key(given)
            ]
        for slot in slots or [case.program.slot(given)]:
            if slot in unknowns:
                raise UsageError(f"{names[slot]} is named twice among the free values; keep one")
            unknowns[slot] = _unknown(case, names[slot], slot, values[slot])
    if not unknowns:
        raise UsageError("nothing is free; name the parameters or initial values to estimate")
    return list(unknowns.values())


def _unknown(case: Case, name: str, slot: int, start: float) -> Unknown:
    is_state = slot >= len(case.p)
    low, high = case.program.range(name)
    declared = is_state or (low, high) != (-math.inf, math.inf)
    if not declared and start:
        low, high = (0.0, high) if start > 0 else (low, 0.0)
    if low == high:
        raise UsageError(f"{name} cannot be fitted: its range holds only {low:g}")
    if start in (low, high):  # no coordinate reaches an end
        seeds = [value for value in case.y0.tolist() if value > 0] if is_state else []
        inward = min(_INWARD * (high - low), *(seeds or [_INWARD * max(abs(start), 1)]))
        start += inward if start == low else -inward
    return Unknown(name, slot, start, low, high, abs(start) or 1.0, declared)

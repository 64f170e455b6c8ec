"""What is reported of one periodic orbit: its period, range and Floquet multipliers."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..continuation import TINY, Array
from ._shooting import Orbit, Shooting, origin, states_at
from ._space import Space
from ._tolerances import TOL

Complex = NDArray[np.complex128]
_SAMPLES, _MOST_COARSE = 400, 2000  # in a period at first, and the most gaps between them that are subdivided
_FINE = np.linspace(0, 1, 201)
_NEAR_PEAK = 0.01  # of the range: a sample this near to the highest may lie beside the true peak
_HUGE = 1e150  # its square is finite
_ROUNDING, _LEGIBLE = 1e-12, 1e-3  # of the largest multiplier: the error of the others; and the most that is reported


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit. Compartments that only accumulate are left out."""

    period: float
    stable: bool
    multipliers: tuple[complex, ...]
    """By falling modulus. Without forcing one of them is exactly 1: that of a shift along the orbit."""
    min: dict[str, float]
    max: dict[str, float]
    state: dict[str, float]
    """Where it is at `t[0]`."""
    t: Array = field(repr=False)
    y: Array = field(repr=False)
    """One period, as (time, compartment). The times lie closer where it moves fast."""

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the columns of `y`."""
        return tuple(self.state)

    def to_dict(self) -> dict[str, Any]:
        return {
            "period": self.period,
            "stable": self.stable,
            "multipliers": [[value.real, value.imag] for value in self.multipliers],
            "min": self.min,
            "max": self.max,
            "time": float(self.t[0]),
            "state": self.state,
        }


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Without the trivial one. `invading` are those of compartments that are 0 on the orbit."""

    own: Complex
    invading: Complex

    @property
    def all(self) -> Complex:
        return np.concatenate([self.own, self.invading])

    @property
    def stable(self) -> bool:
        return bool((np.abs(self.all) < 1 - TOL.multiplier).all())


def find_multipliers(curve: Shooting, u: Array) -> Multipliers:
    """Raises `LostError`."""
    size, orbit, transfers = curve.shape[1], curve.unpack(u), curve.transfers(u)
    own = transfers[:, :size, :size]
    if not orbit.laps:
        # Taking out the direction of motion segment by segment keeps the others accurate near a saddle.
        across = np.linalg.qr(curve.velocities(orbit)[:, :size, None], mode="complete")[0][:, :, 1:]
        own = np.roll(across, -1, axis=0).transpose(0, 2, 1) @ own @ across
    return Multipliers(_eigenvalues_of_product(own), _eigenvalues_of_product(transfers[:, size:, size:]))


def product(transfers: Array) -> Array:
    """The last times ... times the first, held below overflow."""
    return reduce(lambda total, factor: np.clip(factor, -_HUGE, _HUGE) @ np.clip(total, -_HUGE, _HUGE), transfers)


def _eigenvalues_of_product(transfers: Array) -> Complex:
    values = np.linalg.eigvals(product(transfers)).astype(complex)
    noise = _ROUNDING * np.abs(values).max(initial=0)
    return values[np.abs(values) > noise] if noise > _LEGIBLE else values


def describe(space: Space, orbit: Orbit, multipliers: Multipliers) -> Cycle:
    """Raises `LostError`."""
    t, y = _sampled(space, orbit)
    values = multipliers.all.tolist()
    values.sort(key=lambda value: (-abs(value), -value.imag))
    values = values[: space.dimension - (not orbit.laps) - (len(space.kept) - len(space.shown))]  # not events' memory
    values = sorted(values if orbit.laps else [1 + 0j, *values], key=lambda value: -abs(value))
    names = [space.names[column] for column in space.shown]
    low, high = (
        {name: sign * _peak(space, orbit, t, y, column, sign) for name, column in zip(names, space.shown, strict=True)}
        for sign in (-1, 1)
    )
    shown = y[:, space.shown]
    state = dict(zip(names, shown[0].tolist(), strict=True))
    return Cycle(orbit.period, multipliers.stable, tuple(values), low, high, state, t, shown)


def _sampled(space: Space, orbit: Orbit) -> tuple[Array, Array]:
    """Times and states over one period, so close that no compartment moves by more than 1/30 of its range between."""
    phases = np.linspace(0, 1, 1 + _SAMPLES * min(max(orbit.laps, 1), 4))
    y = states_at(space, orbit, phases)
    for _ in range(8):  # a jump is never resolved, only closed in on
        shown = y[:, space.shown]
        spread = np.maximum(np.ptp(shown, axis=0), TOL.flat * np.abs(shown).max(axis=0) + TINY)
        rows = np.flatnonzero((np.abs(np.diff(shown, axis=0)) / spread).max(axis=1) > 1 / 30)
        if not 0 < len(rows) < _MOST_COARSE:
            break
        more = (phases[rows, None] + np.diff(phases)[rows, None] * np.arange(1, 6) / 6).ravel()
        places = np.repeat(rows + 1, 5)
        phases, y = np.insert(phases, places, more), np.insert(y, places, states_at(space, orbit, more), axis=0)
    return origin(space, orbit.p) + orbit.period * phases, y


def _peak(space: Space, orbit: Orbit, t: Array, y: Array, column: int, sign: int) -> float:
    """The largest value of `sign` times a compartment, by closing in on the samples that may be next to it."""
    values, gaps = sign * y[:-1, column], np.diff(t)
    peak, spread = float(values.max()), np.ptp(values)
    rows = np.flatnonzero(values > peak - _NEAR_PEAK * spread)
    rows = rows[(values[rows] >= values[rows - 1]) & (values[rows] >= values[(rows + 1) % len(values)])]
    for row in rows[np.argsort(-values[rows])[:3]]:
        before = (row - 1) % len(values)
        start, width, state = t[before], gaps[before] + gaps[row], y[before]
        for _ in range(4 if space.is_sudden else 1):  # at a corner the error falls only as fast as the spacing
            states = space.flow(orbit.p, state, start, start + width * _FINE, TOL.rtol)[0]
            peak = max(peak, float((sign * states[:, column]).max()))
            at = max(int(np.argmax(sign * states[:, column])) - 1, 0)
            start, width, state = start + width * _FINE[at], width * _FINE[2], states[at]
    return peak


def is_constant(cycle: Cycle, space: Space) -> bool:
    """A compartment of either sign has an absolute error, also where it is 0."""
    low, high = (np.array(list(ends.values())) for ends in (cycle.min, cycle.max))
    sizes = np.maximum(np.abs(high), (space.sizes * ~space.positive)[space.shown] * TOL.smallest_amplitude)
    return bool((high - low <= TOL.rough_rtol * sizes).all())


def count_turns(cycle: Cycle) -> int:
    """The most peaks that a compartment has in one period."""
    slopes = np.sign(np.diff(cycle.y, axis=0))[:, np.ptp(cycle.y, axis=0) > TOL.flat * np.abs(cycle.y).max(axis=0)]
    return int((slopes > np.roll(slopes, -1, axis=0)).sum(axis=0).max(initial=1))


def same_cycle(one: Cycle, other: Cycle) -> bool:
    """Whether period and ranges agree. Mirror images, which have the same ranges, differ in their means."""
    if abs(one.period - other.period) > TOL.same_cycle * one.period:
        return False
    means = (np.diff(each.t) @ (each.y[1:] + each.y[:-1]) / (2 * each.period) for each in (one, other))
    for name, mean, other_mean in zip(one.states, *means, strict=True):
        low, high = one.min[name], one.max[name]
        slack = TOL.same_cycle * (high - low) + TOL.flat * abs(high)
        if max(abs(low - other.min[name]), abs(high - other.max[name]), abs(mean - other_mean) / 100) > slack:
            return False
    return True

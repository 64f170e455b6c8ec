"""Guesses from long runs, which find the stable cycles and those that a run lingers near."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from ..continuation import Array
from ._catalogue import Catalogue
from ._shooting import SMALLEST_AMPLITUDE, Orbit, even_phases, origin
from ._space import Chart

MOST_LAPS = 16
_WINDOW = 2048


class Fate(Enum):
    CYCLE = "reached a cycle"
    REST = "came to rest"
    RESTLESS = "kept oscillating without repeating"
    GONE = "could not be followed"


def starting_states(catalogue: Catalogue, centres: Sequence[Array], count: int) -> list[Array]:
    """The initial state, the same without infection, and seeded random states with the same conserved totals."""
    space, y0, random = catalogue.space, catalogue.y0, np.random.default_rng(0)
    low, high = space.case.bounds
    own = np.arange(len(y0)) < len(space.names)
    healthy = y0.copy()
    healthy[space.case.infected] = 0
    wishes = [y0, healthy] if (healthy != y0).any() else [y0]
    for number in range(count):
        centre = [y0, *centres][number % (len(centres) + 1)]
        size = np.where(centre == 0, space.sizes * np.where(space.positive, 0.01, 1), np.abs(centre))
        spread = random.normal(size=len(y0)) * random.choice([0.2, 1.0, 2.0])
        wishes.append(
            np.where(own, np.where(space.positive, size * np.exp(spread), centre + size * np.sinh(1.5 * spread)), y0)
        )
    starts = []
    for wish in wishes:
        chart = Chart(space, wish[None])
        for _ in range(8):
            state = chart.states(chart.coordinates(wish), y0)
            if ((low <= state) & (state <= high)).all():
                starts.append(state)
                break
            wish = (wish + y0) / 2
    return starts


def follow_run(catalogue: Catalogue, y: Array) -> Fate:
    """Without forcing. The model's time scale is unknown, so the window grows until it holds several turns."""
    space, first_state = catalogue.space, y
    jacobian = np.nan_to_num(space.case.compiled._kernel.jacobian(space.case.start, y, catalogue.p))
    fastest = np.abs(np.linalg.eigvals(jacobian)).max()
    first, last = space.case.compiled.time
    horizon = min(30 / max(fastest, 1e-300), last - first)
    windows, swing = 0, np.inf
    for _ in range(40):
        times = np.linspace(0, horizon, _WINDOW)
        states = catalogue.run(y, times)
        if states is None or np.abs(states[-1, space.kept]).max() > 1e12 * space.sizes.max():
            return Fate.GONE
        y, times, states = states[-1], times[_WINDOW // 4 :], states[_WINDOW // 4 :]
        if _strays(catalogue, states, first_state):
            return Fate.GONE
        states[:, space.positive & (states.max(axis=0) < 1e-60 * space.sizes)] = 0
        chart = Chart(space, states)
        z = chart.coordinates(states)
        spread = np.ptp(z, axis=0).max(initial=0)
        if spread < 1e-6:
            return Fate.REST
        returns = _returns(times, z)
        if not 6 <= len(returns) <= 60:
            horizon *= 3 if len(returns) < 6 else 0.3
            continue
        falling = chart.active[chart.logarithmic & (np.diff(returns[:, 1:], axis=0) < -1e-3).all(axis=0)]
        dying = falling[states[-_WINDOW // 4 :, falling].max(axis=0) < 1e-9 * space.sizes[falling]]
        if len(dying):
            y[dying] = 0  # which it would never reach, while the others oscillate
            continue
        if spread < SMALLEST_AMPLITUDE and spread < swing:
            return Fate.REST
        windows, fading, swing = windows + 1, spread < 0.8 * swing, spread
        gaps = np.abs(returns[-2::-1, 1:] - returns[-1, 1:]).max(axis=1)[:MOST_LAPS] / spread
        turns = 1 + int(np.argmax(gaps <= max(2 * gaps.min(), 0.005)))
        if gaps[turns - 1] < 0.005 or (windows in (3, 12) and not fading):
            # From where the run is slowest, an error in the period matters least.
            lap = np.flatnonzero(times >= returns[-2, 0])[:-1]
            slowest = states[lap[np.argmin(np.abs(z[lap + 1] - z[lap]).max(axis=1))]] if len(lap) else y
            found = catalogue.try_loop(slowest, returns[-1, 0] - returns[-1 - turns, 0], turns=turns)
            if found and (np.abs(found.multipliers.own) < 1 + 1e-5).all():
                return Fate.CYCLE
        if windows == 12 or catalogue.exhausted:
            if not fading:
                _try_close_returns(catalogue, chart, returns)
            return Fate.REST if fading else Fate.RESTLESS
        horizon *= 30 / len(returns)
    return Fate.REST


def _strays(catalogue: Catalogue, states: Array, start: Array) -> bool:
    """Whether a run leaves the ranges. That is worth a note only if it began at the spec's own initial state."""
    shown = states[:, catalogue.space.shown]
    stray = catalogue.space.outside(shown.min(axis=0), shown.max(axis=0))
    if stray and np.allclose(start[catalogue.space.shown], catalogue.y0[catalogue.space.shown]):
        catalogue.strays.add(stray)
    return bool(stray)


def _try_close_returns(catalogue: Catalogue, chart: Chart, returns: Array) -> None:
    """A chaotic run passes close to the short unstable cycles."""
    for turns in range(1, 4):
        row = np.argmin(np.abs(returns[turns:, 1:] - returns[:-turns, 1:]).max(axis=1))
        state = chart.states(returns[row, 1:], catalogue.y0)
        catalogue.try_loop(state, returns[row + turns, 0] - returns[row, 0], turns=turns)


def _returns(times: Array, z: Array) -> Array:
    """Rows of time and coordinates, at which the coordinate that swings most rises through its middle."""
    steps = np.diff(z, axis=0)
    leader = z[:, np.argmax(np.minimum(steps.clip(min=0).sum(axis=0), -steps.clip(max=0).sum(axis=0)))]
    if np.ptp(leader[len(z) // 2 :]) < 1e-5:  # the solver's noise
        return z[:0]
    height = leader - (leader[len(z) // 2 :].max() + leader[len(z) // 2 :].min()) / 2
    rows = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    table = np.column_stack([times, z])
    return table[rows] + (table[rows + 1] - table[rows]) * (height[rows] / (height[rows] - height[rows + 1]))[:, None]


def follow_forced_run(catalogue: Catalogue, y: Array, period: float) -> tuple[Fate, Array]:
    """Look at the run once in each period of the forcing. Also gives a state that is typical of where it went."""
    space, first_state, start = catalogue.space, y, origin(catalogue.space, catalogue.p)
    for count in (40, 80, 160, 320, 640):
        states = catalogue.run(y, period * np.arange(count + 1), start)
        if states is None or np.abs(states[-1, space.kept]).max() > 1e12 * space.sizes.max():
            return Fate.GONE, y
        y, states = states[-1], states[-2 * MOST_LAPS - 1 :]
        if _strays(catalogue, states, first_state):
            return Fate.GONE, y
        # A compartment that falls for good is tried at 0, which it would never reach.
        dying = space.positive & ((np.diff(states, axis=0) < 0).all(axis=0) | (states.max(axis=0) < 1e-60))
        dying &= states[-1] < 1e-9 * space.sizes
        states[:, dying] = 0
        chart = Chart(space, states)
        z = chart.coordinates(states)
        middle = chart.states(np.median(z, axis=0), catalogue.y0)
        gaps = np.abs(z[-2::-1] - z[-1]).max(axis=1, initial=0)[:MOST_LAPS]
        laps = 1 + int(np.argmax(gaps <= max(2 * gaps.min(), 1e-3)))
        if gaps[laps - 1] < 0.02 or count >= 160:
            found = catalogue.try_loop(states[-1], laps * period, laps)
            if found and (np.abs(found.multipliers.own) < 1 + 1e-5).all():
                return Fate.CYCLE, middle
        if catalogue.exhausted:
            break
    return Fate.RESTLESS, middle


def try_steady(catalogue: Catalogue, y: Array, period: float) -> None:
    """Guess that the cycle of the forcing's own period stays near `y`. It is often unstable, and no run finds it."""
    phases = np.linspace(0, 1, 2 * len(even_phases(catalogue.space)) - 1)
    if not catalogue.exhausted:
        catalogue.try_orbit(Orbit(np.tile(y, (len(phases) - 1, 1)), phases, period, catalogue.p, catalogue.y0, 1))

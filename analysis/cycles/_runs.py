"""Guesses from long runs, which find the stable cycles and those that a run lingers near."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..continuation import Array
from ._catalogue import Catalogue
from ._chart import Chart
from ._shooting import Orbit, even_phases, origin
from ._tolerances import TOL

MOST_LAPS = 16


@dataclass(frozen=True)
class Watch:
    """How runs are started, and watched for a repeat. Gaps are in a chart's coordinates."""

    spreads: tuple[float, ...] = (0.2, 1.0, 2.0)
    """Of the logarithms of random starts. A compartment of either sign spreads farther."""
    signed_spread: float = 1.5
    seeding: float = 0.01
    """The share of its size that an empty compartment starts from."""
    rows: int = 2048
    """In a window of time, whose first quarter is left to the transient."""
    first_window: float = 30
    """In units of the fastest time scale."""
    returns: tuple[int, int, int] = (6, 30, 60)
    """The least number to a section in a window, the number aimed for, and the most."""
    windows: tuple[int, int] = (3, 12)
    """After these, a guess is tried though the run has not closed. After the second, it is given up."""
    falling: float = 1e-3
    """A compartment falls if it loses this much at every return."""
    fading: float = 0.8
    """An oscillation fades if a window keeps less than this share of it."""
    closed: float = 0.005
    """The gap, as a share of the amplitude, at which a run without forcing goes to Newton's method."""
    forced_closed: float = 0.02
    forced_same: float = 1e-3
    """With forcing: the same gap, and one that is as good as the least, so that the shortest repeat is taken."""
    laps: tuple[int, ...] = (40, 80, 160, 320, 640)
    """The stages of a forced run. From the third on, a guess is tried though it has not closed."""


_WATCH = Watch()


class Fate(Enum):
    CYCLE, REST, RESTLESS, GONE, FAILED = range(5)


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
        size = np.where(centre == 0, space.sizes * np.where(space.positive, _WATCH.seeding, 1), np.abs(centre))
        spread = random.normal(size=len(y0)) * random.choice(_WATCH.spreads)
        signed = centre + size * np.sinh(_WATCH.signed_spread * spread)
        wishes.append(np.where(own, np.where(space.positive, size * np.exp(spread), signed), y0))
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
    space, first_state, (fewest, aim, most) = catalogue.space, y, _WATCH.returns
    jacobian = np.nan_to_num(space.case.kernel.jacobian(space.case.start, y, catalogue.p))
    speeds = space.case.kernel.rhs(space.case.start, y, catalogue.p) / np.maximum(np.abs(y), space.sizes)
    fastest = np.abs([*np.linalg.eigvals(jacobian), *np.nan_to_num(speeds[space.kept])]).max()
    horizon = _WATCH.first_window / fastest if fastest else np.ptp(space.case.compiled.time)
    windows, last_amplitude = 0, np.inf
    for _ in range(40):
        times = np.linspace(0, horizon, _WATCH.rows)
        states = catalogue.run(y, times)
        if states is None or _strays(catalogue, states[_WATCH.rows // 4 :], first_state):
            return Fate.FAILED if states is None else Fate.GONE
        y, times, states = states[-1], times[_WATCH.rows // 4 :], states[_WATCH.rows // 4 :]
        states[:, space.positive & (states.max(axis=0) < TOL.extinct * space.sizes)] = 0
        chart = Chart(space, states)
        z = chart.coordinates(states)
        if (amplitude := np.ptp(z, axis=0).max(initial=0)) < TOL.flat:
            return Fate.REST
        returns = _returns(times, z)
        if not fewest <= len(returns) <= most:
            horizon *= 3 if len(returns) < fewest else 3 / 10
            continue
        if len(dying := _dying(chart, states, returns)):
            y[dying] = 0
            continue
        if amplitude < min(TOL.smallest_amplitude, last_amplitude):
            return Fate.REST
        windows, fading, last_amplitude = windows + 1, amplitude < _WATCH.fading * last_amplitude, amplitude
        gaps = np.abs(returns[-2::-1, 1:] - returns[-1, 1:]).max(axis=1) / amplitude
        turns = _shortest_repeat(gaps, _WATCH.closed)
        if gaps[turns - 1] < _WATCH.closed or (windows in _WATCH.windows and not fading):
            # From where the run is slowest, an error in the period matters least.
            lap = np.flatnonzero(times >= returns[-2, 0])[:-1]
            slowest = states[lap[np.argmin(np.abs(z[lap + 1] - z[lap]).max(axis=1))]] if len(lap) else y
            found = catalogue.try_loop(slowest, returns[-1, 0] - returns[-1 - turns, 0], turns=turns)
            if found and found.attracts:
                return Fate.CYCLE
        if windows == _WATCH.windows[-1] or catalogue.exhausted:
            if not fading:
                _try_close_returns(catalogue, chart, returns)
            return Fate.REST if fading else Fate.RESTLESS
        horizon *= aim / len(returns)
    return Fate.REST


def _dying(chart: Chart, states: Array, returns: Array) -> Array:
    """The compartments that fall for good while the others oscillate."""
    falling = chart.active[chart.logarithmic & (np.diff(returns[:, 1:], axis=0) < -_WATCH.falling).all(axis=0)]
    return falling[states[-_WATCH.rows // 4 :, falling].max(axis=0) < TOL.dying * chart.space.sizes[falling]]


def _shortest_repeat(gaps: Array, small: float) -> int:
    """The fewest turns after which a run is about as near to where it was as after any number."""
    return 1 + int(np.argmax(gaps[:MOST_LAPS] <= max(2 * gaps[:MOST_LAPS].min(), small)))


def _strays(catalogue: Catalogue, states: Array, start: Array) -> bool:
    """Whether a run escapes, or leaves the ranges. That is worth a note only from the spec's own initial state."""
    if catalogue.space.has_escaped(states[-1]):
        return True
    shown = states[:, catalogue.space.shown]
    stray = catalogue.space.outside(shown.min(axis=0), shown.max(axis=0))
    if stray and (np.abs(start - catalogue.y0) <= TOL.gap * catalogue.space.sizes)[catalogue.space.shown].all():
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
    if np.ptp(leader[len(z) // 2 :]) < TOL.gap:  # the solver's noise
        return z[:0]
    height = leader - (leader[len(z) // 2 :].max() + leader[len(z) // 2 :].min()) / 2
    rows = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    table = np.column_stack([times, z])
    return table[rows] + (table[rows + 1] - table[rows]) * (height[rows] / (height[rows] - height[rows + 1]))[:, None]


def follow_forced_run(catalogue: Catalogue, y: Array, period: float) -> tuple[Fate, Array]:
    """Look at the run once in each period of the forcing. Also gives a state that is typical of where it went."""
    space, first_state, start = catalogue.space, y, origin(catalogue.space, catalogue.p)
    for count in _WATCH.laps:
        states = catalogue.run(y, period * np.arange(count + 1), start)
        if states is None or _strays(catalogue, states[-2 * MOST_LAPS - 1 :], first_state):
            return Fate.FAILED if states is None else Fate.GONE, y
        y, states = states[-1], states[-2 * MOST_LAPS - 1 :]
        dying = (np.diff(states, axis=0) < 0).all(axis=0) | (states.max(axis=0) < TOL.extinct * space.sizes)
        dying &= space.positive & (states[-1] < TOL.dying * space.sizes)
        states[:, dying] = 0
        chart = Chart(space, states)
        z = chart.coordinates(states)
        middle = chart.states(np.median(z, axis=0), catalogue.y0)
        gaps = np.abs(z[-2::-1] - z[-1]).max(axis=1, initial=0)
        laps = _shortest_repeat(gaps, _WATCH.forced_same)
        if gaps[laps - 1] < _WATCH.forced_closed or count >= _WATCH.laps[2]:
            found = catalogue.try_loop(states[-1], laps * period, laps)
            if found and found.attracts:
                return Fate.CYCLE, middle
        if catalogue.exhausted:
            break
    return Fate.RESTLESS, middle


def try_steady(catalogue: Catalogue, y: Array, period: float) -> None:
    """Guess that the cycle of the forcing's own period stays near `y`. It is often unstable, and no run finds it."""
    phases = np.linspace(0, 1, 2 * len(even_phases(catalogue.space)) - 1)
    if not catalogue.exhausted:
        catalogue.try_orbit(Orbit(np.tile(y, (len(phases) - 1, 1)), phases, period, catalogue.p, catalogue.y0, 1))

"""Guesses from a Poincaré section at a focus, which find unstable cycles as readily as stable ones.

Runs start along a ray from the focus and go once round it. A cycle lies where they change from coming back
further out to coming back further in.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..continuation import Array
from ._catalogue import Catalogue
from ._chart import Chart
from ._tolerances import TOL

_NEAREST, _FARTHEST = 0.01, 30.0  # in the chart's coordinates, where 1 is a factor e or the size of a compartment
_HORIZONS = [np.linspace(0, laps, rows) for laps, rows in ((2, 400), (8, 800), (40, 2400))]  # in periods of the focus
_LEAST_SHARE = 1e-3  # of the ray's direction: positive compartments that take less part do not lengthen it further
_NEUTRAL_GAIN, _SMALL_GAIN = 1e-3, 0.5  # of a member of a family, and of a guess that is worth trying
_FALLEN = -10  # the gain of a run that has come to rest at the focus
_BRACKETED = 1.05  # the ratio of distances at which bisection hands over to Newton's method


@dataclass(frozen=True, eq=False)
class _Turn:
    distance: float
    state: Array
    period: float = math.nan
    gain: float = math.nan
    """The logarithm of the distance after the turn over that before it; NaN if the run does not come back."""

    @property
    def side(self) -> int:
        return 0 if math.isnan(self.gain) else 1 if self.gain > 0 else -1


def scan_around(catalogue: Catalogue, equilibrium: Array, starts: int) -> int:
    """Scan in the plane of each of the least damped rotations. Gives the number of rays."""
    space = catalogue.space
    equilibrium = np.where(np.abs(equilibrium) < TOL.rounding * space.sizes, 0, equilibrium)
    chart = Chart(space, equilibrium[None])
    values, vectors = np.linalg.eig(chart.jacobian(equilibrium, catalogue.p))
    rotations = sorted(
        np.flatnonzero(values.imag > TOL.flat * abs(values)), key=lambda i: -values[i].real / abs(values[i])
    )
    for index in rotations[:2]:
        right, left = vectors[:, index], np.linalg.pinv(vectors)[index]
        turn = -right[np.argmax(abs(right))]  # towards less of what swings most: that way no range ends the ray
        _Ray(catalogue, chart, equilibrium, right / turn, left * turn, values[index].imag).scan(starts)
    return len(rotations[:2])


class _Ray:
    def __init__(
        self, catalogue: Catalogue, chart: Chart, focus: Array, right: Array, left: Array, frequency: float
    ) -> None:
        self.catalogue, self.chart, self.centre = catalogue, chart, chart.coordinates(focus)
        self.direction, self.plane = right.real, 2 * np.column_stack([left.real, left.imag])
        self.horizons = [2 * math.pi / frequency * laps for laps in _HORIZONS]
        self.escaped = False

    def scan(self, starts: int) -> None:
        # Nothing tells how large a compartment of either sign may get, so only the others end the ray.
        farthest = _FARTHEST / np.abs(self.direction[self.chart.logarithmic]).max(initial=_LEAST_SHARE)
        count = round(starts * math.log(farthest / _NEAREST) / math.log(_FARTHEST / _NEAREST))
        turns = []
        for distance in np.geomspace(_NEAREST, farthest, count):
            turns.append(self._turn(distance))
            if self.escaped or self.catalogue.exhausted:
                break
        for before, turn, after in zip([turns[0], *turns], turns, [*turns[1:], turns[-1]], strict=False):
            if self.catalogue.families and abs(turn.gain) < _NEUTRAL_GAIN:
                continue
            if turn.side != after.side:
                self._bisect(turn, after, 16 if starts > 16 else 4)
            elif abs(turn.gain) < min(abs(before.gain), abs(after.gain), _SMALL_GAIN):
                # Two cycles that are about to merge lie between starts: come at them from both sides.
                self._try(before)
                self._try(after)
            elif len(self.centre) > 2 and abs(turn.gain) < _SMALL_GAIN and starts > 16:
                self._try(turn)  # with more dimensions the ray may miss the surface that holds the cycle

    def _bisect(self, inner: _Turn, outer: _Turn, depth: int) -> None:
        bracketed = inner.side * outer.side < 0
        if bracketed and (outer.distance < _BRACKETED * inner.distance or depth == 0):
            if self._try(min(inner, outer, key=lambda turn: abs(turn.gain))):
                return
            depth = min(depth, 3)
        if depth and not self.catalogue.exhausted:
            middle = self._turn(math.sqrt(inner.distance * outer.distance))
            for first, second in ((inner, middle), (middle, outer)):
                if first.side != second.side:
                    self._bisect(first, second, depth - 1)

    def _try(self, turn: _Turn) -> bool:
        return bool(turn.side and self.catalogue.try_loop(turn.state, turn.period))

    def _turn(self, distance: float) -> _Turn:
        catalogue = self.catalogue
        start = self.chart.states(self.centre + distance * self.direction, catalogue.y0)
        low, high = catalogue.space.case.bounds
        for times in self.horizons if ((low <= start) & (start <= high)).all() else ():
            states = catalogue.run(start, times)
            if states is None or catalogue.space.has_escaped(states[-1]):
                self.escaped = True
                break
            with np.errstate(all="ignore"):
                place = ((self.chart.coordinates(states) - self.centre) @ self.plane).view(complex)[:, 0]
                row, share = _full_turn(place)
                radius = np.log(np.abs(place[[row - 1, row, -1]]) / distance)
            if row:
                period = times[row - 1] + share * (times[row] - times[row - 1])
                return _Turn(distance, start, float(period), float(radius[0] + share * (radius[1] - radius[0])))
            if not np.isfinite(radius[-1]) or radius[-1] < _FALLEN:
                break
        return _Turn(distance, start)


def _full_turn(place: Array) -> tuple[int, float]:
    """The first row after a path from the positive real axis has gone once round 0, and the share of the step to
    that row that the turn needs. The row is 0 if there is none."""
    steps = place.copy()
    steps[1:] *= place[:-1].conj()
    angle = np.arctan2(steps.imag, steps.real).cumsum()
    row = int((angle >= 2 * math.pi).argmax())
    return row, (2 * math.pi - angle[row - 1]) / (angle[row] - angle[row - 1])

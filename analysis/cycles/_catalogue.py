"""The cycles that a search has found: each guess is solved for, checked, and kept once."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..continuation import Array, LostError
from ._orbit import Cycle, Multipliers, describe, find_multipliers, is_constant, same_cycle
from ._shooting import Orbit, Shooting, even_phases, origin, polish, resampled, states_at
from ._space import Space
from ._tolerances import TOL

_NEAR_FOLD = 5  # a real multiplier within this factor of 1 may belong to one of a pair of cycles
_TWIN_STEP, _PUSH = 0.01, 0.1  # scaled: of the second difference, and along a family
_LEAST_NEUTRAL = 0.05  # a smaller neutral loop circles an equilibrium at a Hopf point, and its gap cannot be measured
_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])


@dataclass(frozen=True, eq=False)
class Found:
    orbit: Orbit
    cycle: Cycle
    multipliers: Multipliers

    @property
    def attracts(self) -> bool:
        """Among the compartments that it has; a neutral one counts."""
        return bool((np.abs(self.multipliers.own) < 1 + TOL.double_multiplier).all())


class Catalogue:
    """For one set of values."""

    def __init__(self, space: Space, p: Array, y0: Array, effort: float) -> None:
        """`effort` is how much it may add to the space's `work`."""
        self.space, self.p, self.y0 = space, p, y0
        self.isolated: list[Found] = []
        self.families: list[Found] = []
        self.strays: set[str] = set()
        """Compartments that left their ranges on a run or a cycle."""
        self.guesses = 0
        self._last_work = space.work + effort

    @property
    def exhausted(self) -> bool:
        return self.space.work > self._last_work

    def run(self, y: Array, times: Array, start: float | None = None) -> Array | None:
        """A rough run, with times counted from phase 0 or from `start`; None where the solver fails."""
        start = origin(self.space, self.p) if start is None else start
        try:
            states = self.space.flow(self.p, y, start, start + times, TOL.rough_rtol)[0]
        except LostError:
            return None
        states[:, self.space.positive & (np.abs(states).max(axis=0) < TOL.deepest_trough * self.space.sizes)] = 0
        return states

    def try_loop(self, y: Array, period: float, laps: int = 0, turns: int = 1) -> Found | None:
        """Solve for the cycle near the run that starts at `y` and nearly closes after `period`."""
        phases = even_phases(self.space, laps or turns)
        nodes = None if self.exhausted else self.run(y, period * phases[:-1])
        return None if nodes is None else self.try_orbit(Orbit(nodes, phases, period, self.p, self.y0, laps))

    def try_orbit(self, guess: Orbit) -> Found | None:
        self.guesses += 1
        try:
            orbit = polish(self.space, guess, self._last_work)
            return None if orbit is None else self._keep(self._least_period(orbit))
        except (LostError, np.linalg.LinAlgError):
            return None

    def try_twin(self, found: Found) -> None:
        """Near a cycle fold two cycles lie close, as the roots of a quadratic along the least singular vector."""
        own, curve = found.multipliers.own, Shooting(self.space, found.orbit)
        if self.exhausted or not ((own.imag == 0) & (own.real > 1 / _NEAR_FOLD) & (own.real < _NEAR_FOLD)).any():
            return
        u = curve.pack(found.orbit)
        scale, step = curve.scale(u), _TWIN_STEP
        with suppress(LostError):
            left, singular, right = np.linalg.svd(curve.evaluate(u)[1] * scale)
            ahead, behind = (left[:, -1] @ curve.evaluate(u + s * right[-1] * scale)[0] for s in (step, -step))
            distance = -2 * singular[-1] * step**2 / (ahead + behind)
            if abs(distance) < 1:
                self.try_orbit(curve.unpack(u + distance * right[-1] * scale))

    def _least_period(self, orbit: Orbit) -> Orbit:
        """An orbit that goes round a shorter cycle several times is that cycle."""
        curve = Shooting(self.space, orbit)
        width = 1.0 if orbit.laps else curve.amplitude(curve.pack(orbit))
        returns = curve.chart.coordinates(states_at(self.space, orbit, orbit.phases[0] + 1 / _PRIMES))
        near = np.abs(returns - curve.chart.coordinates(orbit.nodes[0])).max(axis=1, initial=0) < TOL.gap * width
        for count in _PRIMES[near].tolist():
            if orbit.laps % count == 0:
                later = states_at(self.space, orbit, orbit.phases[:-1] + 1 / count)
                gap = curve.chart.coordinates(later) - curve.chart.coordinates(orbit.nodes)
                if np.abs(gap).max(initial=0) < TOL.gap * width:
                    phases = even_phases(self.space, max(orbit.laps // count, 1))
                    nodes = states_at(self.space, orbit, phases[:-1] / count)
                    short = Orbit(nodes, phases, orbit.period / count, self.p, self.y0, orbit.laps // count)
                    return self._least_period(polish(self.space, short) or short)
        return orbit

    def _keep(self, orbit: Orbit) -> Found | None:
        for _ in range(4):
            curve = Shooting(self.space, orbit)
            multipliers = find_multipliers(curve, curve.pack(orbit))
            phases = curve.finer_phases(curve.pack(orbit))
            finer = None if phases is None else polish(self.space, resampled(self.space, orbit, phases))
            if finer is None:
                break
            orbit = finer
        found = Found(orbit, describe(self.space, orbit, multipliers), multipliers)
        if stray := self.space.outside(found.cycle.min.values(), found.cycle.max.values()):
            self.strays.add(stray)
            return None
        for known in self.isolated:
            if same_cycle(known.cycle, found.cycle):
                return known
        if (np.abs(multipliers.own - 1) < TOL.double_multiplier).any():
            is_new = all(((known.orbit.nodes[0] == 0) != (orbit.nodes[0] == 0)).any() for known in self.families)
            if not is_new or self._is_in_a_family(orbit):
                if is_new:
                    self.families += [] if is_constant(found.cycle, self.space) else [found]
                return found
            if not orbit.laps and curve.amplitude(curve.pack(orbit)) < _LEAST_NEUTRAL:
                return None
        self.isolated.append(found)
        return found

    def _is_in_a_family(self, orbit: Orbit) -> bool:
        """Whether the orbit stays periodic when it is pushed well along its neutral direction."""
        curve = Shooting(self.space, orbit)
        u = curve.pack(orbit)
        scale = curve.scale(u)
        neutral = np.linalg.svd(curve.evaluate(u)[1] * scale)[2][-1]
        for push in (_PUSH, -_PUSH, _PUSH / 5, -_PUSH / 5):
            other = polish(self.space, curve.unpack(u + push * neutral * scale))
            if other is not None and (curve.pack(other) - u) / scale @ neutral / push > 1 / 2:
                return True
        return False

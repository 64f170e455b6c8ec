"""Periodic orbits by multiple shooting: the equations, their derivatives, and Newton's method at fixed values."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..continuation import Array, Curve, LostError, Parameters, StepControl
from ._chart import Chart
from ._space import Space
from ._tolerances import TOL

_LARGEST_GROWTH = 20.0  # of an error along one segment
_MOST_SEGMENTS, _MOST_UNKNOWNS = 48, 1000
_AFTER_PULSE = 1.2345e-8  # of the period: clear of the solver's error in time, and no time of another event
_LEAST_WIDTH = 0.5  # the scale of a coordinate that hardly moves
_DIFFERENCE = 1e-6  # scaled: the step of a central difference in the parameter


@dataclass(frozen=True)
class Newton:
    """The settings of `polish`. Steps are scaled, and errors are shares of the amplitude."""

    iterations: int = 30
    gap: float = 1e-9
    """It has converged at this gap between the segments, or at this step if the Jacobian has full rank."""
    last_step: float = 1e-8
    rank: float = 1e-11
    """Smaller singular values, relative to the largest, are the solver's error."""
    longest_step: float = 0.7
    dampings: tuple[float, ...] = (1, 0.4, 0.1)
    safe_step: float = 0.05
    """A shorter step is taken whole, even if the gap grows."""
    period_factor: float = 5
    """A period that moves farther from the guess belongs to no cycle near it."""


_NEWTON = Newton()


@dataclass(frozen=True, eq=False)
class Orbit:
    """States at `phases` (parts of the period; the last is the first plus 1) that lie on a cycle, or are guessed to."""

    nodes: Array
    phases: Array
    period: float
    p: Array
    y0: Array
    """The initial state, which fixes the conserved totals."""
    laps: int = 0
    """How many periods of the forcing it takes; 0 in a model without forcing."""
    value: float = math.nan
    """Of the parameter that is varied."""


def origin(space: Space, p: Array) -> float:
    """The time of phase 0. It lies just after a pulse, which would otherwise act at both ends of a segment."""
    if space.forcing is None:
        return space.case.start
    return space.forcing.origin(p) + (_AFTER_PULSE * space.forcing.period(p) if space.is_sudden else 0.0)


def states_at(space: Space, orbit: Orbit, phases: Array) -> Array:
    """Each state is reached from the node before it, so an unstable orbit is not lost."""
    phases = orbit.phases[0] + (phases - orbit.phases[0]) % 1
    order = np.argsort(phases)
    first, states = origin(space, orbit.p), np.empty((len(phases), orbit.nodes.shape[1]))
    groups = np.split(order, np.searchsorted(phases[order], orbit.phases[1:-1]))
    for node, phase, rows in zip(orbit.nodes, orbit.phases, groups, strict=False):
        if len(rows):
            times = first + orbit.period * phases[rows]
            states[rows] = space.flow(orbit.p, node, first + orbit.period * phase, times, TOL.rtol)[0]
    return states


def resampled(space: Space, orbit: Orbit, phases: Array) -> Orbit:
    return replace(orbit, nodes=states_at(space, orbit, phases[:-1]), phases=phases)


def even_phases(space: Space, turns: int = 1) -> Array:
    """An even number of segments, so that half a period is a whole number of them."""
    return np.linspace(0, 1, 1 + min((4 if space.dimension < 30 else 2) * turns, 16))


class Shooting(Curve):
    """Each segment ends where the next begins.

    The unknowns are the nodes' coordinates, then the period's logarithm unless the forcing fixes it, then the
    parameter if one is varied. Without forcing, a phase condition keeps the nodes from moving along the orbit.
    """

    control = StepControl(longest=0.06, sharpest_turn=0.3, tolerance=1e-7)  # a solve has fewer digits than a formula

    def __init__(self, space: Space, orbit: Orbit, parameters: Parameters | None = None) -> None:
        self.space, self.template, self.parameters = space, orbit, parameters
        self.chart = Chart(space, orbit.nodes)
        self.shape = (len(orbit.nodes), len(self.chart.active))
        self.count = math.prod(self.shape)
        self._transfers: tuple[bytes, Array] = b"-", np.empty(0)
        self.set_phase(orbit)

    def set_phase(self, orbit: Orbit) -> None:
        """The integral phase condition (Doedel, 1981), as a sum over the nodes, with this orbit as the reference."""
        self._reference = self.chart.coordinates(orbit.nodes).ravel()
        self._along = np.zeros(self.count)
        if not orbit.laps:
            along = self.velocities(orbit)[:, : self.shape[1]] / self.widths(self.pack(orbit)) ** 2
            self._along = along.ravel() / (np.linalg.norm(along) or 1.0)

    def velocities(self, orbit: Orbit) -> Array:
        rates = np.array(
            [self.space.velocity(self.space.case.start, node, orbit.p, orbit.period) for node in orbit.nodes]
        )
        return rates[:, self.chart.columns] / self.chart.slopes(orbit.nodes)

    def pack(self, orbit: Orbit) -> Array:
        rest = ([] if orbit.laps else [math.log(orbit.period)]) + ([orbit.value] if self.parameters else [])
        return np.concatenate([self.chart.coordinates(orbit.nodes).ravel(), rest])

    def unpack(self, u: Array) -> Orbit:
        orbit = self.template
        p, y0 = self.parameters.at(u[-1:]) if self.parameters else (orbit.p, orbit.y0)
        forcing = self.space.forcing
        period = orbit.laps * forcing.period(p) if forcing else math.exp(min(u[self.count], TOL.largest_exponent))
        value = float(u[-1]) if self.parameters else orbit.value
        return Orbit(self.chart.states(self.nodes(u), y0), orbit.phases, period, p, y0, orbit.laps, value)

    def nodes(self, u: Array) -> Array:
        return u[: self.count].reshape(self.shape)

    def amplitude(self, u: Array) -> float:
        return float(np.ptp(self.nodes(u), axis=0).max(initial=0))

    def widths(self, u: Array) -> Array:
        return np.maximum(np.ptp(self.nodes(u), axis=0), _LEAST_WIDTH)

    def scale(self, u: Array) -> Array:
        scale = np.ones(len(u))
        self.nodes(scale)[:] = self.widths(u) * math.sqrt(self.shape[0])
        if self.parameters:
            scale[-1:] = self.parameters.scale(u[-1:])
        return scale

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        orbit, (segments, size), count = self.unpack(u), self.shape, self.count
        if not (np.isfinite(orbit.nodes).all() and np.isfinite(orbit.p).all() and 0 < orbit.period < math.inf):
            raise LostError("the model has no value there")
        ends, transfers, by_period, by_parameter = self._shoot(orbit)
        here, blocks = np.arange(segments), np.zeros((segments, size, segments, size))
        blocks[here, :, here] = transfers[:, :size, :size]
        blocks[here, :, (here + 1) % segments] -= np.eye(size)
        residual = np.zeros(count + (not orbit.laps))
        jacobian = np.zeros((len(residual), len(u)))
        residual[:count] = (ends - np.roll(self.nodes(u), -1, axis=0)).ravel()
        jacobian[:count, :count] = blocks.reshape(count, count)
        if self.parameters:
            jacobian[:count, -1] = by_parameter.ravel()
        if not orbit.laps:
            jacobian[:count, count] = by_period.ravel()
            residual[-1], jacobian[-1, :count] = self._along @ (u[:count] - self._reference), self._along
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all() and np.isfinite(transfers).all()):
            raise LostError("a compartment falls to 0 on it")
        self._transfers = u.tobytes(), transfers
        return residual, jacobian

    def _shoot(self, orbit: Orbit) -> tuple[Array, Array, Array, Array]:
        """Each segment's end, and its derivatives by the segment's start, the period's logarithm and the parameter."""
        space, chart, p, (segments, size), width = self.space, self.chart, orbit.p, self.shape, len(self.chart.columns)
        times = origin(space, p) + orbit.period * orbit.phases
        dy = np.zeros((width + bool(self.parameters), len(orbit.y0)))
        dp, delays = np.zeros((len(dy), len(p))), np.zeros(segments + 1)
        if self.parameters:
            # The derivative is by the scaled parameter, so that the solver holds it to the states' tolerance.
            ((change, dy0),), (scale,) = self.parameters.slopes([orbit.value]), self.parameters.scale([orbit.value])
            dp[-1], anchors = scale * change, scale * dy0 @ chart.anchoring
            delays = self._delays(orbit, dp[-1])
        ends, slopes = np.empty_like(orbit.nodes), np.empty((segments, *dy.shape))
        for j, (node, unit) in enumerate(zip(orbit.nodes, chart.slopes(orbit.nodes), strict=True)):
            dy[:width] = chart.basis * unit[:, None]
            if self.parameters:
                dy[-1] = anchors - (delays[j] and delays[j] * space.velocity(times[j], node, p, orbit.period))
            ends[j : j + 1], slopes[j : j + 1] = space.flow(p, node, times[j], times[j + 1 : j + 2], TOL.rtol, dy, dp)
        rates = np.array([space.velocity(t, end, p, orbit.period) for t, end in zip(times[1:], ends, strict=True)])
        units = chart.slopes(ends)
        slopes, velocities = slopes[:, :, chart.columns] / units[:, None], (rates[:, chart.columns] / units)[:, :size]
        by_parameter = (slopes[:, -1, :size] + velocities * delays[1:, None]) / scale if self.parameters else ends[:0]
        transfers = slopes[:, :width].transpose(0, 2, 1)
        return chart.coordinates(ends), transfers, velocities * np.diff(times)[:, None], by_parameter

    def transfers(self, u: Array) -> Array:
        """Each segment's derivative of its end by its start, in the chart's `columns`."""
        if self._transfers[0] != u.tobytes():
            self.evaluate(u)
        return self._transfers[1]

    def _delays(self, orbit: Orbit, dp: Array) -> Array:
        """How fast the nodes' times move with the parameter."""
        forcing = self.space.forcing
        if forcing is None:
            return np.zeros(len(orbit.phases))
        later, earlier = (
            forcing.origin(p) + forcing.period(p) * orbit.laps * orbit.phases
            for p in (orbit.p + _DIFFERENCE * dp, orbit.p - _DIFFERENCE * dp)
        )
        return (later - earlier) / (2 * _DIFFERENCE)

    def finer_phases(self, u: Array) -> Array | None:
        """Phases that halve the segments along which errors grow too much, if there are any."""
        segments, size = self.shape
        if not size:
            return None
        steep = np.abs(np.linalg.eigvals(self.transfers(u)[:, :size, :size])).max(axis=1) > _LARGEST_GROWTH
        steep |= np.roll(steep, segments // 2)  # both halves of the period keep the same mesh
        if not steep.any() or segments + steep.sum() > min(_MOST_SEGMENTS, _MOST_UNKNOWNS // size):
            return None
        phases = self.template.phases
        return np.sort(np.concatenate([phases, (phases[:-1] + phases[1:])[steep] / 2]))


def polish(space: Space, guess: Orbit, last_work: float = math.inf) -> Orbit | None:
    """The cycle near a guess, by damped Newton steps; None where they fail or shrink it to an equilibrium.

    The steps are least-squares solutions, so they also land on a member of a family of cycles.
    """
    curve = Shooting(space, guess)
    u = curve.pack(guess)
    try:
        residual, jacobian = curve.evaluate(u)
        if not len(u):
            return guess
        for _ in range(_NEWTON.iterations):
            if space.work > last_work:
                return None
            amplitude = 1.0 if guess.laps else curve.amplitude(u)
            strayed = not guess.laps and not abs(u[-1] - math.log(guess.period)) < math.log(_NEWTON.period_factor)
            if amplitude < TOL.smallest_amplitude or strayed:
                return None
            scale, error = curve.scale(u), np.linalg.norm(residual)
            step, _, rank, _ = np.linalg.lstsq(jacobian * scale, residual, rcond=_NEWTON.rank)
            length = np.linalg.norm(step)
            # The gap counts against the amplitude: a focus that decays slowly leaves a small gap on every small loop.
            if error < _NEWTON.gap * amplitude or (rank == len(u) and length < _NEWTON.last_step * amplitude):
                return curve.unpack(u - step * scale if length < TOL.gap else u)
            for damping in min(1.0, _NEWTON.longest_step / (length or 1.0)) * np.array(_NEWTON.dampings):
                trial = u - damping * step * scale
                try:
                    curve.set_phase(curve.unpack(trial))
                    residual, jacobian = curve.evaluate(trial)
                except LostError:
                    continue
                if np.linalg.norm(residual) < error or (length < _NEWTON.safe_step and damping == 1):
                    break
            else:
                return None
            u = trial
    except (LostError, np.linalg.LinAlgError):
        pass
    return None

"""Periodic orbits by multiple shooting: the equations, their derivatives, and Newton's method at fixed values."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..continuation import Array, Curve, LostError, Parameters
from ._space import Chart, Space

SMALLEST_AMPLITUDE = 1e-3
RTOL = 1e-11
_LARGEST_GROWTH = 20.0  # of an error along one segment
_MOST_SEGMENTS = 48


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
    return space.forcing.origin(p) + (1.2345e-8 * space.forcing.period(p) if space.is_sudden else 0.0)


def states_at(space: Space, orbit: Orbit, phases: Array) -> Array:
    """Each state is reached from the node before it, so an unstable orbit is not lost."""
    phases = orbit.phases[0] + (phases - orbit.phases[0]) % 1
    order = np.argsort(phases)
    first, states = origin(space, orbit.p), np.empty((len(phases), orbit.nodes.shape[1]))
    groups = np.split(order, np.searchsorted(phases[order], orbit.phases[1:-1]))
    for node, phase, rows in zip(orbit.nodes, orbit.phases, groups, strict=False):
        if len(rows):
            times = first + orbit.period * phases[rows]
            states[rows] = space.flow(orbit.p, node, first + orbit.period * phase, times, RTOL)[0]
    return states


def resampled(space: Space, orbit: Orbit, phases: Array) -> Orbit:
    return replace(orbit, nodes=states_at(space, orbit, phases[:-1]), phases=phases)


def even_phases(space: Space, turns: int = 1) -> Array:
    """An even number of segments, so that half a period is a whole number of them."""
    return np.linspace(0, 1, 1 + min((4 if space.dimension < 30 else 2) * turns, 16))


class Shooting(Curve):
    """Each segment ends where the next begins.

    The unknowns are the nodes' coordinates, then the period's logarithm unless the forcing fixes it, then the
    parameter if one is varied. Without forcing, a last equation keeps the nodes from sliding along the orbit.
    """

    tolerance = 1e-7
    longest_step = 0.06
    sharpest_turn = 0.3

    def __init__(self, space: Space, orbit: Orbit, parameters: Parameters | None = None) -> None:
        self.space, self.template, self.parameters = space, orbit, parameters
        self.chart = Chart(space, orbit.nodes)
        self.shape = (len(orbit.nodes), len(self.chart.active))
        self.count = math.prod(self.shape)
        self._transfers: tuple[bytes, Array] = b"-", np.empty(0)
        self.pin(orbit)

    def pin(self, orbit: Orbit) -> None:
        """Let the nodes move only across this orbit, on the whole."""
        self._pinned = self.chart.coordinates(orbit.nodes).ravel()
        self._along = np.zeros(self.count)
        if not orbit.laps:
            along = self.velocities(orbit)[:, : self.shape[1]] / self.widths(self.pack(orbit)) ** 2
            self._along = along.ravel() / (np.linalg.norm(along) or 1.0)

    def velocities(self, orbit: Orbit) -> Array:
        rates = np.array([self.space.rates(self.space.case.start, node, orbit.p) for node in orbit.nodes])
        return rates[:, self.chart.columns] / self.chart.stretch(orbit.nodes)

    def pack(self, orbit: Orbit) -> Array:
        rest = ([] if orbit.laps else [math.log(orbit.period)]) + ([orbit.value] if self.parameters else [])
        return np.concatenate([self.chart.coordinates(orbit.nodes).ravel(), rest])

    def unpack(self, u: Array) -> Orbit:
        orbit = self.template
        p, y0 = self.parameters.at(u[-1:]) if self.parameters else (orbit.p, orbit.y0)
        forcing = self.space.forcing
        period = orbit.laps * forcing.period(p) if forcing else math.exp(min(u[self.count], 300))
        value = float(u[-1]) if self.parameters else orbit.value
        return Orbit(self.chart.states(self.nodes(u), y0), orbit.phases, period, p, y0, orbit.laps, value)

    def nodes(self, u: Array) -> Array:
        return u[: self.count].reshape(self.shape)

    def amplitude(self, u: Array) -> float:
        return float(np.ptp(self.nodes(u), axis=0).max(initial=0))

    def widths(self, u: Array) -> Array:
        return np.maximum(np.ptp(self.nodes(u), axis=0), 0.5)

    def scale(self, u: Array) -> Array:
        scale = np.ones(len(u))
        self.nodes(scale)[:] = self.widths(u) * math.sqrt(self.shape[0])
        if self.parameters:
            scale[-1:] = self.parameters.scale(u[-1:])
        return scale

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        space, chart, (segments, size) = self.space, self.chart, self.shape
        orbit, width = self.unpack(u), len(chart.columns)
        if not (np.isfinite(orbit.nodes).all() and np.isfinite(orbit.p).all() and 0 < orbit.period < math.inf):
            raise LostError("the model has no value there")
        times = origin(space, orbit.p) + orbit.period * orbit.phases
        dy = np.zeros((width + bool(self.parameters), len(orbit.y0)))
        dp = np.zeros((len(dy), len(orbit.p)))
        delays = np.zeros(segments + 1)  # how fast the nodes' times move with the parameter
        if self.parameters:
            (dp[-1],), (dy0,) = self.parameters.slopes(u[-1:])
            anchors = dy0 @ chart.anchoring
            delays = self._delays(orbit, dp[-1], 1e-6 * self.parameters.scale(u[-1:])[0])
        ends, slopes = np.empty_like(orbit.nodes), np.empty((segments, *dy.shape))
        for j, (node, stretch) in enumerate(zip(orbit.nodes, chart.stretch(orbit.nodes), strict=True)):
            dy[:width] = chart.basis * stretch[:, None]
            if self.parameters:
                dy[-1] = anchors - delays[j] * space.rates(times[j], node, orbit.p) if delays[j] else anchors
            ends[j : j + 1], slopes[j : j + 1] = space.flow(orbit.p, node, times[j], times[j + 1 : j + 2], RTOL, dy, dp)
        rates = np.array([space.rates(t, end, orbit.p) for t, end in zip(times[1:], ends, strict=True)])
        shrink = 1 / chart.stretch(ends)
        slopes, velocities = slopes[:, :, chart.columns] * shrink[:, None], (rates[:, chart.columns] * shrink)[:, :size]
        transfers, here = slopes[:, :width].transpose(0, 2, 1), np.arange(segments)
        blocks = np.zeros((segments, size, segments, size))
        blocks[here, :, here] = transfers[:, :size, :size]
        blocks[here, :, (here + 1) % segments] -= np.eye(size)
        residual = np.zeros(self.count + (not orbit.laps))
        jacobian = np.zeros((len(residual), len(u)))
        residual[: self.count] = (chart.coordinates(ends) - self.nodes(u)[(here + 1) % segments]).ravel()
        jacobian[: self.count, : self.count] = blocks.reshape(self.count, self.count)
        if self.parameters:
            jacobian[: self.count, -1] = (slopes[:, -1, :size] + velocities * delays[1:, None]).ravel()
        if not orbit.laps:
            jacobian[: self.count, self.count] = (velocities * np.diff(times)[:, None]).ravel()
            residual[-1] = self._along @ (u[: self.count] - self._pinned)
            jacobian[-1, : self.count] = self._along
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all() and np.isfinite(transfers).all()):
            raise LostError("a compartment falls to 0 on it")
        self._transfers = u.tobytes(), transfers
        return residual, jacobian

    def transfers(self, u: Array) -> Array:
        """Each segment's derivative of its end by its start, in the chart's `columns`."""
        if self._transfers[0] != u.tobytes():
            self.evaluate(u)
        return self._transfers[1]

    def _delays(self, orbit: Orbit, dp: Array, step: float) -> Array:
        forcing = self.space.forcing
        if forcing is None:
            return np.zeros(len(orbit.phases))
        later, earlier = (
            forcing.origin(p) + forcing.period(p) * orbit.laps * orbit.phases
            for p in (orbit.p + step * dp, orbit.p - step * dp)
        )
        return (later - earlier) / (2 * step)

    def finer_phases(self, u: Array) -> Array | None:
        """Phases that halve the segments along which errors grow too much, if there are any."""
        segments, size = self.shape
        if not size:
            return None
        steep = np.abs(np.linalg.eigvals(self.transfers(u)[:, :size, :size])).max(axis=1) > _LARGEST_GROWTH
        steep |= np.roll(steep, segments // 2)  # both halves of the period keep the same mesh
        if not steep.any() or segments + steep.sum() > min(_MOST_SEGMENTS, 1000 // size):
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
        for _ in range(30):
            if space.work > last_work:
                return None
            amplitude = 1.0 if guess.laps else curve.amplitude(u)
            if amplitude < SMALLEST_AMPLITUDE or not (guess.laps or 0.2 < math.exp(u[-1]) / guess.period < 5):
                return None
            scale, error = curve.scale(u), np.linalg.norm(residual)
            step, _, rank, _ = np.linalg.lstsq(jacobian * scale, residual, rcond=1e-11)
            length = np.linalg.norm(step)
            # The gap counts against the amplitude: a focus that decays slowly leaves a small gap on every small loop.
            if error < 1e-9 * amplitude or (rank == len(u) and length < 1e-8 * amplitude):
                return curve.unpack(u - step * scale if length < 1e-5 else u)
            for damping in min(1.0, 0.7 / (length or 1.0)) * np.array([1, 0.4, 0.1]):
                trial = u - damping * step * scale
                try:
                    curve.pin(curve.unpack(trial))
                    residual, jacobian = curve.evaluate(trial)
                except LostError:
                    continue
                # The natural test of progress would need another solve; near the end any full step is good.
                if np.linalg.norm(residual) < error or (length < 0.05 and damping == 1):
                    break
            else:
                return None
            u = trial
    except (LostError, np.linalg.LinAlgError):
        pass
    return None

"""The periodic solution to which a forced model goes without infection, and F and V along it."""

import math

import numpy as np

from ..algebra import real_value
from ..core import NoAnswer, names_read, rates_of
from ..forcing import Forcing
from ..steady import Reproduction

_PHASE = 0.013731  # of a period, at which one is taken to start: no event happens there
_WARM_UPS = (10, 100, 1000)  # periods that are run before Newton's method is tried
_RTOL, _ATOL, _MOST_STEPS = 1e-11, 1e-14, 1e6  # the second in units of the least size
_RETURNED = 1e-9  # in units of the sizes
_NEUTRAL = 1e-7  # how near 1 the multiplier of a conserved total is found
_MOST_NEWTON_STEPS = 12
_PROBES, _HALVINGS = 2048, 30  # times in a period at which the switches are read, and bisections between two of them
_CANCELLED = 1e-14  # what rounding leaves of a difference that is 0


class PeriodicDiseaseFree:
    def __init__(self, reproduction: Reproduction, forcing: Forcing) -> None:
        """Raises NoAnswer if there is none."""
        self._reproduction, self._case = reproduction, (case := reproduction.case)
        self.period, model = forcing.period(case.p), case.model
        assigned = [entry for event in model.events for entry in event.assignments]
        if any(entry.target.name in model.infected for entry in assigned):
            raise NoAnswer("An event changes the infected themselves, which is neither a new infection nor a rate.")
        changing = [entry.value for entry in assigned if names_read(model, [entry.value]) != {entry.target.name}]
        read = names_read(model, rates_of(model)) | (names_read(model, changing) - {x.target.name for x in assigned})
        stems = [name.partition("[")[0] for name in case.compiled.states]
        self._healthy = np.flatnonzero([stem in read and stem not in model.infected for stem in stems])
        self._p, self._y, self._start = case.p, reproduction.disease_free.put_back(case.y0), case.start
        for periods in _WARM_UPS:
            later = forcing.origin(case.p) + (periods + _PHASE) * self.period
            (self._y,), (self._p,) = self._run(self._y, np.array([later]))
            self._start = later
            if self._y[case.infected].any():
                raise NoAnswer("Infections arise even where no one is infected, as with imported cases.")
            if (found := self._periodic(self._y)) is not None:
                self._y = found
                return
        raise NoAnswer("Without infection the population does not settle into the period of its forcing.")

    def _solved(self, y: np.ndarray, times: np.ndarray, seeds: np.ndarray | None = None) -> np.ndarray:
        case = self._case
        job = case.program.job(times, self._start, _RTOL, _ATOL * case.sizes.min(), _MOST_STEPS)
        rows, outcome = case.program.solve(job, np.concatenate([self._p, y]), seeds)
        if outcome.status:
            raise NoAnswer("The run without infection could not be followed.")
        return rows

    def _run(self, y: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states and the parameters, which events may set, with a row for each time."""
        rows, held = self._solved(y, times), self._case.layout.held
        p = np.broadcast_to(self._p, (len(times), len(self._p)))
        if held:
            p = p.copy()
            p[:, held] = rows[:, len(y) :]
        return rows[:, : len(y)], p

    def _periodic(self, y: np.ndarray) -> np.ndarray | None:
        """By Newton's method on the map over one period, keeping what that conserves. None unless it attracts."""
        healthy, end, y = self._healthy, np.array([self._start + self.period]), y.copy()
        if not np.allclose(self._run(y, end)[1], self._p, _RETURNED, 0):
            return None
        if not len(healthy):
            return y
        seeds, (low, high) = np.eye(len(y), len(self._p) + len(y), len(self._p))[healthy], self._case.bounds
        sizes = np.maximum(self._case.sizes, np.abs(y))[healthy]
        for _ in range(_MOST_NEWTON_STEPS):
            after, *slopes = self._solved(y, end, seeds)[0, : len(y) * (len(healthy) + 1)].reshape(-1, len(y))
            monodromy = np.transpose(slopes)[healthy] * sizes / sizes[:, None]
            if not np.isfinite(monodromy).all() or np.abs(np.linalg.eigvals(monodromy)).max() > 1 + _NEUTRAL:
                return None
            matrix, missed = np.eye(len(healthy)) - monodromy, (after - y)[healthy] / sizes
            vectors, singular, _ = np.linalg.svd(matrix)
            totals = vectors[:, singular < _NEUTRAL].T
            step = np.linalg.lstsq(np.vstack([matrix, totals]), np.append(missed, np.zeros(len(totals))), rcond=None)[0]
            y[healthy] = np.clip(y[healthy] + step * sizes, low[healthy], high[healthy])
            if np.abs(missed).max() < _RETURNED:
                return y
        return None

    def smooth_pieces(self) -> np.ndarray:
        """The ends of one period, and between them the times of its events and of its switches."""
        case, start, end = self._case, self._start, self._start + self.period
        breaks = [start, end]
        for event in (event for event in case.model.events if event.period is not None):
            first, every = (real_value(case.flat.convert(x), case.exact) for x in (event.time, event.period))
            turns = range(math.ceil((start - first) / every), math.floor((end - first) / every) + 1)
            breaks += [first + turn * every for turn in turns]
        if case.layout.switches:
            modes = self._modes(probes := np.linspace(start, end, _PROBES + 1))
            changed = np.flatnonzero((modes[1:] != modes[:-1]).any(axis=1))
            before, after = probes[changed], probes[changed + 1]
            for _ in range(_HALVINGS if len(changed) else 0):
                same = (self._modes(middle := (before + after) / 2) == modes[changed]).all(axis=1)
                before, after = np.where(same, middle, before), np.where(same, after, middle)
            breaks += after.tolist()
        return np.unique(breaks)

    def _modes(self, times: np.ndarray) -> np.ndarray:
        points = zip(times, *self._run(self._y, times), strict=True)
        return np.array([self._case.kernel.modes(t, self._reproduction.just_infected(y), p) for t, y, p in points])

    def matrices(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F and V at each time."""
        case, infected, (y, p) = self._case, self._reproduction.infected, self._run(self._y, times)
        modes = self._modes(times) if case.layout.switches else [None] * len(times)
        block, y = np.ix_(infected, infected), np.maximum(y, case.bounds[0])
        jacobians = np.array([case.kernel.jacobian(*point)[block] for point in zip(times, y, p, modes, strict=True)])
        F, slopes = np.empty(jacobians.shape), self._reproduction.disease_free.infections.slopes
        for column, state in enumerate(infected):
            direction = np.broadcast_to(np.eye(y.shape[1], 1, -state), y.T.shape)
            F[:, :, column] = slopes(p.T if case.layout.held else p[0], y.T, direction, times)[infected].T
        if not np.isfinite(V := F - jacobians).all():
            raise NoAnswer("The rates have no finite slope where no one is infected.")
        return F, V * (np.abs(V) > _CANCELLED * np.abs(F))

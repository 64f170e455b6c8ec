"""The space in which cycles lie, and coordinates for it near one orbit."""

import math
from collections.abc import Iterable

import numpy as np

from ...common import EpiError
from ...runtime import METHODS, Outcome
from ..continuation import Array, LostError
from ..core import Case, Reduced
from ._forcing import find_forcing

_MOST_COMPARTMENTS = 200
_MOST_STEPS = 5e5
DEEPEST_TROUGH = 1e-100


class Space:
    """A model's compartments without those that only accumulate, with its conserved totals and its forcing.

    `vary` names a parameter that will move; the structure then holds for all its values.
    """

    def __init__(self, case: Case, vary: str | None = None) -> None:
        self.names = case.compiled.states
        if len(self.names) > _MOST_COMPARTMENTS:
            raise EpiError(
                f"cycles are sought in models of up to {_MOST_COMPARTMENTS} compartments, and this one has "
                f"{len(self.names)}. Use fewer groups, or look for oscillations with `epi simulate`."
            )
        self.has_events = not case.compiled._layout.autonomous and bool(case.model.events)
        self.forcing = find_forcing(case, vary) if vary or self.has_events or case.reads_time else None
        if self.has_events:
            from ._events import structure_with_events, with_memory

            case = with_memory(case)
            self.kept, self.totals = structure_with_events(case, vary)
        else:
            reduced = Reduced.of(case, [vary] if vary else [])
            self.kept, self.totals = np.setdiff1d(np.arange(len(case.y0)), reduced.set_aside), reduced.totals
        self.case, self.is_sudden = case, self.has_events or bool(case.compiled._layout.switches)
        self.shown = self.kept[self.kept < len(self.names)]
        self.dimension = len(self.kept) - len(self.totals)
        self.positive = case.bounds[0] >= 0
        self.sizes = np.abs(case.y0)
        self.sizes[self.sizes == 0] = self.sizes.max() or 1.0
        self.work = 0.0
        """Counted from the solver's steps, so that no result depends on the machine. 1 is roughly a second."""
        # Positive compartments need relative accuracy however deep their troughs, but none has it across 0.
        signed = self.shown[~self.positive[self.shown]]
        self._atol = 1e-3 * self.sizes[signed].min() if len(signed) else DEEPEST_TROUGH * 1e-10

    def flow(
        self,
        p: Array,
        y: Array,
        start: float,
        times: Array,
        rtol: float,
        dy: Array | None = None,
        dp: Array | None = None,
    ) -> tuple[Array, Array]:
        """The states at these times, and their derivatives along the rows of `dy` and `dp`. Raises `LostError`."""
        size, least = len(y), np.abs(y[y != 0]).min(initial=self.sizes.max())
        # A derivative needs no relative accuracy near 0. Shrinking it, exactly, puts that part below `atol`.
        # An absent compartment has only its derivatives to hold the steps short.
        shrink = (
            1.0
            if not y[self.shown].all()
            else 2.0 ** min(round(math.log2(self._atol / (1e-3 * max(least, 1e-150)))), 0)
        )
        seeds = None if dy is None or dp is None else shrink * np.hstack([dp, dy])
        rows = self._solve(np.concatenate([p, y]), seeds, start, times, rtol, rtol * self._atol)
        if rows is None and not y.all():  # nor can a compartment have it as it leaves 0
            shrink, seeds = 1.0, None if seeds is None else seeds / shrink
            rows = self._solve(np.concatenate([p, y]), seeds, start, times, rtol, 1e-6 * rtol * least)
        if rows is None:
            raise LostError("the solver fails on it")
        return rows[:, :size], rows[:, size:].reshape(len(rows), 0 if seeds is None else len(seeds), size) / shrink

    def _solve(
        self, x: Array, seeds: Array | None, start: float, times: Array, rtol: float, atol: float
    ) -> Array | None:
        job = self.case.compiled._kernel.job(times, start, rtol, atol, METHODS["auto"], math.inf)
        job.most_steps = _MOST_STEPS
        rows, ending = job.solve(x, seeds)
        outcome, size = Outcome(*ending), len(self.sizes)
        steps = outcome.steps + outcome.stiff_steps * size / 4 + len(times) / 3
        self.work += 1e-4 + 6e-8 * steps * rows.shape[1] * (1 + size / 20)
        return None if outcome.status else rows

    def rates(self, t: float, y: Array, p: Array) -> Array:
        return self.case.compiled._kernel.rhs(t, y, p)

    def outside(self, lowest: Iterable[float], highest: Iterable[float]) -> str | None:
        """The name of a compartment that leaves its range, given the extremes of those that are shown."""
        for column, low, high in zip(self.shown, lowest, highest, strict=True):
            slack = 1e-8 * max(abs(low), abs(high)) + 1e-12 * self.sizes[column]
            if low < self.case.bounds[0][column] - slack or high > self.case.bounds[1][column] + slack:
                return self.names[column]
        return None


class Chart:
    """Coordinates near some states: logarithms of positive compartments, and the values of the others.

    Each conserved total fixes one large compartment. Compartments that are 0 in all the states are `absent`:
    they stay 0, and count only for stability.
    """

    def __init__(self, space: Space, states: Array) -> None:
        self.space, size = space, states.shape[1]
        smallest, largest = np.abs(states).min(axis=0), np.abs(states).max(axis=0)
        totals, dependent = space.totals.astype(float), []
        for row in totals:
            row[np.abs(row) < 1e-10 * np.abs(row).max()] = 0
            column = int(np.argmax(np.abs(row) * (smallest + 1e-200)))
            pivot = row / row[column]
            totals -= np.outer(totals[:, column], pivot)
            row[:] = pivot
            dependent.append(column)
        independent = np.array([column for column in space.kept if column not in dependent], int)
        is_absent = space.positive[independent] & (largest[independent] == 0)
        self.active, self.absent = independent[~is_absent], independent[is_absent]
        self.columns = np.concatenate([self.active, self.absent])
        self.logarithmic = space.positive[self.active] & (states[:, self.active].min(axis=0) > 0)
        self.units = np.where(self.logarithmic, 1.0, np.maximum(largest, 0.1 * space.sizes)[self.active])
        self.basis = np.eye(size)[self.columns]
        self.basis[:, dependent] = -totals[:, self.columns].T
        self.anchoring = np.zeros((size, size))
        """Takes the initial state to the part of every state that the totals fix."""
        self.anchoring[:, dependent] = totals.T
        self._accumulated = space.sizes.copy()
        self._accumulated[space.kept] = 0

    def coordinates(self, states: Array) -> Array:
        values = states[..., self.active]
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.log(values), values / self.units)

    def states(self, coordinates: Array, y0: Array) -> Array:
        values = np.where(self.logarithmic, np.exp(np.minimum(coordinates, 300)), coordinates * self.units)
        return values @ self.basis[: len(self.active)] + y0 @ self.anchoring + self._accumulated

    def jacobian(self, equilibrium: Array, p: Array) -> Array:
        """In the coordinates of the `active` compartments. A derivative that does not exist counts as 0."""
        case, size = self.space.case, len(self.active)
        matrix = np.nan_to_num(case.compiled._kernel.jacobian(case.start, equilibrium, p), posinf=0, neginf=0)
        stretch = self.stretch(equilibrium)[:size]
        return (matrix @ self.basis[:size].T)[self.active] * stretch / stretch[:, None]

    def stretch(self, states: Array) -> Array:
        """The change of each of `columns` for a unit change of its coordinate."""
        stretch = np.ones((*states.shape[:-1], len(self.columns)))
        stretch[..., : len(self.active)] = np.where(self.logarithmic, states[..., self.active], self.units)
        return stretch

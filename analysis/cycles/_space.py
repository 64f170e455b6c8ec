"""The space in which cycles lie, and the flow on it."""

import math
from collections.abc import Iterable

import numpy as np

from ...common import EpiError
from ..continuation import TINY, Array, LostError
from ..core import Case, Reduced
from ._forcing import find_forcing
from ._tolerances import TOL

_MOST_COMPARTMENTS = 200
_MOST_STEPS = 5e5
# The solver's atol over its rtol: as a share of a compartment's size, of the deepest trough, and of the least state.
_SIGNED_ATOL, _TROUGH_ATOL, _LEAVING_ATOL = 1e-3, 1e-10, 1e-6
_STRAY, _STRAY_AT_0 = 1e-8, 1e-12  # how far the solver's error may pass a bound: of the value, and of the size
_SOLVE_WORK, _STEP_WORK = 1e-4, 6e-8  # measured, in seconds: a call of the solver, and a step of one state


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
        self.has_events = not case.layout.autonomous and bool(case.model.events)
        self.forcing = find_forcing(case, vary) if vary or self.has_events or case.reads_time else None
        if self.has_events:
            from ._events import structure_with_events, with_memory

            case = with_memory(case)
            self.kept, self.totals = structure_with_events(case, vary)
        else:
            reduced = Reduced.of(case, [vary] if vary else [])
            self.kept, self.totals = np.setdiff1d(np.arange(len(case.y0)), reduced.set_aside), reduced.totals
        self.case, self.is_sudden = case, self.has_events or bool(case.layout.switches)
        self.shown = self.kept[self.kept < len(self.names)]
        self.dimension = len(self.kept) - len(self.totals)
        self.may_cycle = self.forcing is not None or self.has_events or self.dimension > 1
        self.positive = case.bounds[0] >= 0
        self.sizes = np.abs(case.y0)
        self.sizes[self.sizes == 0] = self.sizes.max() or 1.0
        self.work = 0.0
        """Counted from the solver's steps, so that no result depends on the machine. 1 is roughly a second."""
        # Positive compartments need relative accuracy however deep their troughs, but none has it across 0.
        signed = self.shown[~self.positive[self.shown]]
        self._atol = _SIGNED_ATOL * self.sizes[signed].min() if len(signed) else _TROUGH_ATOL * TOL.deepest_trough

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
        power = min(round(math.log2(self._atol / (_SIGNED_ATOL * max(least, math.sqrt(TINY))))), 0)
        shrink = 2.0**power if y[self.shown].all() else 1.0
        seeds = None if dy is None or dp is None else shrink * np.hstack([dp, dy])
        rows = self._solve(np.concatenate([p, y]), seeds, start, times, rtol, rtol * self._atol)
        if rows is None and not y.all():  # nor can a compartment have it as it leaves 0
            shrink, seeds = 1.0, None if seeds is None else seeds / shrink
            rows = self._solve(np.concatenate([p, y]), seeds, start, times, rtol, _LEAVING_ATOL * rtol * least)
        if rows is None:
            raise LostError("the solver fails on it")
        return rows[:, :size], rows[:, size:].reshape(len(rows), 0 if seeds is None else len(seeds), size) / shrink

    def _solve(
        self, x: Array, seeds: Array | None, start: float, times: Array, rtol: float, atol: float
    ) -> Array | None:
        program, size = self.case.program, len(self.sizes)
        rows, outcome = program.solve(program.job(times, start, rtol, atol, _MOST_STEPS), x, seeds)
        steps = outcome.steps + outcome.stiff_steps * size / 4 + len(times) / 3
        self.work += _SOLVE_WORK + _STEP_WORK * steps * rows.shape[1] * (1 + size / 20)
        return None if outcome.status else rows

    def rates(self, t: float, y: Array, p: Array) -> Array:
        return self.case.kernel.rhs(t, y, p)

    def has_escaped(self, y: Array) -> bool:
        return np.abs(y[self.kept]).max() > TOL.unbounded * self.sizes.max()

    def outside(self, lowest: Iterable[float], highest: Iterable[float]) -> str | None:
        """The name of a compartment that leaves its range, given the extremes of those that are shown."""
        for column, low, high in zip(self.shown, lowest, highest, strict=True):
            slack = _STRAY * max(abs(low), abs(high)) + _STRAY_AT_0 * self.sizes[column]
            if low < self.case.bounds[0][column] - slack or high > self.case.bounds[1][column] + slack:
                return self.names[column]
        return None

"""The space in which cycles lie, and the flow on it."""

import math
from collections.abc import Iterable

import numpy as np

from ...common import EpiError
from ..continuation import TINY, Array, LostError
from ..core import Case, Reduced
from ..forcing import find_forcing, structure_with_events, with_memory
from ._tolerances import TOL

_MOST_COMPARTMENTS = 200
_MOST_STEPS = 5e5
# The solver's atol over its rtol: as a share of a compartment's size, of the deepest trough, and of the least state.
_SIGNED_ATOL, _TROUGH_ATOL, _LEAVING_ATOL = 1e-3, 1e-10, 1e-6
_ON_A_SWITCH, _DIFFERENCE = 1e-6, 1e-5  # a relative change of the state that reaches it; a step, in periods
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
        self.forcing = find_forcing(case, (vary,) if vary else ())
        if self.has_events:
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
        self.sizes = case.sizes.copy()
        self._ways = np.random.default_rng(0).normal(size=(3, len(case.y0)))
        self.work = 0.0
        """Counted from the solver's steps, so that no result depends on the machine. 1 is roughly a second."""

    @property
    def _atol(self) -> float:
        """Over rtol. Positive compartments need relative accuracy however deep their troughs, but none has it across 0.
        The solver has one atol for all, so it is that of the compartment with the smallest unit."""
        share = _TROUGH_ATOL * TOL.deepest_trough if self.positive[self.shown].all() else _SIGNED_ATOL
        return share * self.sizes[self.shown].min(initial=self.sizes.max())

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
        size, atol, least = len(y), self._atol, np.abs(y[y != 0]).min(initial=self.sizes.max())
        # A derivative needs no relative accuracy near 0. Shrinking it, exactly, puts that part below `atol`.
        # An absent compartment has only its derivatives to hold the steps short.
        power = min(round(math.log2(atol / (_SIGNED_ATOL * max(least, math.sqrt(TINY))))), 0)
        shrink = 2.0**power if y[self.shown].all() else 1.0
        seeds = None if dy is None or dp is None else shrink * np.hstack([dp, dy])
        rows = self._solve(np.concatenate([p, y]), seeds, start, times, rtol, rtol * atol)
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

    def velocity(self, t: float, y: Array, p: Array, period: float) -> Array:
        """The rates. On a switch, where the motion may slide, it is the solver's, by a difference of second order."""
        kernel = self.case.kernel
        if self.case.layout.switches:
            reach = np.abs([kernel.guard_tangent(t, y, p, y * way, None) for way in self._ways]).max(axis=0)
            if (np.abs(kernel.guards(t, y, p)) < _ON_A_SWITCH * reach).any():
                step = _DIFFERENCE * period
                return np.array([-5, 8, -3]) @ self.flow(p, y, t, t + step * np.arange(1, 4), TOL.rtol)[0] / (2 * step)
        return kernel.rhs(t, y, p)

    def has_escaped(self, y: Array) -> bool:
        return bool((np.abs(y) > TOL.unbounded * self.sizes)[self.kept].any())

    def outside(self, lowest: Iterable[float], highest: Iterable[float]) -> str | None:
        """The name of a compartment that leaves its range, given the extremes of those that are shown."""
        for column, low, high in zip(self.shown, lowest, highest, strict=True):
            slack = _STRAY * max(abs(low), abs(high)) + _STRAY_AT_0 * self.sizes[column]
            if low < self.case.bounds[0][column] - slack or high > self.case.bounds[1][column] + slack:
                return self.names[column]
        return None

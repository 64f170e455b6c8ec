"""Controls run through epi's own solver, which shares nothing with the optimiser's integration."""

import itertools
import warnings
from dataclasses import dataclass, replace

import numpy as np
from sympy import S

from ...codegen.toolchain import build_text
from ...common import EpiWarning, canonical
from ...dsl import ir
from ...dsl.ir import as_written, nodes, print_model, with_rates
from ...runtime import CompiledModel
from ._functions import Functions, evaluate
from ._problem import Problem

RAMP = 1e-9  # of the horizon: the time that a control takes to jump, so that its table has one row for each time
_RTOL = 1e-10
_LEAST_ATOL = 1e-200
_SAMPLES_A_CELL = 6
_SAMPLES_A_CONSTANT = 1001


@dataclass(frozen=True)
class Schedule:
    """Controls that are linear on each cell between `nodes`. `values` is (control, cell, its start or end)."""

    nodes: np.ndarray
    values: np.ndarray

    @classmethod
    def constant(cls, nodes: np.ndarray, values: np.ndarray) -> "Schedule":
        return cls(nodes, np.broadcast_to(values[:, None, None], (len(values), len(nodes) - 1, 2)))

    def located(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each time, and how far it lies into that."""
        cells = np.clip(np.searchsorted(self.nodes, times, "right") - 1, 0, len(self.nodes) - 2)
        return cells, (times - self.nodes[cells]) / np.diff(self.nodes)[cells]

    def at(self, times: np.ndarray) -> np.ndarray:
        cells, share = self.located(times)
        return self.values[:, cells, 0] + share * (self.values[:, cells, 1] - self.values[:, cells, 0])

    def corners(self, times: np.ndarray) -> np.ndarray:
        """Which of a run's times are needed to give the controls by linear interpolation."""
        slopes = (self.values[..., 1] - self.values[..., 0]) / np.diff(self.nodes)
        jumps = (self.values[:, 1:, 0] != self.values[:, :-1, 1]).any(axis=0)
        bends = jumps | (slopes[:, 1:] != slopes[:, :-1]).any(axis=0)
        rows = np.searchsorted(times, self.nodes[1:-1])
        return np.unique([0, *rows[bends], *(rows[jumps] - 1), len(times) - 1])


@dataclass(frozen=True)
class Trial:
    """A run under some controls, sampled at `t`, with time along the last axis."""

    t: np.ndarray
    z: np.ndarray
    u: np.ndarray
    series: np.ndarray
    """Of the constraints at all times, then of the peaks."""
    peaks: np.ndarray
    cost: float
    """What is minimised: the objective, or its negative."""
    excess: np.ndarray
    """By how much each constraint is passed; for an inequality that is met, 0 or less."""
    sides: np.ndarray
    """(constraint, left or right), where the excess is largest."""
    tightest: np.ndarray
    """For each constraint, the time of that."""

    def states_at(self, times: np.ndarray) -> np.ndarray:
        return np.array([np.interp(times, self.t, row) for row in self.z])

    def controls_at(self, times: np.ndarray) -> np.ndarray:
        return np.array([np.interp(times, self.t, row) for row in self.u])


class Replay:
    def __init__(self, functions: Functions) -> None:
        self._functions, self._problem = functions, functions.problem
        problem = self._problem
        source, (model, self._levels, self._slopes, self._origin) = problem.case.program.source, _driven(problem)
        self._model = CompiledModel(*build_text(print_model(model), source.path, source.files).parts)
        slots = {name: slot for slot, name in enumerate(self._model.parameters)}
        self._p = np.zeros(len(slots))
        for symbol, value in problem.values.items():
            self._p[slots[_renamed(symbol.name, self._levels)]] = value
        self._level, self._slope = (
            [slots[_renamed(control.name, names)] for control in problem.controls]
            for names in (self._levels, self._slopes)
        )
        self._held, self._since = [slots[symbol.name] for symbol in problem.held], slots[self._origin]
        self._y0 = np.concatenate([problem.case.y0, np.zeros(len(problem.totals))])

    def constant(self, values: np.ndarray, breaks: np.ndarray, samples: int = _SAMPLES_A_CONSTANT) -> Trial:
        """Raises SolveError, as `run` does."""
        problem, p = self._problem, self._p.copy()
        before = breaks[1:] - RAMP * (problem.end - problem.start)
        times = np.unique([*np.linspace(problem.start, problem.end, samples), *before, *breaks])
        p[self._level] = values
        with warnings.catch_warnings(action="ignore", category=EpiWarning):
            z = self._solve(times, p, self._y0)
        return self._trial(times, z, np.repeat(values[:, None], len(times), axis=1))

    def run(self, schedule: Schedule) -> Trial:
        """A cell at a time. Each run starts just before its node, so that it holds that node's events, once."""
        problem, p, y = self._problem, self._p.copy(), self._y0
        nodes, ramp = schedule.nodes, RAMP * (problem.end - problem.start)
        slopes = (schedule.values[..., 1] - schedule.values[..., 0]) / np.diff(nodes)
        times = np.linspace(nodes[:-1], nodes[1:] - ramp, _SAMPLES_A_CELL + 1).T
        pieces, start = [], problem.start
        with warnings.catch_warnings(action="ignore", category=EpiWarning):
            for cell, row in enumerate([*times[:-1], np.append(times[-1], problem.end)]):
                p[self._level], p[self._slope], p[self._since] = schedule.values[:, cell, 0], slopes[:, cell], row[0]
                pieces.append(z := self._solve(row, p, y, start))
                y, p[self._held], start = z[: len(y), -1], z[len(y) :, -1], row[-1]
        t = np.append(times, problem.end)
        return self._trial(t, np.hstack(pieces), schedule.at(t))

    def _solve(self, times: np.ndarray, p: np.ndarray, y: np.ndarray, start: float | None = None) -> np.ndarray:
        atol = max(_RTOL * abs(y[y != 0]).min(initial=1), _LEAST_ATOL)  # every state keeps its own digits
        run = self._model.simulate(times, p, np.ascontiguousarray(y), start=start, rtol=_RTOL, atol=atol)
        return np.vstack([run.y.T, *(run[symbol.name] for symbol in self._problem.held)]) if self._held else run.y.T

    def _trial(self, t: np.ndarray, z: np.ndarray, u: np.ndarray) -> Trial:
        functions, constraints = self._functions, self._problem.constraints
        point = z, u, functions.clock(t)
        series = evaluate(functions.series, *point, functions.sharp)
        tops = [_top(t, row) for row in series]
        always = np.array([each.at_all_times for each in constraints], bool)
        peaks = np.array([value for _, value in tops[always.sum() :]])
        cost, *at_end = evaluate(functions.ends, *(part[:, -1:] for part in point), functions.sharp, peaks)[:, 0]
        excess, worst = np.zeros(len(constraints)), np.full(len(constraints), -1)
        excess[~always] = at_end
        for position, (sample, value) in zip(np.flatnonzero(always), tops, strict=False):
            worst[position], excess[position] = sample, value
        sides = np.zeros((len(constraints), 2))
        if constraints:
            found = evaluate(functions.sides, *(part[:, worst] for part in point), functions.sharp, peaks)
            sides = np.array([found[2 * at : 2 * at + 2, at] for at in range(len(constraints))])
        excess = np.where([each.is_equality for each in constraints], abs(excess), excess)
        return Trial(t, z, u, series, peaks, float(cost), excess, sides, t[worst])


def _top(t: np.ndarray, values: np.ndarray) -> tuple[int, float]:
    """The highest sample, and the top of the parabola through it and its neighbours where those are evenly spaced."""
    at = int(values.argmax())
    if 0 < at < len(t) - 1 and np.isclose(t[at + 1] - t[at], t[at] - t[at - 1], atol=0):
        before, here, after = values[at - 1 : at + 2]
        if (bend := before - 2 * here + after) < 0:
            return at, float(here - (after - before) ** 2 / (8 * bend))
    return at, float(values[at])


def _renamed(element: str, names: dict[str, str]) -> str:
    stem, bracket, labels = element.partition("[")
    return names.get(stem, stem) + bracket + labels


def _driven(problem: Problem) -> tuple[ir.Model, dict[str, str], dict[str, str], str]:
    """The model with each control as `level + slope*(t - origin)`, and a compartment for each total."""
    model = with_rates(problem.case.model)
    groups = (model.compartments, model.parameters, model.lets, model.inputs, model.functions, model.indices)
    taken = {canonical(each.name) for group in groups for each in group}
    taken |= {canonical(label) for index in model.indices for label in index.labels}
    fresh = (name for number in itertools.count() if (name := f"control_{number}") not in taken)
    origin, varied = next(fresh), {control.name for control in problem.stated.varied}
    parameters = [replace(each, range=None) for each in model.parameters if each.name not in varied]
    parameters.append(ir.Quantity(origin, S.Zero))
    lets, levels, slopes = list(problem.case.model.lets), {}, {}
    for control in (each for each in model.parameters if each.name in varied):
        levels[control.name], slopes[control.name] = next(fresh), next(fresh)
        loops = tuple(replace(loop, variable=nodes.symbol(next(fresh))) for loop in control.loops)
        level, slope = (
            nodes.Element(name, *(loop.variable for loop in loops)) if loops else nodes.symbol(name)
            for name in (levels[control.name], slopes[control.name])
        )
        parameters += [ir.Quantity(each.name, S.Zero, loops) for each in (level, slope)]
        since = nodes.add(nodes.TIME, nodes.negative(nodes.symbol(origin)))
        lets.append(ir.Let(control.name, nodes.add(level, nodes.multiply(slope, since)), loops))
    totals = {symbol: nodes.symbol(next(fresh)) for symbol in problem.totals}
    unbounded = ir.Range(-S.Infinity, S.Infinity, True, True)
    counters = [ir.Quantity(each.name, S.Zero, range=unbounded) for each in totals.values()]
    counting = [ir.Assignment(totals[x], as_written(rate.xreplace(totals))) for x, rate in problem.totals.items()]
    driven = replace(
        model,
        compartments=(*model.compartments, *counters),
        parameters=tuple(parameters),
        lets=tuple(lets),
        equations=(*model.equations, *counting),
        infected=(), infections=(), scenarios=(), claims=(), priors=(), controls=(),
    )  # fmt: skip
    return driven, levels, slopes, origin

"""From constant controls to the optimum: several starts on a coarse mesh, then refinement until the cost settles."""

import contextlib
import itertools
from dataclasses import dataclass, replace

import numpy as np

from ...common import doing
from ...runtime import SolveError
from ..core import NoAnswer
from ._collocation import Collocation, Element, Goal, Solution
from ._functions import Functions
from ._library import casadi
from ._problem import Problem
from ._replay import Replay, Trial
from ._result import Bound, ControlError, Infeasible
from ._switches import break_times, refuse_jumps, widths

SETTLED = 5e-5  # of the cost: its change between two meshes, and its distance from the solver's
MET = 1e-5  # of a requirement's sides: by how much the solver's run may pass it
_FIRST_CELLS, _MOST_FIRST_CELLS, _MOST_CELLS = 30, 400, 6000
_MOST_MESHES = 9
_MOST_PIECES = 6  # into which one refinement cuts a cell
_FIRST_DEFECT = 1e-3
_LEAST_CELL = 1e-6  # of the horizon
_STEEP, _SHARP_ENOUGH = 0.05, 1e-3  # of a control's range within a cell; and of the horizon, for such a cell
_FIRST_WIDTH, _LEAST_WIDTH = 3e-2, 1e-6  # of a switch's sides
_LEAST_COST = 1e-6  # of its spread over the constant controls: where a cost near 0 stops gaining digits
_DISTINCT = 1e-3  # of the cost: optima that differ by more on the coarse mesh are different ones
_LEVELS = (0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1)  # of the constant controls that are tried


@dataclass(frozen=True)
class Optimum:
    solution: Solution
    trial: Trial
    change: float
    """Of the cost, in the last refinement."""
    starts: int
    others: tuple[float, ...]
    """The costs of worse local optima."""


class Search:
    """For one problem, with any subset of its controls free."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.functions = problem, Functions(problem)
        self.breaks, self.replay = break_times(self.functions), Replay(self.functions)
        trials = self._constants(np.ones(len(problem.controls), bool), (0, 1 / 2, 1))
        self.resting: Trial | None = None
        try:
            trials.insert(0, resting := self.replay.constant(problem.resting, self.breaks))
            self.resting = resting
        except SolveError:
            if not trials:
                raise
        self._first = trials[0]
        if self.functions.switches:
            refuse_jumps(self.functions, trials)
        self._refuse_raised_peaks()
        sides = np.array([trial.sides for trial in trials])
        fixed = abs(sides).max(axis=0) * (np.ptp(sides, axis=0) == 0)  # a limit that is a number gives the scale
        self.scales = np.array(
            [
                a or b or 1
                for a, b in zip(fixed.max(axis=1, initial=0), abs(sides).max(axis=(0, 2), initial=0), strict=True)
            ]
        )

    def violation(self, trial: Trial) -> float:
        return float(np.maximum(trial.excess / self.scales, 0).sum())

    def is_feasible(self, trial: Trial) -> bool:
        return all(bound.met for bound in self.bounds(trial))

    def bounds(self, trial: Trial) -> tuple[Bound, ...]:
        found = []
        for at, each in enumerate(self.problem.constraints):
            left, right = trial.sides[at, :: -1 if each.is_reversed else 1].tolist()
            time, excess = float(trial.tightest[at]) if each.at_all_times else None, trial.excess[at] / self.scales[at]
            found.append(Bound(each.text, left, right, time, bool(excess <= MET), bool(abs(excess) <= 10 * MET)))
        return tuple(found)

    def best_constant(self, free: np.ndarray) -> Trial:
        """Of least violation, then of least cost: the best of a grid, improved by SciPy's SLSQP."""
        from scipy.optimize import minimize

        problem, tried = self.problem, {}

        def rank(trial: Trial) -> tuple[float, float]:
            return max(self.violation(trial), MET), np.nan_to_num(trial.cost, nan=np.inf)

        def trial(shares: np.ndarray) -> Trial:
            if (key := shares.tobytes()) not in tried:
                tried[key] = self.replay.constant(self._values(free, np.clip(shares, 0, 1)), self.breaks)
            return tried[key]

        grid = self._constants(free, _LEVELS) or [self._first]
        best = min(grid, key=rank)
        self._spread = float(np.ptp([each.cost for each in (*grid, self._first) if np.isfinite(each.cost)] or [0]))
        scale = self._cost_scale(best.cost)
        limits = [{"type": "ineq", "fun": lambda x: -trial(x).excess / self.scales}] if problem.constraints else []
        start = ((best.u[:, 0] - problem.low) / (problem.high - problem.low))[free]
        with contextlib.suppress(SolveError):
            options = {"maxiter": 30, "ftol": SETTLED / 100, "eps": 1e-6}
            found = minimize(
                lambda x: trial(x).cost / scale,
                start,
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints=limits,
                options=options,
            )
            best = min(best, trial(found.x), key=rank)
        return best

    def optimum(self, free: np.ndarray, constant: Trial, *more: Trial) -> Optimum:
        """From the best constant controls, some others, and `more`. Raises ControlError."""
        elements = self._elements(free)
        starts = [constant, *self._constants(free, (1 / 16, 1 / 2, 15 / 16), alone=False), *more]
        programme = Collocation(self.functions, self._first_mesh(starts), self.breaks, elements)
        goal = Goal(False, self._cost_scale(constant.cost), self.scales)
        if self.violation(constant) > MET:
            doing("a control that meets the requirements")
            nearest = self._refined(programme, starts, Goal(True, 1, self.scales), elements).trial
            if not self.is_feasible(nearest):
                raise _infeasible(self.bounds(nearest))
            starts[0] = nearest
        doing("the best control")
        return self._refined(programme, starts, goal, elements)

    def _refined(self, programme: Collocation, starts: list[Trial], goal: Goal, elements: list[Element]) -> Optimum:
        share, defect = _FIRST_WIDTH, _FIRST_DEFECT
        found = []
        for start in starts:
            scaled = replace(goal, cost_scale=max(goal.cost_scale, self._cost_scale(start.cost) * _DISTINCT))
            found.append(programme.solve(start, scaled, widths(self.functions, start, share)))
            if goal.only_feasibility and found[-1].success and found[-1].cost < MET:
                break
        solved = sorted((each for each in found if each.success), key=lambda each: each.cost)
        solution, previous, guess = (solved or found)[0], np.inf, starts[0]
        apart = _DISTINCT * self._cost_scale(solution.cost)
        others = tuple(b.cost for a, b in itertools.pairwise(solved) if b.cost - a.cost > apart)
        for _ in range(_MOST_MESHES):
            trial = None
            with contextlib.suppress(SolveError):
                trial = self.replay.run(solution.schedule) if solution.success else None
            if trial is None or not np.isfinite(trial.cost):
                nodes, previous = _cut(solution.schedule.nodes, np.full(len(solution.defects), 2)), np.inf
            else:
                guess, violation = trial, self.violation(trial)
                cost = violation if goal.only_feasibility else trial.cost
                scale = max(cost, _DISTINCT) * 10 if goal.only_feasibility else self._cost_scale(cost)
                agrees = abs(cost - solution.cost) <= MET * scale and (goal.only_feasibility or violation <= MET)
                if (agrees and abs(cost - previous) <= SETTLED * scale) or (goal.only_feasibility and cost <= MET):
                    return Optimum(solution, trial, abs(cost - previous), len(found), others)
                if abs(cost - solution.cost) > MET * scale or self._violation_at_nodes(trial, solution) > MET / 2:
                    defect = min(defect, solution.defects.max()) / 10
                nodes, previous = self._finer(solution, trial, SETTLED * scale, defect), cost
                goal = replace(goal, cost_scale=scale)
            if len(nodes) > _MOST_CELLS:
                break
            share = max(share / 10, _LEAST_WIDTH)
            programme = Collocation(self.functions, nodes, self.breaks, elements)
            solution = programme.solve(guess, goal, widths(self.functions, guess, share))
        status = solution.status.replace("_", " ").lower()
        cause = (
            f"the cost had not settled on {len(solution.defects)} cells"
            if solution.success
            else f"IPOPT says: {status}"
        )
        raise ControlError(
            f"no optimal control was found: {cause}. Check that the rates and the cost have a value over the controls' "
            "whole ranges; a shorter time, or a small quadratic cost on each control, makes a problem easier."
        )

    def _violation_at_nodes(self, trial: Trial, solution: Solution) -> float:
        """Collocation meets the requirements there, so what is left is its error of integration."""
        always = np.array([each.at_all_times for each in self.problem.constraints], bool)
        at_nodes = trial.series[: always.sum(), np.isin(trial.t, solution.schedule.nodes)].max(axis=1)
        return (
            np.concatenate([at_nodes / self.scales[always], (trial.excess / self.scales)[~always], [0]]).max()
            - solution.slack
        )

    def _finer(self, solution: Solution, trial: Trial, tolerance: float, defect: float) -> np.ndarray:
        """Cut the cells that hold most of the Hamiltonian's gap, a large defect, a steep control or a violation."""
        problem, nodes = self.problem, solution.schedule.nodes
        lengths = np.diff(nodes) / (problem.end - problem.start)
        shares = (solution.schedule.values - problem.low[:, None, None]) / (problem.high - problem.low)[:, None, None]
        steps = np.pad(abs(shares[:, 1:, 0] - shares[:, :-1, 1]) * ~np.isin(nodes[1:-1], self.breaks), ((0, 0), (1, 1)))
        steep = np.maximum(np.maximum(steps[:, 1:], steps[:, :-1]), np.ptp(shares, axis=2))
        # On a singular or constrained arc a control will move no further than to its neighbours' values.
        on_arc = ((shares > 0) & (shares < 1)).all(axis=2) & solution.is_linear
        roots = np.cbrt((solution.gaps * np.where(on_arc, steep, 1)).sum(axis=0))
        # A gap falls with the cube of the length. It is spread evenly, so that about a tenth of the tolerance is left.
        pieces = roots * np.sqrt(roots.sum() / max(tolerance / 10, (roots**3).sum() / _MOST_PIECES**2))
        pieces = np.maximum(np.round(pieces), np.ceil((solution.defects / defect) ** (1 / 4)))
        pieces = np.maximum(pieces, np.minimum(np.ceil(steep.max(axis=0) / _STEEP), np.ceil(lengths / _SHARP_ENOUGH)))
        if (always := np.array([each.at_all_times for each in problem.constraints])).any():
            over = (trial.series[: always.sum()] / self.scales[always, None]).max(axis=0) - solution.slack
            cells = np.clip(np.searchsorted(nodes, trial.t, "right") - 1, 0, len(lengths) - 1)
            np.maximum.at(pieces, cells, np.ceil(np.sqrt(2 * np.maximum(over, 0) / MET)))
        return _cut(nodes, np.clip(pieces, 1, np.clip(lengths / _LEAST_CELL, 1, _MOST_PIECES)).astype(int))

    def _first_mesh(self, trials: list[Trial]) -> np.ndarray:
        """Cells no longer than the time in which a state bends by its own size, in any of these runs."""
        problem = self.problem
        grid, step = np.linspace(problem.start, problem.end, 1001, retstep=True)
        density = np.full(len(grid), _FIRST_CELLS / (problem.end - problem.start))
        for trial in trials:
            z = trial.states_at(grid)[: len(problem.case.y0)]
            sizes = np.maximum(abs(z), abs(z).max(axis=1, keepdims=True) / 100)[:, 1:-1]
            bends = np.divide(abs(np.diff(z, 2)), sizes, out=np.zeros_like(sizes), where=sizes > 0)
            density = np.maximum(density, np.pad(np.sqrt(bends.max(axis=0)), 1, "edge") / step)
        counts = np.cumsum(density) * step
        counts *= min(1, _MOST_FIRST_CELLS / counts[-1])
        at_breaks = np.interp(self.breaks, grid, counts)
        pieces = (np.linspace(a, b, int(np.ceil(b - a)) + 1)[1:-1] for a, b in itertools.pairwise(at_breaks))
        return np.unique(np.concatenate([self.breaks, np.interp(np.concatenate(list(pieces)), counts, grid)]))

    def _elements(self, free: np.ndarray) -> list[Element]:
        """A control with a curved cost is continuous. One that enters linearly would ring if it were."""
        functions, problem = self.functions, self.problem
        in_cost = [at for at, symbol in enumerate(problem.states) if symbol in problem.totals]
        elements = []
        for control, is_free in zip(casadi.vertsplit(functions.u), free, strict=True):
            if not is_free:
                elements.append(Element.FIXED)
            elif in_cost and casadi.depends_on(casadi.jacobian(functions.f[in_cost], control), control):
                elements.append(Element.CONTINUOUS)
            else:
                elements.append(Element.BROKEN if casadi.depends_on(functions.g, control) else Element.CONSTANT)
        return elements

    def _cost_scale(self, cost: float) -> float:
        """The cost itself, unless most of that is a constant that no control changes."""
        return min(max(abs(cost), _LEAST_COST * self._spread), max(self._spread, _DISTINCT * abs(cost))) or 1.0

    def _values(self, free: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
        problem, values = self.problem, self.problem.resting.copy()
        values[free] = problem.low[free] + shares * (problem.high - problem.low)[free]
        return values

    def _constants(self, free: np.ndarray, levels: tuple[float, ...], alone: bool = True) -> list[Trial]:
        """The runs that succeed with all free controls at each level, and with each alone at its highest."""
        singles: list[np.ndarray | float] = list(np.eye(free.sum())) if alone and free.sum() > 1 else []
        trials = []
        for shares in (*levels, *singles):
            with contextlib.suppress(SolveError):
                trials.append(self.replay.constant(self._values(free, shares), self.breaks))
        return trials

    def _refuse_raised_peaks(self) -> None:
        """A peak is found as the least bound on its series, so it can only be pressed down."""
        functions, trial = self.functions, self._first
        end = trial.z[:, -1], trial.u[:, -1], functions.clock(trial.t[-1:]), functions.sharp, trial.peaks
        summaries = [None, *(each for each in self.problem.constraints if not each.at_all_times)]
        for constraint, slopes in zip(summaries, functions.by_peaks(*end).full(), strict=True):
            if (slopes < 0).any() or (slopes.any() and constraint and constraint.is_equality):
                what = f"`{constraint.text}`" if constraint else "the objective"
                raise NoAnswer(
                    f"{what} asks for a high peak(...), which is not supported: a peak can only be kept low."
                )


def _infeasible(nearest: tuple[Bound, ...]) -> Infeasible:
    missed = [bound for bound in nearest if not bound.met]
    texts = [
        f"`{each.text}` comes no nearer than {each.left:.6g} against {each.right:.6g}"
        + ("" if each.time is None else f", at t = {each.time:.6g}")
        for each in missed
    ]
    kept = [f"`{each.text}`" for each in nearest if each.met and each.binding]
    beside = f", while {' and '.join(kept)} is kept" if kept else ""
    return Infeasible(
        f"the problem is infeasible, as far as a local search can tell: {'; '.join(texts)}{beside}. "
        "Relax a requirement, or widen a control's range.",
        nearest,
    )


def _cut(nodes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    starts = (np.linspace(a, b, count, endpoint=False) for a, b, count in zip(nodes, nodes[1:], pieces, strict=False))
    return np.concatenate([*starts, nodes[-1:]])

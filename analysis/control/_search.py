"""From constant controls to the optimum: several starts on a coarse mesh, then refinement until the cost settles."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from ...common import doing
from ...runtime import SolveError
from ..core import NoAnswer
from ._collocation import Collocation, Element, Goal
from ._functions import Functions
from ._mesh import cut, finer, first_mesh
from ._problem import Problem
from ._replay import Replay, Trial
from ._result import Bound, ControlError, Infeasible
from ._scaling import Scaling
from ._solution import Solution
from ._switches import break_times, refuse_jumps, widths

SETTLED = 5e-5  # of the cost: its change between two meshes, and its distance from the solver's
MET = 1e-5  # of a requirement's sides: by how much the solver's run may pass it
_MOST_MESHES, _MOST_FAILURES = 14, 3
_MOST_UNKNOWNS = 100_000  # states times cells; IPOPT then takes seconds for each step
_FIRST_DEFECT = 1e-3
_FIRST_WIDTH, _NARROW_WIDTH, _LEAST_WIDTH, _NARROWING = 0.1, 2e-3, 1e-6, 10  # of the terms that a switch compares
_ROUGHNESS = 1e-6  # on the finer meshes, where there is less error to profit from
_LEAST_COST = 1e-6  # of its spread over the constant controls: where a cost near 0 stops gaining digits
_DISTINCT = 1e-3  # of the cost: optima that differ by more on the coarse mesh are different ones
_LEVELS = (0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1)  # of the constant controls that are tried
_START_LEVELS = (1 / 16, 1 / 2, 15 / 16)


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
        self._first, self._scaling = trials[0], Scaling.of(problem, trials)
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

        def trial(shares: np.ndarray) -> Trial:
            if (key := shares.tobytes()) not in tried:
                tried[key] = self.replay.constant(self._values(free, np.clip(shares, 0, 1)), self.breaks)
            return tried[key]

        grid = self._constants(free, _LEVELS) or [self._first]
        best = min(grid, key=self._rank)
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
            best = min(best, trial(found.x.round(12)), key=self._rank)
        return best

    def optimum(self, free: np.ndarray, constant: Trial, *more: Trial) -> Optimum:
        """From the best constant controls, some others, and `more`. Raises ControlError."""
        elements = self._elements(free)
        starts = [constant, *self._constants(free, _START_LEVELS, alone=False), *more]
        nodes = first_mesh(self.problem, self.breaks, starts)
        if self.violation(constant) > MET:
            doing("a control that meets the requirements")
            goal = Goal(True, 1, self.scales)
            solution = self._from_starts(nodes, elements, starts, goal)[0]
            if not solution.success or solution.cost > MET or self.functions.switches:
                solution, nearest, _ = self._refined(solution, constant, elements, goal)
                if not self.is_feasible(nearest):
                    raise _infeasible(self.bounds(nearest))
            nodes, starts[0] = solution.schedule.nodes, self._run(solution) or constant
        doing("the best control")
        goal = Goal(False, self._cost_scale(constant.cost), self.scales)
        best, *rest = found = self._from_starts(nodes, elements, starts, goal)
        solution, trial, change = self._refined(best, starts[0], elements, goal)
        apart = _DISTINCT * self._cost_scale(trial.cost)
        others = [self._run(b) for a, b in zip(found, rest, strict=False) if b.cost - a.cost > apart]
        costs = tuple(other.cost for other in others if other and other.cost > trial.cost + apart)
        return Optimum(solution, trial, change, len(found), costs)

    def _from_starts(
        self, nodes: np.ndarray, elements: list[Element], starts: list[Trial], goal: Goal
    ) -> list[Solution]:
        """Those that converged, the best first; or else one that did not."""
        programme = Collocation(self.functions, self._scaling, nodes, self.breaks, elements, is_warm=False)
        rounding = widths(self.functions, starts[0], _FIRST_WIDTH)
        solved: list[Solution] = []
        failed: list[Solution] = []

        def solve(start: Trial) -> None:
            scale = max(goal.cost_scale, self._cost_scale(start.cost) * _DISTINCT)
            solution = programme.solve(start, replace(goal, cost_scale=scale, share=_FIRST_WIDTH), rounding)
            (solved if solution.success else failed).append(solution)

        for start in starts:
            if not (goal.only_feasibility and solved and solved[-1].cost < MET):
                solve(start)
        for stalled in failed.copy():  # a run of its controls puts the states back on their course
            trial = self._run(stalled)
            if trial and (not solved or (not goal.only_feasibility and trial.cost < min(x.cost for x in solved))):
                solve(trial)
        return sorted(solved, key=lambda each: each.cost) or failed[:1]

    def _refined(
        self, solution: Solution, guess: Trial, elements: list[Element], goal: Goal
    ) -> tuple[Solution, Trial, float]:
        """With finer meshes and sharper switches, until the cost settles; and the last change of the cost."""
        share, defect, previous, failures = _FIRST_WIDTH, _FIRST_DEFECT, np.inf, 0
        last: Solution | None = None
        for _ in range(_MOST_MESHES):
            nodes, trial = solution.schedule.nodes, self._run(solution)
            if trial is None or not solution.success:
                failures, previous = failures + 1, np.inf
                if trial and self._is_better(trial, guess):
                    guess = trial
                if trial is None or failures % 2 == 0 or (last is None and failures > 1):
                    nodes = cut(nodes, np.full(len(nodes) - 1, 2))
                elif last:
                    share *= _NARROWING**0.5
            else:
                last, guess, violation = solution, trial, self.violation(trial)
                cost = violation if goal.only_feasibility else trial.cost
                scale = max(cost, _DISTINCT) * 10 if goal.only_feasibility else self._cost_scale(cost)
                is_accurate, change = abs(cost - solution.cost) <= SETTLED * scale, abs(cost - previous)
                is_met = self.is_feasible(trial)
                if goal.only_feasibility and is_met:
                    return solution, trial, change
                if is_accurate and change <= SETTLED * scale and (is_met or goal.only_feasibility):
                    return solution, trial, change
                is_rounded = self.functions.is_rounded and share > _NARROW_WIDTH  # which explains any error
                if not is_rounded and (not is_accurate or self._violation_at_nodes(trial, solution) > MET / 2):
                    defect = min(defect, solution.defects.max()) / 10
                always = [each.at_all_times for each in self.problem.constraints]
                over = trial.series[: sum(always)] / self.scales[np.array(always, bool), None] - solution.slacks.max(
                    initial=0
                )
                nodes = finer(self.problem, self.breaks, solution, trial.t, over / MET, SETTLED * scale, defect)
                previous, share = cost, max(share / _NARROWING, _LEAST_WIDTH)
                goal = replace(goal, cost_scale=1 if goal.only_feasibility else scale, roughness=_ROUGHNESS)
            if failures > _MOST_FAILURES or len(nodes) * len(self.problem.states) > _MOST_UNKNOWNS:
                break
            doing(f"a mesh of {len(nodes) - 1} cells")
            is_warm = last is not None and (solution is last or bool(self.functions.switches))
            programme = Collocation(self.functions, self._scaling, nodes, self.breaks, elements, is_warm)
            solution = programme.solve(
                last if last and is_warm else guess, replace(goal, share=share), widths(self.functions, guess, share)
            )
        cause = f"IPOPT says: {solution.status.replace('_', ' ').lower()}"
        cause = f"the cost had not settled on {len(solution.defects)} cells" if solution.success else cause
        raise ControlError(
            f"no optimal control was found: {cause}. Check that the rates and the cost have a value over the controls' "
            "whole ranges; a shorter time, or a small quadratic cost on each control, makes a problem easier."
        )

    def _run(self, solution: Solution) -> Trial | None:
        with contextlib.suppress(SolveError):
            if np.isfinite(solution.schedule.values).all():
                trial = self.replay.run(solution.schedule)
                return trial if np.isfinite(trial.cost) else None
        return None

    def _is_better(self, one: Trial, other: Trial) -> bool:
        return self._rank(one, _DISTINCT) < self._rank(other, _DISTINCT)

    def _rank(self, trial: Trial, tolerance: float = MET) -> tuple[float, float]:
        return max(self.violation(trial), tolerance), np.nan_to_num(trial.cost, nan=np.inf)

    def _violation_at_nodes(self, trial: Trial, solution: Solution) -> float:
        """Collocation meets the requirements there, so what is left is its error of integration."""
        always = np.array([each.at_all_times for each in self.problem.constraints], bool)
        at_nodes = trial.series[: always.sum(), np.isin(trial.t, solution.schedule.nodes)].max(axis=1)
        return np.concatenate(
            [at_nodes / self.scales[always], (trial.excess / self.scales)[~always], [0]]
        ).max() - solution.slacks.max(initial=0)

    def _elements(self, free: np.ndarray) -> list[Element]:
        """A control with a curved cost is continuous. One that enters linearly would ring if it were."""
        kinds = zip(free, self.functions.has_curved_cost, self.functions.meets_an_edge, strict=True)
        linear = Element.CONSTANT, Element.BROKEN
        return [
            Element.FIXED if not varies else Element.CONTINUOUS if curved else linear[edge]
            for varies, curved, edge in kinds
        ]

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

"""From a spec's control problem to its result."""

import functools
from collections.abc import Sequence

import numpy as np

from ...dsl.ir import print_expression
from ...runtime import CompiledModel
from ..core import Case
from ._pontryagin import Conditions, necessary_conditions
from ._problem import Problem, stated_problem
from ._replay import Trial
from ._result import Constant, OptimalControl, Series
from ._search import Search
from ._strategies import Strategies


def optimal_control(
    case: Case, problem: str | None = None, only: str | Sequence[str] | None = None, strategies: bool = False
) -> OptimalControl:
    stated = stated_problem(case.model, problem, case.layout.key)
    posed = Problem(case, stated)
    free = posed.chosen(only)
    table = Strategies(posed, free) if strategies else None
    search = Search(posed)
    constant = search.best_constant(free)
    optimum = search.optimum(free, constant)
    optimum, rows = table.compare(search, optimum) if table else (optimum, ())
    trial, names = optimum.trial, [control.name for control in posed.controls]

    def states(run: Trial) -> Series:
        return dict(zip(case.compiled.states, run.z, strict=False))

    def held(values: np.ndarray, run: Trial | None) -> Constant:
        cost = posed.sign * run.cost if run and np.isfinite(run.cost) else None
        return Constant(dict(zip(names, values.tolist(), strict=True)), cost, bool(run and search.is_feasible(run)))

    return OptimalControl(
        model=case.model.name,
        problem=stated.name,
        objective=print_expression(stated.objective, case.model),
        maximize=stated.maximize,
        cost=posed.sign * trial.cost,
        t=trial.t,
        controls=dict(zip(names, trial.u, strict=True)),
        states=states(trial),
        adjoints=dict(zip(case.compiled.states, posed.sign * optimum.solution.adjoints_at(trial.t), strict=False)),
        requirements=search.bounds(trial),
        uncontrolled=held(posed.resting, search.resting),
        best_constant=held(constant.u[:, 0], constant),
        cells=len(optimum.solution.defects),
        change=optimum.change,
        hamiltonian_gap=float(optimum.solution.gaps.sum()),
        starts=optimum.starts,
        other_optima=tuple(posed.sign * cost for cost in optimum.others),
        strategies=rows,
        _ranges={names[at]: (posed.low[at], posed.high[at]) for at in np.flatnonzero(free)},
        _corners=optimum.solution.schedule.corners(trial.t),
        _infected=tuple(case.compiled.states[at] for at in case.infected),
        _without=(search.resting.t, states(search.resting)) if search.resting else (trial.t[:0], {}),
        _derive=functools.partial(_conditions, case.compiled, case.given, stated.name, only),
    )


def _conditions(model: CompiledModel, given: np.ndarray, name: str | None, only: Sequence[str] | None) -> Conditions:
    case = Case(model, given)
    return necessary_conditions(case, stated_problem(case.model, name, case.layout.key), only)

"""Each combination of the controls at its optimum, compared by incremental cost-effectiveness."""

import itertools
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, S

from ...common import UsageError, working
from ..core import NoAnswer
from ..infection import Infections
from ._problem import Problem
from ._replay import Trial
from ._result import ControlError, Infeasible, Strategy
from ._search import SETTLED, Optimum, Search

_MOST_CONTROLS = 6  # 63 strategies
_ANY_STATE = 0.37  # at which a term's sign is read: within a proportion's range, and no round number
_SAME = 1e-3  # of the largest in its column: an optimum is flat, so its parts are less sure than its cost


class Strategies:
    """Made before the search, for it adds two totals to the problem."""

    def __init__(self, problem: Problem, free: np.ndarray) -> None:
        self._problem = problem
        stems = [control.name.partition("[")[0] for control in problem.controls]
        # A stratified control counts as one, unless it is the only one.
        names = np.array(stems if len({*np.array(stems)[free]}) > 1 else [u.name for u in problem.controls])
        self._groups = {str(name): (names == name) & free for name in names[free]}
        if len(self._groups) > _MOST_CONTROLS:
            raise UsageError(
                f"{len(self._groups)} controls make {2 ** len(self._groups) - 1} strategies. "
                f"Choose at most {_MOST_CONTROLS} with --only."
            )
        rates = self._infections(), self._spending()
        self._totals = [None if rate == 0 else problem.add_total(rate) for rate in rates]

    def compare(self, search: Search, whole: Optimum) -> tuple[Optimum, tuple[Strategy, ...]]:
        """The table, from no control upwards. An optimum that fewer controls beat is sought again from theirs."""
        found: dict[tuple[str, ...], Optimum] = {}
        failures = []
        for size in range(1, len(self._groups) + 1):
            for names in itertools.combinations(self._groups, size):
                free = np.any([self._groups[name] for name in names], axis=0)
                fewer = [each.trial for part, each in found.items() if {*part} < {*names}]
                best = sorted(fewer, key=lambda trial: trial.cost)[:1]
                if size == len(self._groups):
                    found[names] = whole
                    if not best or best[0].cost >= whole.trial.cost - SETTLED * abs(whole.trial.cost):
                        continue
                try:
                    with working(" + ".join(names)):
                        found[names] = search.optimum(free, search.best_constant(free), *best)
                except ControlError as error:
                    failure = "infeasible" if isinstance(error, Infeasible) else "did not converge"
                    failures.append(Strategy(names, feasible=False, failure=failure))
        trials: dict[tuple[str, ...], Trial] = {(): search.resting} if search.resting else {}
        trials |= {names: each.trial for names, each in found.items()}
        rows = [self._row(search, names, trial) for names, trial in trials.items()]
        return found[tuple(self._groups)], (*ranked(rows), *failures)

    def _row(self, search: Search, names: tuple[str, ...], trial: Trial) -> Strategy:
        def read(run: Trial | None, total: sympy.Symbol | None) -> float | None:
            return float(run.z[self._problem.states.index(total), -1]) if run and total is not None else None

        (infections, spending), before = (read(trial, x) for x in self._totals), read(search.resting, self._totals[0])
        averted = None if before is None or infections is None else before - infections
        cost = self._problem.sign * trial.cost
        return Strategy(names, cost, infections, averted, spending, feasible=search.is_feasible(trial))

    def _infections(self) -> Expr:
        infections = Infections(self._problem.case)
        try:
            infections.require()
        except NoAnswer:
            return S.Zero
        return sympy.Add(*(rate for _, rate in self._problem.flat.assigned(infections.terms)))

    def _spending(self) -> Expr:
        """The rate at which the objective pays for the controls; if it does not, that of the first budget."""
        problem = self._problem
        for summary in (problem.sign * problem.objective, *(each.left - each.right for each in problem.constraints)):
            weights = {total: summary.diff(total) for total in problem.totals}
            linear = [weight * problem.totals[total] for total, weight in weights.items() if problem.is_fixed(weight)]
            if (rate := sympy.Add(*map(self._paid, linear))) != 0:
                return rate
        return S.Zero

    def _paid(self, term: Expr) -> Expr:
        """What is 0 with no control and positive with it: `c*u*I` of `(a + c*u)*I`, and none of `(1 - u)*S*I`."""
        problem = self._problem
        if not term.has(*problem.controls):
            return S.Zero
        if term.is_Add:
            whole = [part for part in map(self._paid, term.args) if part != 0]
            if whole or not self._is_payment(term):
                return sympy.Add(*whole)
        if self._is_payment(term):
            return term
        outside, inside = term.as_independent(*problem.controls, as_Add=False)
        return sympy.Add(*(self._paid(outside * part) for part in inside.args)) if inside.is_Add else S.Zero

    def _is_payment(self, term: Expr) -> bool:
        problem = self._problem
        values = dict.fromkeys(term.free_symbols, _ANY_STATE) | problem.values
        farthest = np.where(problem.resting > (problem.low + problem.high) / 2, problem.low, problem.high)
        resting, acting = (
            sympy.sympify(term.xreplace(values | dict(zip(problem.controls, u, strict=True)))).evalf()
            for u in (problem.resting, farthest)
        )
        return bool(resting.is_zero and acting.is_positive)


def ranked(rows: list[Strategy]) -> list[Strategy]:
    """By infections averted, with the ratios along the efficient frontier. Earlier rows win ties."""
    points = {
        at: (x.averted, x.spending) for at, x in enumerate(rows) if x.averted is not None and x.spending is not None
    }
    points = {at: point for at, point in points.items() if rows[at].feasible or not rows[at].controls}
    if not points:
        return sorted(rows, key=lambda row: (bool(row.controls), row.averted or 0))
    same = _SAME * abs(np.array([*points.values()])).max(axis=0)
    rows = rows.copy()
    frontier: list[int] = []

    def beats(one: int, other: int) -> bool:
        gains = np.subtract(points[one], points[other]) * (1, -1)
        return bool(one < other if (abs(gains) <= same).all() else (gains >= 0).all())

    def ratio(first: int, second: int) -> float:
        averted, spent = np.subtract(points[second], points[first])
        return float(spent / averted)

    for at in sorted(points, key=lambda at: points[at]):
        if any(beats(other, at) for other in points):
            rows[at] = replace(rows[at], dominated="strongly")
            continue
        while len(frontier) > 1 and ratio(*frontier[-2:]) > ratio(frontier[-1], at):
            last = frontier.pop()
            rows[last] = replace(rows[last], dominated="weakly")
        frontier.append(at)
    for before, at in itertools.pairwise(frontier):
        rows[at] = replace(rows[at], icer=ratio(before, at))
    return sorted(rows, key=lambda row: (bool(row.controls), row.averted or 0))

"""The disease-free equilibrium: where the infection-free system goes once the infected are put back."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core import Case, NoAnswer, Reduced, in_sizes
from ..infection import Infections, Origins, UnknownOrigin, among_susceptible, either_way, origins
from ._newton import ROUNDING, EquilibriumSolver, rate_error
from ._stiff import LOST, solver_of

_MOST_STEPS = 20_000
# In units of the states' sizes:
_ARRIVED, _ATTRACTED = 1e-9, 1e-4  # how near a run must come to any equilibrium, and to a stable one
_EXTINCT, _GROWN, _UNBOUNDED = 1e-9, 1e6, 1e30
_SAME_BRANCH = 0.1  # how far from the last dfe the next may lie, with no run to confirm it


class DiseaseFree:
    def __init__(self, case: Case, vary: Sequence[str] = (), reduced: Reduced | None = None) -> None:
        """`vary` names the parameters that `at` will be given other values of."""
        self.case, self._vary = case, vary
        self.reduced = reduced or Reduced.of(case, vary)
        self.infections = Infections(case)
        self._last: np.ndarray | None = None

    @cached_property
    def system(self) -> Reduced:
        return self.reduced.without_infection(self._vary)

    @cached_property
    def origins(self) -> Origins:
        return origins(self.infections, self.reduced.all_totals)

    def put_back(self, y0: Any, totals: Any = None, number: Callable[[float], Any] = float) -> Any:
        """The initial state with the infected among the susceptible. For SymPy expressions, give the exact weights."""
        y = among_susceptible(y0, self.origins, self.case.infected, number)
        # A total may weigh its members, or hold one whose origin the model does not show.
        lacking = (self.reduced.totals if totals is None else totals) @ (y0 - y)
        if y.dtype != object:  # rounding must not fill an empty compartment
            lacking[np.abs(lacking) <= ROUNDING * np.abs(self.reduced.totals) @ np.abs(y)] = 0
        y[self.reduced.eliminated] += lacking
        y[self.case.infected] *= 0
        return y

    def at(self, p: np.ndarray | None = None, y0: np.ndarray | None = None) -> np.ndarray:
        case = self.case
        if not len(case.infected):
            self.infections.require()
        p = case.p if p is None else p
        return either_way(case, self.origins, case.y0 if y0 is None else y0, lambda start: self._from(start, p))

    def require_origins(self) -> None:
        """No formula may rest on a guess at what is put back."""
        try:
            if any(origin.may_be_shed for origin in self.origins):
                self.at()
        except NoAnswer as obstacle:
            if isinstance(obstacle, UnknownOrigin):
                raise

    def _from(self, y0: np.ndarray, p: np.ndarray) -> np.ndarray:
        case, solver = self.case, solver_of(self.system, p, self.put_back(y0))
        self._last = self._settled(solver, self.system.restrict(solver.y0))
        y = solver.state(self._last)
        if len(self.system.set_aside) and not np.array_equal(y, solver.y0):
            y[self.system.set_aside] = self.system.accumulated(y, solver.y0)
        rates = case.kernel.rhs(case.start, y, solver.p)[case.infected]
        if not np.isfinite(rates).all():
            raise NoAnswer("There is no disease-free equilibrium: without infection a rate has no value.")
        if (
            rates.any()
            and (gaining := case.infected[np.abs(rates) > rate_error(case, y, solver.p)[case.infected]]).size
        ):
            raise NoAnswer(
                f"There is no disease-free equilibrium: {case.compiled.states[gaining[0]]} changes even where no one "
                "is infected, as with imported cases."
            )
        return y

    def _settled(self, solver: EquilibriumSolver, start: np.ndarray) -> np.ndarray:
        if solver.is_settled(start):
            return start
        if not np.isfinite(solver.rhs(start)).all():
            raise NoAnswer("There is no disease-free equilibrium: without infection a rate has no value.")
        if (near := self._shortcut(solver, start)) is not None:
            return near
        x = start
        for x in solver.run(start, _MOST_STEPS):
            size = max(solver.norm(x), solver.norm(start))
            if size > _UNBOUNDED:
                break
            if (near := solver.newton(x, 12)) is not None:
                distance = solver.norm(near - x)
                if distance <= _ARRIVED * size or (distance < _ATTRACTED * size and solver.decays(near)):
                    return near
        if solver.norm(x) < _EXTINCT:
            fate = "dies out, and its rates have no value at 0"
        else:
            fate = "grows without bound" if solver.norm(x) > _GROWN else "does not come to rest"
        raise NoAnswer(f"There is no disease-free equilibrium: without infection the population {fate}.")

    def _shortcut(self, solver: EquilibriumSolver, start: np.ndarray) -> np.ndarray | None:
        """No run is needed for a stable linear system, or for a stable state close to the one found last."""
        linear = self.case.spread < LOST and self._is_linear(solver, start)
        guess = start if linear else self._last
        if guess is None or (near := solver.newton(guess, 8)) is None:
            return None
        if not linear and solver.norm(near - guess) > _SAME_BRANCH * solver.norm(guess):
            return None
        return near if solver.decays(near) else None

    def _is_linear(self, solver: EquilibriumSolver, start: np.ndarray) -> bool:
        other = 1.7 * start + solver.sizes * np.linspace(0.3, 0.9, len(start))
        here, there = (in_sizes(self.system.jacobian(x, solver.p, solver.y0), solver.sizes) for x in (start, other))
        kernel, t = self.case.kernel, self.case.start
        modes = (kernel.modes(t, self.system.expand(x, solver.y0), solver.p) for x in (start, other, 0.01 * start))
        same_branch = not self.case.layout.switches or len({mode.tobytes() for mode in modes}) == 1
        return same_branch and bool((np.abs(here - there) <= ROUNDING * np.abs(here).max()).all())


def dfe_if_any(reduced: Reduced) -> np.ndarray | None:
    try:
        return DiseaseFree(reduced.case, reduced=reduced).at()
    except NoAnswer:
        return None

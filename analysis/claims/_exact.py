"""Equilibria, their Jacobians and R0 a second time, from the model's formulas: exactly, or enclosed in balls.

The numerical analyses say where to look. Each method gives None where it cannot verify what they found.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
import sympy
from flint import arb, fmpq
from sympy import Expr, Symbol

from ...dsl.ir import Branch, TooManyBranches, branches, symbol
from ..balls import COMPARE, ONE, ZERO, Evaluator, Number, TieError, number, sign
from ..core import Case, Reduced, rational
from ..steady import Equilibrium, exact_totals, new_infections, start_without_infection
from . import _enclosure as enclosure
from ._enclosure import Complex, Matrix

State = dict[Symbol, Number]
Result = TypeVar("Result")
_PRECISE_ERROR = 1e-55  # relative, of the 60 digits in `Equilibrium.precise`


def _or_none(method: Callable[..., Result]) -> Callable[..., Result | None]:
    @wraps(method)
    def guarded(*arguments: Any) -> Result | None:
        try:
            return method(*arguments)
        except (ArithmeticError, TooManyBranches):
            return None

    return guarded


class Exact:
    def __init__(self, case: Case) -> None:
        self.case, self.flat = case, case.flat

    @cached_property
    def parameters(self) -> State:
        return {name: Evaluator({})(value) for name, value in self.case.exact.items()}

    @cached_property
    def _known(self) -> State:
        """A rate may name a compartment that only accumulates, times a parameter of 0. A wide ball stands for it."""
        return self.parameters | {
            state: size * arb(1, 0.5) for state, size in zip(self.flat.states, self.case.sizes.tolist(), strict=True)
        }

    @cached_property
    def _start(self) -> dict[Symbol, Expr]:
        """The initial state with the infected put back."""
        return {state: sympy.S(x).xreplace(self.case.exact) for state, x in start_without_infection(self.case).items()}

    @_or_none
    def dfe(self, y: np.ndarray, system: Reduced) -> State:
        """`system` is the infection-free one. Of its accumulating compartments, only those that stand still."""
        flat, absent = self.flat, dict.fromkeys(self.flat.infected, sympy.S.Zero)
        start = {state: Evaluator({})(value) for state, value in self._start.items()}
        if self.rests(start, system):
            return start
        idle = [flat.states[at] for at in system.set_aside if flat.rhs[at].xreplace(absent) == 0]
        found = self._enclosed(y, system, self._start)
        return self._simplified(found, system, self._start) | {state: start[state] for state in idle}

    @_or_none
    def equilibrium(self, point: Equilibrium, reduced: Reduced) -> State:
        """Without the compartments that only accumulate."""
        initial = self.case.exact_initial
        if point.precise:
            found = {symbol(name): number(arb(str(x)) * arb(1, _PRECISE_ERROR)) for name, x in point.precise.items()}
            return self._simplified(found, reduced, initial)
        guess = {self.flat.states[at]: Evaluator({})(rational(point.y[at])) for at in reduced.active}
        if self.is_equilibrium(guess, reduced, initial):
            return guess
        return self._simplified(self._enclosed(point.y, reduced, initial), reduced, initial)

    @_or_none
    def rests(self, state: State, reduced: Reduced) -> bool:
        at = Evaluator(self._known | state)
        return all(at.admits(self.flat.rhs_domains[row]) and at(self.flat.rhs[row]) == 0 for row in self._rows(reduced))

    @_or_none
    def is_equilibrium(self, state: State, reduced: Reduced, start: Mapping[Symbol, Expr]) -> bool:
        """Exactly, within the ranges, and with the totals of `start`."""
        at = Evaluator(self._known | state)
        feasible = all(at.holds(limit) for name in state for limit in self.flat.limits[name])
        return feasible and bool(self.rests(state, reduced)) and all(at(x) == 0 for x in _totals(reduced, start))

    @staticmethod
    def _rows(reduced: Reduced) -> np.ndarray:
        return np.setdiff1d(np.union1d(reduced.active, reduced.absent), reduced.set_aside)

    def _simplified(self, state: State, reduced: Reduced, start: Mapping[Symbol, Expr]) -> State:
        fractions = {name: enclosure.simplest(value) for name, value in state.items()}
        is_exact = all(isinstance(value, fmpq) for value in fractions.values())
        return fractions if is_exact and self.is_equilibrium(fractions, reduced, start) else state

    def _enclosed(self, y: np.ndarray, reduced: Reduced, start: Mapping[Symbol, Expr]) -> State:
        """The zero near y. Compartments that are empty there stay so, and their rates must then vanish exactly."""
        flat, rows = self.flat, self._rows(reduced)
        empty = {flat.states[at]: ZERO for at in (*rows, *reduced.absent) if y[at] == 0}
        guess = {flat.states[at]: float(y[at]) for at in rows if y[at]}
        known = self._known | empty
        branch = _branch([flat.rhs[at] for at in rows], Evaluator(known | guess, lenient=True).holds)
        rates = dict(zip(rows, branch.values, strict=True))
        totals = [total for total in _totals(reduced, start) if total.has(*guess)]
        implied = [at for at in reduced.eliminated if y[at]]
        # Where an eliminated compartment is empty, its total replaces the rate of another of its members.
        for weights in reduced.totals[y[reduced.eliminated] == 0]:
            implied += [at for at in np.flatnonzero(weights * y) if at not in implied][:1]
        equations = [*(rates[at] for at in rows if y[at] and at not in implied), *totals]
        if len(equations) != len(guess):
            raise TieError
        state = empty | enclosure.zero_near(equations, guess, known)
        at = Evaluator(self._known | state)
        if not all(at.holds(guard) for guard in branch.guards) or any(sign(at(x)) for x in _totals(reduced, start)):
            raise TieError
        if not all(at(rates[row]) == 0 if y[row] == 0 else not sign(at(rates[row])) for row in rows):
            raise TieError
        return state

    def inward(self, rows: Sequence[Expr], state: State) -> Sequence[Expr]:
        """The branch at a state. On a switch, that which holds as soon as no compartment is empty, if there is one."""
        at = Evaluator(self._known | state, variables=state)

        def decide(guard: Any) -> bool:
            side = at.sign(at(gap := guard.lhs - guard.rhs))
            if not side and gap.has(*state):
                slopes = {name: at.sign(slope) for name, slope in at.gradient(gap).items()}
                sides = set(slopes.values())
                if sides not in ({1}, {-1}) or not slopes.keys() <= self.empty(state):
                    raise TieError
                side = sides.pop()
            return COMPARE[guard.rel_op](side, 0)

        return _branch(rows, decide).values

    def empty(self, state: State) -> set[Symbol]:
        """The compartments at the low end of their range."""
        lows = {name: self.flat.ranges[name].low for name in state}
        return {name for name, low in lows.items() if low.is_Rational and state[name] == fmpq(low.p, low.q)}

    @_or_none
    def jacobian(self, state: State, reduced: Reduced) -> Matrix:
        """Of the compartments that do not only accumulate. There is none on a jump."""
        rates = self.inward([self.flat.rhs[at] for at in reduced.active], state)
        if any(sign(value) for value in map(Evaluator(self._known | state), rates)):
            raise TieError
        return enclosure.jacobian(rates, [self.flat.states[at] for at in reduced.active], self._known | state)

    @_or_none
    def eigenvalues(self, jacobian: Matrix, totals: int = 0) -> list[Complex]:
        """Without the zeros of so many conserved totals."""
        found = sorted(
            enclosure.eigenvalues(jacobian), key=lambda value: tuple(sign(x) not in (0, None) for x in value)
        )
        if any(sign(part) for value in found[:totals] for part in value):
            raise TieError
        return found[totals:]

    @_or_none
    def next_generation(self, dfe: State, infected: Sequence[int]) -> tuple[Matrix, Matrix]:
        """F and V."""
        gains, columns = new_infections(self.case), [self.flat.states[at] for at in infected]
        rows = self.inward([*map(gains.get, columns), *(self.flat.rhs[at] for at in infected)], dfe)
        new, net = rows[: len(columns)], rows[len(columns) :]
        losses = [gain - rate for gain, rate in zip(new, net, strict=True)]
        return enclosure.jacobian(new, columns, self._known | dfe), enclosure.jacobian(
            losses, columns, self._known | dfe
        )

    @_or_none
    def R0(self, new: Matrix, losses: Matrix) -> Number:
        """Among the compartments that new infections enter."""
        entered = [at for at, row in enumerate(new) if not all(entry == 0 for entry in row)]
        if not entered:
            return ZERO
        stays = enclosure.solve(losses, [[ONE * (row == at) for at in entered] for row in range(len(new))])
        columns = list(zip(*stays, strict=True))
        products = [[number(sum(a * b for a, b in zip(new[at], x, strict=True))) for x in columns] for at in entered]
        return enclosure.spectral_radius(products)


def _totals(reduced: Reduced, start: Mapping[Symbol, Expr]) -> list[Expr]:
    """Each is 0 where a conserved total has its value at the start."""
    return [total - total.xreplace(start) for total in exact_totals(reduced)]


def _branch(rows: Sequence[Expr], decide: Callable[[Any], bool]) -> Branch:
    (branch,) = branches(rows, decide=decide)
    return branch

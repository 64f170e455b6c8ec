"""What claims can ask about a model at one set of values. Each answer is computed once, when it is first needed."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, TypeVar

import mpmath
import numpy as np
import sympy
from sympy import Expr, Symbol

from ...dsl.ir import branches, symbol
from ..core import Case, NoAnswer, OutOfTime, rational, within
from ..steady import (
    Equilibria,
    Equilibrium,
    Linearised,
    Reproduction,
    Threshold,
    find_equilibria,
    find_threshold,
    new_infections,
)
from ._balls import COMPARE, Ball, NoValueError, ball, evaluate, is_sharp, sign
from ._cycles import Hopf, Orbits, hopf, orbits
from ._truth import UnansweredError

# Relative errors: of what comes from exact roots, and of what comes from floats.
_EXACT_STATE, _EXACT_EIGENVALUE = 1e-50, 1e-24
_FLOAT_STATE, _FLOAT_R0, _FLOAT_EIGENVALUE = 1e-8, 1e-9, 1e-8
_MOST_STATES = 16
_SECONDS, _FEW_SECONDS = 60.0, 2.0  # of CPU time, for cycles and Hopf points

Result = TypeVar("Result")


class Facts:
    """`careful` takes its time, and computes R0 and eigenvalues a second way: from the formulas, to 60 digits.
    `blur` is the relative error of the parameters, for a counterexample whose values are irrational."""

    def __init__(self, case: Case, careful: bool = True, blur: float = 0.0, shared: Reproduction | None = None) -> None:
        self.case, self.careful, self.blur = case, careful, blur
        self._reproduction = shared or Reproduction(case)
        self.state, self.eigenvalues = cache(self._state), cache(self._eigenvalues)
        self.threshold = cache(self._threshold)
        self._parameters: dict[Symbol, Ball] = {}

    def parameters(self, wanted: set[Symbol]) -> dict[Symbol, Ball]:
        for name in (wanted - self._parameters.keys()) & self.case.exact.keys():
            self._parameters[name] = evaluate(self.case.exact[name], {}) * ball(1.0, self.blur)
        return self._parameters

    def _require_rest(self) -> None:
        if self.case.reads_time:
            raise UnansweredError("depends_on_time")

    def _require_infected(self) -> None:
        if not self.case.model.infected:
            raise UnansweredError("no_infected")

    @cached_property
    def equilibria(self) -> Equilibria:
        self._require_rest()
        return find_equilibria(self.case, fast=not self.careful)

    @cached_property
    def endemic(self) -> list[Equilibrium]:
        self._require_infected()
        return [point for point in self.equilibria.points if point.kind == "endemic"]

    @cached_property
    def dfe(self) -> Equilibrium:
        for point in self.equilibria.points:
            if point.is_dfe:
                return point
        raise NoAnswer(self.linearised.reason) if self.linearised.reason else UnansweredError("restless_dfe")

    @cached_property
    def linearised(self) -> Linearised:
        self._require_rest()
        self._require_infected()
        return self._reproduction.at(self.case.p, self.case.y0)

    def is_inhabited(self, y: np.ndarray) -> bool:
        return bool(np.delete(y, self._reproduction.disease_free.reduced.set_aside).any())

    @cached_property
    def cycles(self) -> Orbits:
        return self._limited("cycles", orbits, self.case)

    def hopf(self, name: str) -> tuple[list[Hopf], tuple[float, float]]:
        return self._limited("Hopf points", hopf, self.case, name)

    def _limited(self, sought: str, function: Callable[..., Result], *arguments: Any) -> Result:
        from ..bifurcation import bifurcate  # noqa: F401 (or each child would import them anew)
        from ..cycles import find_cycles  # noqa: F401

        try:
            return within(_SECONDS if self.careful else _FEW_SECONDS, function, *arguments)
        except OutOfTime:
            raise UnansweredError("search_out_of_time", sought=sought) from None

    def _threshold(self, name: str) -> Threshold:
        self._require_rest()
        self._require_infected()
        return find_threshold(self.case, name)

    def _state(self, point: Equilibrium) -> dict[Symbol, Ball]:
        """Without the compartments that keep growing."""
        rough = {symbol(name): ball(value, _FLOAT_STATE) for name, value in point.state.items()}
        if self.blur:
            return rough
        if point.precise:
            return rough | {symbol(name): ball(value, _EXACT_STATE) for name, value in point.precise.items()}
        if self.careful and self.case.small:  # a search finds simple numbers exactly, such as a whole population
            simple = {symbol(name): rational(value) for name, value in point.state.items()}
            guess = {name: evaluate(value, {}) for name, value in simple.items()}
            if all(max(abs(x.p), x.q) < 10**11 for x in simple.values()) and self.rests(guess):
                return guess
        return rough

    def rates(self, state: Mapping[Symbol, Ball]) -> dict[Symbol, Ball]:
        """Those that the given compartments decide, without the ones that only accumulate."""
        flat, accumulating = self.case.flat, set(self.equilibria.reduced.set_aside)
        values = self.parameters(set(self.case.exact)) | dict(state)
        rates = (
            (name, rate)
            for at, (name, rate) in enumerate(zip(flat.states, flat.rhs, strict=True))
            if at not in accumulating
        )
        return {name: evaluate(rate, values) for name, rate in rates if rate.free_symbols <= values.keys()}

    def rests(self, state: Mapping[Symbol, Ball]) -> bool:
        try:
            return all(sign(rate) == 0 and is_sharp(rate, 1e-20) for rate in self.rates(state).values())
        except NoValueError:
            return False

    def _derivatives(self, point: Equilibrium, rows: Sequence[Expr], columns: Sequence[Symbol]) -> Any:
        """A matrix of mpmath, if the state is known exactly and the formulas are smooth there."""
        state = self.state(point)
        exact = all(is_sharp(value, abs(float(value))) for name, value in state.items() if name in columns)
        if not (self.careful and self.case.small and exact and len(columns) <= _MOST_STATES) or point.on_boundary:
            return None
        values = self.parameters(set(self.case.exact)) | state
        try:
            (branch,) = branches(
                rows, decide=lambda guard: COMPARE[guard.rel_op](sign(evaluate(guard.lhs - guard.rhs, values)), 0)
            )
            entries = [[evaluate(row.diff(column), values) for column in columns] for row in branch.values]
        except NoValueError:
            return None
        return mpmath.matrix([[entry.mid().str(80, radius=False) for entry in row] for row in entries])

    def _eigenvalues(self, point: Equilibrium) -> list[tuple[Ball, Ball]]:
        """Real and imaginary parts."""
        scale = max(map(abs, point.eigenvalues), default=0.0) or 1.0
        found: Sequence[Any] = point.eigenvalues
        error, flat, reduced = _FLOAT_EIGENVALUE, self.case.flat, self.equilibria.reduced
        with mpmath.workdps(150):
            active = reduced.active
            if (
                0 < len(active) <= _MOST_STATES
                and self.case.small
                and (
                    matrix := self._derivatives(
                        point, [flat.rhs[at] for at in active], [flat.states[at] for at in active]
                    )
                )
                is not None
            ):
                left = _spectrum(matrix)  # with a zero for each conserved total, which no float is matched to
                found, error = [], _EXACT_EIGENVALUE
                for value in point.eigenvalues:
                    left.sort(key=lambda other: abs(other - value))
                    found.append(left.pop(0))
            return [(ball(value.real, error, scale), ball(value.imag, error, scale)) for value in found]

    @cached_property
    def R0(self) -> Ball:
        value, flat = self.linearised.value, self.case.flat
        if value is None:
            raise NoAnswer(self.linearised.reason)
        if self.careful and self.case.small and not self.blur:
            with mpmath.workdps(150):
                gains = new_infections(self.case)
                new = self._derivatives(
                    self.dfe, [gains.get(name, sympy.S.Zero) for name in flat.infected], flat.infected
                )
                net = self._derivatives(self.dfe, [flat.rhs[at] for at in self.case.infected], flat.infected)
                if new is not None and net is not None and mpmath.det(new - net):
                    again = max(map(abs, _spectrum(new * (new - net) ** -1)))
                    if abs(again - value) > 1e-6 * value + 1e-12:
                        raise UnansweredError("two_R0", one=value, other=float(again))
                    return ball(again, _EXACT_EIGENVALUE)
        return ball(float(value), _FLOAT_R0)


def _spectrum(matrix: Any) -> list[Any]:
    return [matrix[0, 0]] if matrix.rows == 1 else list(mpmath.eig(matrix, right=False))

"""A problem's formulas as CasADi functions of (state, control, clock, widths).

The clock is t, the middle of the mesh's cell, and the inputs. A switch in time reads the middle, so that a cell sees
one branch up to its ends. A switch on the state is rounded off over its width, for the optimiser needs two derivatives.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr
from sympy.core.relational import Relational

from ...dsl.ir import BUILTINS, TIME, builtin_name, print_expression
from ..core import NoAnswer
from ._library import casadi
from ._problem import Problem

SHARP = 1e-300  # the width that rounds nothing off
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
_RELATIONS["!="] = operator.ne


class Functions:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.switches: dict[Any, tuple[Any, Any]] = {}
        """Each switch on the state, with its two sides."""
        self._in_time: list[Any] = []
        self._widths: list[Any] = []
        sizes = len(problem.states), len(problem.controls), 2 + len(problem.flat.inputs), len(problem.peaks)
        self.z, self.u, clock, peaks = (casadi.SX.sym(name, size) for name, size in zip("zucp", sizes, strict=True))
        self._clock = clock
        self._done: dict[Any, Any] = {name: casadi.SX(value) for name, value in problem.values.items()}
        groups = (problem.states, problem.controls, (TIME, None, *problem.flat.inputs), problem.peaks)
        for symbols, vector in zip(groups, (self.z, self.u, clock, peaks), strict=True):
            self._done |= zip(symbols, casadi.vertsplit(vector), strict=False)

        always = [each for each in problem.constraints if each.at_all_times]
        finally_ = [each for each in problem.constraints if not each.at_all_times]
        self.f = self._vector(problem.rates)
        series = self._vector([*(each.left - each.right for each in always), *problem.peaks.values()])
        ends = self._vector([problem.sign * problem.objective, *(each.left - each.right for each in finally_)])
        sides = self._vector([side for each in problem.constraints for side in (each.left, each.right)])
        jumps = {
            time: [self._vector([each.get(x, x) for x in problem.states]) for each in changes]
            for time, changes in problem.jumps.items()
        }
        self.arguments = [self.z, self.u, clock, casadi.vertcat(casadi.SX(0, 1), *self._widths)]
        self.g = series
        self.rates = self._function([self.f])
        self.series = self._function([series])
        """Of the constraints at all times, then of the peaks."""
        self.ends = self._function([ends], peaks)
        """The cost, then the constraints on summaries."""
        self.by_peaks = self._function([casadi.jacobian(ends, peaks)], peaks)
        self.sides = self._function([sides], peaks)
        self.jumps = {time: [self._function([each]) for each in maps] for time, maps in jumps.items()}
        self.switch_sides = self._function([self._column([x for pair in self.switches.values() for x in pair])], peaks)
        self.time_switches = casadi.Function("switches", [clock], [casadi.densify(self._column(self._in_time))])
        self.own_slopes = self._function([casadi.diag(casadi.jacobian(self.f, self.z))])
        self.series_slopes = self._function([casadi.vec(casadi.jacobian(series, self.u))])
        adjoints = casadi.SX.sym("adjoints", len(problem.states))
        bend, slope = casadi.hessian(casadi.dot(adjoints, self.f), self.u)
        self.hamiltonian_slopes = self._function([casadi.vertcat(slope, casadi.diag(bend))], adjoints)
        """Its first derivative by each control, then its second."""
        self.sharp = np.full(len(self._widths), SHARP)

    def extra(self, expressions: Sequence[Expr]) -> Any:
        """A function for parts of the problem's own formulas."""
        return self._function([self._vector(expressions)])

    def clock(self, times: np.ndarray, middles: np.ndarray | None = None) -> np.ndarray:
        middles = times if middles is None else middles
        rows = [times, middles]
        for series in self.problem.case.model.inputs:
            if series.interpolation == "linear":
                rows.append(np.interp(times, series.times, series.values))
            else:
                rows.append(np.take(series.values, np.maximum(np.searchsorted(series.times, middles, "right") - 1, 0)))
        return np.array(rows)

    def _function(self, results: list[Any], *more: Any) -> Any:
        return casadi.Function("f", [*self.arguments, *more], [casadi.densify(each) for each in results])

    def _vector(self, expressions: Sequence[Expr]) -> Any:
        return self._column([self._value(sympy.S(each)) for each in expressions])

    @staticmethod
    def _column(entries: Sequence[Any]) -> Any:
        return casadi.vertcat(casadi.SX(0, 1), *entries)

    def _value(self, node: Any) -> Any:
        if node not in self._done:
            self._done[node] = self._build(node)
        return self._done[node]

    def _build(self, node: Any) -> Any:
        if not node.free_symbols and not node.is_Piecewise:
            return casadi.SX(float(bool(node)) if node in (sympy.true, sympy.false) else _real(node))
        match node:
            case sympy.Add() | sympy.Mul():
                return functools.reduce(operator.add if node.is_Add else operator.mul, map(self._value, node.args))
            case sympy.Pow():
                return self._value(node.base) ** self._value(node.exp)
            case sympy.Piecewise():
                result = self._value(node.args[-1].expr)
                for value, condition in node.args[-2::-1]:
                    result = _blend(self._value(condition), self._value(value), result)
                return result
            case Relational():
                return self._comparison(node)
            case sympy.And():
                return functools.reduce(operator.mul, map(self._value, node.args))
            case sympy.Or() | sympy.Not():
                neither = functools.reduce(operator.mul, (1 - self._value(part) for part in node.args))
                return 1 - neither if isinstance(node, sympy.Or) else neither
            case sympy.ITE():
                return self._value(node.to_nnf())
            case sympy.Abs():
                return self._larger(node, node.args[0], -node.args[0])
            case sympy.Max() | sympy.Min():
                sign, (first, *rest) = 1 if isinstance(node, sympy.Max) else -1, node.args
                return sign * self._larger(node, sign * first, sign * node.func(*rest))
            case sympy.Mod():
                return self._value(node.args[0]) - self._value(node.args[1]) * self._step(
                    node, casadi.floor, node.args[0] / node.args[1]
                )
            case sympy.floor() | sympy.ceiling() | sympy.sign():
                return self._step(node, getattr(casadi, builtin_name(node) or ""), node.args[0])
        name = builtin_name(node)
        if (function := getattr(casadi, (name and BUILTINS[name].c) or "", None)) is None:
            if node.free_symbols <= self.problem.values.keys() - {*self.problem.controls, *self.problem.held}:
                return casadi.SX(_real(node.xreplace(self.problem.values)))
            raise NoAnswer(f"the optimiser has no {name or type(node).__name__}, as in `{print_expression(node)}`.")
        return function(self._value(node.args[0]))

    def _held(self, value: Any) -> Any:
        """A switch in time, as it stands in the middle of the cell."""
        self._in_time.append(held := casadi.substitute(value, self._clock[0], self._clock[1]))
        return held

    def _step(self, node: Expr, function: Any, argument: Expr) -> Any:
        if not self.problem.depends_on_time_alone(node):
            raise NoAnswer(jump_refusal(node))
        return self._held(function(self._value(argument)))

    def _width(self, node: Any, left: Any, right: Any) -> Any:
        self.switches[node] = left, right
        self._widths.append(casadi.SX.sym("width"))
        return self._widths[-1]

    def _comparison(self, node: Relational) -> Any:
        """1 where it holds and 0 where it does not, joined by a polynomial with two continuous derivatives."""
        left, right = self._value(node.lhs), self._value(node.rhs)
        if self.problem.depends_on_time_alone(node):
            return self._held(_RELATIONS[node.rel_op](left, right))
        if node.rel_op in ("==", "!="):
            return _RELATIONS[node.rel_op](left, right)
        width = self._width(node, left, right)
        x = casadi.fmin(casadi.fmax(left - right if node.rel_op[0] == ">" else right - left, -width), width) / width
        smooth = (8 + 15 * x - 10 * x**3 + 3 * x**5) / 16
        return casadi.if_else(width > SHARP, smooth, _RELATIONS[node.rel_op](left, right))

    def _larger(self, node: Expr, first: Expr, second: Expr) -> Any:
        """Convex, with two continuous derivatives."""
        a, b = self._value(first), self._value(second)
        if self.problem.depends_on_time_alone(node):
            return casadi.if_else(self._held(a > b), a, b)
        width = self._width(node, a, b)
        x = casadi.fmin(casadi.fmax(a - b, -width), width) / width
        return casadi.if_else(a - b >= width, a, b + width * (3 + 8 * x + 6 * x**2 - x**4) / 16)


def jump_refusal(node: Any) -> str:
    return (
        f"`{print_expression(node)}` makes a rate or a cost jump as the state or a control changes, which optimal "
        "control does not support. Make it continuous: min, max and a piecewise whose cases meet are solved."
    )


def _blend(weight: Any, a: Any, b: Any) -> Any:
    """A branch with no weight need have no value."""
    return casadi.if_else(weight >= 1, a, casadi.if_else(weight <= 0, b, b + weight * (a - b)))


def _real(number: Expr) -> float:
    try:
        return float(number)
    except TypeError:
        return np.nan


def evaluate(function: Any, *arguments: np.ndarray) -> np.ndarray:
    """A function of one point, for all columns of its first argument. A vector serves every column."""
    count = arguments[0].shape[1]
    result = np.zeros((count, function.size1_out(0)))
    if result.size:
        buffer, run = function.map(count).buffer()
        columns = [np.ascontiguousarray(np.broadcast_to(each.T, (count, len(each))), float) for each in arguments]
        for position, each in enumerate(columns):
            if each.size:
                buffer.set_arg(position, each.data)
        buffer.set_res(0, result.data)
        run()
    return result.T

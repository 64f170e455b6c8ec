"""SymPy's expressions as CasADi's, in a form that has the two derivatives which the optimiser needs.

A switch in time reads the middle of the mesh's cell, so that a cell sees one branch up to its ends. A switch on the
state is rounded off over its width. Or it is lifted: the difference of its sides becomes p - n, where p and n are new
variables, not negative, whose product the optimiser brings to 0. Then max(a, b) is b + p, with no rounding.
"""

import functools
import itertools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr
from sympy.core.relational import Relational

from ...dsl.ir import BUILTINS, builtin_name, print_expression
from ..core import NoAnswer
from ._library import casadi
from ._problem import Problem

SHARP = 1e-300  # the width that rounds nothing off
_MOST_OPERATIONS = 200  # of a difference between two cases, for SymPy to divide it at once
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
_RELATIONS["!="] = operator.ne


class Switch(NamedTuple):
    left: Any
    right: Any
    size: Any
    """Of the terms of the two sides."""
    width: Any
    parts: Any
    """p and n."""
    is_near: Any
    """Far from the kink it is not lifted, since a p of 1e-9 would swamp the rates in a trough."""


class Translation:
    def __init__(self, problem: Problem, names: Mapping[Any, Any], clock: Any, is_lifted: bool = False) -> None:
        self.problem, self._done, self._clock, self._is_lifted = problem, dict(names), clock, is_lifted
        self.switches: dict[Any, Switch] = {}
        self.in_time: list[Any] = []

    def vector(self, expressions: Sequence[Expr]) -> Any:
        return column([self._value(sympy.S(each)) for each in expressions])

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
                if (hinged := _hinged(node, self.problem)) is not None:
                    return self._value(hinged)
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
        self.in_time.append(held := casadi.substitute(value, self._clock[0], self._clock[1]))
        return held

    def _step(self, node: Expr, function: Any, argument: Expr) -> Any:
        if not self.problem.depends_on_time_alone(node):
            raise NoAnswer(jump_refusal(node))
        return self._held(function(self._value(argument)))

    def _switch(self, node: Any, left: Expr, right: Expr) -> Switch:
        terms = [casadi.fabs(self._value(term)) for side in (left, right) for term in sympy.Add.make_args(side)]
        symbols = casadi.SX.sym("width"), casadi.SX.sym("parts", 2), casadi.SX.sym("is_near")
        return self.switches.setdefault(node, Switch(self._value(left), self._value(right), sum(terms) / 2, *symbols))

    def _comparison(self, node: Relational) -> Any:
        """1 where it holds and 0 where it does not, joined by a polynomial with two continuous derivatives."""
        holds = _RELATIONS[node.rel_op](self._value(node.lhs), self._value(node.rhs))
        if self.problem.depends_on_time_alone(node):
            return self._held(holds)
        if node.rel_op in ("==", "!="):
            return holds
        left, right, _, width, *_ = self._switch(node, node.lhs, node.rhs)
        x = casadi.fmin(casadi.fmax(left - right if node.rel_op[0] == ">" else right - left, -width), width) / width
        return casadi.if_else(width > SHARP, (8 + 15 * x - 10 * x**3 + 3 * x**5) / 16, holds)

    def _larger(self, node: Expr, first: Expr, second: Expr) -> Any:
        """Convex, with two continuous derivatives."""
        a, b = self._value(first), self._value(second)
        if self.problem.depends_on_time_alone(node):
            return casadi.if_else(self._held(a > b), a, b)
        *_, width, parts, is_near = self._switch(node, first, second)
        if self._is_lifted:
            return casadi.if_else(is_near, b + parts[0], casadi.fmax(a, b))
        x = casadi.fmin(casadi.fmax(a - b, -width), width) / width
        return casadi.if_else(a - b >= width, a, b + width * (3 + 8 * x + 6 * x**2 - x**4) / 16)


def _hinged(cases: sympy.Piecewise, problem: Problem) -> Expr | None:
    """One case plus multiples of max(x, 0), if the cases meet in their order and SymPy can divide their steps by x.

    It is the case that holds without infection, so that nothing cancels in a trough.
    """
    tests = [test for _, test in cases.args[:-1]]
    if not all(
        test.is_Relational and test.rel_op[0] in "<>" and not problem.depends_on_time_alone(test) for test in tests
    ):
        return None
    fixed = {name: value for name, value in problem.case.exact.items() if problem.is_fixed(name)}
    edges = [(test.gts - test.lts).xreplace(fixed) for test in tests]
    if not all(sympy.expand(wider - edge).is_nonnegative for edge, wider in itertools.pairwise(edges)):
        return None
    healthy = problem.case.exact | problem.case.exact_initial | dict.fromkeys(problem.flat.infected, sympy.S.Zero)
    first = next((at for at, edge in enumerate(edges) if edge.xreplace(healthy).is_positive), len(edges))
    result = cases.args[first].expr
    for at, edge in enumerate(edges):
        step = (cases.args[at].expr - cases.args[at + 1].expr).xreplace(fixed)
        if step.has(sympy.Piecewise, sympy.Max, sympy.Min) or sympy.count_ops(step) > _MOST_OPERATIONS:
            return None
        slope = sympy.cancel(step / edge)
        if not sympy.gcd(sympy.denom(slope), sympy.numer(sympy.together(edge))).is_number:
            return None
        result += slope * sympy.Max(edge if at < first else -edge, 0, evaluate=False)
    return result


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


def column(entries: Sequence[Any]) -> Any:
    return casadi.vertcat(casadi.SX(0, 1), *entries)

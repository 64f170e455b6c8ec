"""Expressions evaluated with error bounds (Arb's balls), so that equal can be told from close."""

import operator
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import reduce
from typing import Any

import flint
import sympy
from flint import arb
from sympy import Expr, Symbol

from ...dsl.ir import BUILTINS, builtin_name

Ball = Any  # flint.arb, which has no annotations
COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class NoValueError(Exception):
    """A division by zero, or the root or logarithm of a negative number."""


def precision() -> AbstractContextManager[None]:
    return flint.ctx.workprec(320)


def ball(value: Any, error: float, scale: float | None = None) -> Ball:
    """From a float or a long decimal, with an error relative to `scale` or else to itself."""
    middle = arb(value) if isinstance(value, float) else arb(str(value)).mid()
    return middle + arb(0, error) * (middle if scale is None else scale)


def sign(value: Ball) -> int:
    """A ball around 0 counts as 0."""
    return 1 if value > 0 else -1 if value < 0 else 0


def shown(value: Ball) -> float:
    return 0.0 if sign(value) == 0 else float(value)


def is_sharp(difference: Ball, size: float) -> bool:
    """Whether a ball around 0 is so small that only a true equality plausibly gives it."""
    return float(difference.rad()) <= 1e-20 * (size or 1.0)


def evaluate(expression: Expr, values: Mapping[Symbol, Ball]) -> Ball:
    done: dict[Expr, Ball] = {}

    def visit(node: Expr) -> Ball:
        if node not in done:
            done[node] = values[node] if node.is_Symbol else compute(node)
            if not done[node].is_finite():
                raise NoValueError
        return done[node]

    def compute(node: Expr) -> Ball:
        if node.is_Rational:
            return arb(flint.fmpq(node.p, node.q))
        if isinstance(node, sympy.Piecewise):
            for value, condition in node.args:
                if is_true(condition):
                    return visit(value)
            raise NoValueError
        if not node.args:
            return ball(node.evalf(90), 1e-85) if node.is_real else arb.nan()
        return _apply(node, [visit(argument) for argument in node.args])

    def is_true(condition: Any) -> bool:
        if condition.is_Relational:
            return COMPARE[condition.rel_op](sign(visit(condition.lhs) - visit(condition.rhs)), 0)
        return bool(condition.func(*map(is_true, condition.args))) if condition.args else bool(condition)

    return visit(expression)


def _apply(node: Expr, arguments: list[Ball]) -> Ball:
    first, name = arguments[0], type(node).__name__
    match name:
        case "Add" | "Mul" | "Max" | "Min":
            return reduce(getattr(arb, {"Add": "__add__", "Mul": "__mul__"}.get(name, name.lower())), arguments)
        case "Pow" if node.exp.is_Integer:
            return first ** int(node.exp)
        case "Pow" if sign(first) == 0 and arguments[1] > 0:
            return first if first.is_zero() else arb(0, first.abs_upper() ** arguments[1])
        case "Pow":
            return first ** arguments[1]
        case "floor" | "ceiling" if (whole := first.unique_fmpz()) is not None:
            return arb(whole)
        case "Mod":
            return first - arguments[1] * _apply(sympy.floor(node, evaluate=False), [first / arguments[1]])
        case "sign":
            return arb(sign(first))
    if known := builtin_name(node):
        first, name = first + BUILTINS[known].shift, BUILTINS[known].ball or ""
    method = getattr(first, name, None)
    if method is None or len(arguments) > 1:
        raise NoValueError
    return method()

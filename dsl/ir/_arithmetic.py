"""One operation on numbers that may be unknown: exact where that is possible, and otherwise in floating point."""

import functools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction

import sympy
from sympy import Expr

from ...common import limits
from . import _nodes as nodes
from ._builtins import BUILTINS

Value = Fraction | float | None  # None is unknown, NaN is undefined, and a condition is 1 or 0

_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class TooLong(ArithmeticError):
    """An exact number would pass the limit on its size."""


def evaluate(expression: Expr, values: Sequence[Value]) -> Value:
    """The value of a node, given those of its operands. Raises OverflowError beyond double precision, or TooLong."""
    if expression.is_Rational:
        return Fraction(expression.p, expression.q)
    if expression in (sympy.pi, sympy.oo):
        return float(expression)
    if isinstance(expression, nodes.Cases):
        for value, condition in zip(values[:-1:2], values[1::2], strict=True):
            if condition != 0:
                return value if condition == 1 else None
        return values[-1]
    known = [value for value in values if value is not None]
    if not known or len(known) < len(values):
        return None
    if any(value != value for value in known):
        return math.nan
    try:
        result = _apply(expression, known)
    except (ValueError, ZeroDivisionError):
        return math.nan
    except OverflowError:
        if all(map(math.isfinite, known)):
            raise
        return None  # such as floor(inf)
    if result is not None and math.isinf(result) and all(map(math.isfinite, known)):
        raise OverflowError
    return Fraction(result) if isinstance(result, int) else result


def _apply(expression: Expr, values: list[Fraction | float]) -> Value:
    if expression.is_Add or expression.is_Mul:
        combine = operator.add if expression.is_Add else operator.mul
        return functools.reduce(lambda left, right: _bounded(combine(left, right)), values)
    if expression.is_Pow:
        base, exponent = values
        if isinstance(base, Fraction) and isinstance(exponent, Fraction):
            if (_bits(base) - 1) * abs(exponent) > limits.EXACT_BITS:
                raise TooLong
            if exponent.denominator == 1:
                return base**exponent
        return math.pow(base, exponent)
    if isinstance(expression, nodes.Builtin):
        return BUILTINS[expression.name].scalar(*values)
    if isinstance(expression, nodes.Compare):
        return getattr(operator, _COMPARISONS[expression.name])(*values)
    if isinstance(expression, nodes.AllOf | nodes.AnyOf):
        return all(values) if isinstance(expression, nodes.AllOf) else any(values)
    if isinstance(expression, nodes.Negation):
        return not values[0]
    return values[0] if isinstance(expression, nodes.Label | nodes.Written) else None


def _bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _bounded(number: Fraction | float) -> Fraction | float:
    if isinstance(number, Fraction) and _bits(number) > limits.EXACT_BITS:
        raise TooLong
    return number

"""The systems that are too small for exact work to run away, and so need no process of their own.

Dense random systems at these limits take a fraction of a second. One of degree 6 has taken a minute.
"""

import math
from collections.abc import Collection

from sympy import Expr

from ..core import Reduced

_MOST_STATES = 3
_MOST_SOLUTIONS = 18
_HIGHEST_DEGREE = 3


def is_easy(reduced: Reduced) -> bool:
    """Whether the rates are rational, with few solutions by Bézout's bound."""
    if len(reduced.active) > _MOST_STATES:
        return False
    flat = reduced.case.flat
    degrees = [_degrees(flat.rhs[at], flat.states)[0] for at in reduced.active]
    low = all(degree <= _HIGHEST_DEGREE for degree in degrees)
    return low and math.prod(max(degree, 1) for degree in degrees) <= _MOST_SOLUTIONS


def _degrees(expression: Expr, states: Collection[Expr]) -> tuple[float, float]:
    """Bounds for those of the numerator and the denominator; NaN for anything but plain arithmetic."""
    if expression.is_Atom:
        return float(expression in states), 0
    if expression.is_Pow and expression.exp.is_Integer and abs(power := int(expression.exp)) <= _HIGHEST_DEGREE:
        top, bottom = (abs(power) * degree for degree in _degrees(expression.base, states))
        return (top, bottom) if power > 0 else (bottom, top)
    if not (expression.is_Add or expression.is_Mul):
        return math.nan, math.nan
    parts = [_degrees(operand, states) for operand in expression.args]
    bottom = sum(below for _, below in parts)
    if expression.is_Mul:
        return sum(above for above, _ in parts), bottom
    return max(above - below for above, below in parts) + bottom, bottom

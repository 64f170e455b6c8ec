"""Arithmetic on index variables: the value of a subscript, and whether it can leave its index.

It is interval arithmetic over boxes of members, so that the cost of a check does not grow with the size of an index.
"""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr

from ...common import limits
from ..ir import nodes

_C_INT = 2**31  # generated code may compute subscripts in a C int

Interval = tuple[int, int]
Box = Mapping[Expr, Interval]
Guard = tuple[Expr, bool]  # a condition, and the truth that it has where an expression is reached


def index_value(subscript: Expr, values: Mapping[Expr, int]) -> int:
    bounds = index_bounds(subscript, {variable: (value, value) for variable, value in values.items()})
    if bounds is None:
        raise ValueError(f"{subscript} is no subscript")
    return bounds[0]


def index_bounds(expression: Expr, box: Box) -> Interval | None:
    """Bounds that are exact at a single point; None for anything but whole-number arithmetic on the box's variables."""
    if expression.is_Integer:
        return (expression.p, expression.p) if abs(expression.p) < _C_INT else None
    if expression.is_Symbol:
        return box.get(expression)
    if isinstance(expression, nodes.Label):
        return index_bounds(expression.operands[0], box)
    operation = expression.name if isinstance(expression, nodes.Builtin) else type(expression)
    if operation not in (sympy.Add, sympy.Mul, "min", "max", "mod", "abs"):
        return None
    parts = []
    for operand in expression.operands if isinstance(expression, nodes.Builtin) else expression.args:
        if (part := index_bounds(operand, box)) is None:
            return None
        parts.append(part)
    lows, highs = zip(*parts, strict=True)
    low, high = parts[0]
    if operation is sympy.Add:
        return sum(lows), sum(highs)
    if operation is sympy.Mul:
        for part in parts[1:]:
            corners = [end * other for end in (low, high) for other in part]
            low, high = min(corners), max(corners)
            if max(-low, high) >= _C_INT:
                return None
        return low, high
    if operation == "abs":
        return max(low, -high, 0), max(-low, high)
    if operation == "mod":
        if lows[1] <= 0:
            return None
        exact = lows[1] == highs[1] and low // lows[1] == high // lows[1]
        return (low % lows[1], high % lows[1]) if exact else (0, highs[1] - 1)
    return (min(lows), min(highs)) if operation == "min" else (max(lows), max(highs))


def _truth(condition: Expr, box: Box) -> bool | None:
    if isinstance(condition, nodes.Negation):
        inner = _truth(condition.args[0], box)
        return None if inner is None else not inner
    if isinstance(condition, nodes.AllOf | nodes.AnyOf):
        decisive = isinstance(condition, nodes.AnyOf)
        truths = [_truth(operand, box) for operand in condition.args]
        return decisive if decisive in truths else None if None in truths else not decisive
    if not isinstance(condition, nodes.Compare):
        return None
    left, right = (index_bounds(operand, box) for operand in condition.operands)
    if left is None or right is None:
        return None
    possible = {"<": left[0] < right[1], ">": left[1] > right[0], "=": left[0] <= right[1] and right[0] <= left[1]}
    accepted = "<>" if condition.name == "!=" else condition.name
    truths = list({order in accepted for order, can in possible.items() if can})
    return truths[0] if len(truths) == 1 else None


class TooIntricate(Exception):
    """The search for an escape passed its limit."""


def find_escape(subscript: Expr, allowed: Interval, box: Box, guards: Sequence[Guard] = ()) -> dict[Expr, int] | None:
    """Members at which the guards let `subscript` be reached and it lies outside `allowed`, if there are any."""
    boxes, relevant = [box], None
    for _ in range(limits.SUBSCRIPT_CASES):
        if not boxes:
            return None
        box = boxes.pop()
        bounds = index_bounds(subscript, box)
        if bounds and allowed[0] <= bounds[0] and bounds[1] <= allowed[1]:
            continue
        if any(_truth(condition, box) == (not truth) for condition, truth in guards):
            continue
        if relevant is None:
            read = subscript.free_symbols.union(*(condition.free_symbols for condition, _ in guards))
            relevant = [variable for variable in box if variable in read]
        undecided = [variable for variable in relevant if box[variable][0] < box[variable][1]]
        if not undecided:
            return {variable: box[variable][0] for variable in relevant}
        widest = max(undecided, key=lambda variable: box[variable][1] - box[variable][0])
        low, high = box[widest]
        middle = (low + high) // 2
        boxes += [{**box, widest: (middle + 1, high)}, {**box, widest: (low, middle)}]
    raise TooIntricate

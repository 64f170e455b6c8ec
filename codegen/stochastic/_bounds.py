"""Interval arithmetic on the graph: the least and greatest value of an expression over a window of time.

A bound is NaN where there is none, and the simulator then shortens the window. Over a window of no length, both bounds
are the value itself.
"""

import itertools
import math
from collections.abc import Iterable
from functools import partial, reduce

from ..lower import NAN, ONE, TIME, ZERO, Node, call, make, number, pick, walk

Bounds = tuple[Node, Node]

# Each is monotone in each argument, so its extremes are at the corners.
_MONOTONE = {"compare", "is_above", "is_below", "is_at_least", "is_at_most", "root_base", "power_base"} | {
    f"m_{name}"
    for name in [
        "exp",
        "expm1",
        "log",
        "log1p",
        "log10",
        "log2",
        "sqrt",
        "asin",
        "acos",
        "atan",
        "sinh",
        "tanh",
        "asinh",
        "acosh",
        "atanh",
        "erf",
        "floor",
    ]
}
_FROM_ZERO = {"m_log", "m_log10", "m_log2", "m_sqrt"}  # a bound of the argument may lie below 0 though it does not
_CRESTS = {"m_sin": math.pi / 2, "m_cos": 0.0}
_TROUGHS = {"m_cosh": 0.0, "m_tgamma": 1.4616321449683623}
_INFINITY = number(math.inf)


def depends_on_time(nodes: Iterable[Node]) -> bool:
    return any(node is TIME for node in walk(nodes))


def bounds(roots: list[Node], window: Bounds) -> list[Bounds]:
    found: dict[Node, Bounds] = {TIME: window}
    for node in walk(roots):
        if any(operand in found for operand in node.operands):
            found[node] = _bounds(node, [found.get(operand, (operand, operand)) for operand in node.operands])
    return [found.get(root, (root, root)) for root in roots]


def _bounds(node: Node, parts: list[Bounds]) -> Bounds:
    low, high = parts[0]
    match node.op:
        case "+" | "at" | "table":
            return _with(node, *(part[0] for part in parts)), _with(node, *(part[1] for part in parts))
        case "-":
            return low - parts[1][1], high - parts[1][0]
        case "negate":
            return -high, -low
        case "*" if node.operands[0] is node.operands[1]:
            return _square(low, high)
        case "*":
            return _corners(node, parts)
        case "/" if parts[1][0] is parts[1][1]:
            return _corners(node, parts)
        case "/":
            same_sign = call("compare", parts[1][0], ZERO) * call("compare", parts[1][1], ZERO)
            return _only_if(same_sign, parts[1], _corners(node, parts))
    return _function(node, parts)


def _function(node: Node, parts: list[Bounds]) -> Bounds:
    name, (low, high) = node.detail, parts[0]
    if name in _FROM_ZERO:
        return _corners(node, [(call("least", call("greatest", low, ZERO), high), high)])
    if name in _MONOTONE:
        return _corners(node, parts)
    if name in _CRESTS:
        least, greatest = _corners(node, parts)
        trough, crest = (_passes(low, high, _CRESTS[name] + turn, 2 * math.pi) for turn in (math.pi, 0))
        return pick(trough, -ONE, least), pick(crest, ONE, greatest)
    if name in _TROUGHS:
        both = _hull(_with(node, x) for x in (low, high, _nearest(number(_TROUGHS[name]), low, high)))
        return both if name == "m_cosh" else _only_if(low, parts[0], both)  # Gamma has poles up to 0
    match name:
        case "m_tan":
            return _only_if(1 - _passes(low, high, math.pi / 2, math.pi), parts[0], _corners(node, parts))
        case "m_pow":
            low = call("least", call("power_base", low, parts[1][0], _INFINITY), high)
            bases = low, high, _nearest(ZERO, low, high)
            return _hull(_with(node, base, exponent) for base in bases for exponent in parts[1])
        case "is_equal":
            least, greatest = _square(low, high)
            return 0.5 - greatest, 0.5 - least
        case "is_unequal":
            return _square(low, high)
        case "step_series" | "linear_series":
            ends = [_with(node, time, *node.operands[1:]) for time in (low, high)]
            inner = [call("series_extreme", side, low, high, *node.operands[1:]) for side in (-ONE, ONE)]
            return call("least", _hull(ends)[0], inner[0]), call("greatest", _hull(ends)[1], inner[1])
        case "pick":
            return _picked(node, *parts)
    raise NotImplementedError(f"{name} has no interval form")


def _picked(node: Node, condition: Bounds, a: Bounds, b: Bounds) -> Bounds:
    test = node.operands[0]
    if test.detail in ("is_at_most", "is_at_least") and test.operands[0] is call("compare", *node.operands[1:]):
        extreme = "least" if test.detail == "is_at_most" else "greatest"  # min and max
        return call(extreme, a[0], b[0]), call(extreme, a[1], b[1])
    if condition[0] is condition[1]:
        return pick(test, a[0], b[0]), pick(test, a[1], b[1])
    low, high = (
        pick(condition[0], x, pick(condition[1], call(extreme, x, y), y))
        for extreme, x, y in zip(("least", "greatest"), a, b, strict=True)
    )
    return low, high


def _with(node: Node, *operands: Node) -> Node:
    return make(node.op, node.detail, *operands)


def _hull(values: Iterable[Node]) -> Bounds:
    distinct = list(dict.fromkeys(values))
    return reduce(partial(call, "least"), distinct), reduce(partial(call, "greatest"), distinct)


def _corners(node: Node, parts: list[Bounds]) -> Bounds:
    return _hull(_with(node, *corner) for corner in itertools.product(*parts))


def _nearest(point: Node, low: Node, high: Node) -> Node:
    return call("least", call("greatest", point, low), high)


def _square(low: Node, high: Node) -> Bounds:
    nearest = _nearest(ZERO, low, high)
    return nearest * nearest, call("greatest", low * low, high * high)


def _passes(low: Node, high: Node, first: float, period: float) -> Node:
    """How many of the points `first + k*period` lie between the bounds."""
    return call("m_floor", (high - first) / period) - call("m_floor", (low - first) / period)


def _only_if(condition: Node, argument: Bounds, both: Bounds) -> Bounds:
    """No bounds where a pole may lie in the argument's range, unless that is one point."""
    holds = call("greatest", condition, call("is_equal", call("compare", *argument)))
    return pick(holds, both[0], NAN), pick(holds, both[1], NAN)

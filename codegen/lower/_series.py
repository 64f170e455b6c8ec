"""The Taylor coefficients of a right-hand side, each from those before it. solver/ode/series.h runs them.

Coefficient k of a product a*b is `a[k] b[0] + a[0] b[k]`, as in its tangent, plus the sum of `a[j] b[k - j]` over
0 < j < k. That sum reads earlier orders alone, so the solver computes it beforehand, for all products at once.
A quotient q = a/b is the product q*b = a, solved for q[k]. A function f(a) whose slope is g has f' = a'*g, which is a
product too: k f[k] is the sum of `j a[j] g[k - j]` over 0 < j <= k. It reads only earlier orders of g, so g may read f.
"""

from dataclasses import dataclass, replace

from ._graph import ONE, ZERO, Level, Node, Store, call, load, make, walk
from ._optimise import shorten_chains
from ._subscripts import Subscript, extent, in_order
from ._tangents import derivative, slope_of, tangents

_SCALED_DEPTH = 3  # of nested sums that dt is carried into; deeper ones share one product with it


@dataclass(frozen=True)
class Series:
    """Both functions keep the factors of each product in `left` and `right`, and write the next coefficient of the
    state: that of its slope times `dt`."""

    first: list[Store]
    later: list[Store]
    products: int


def series(rhs: list[Store], in_lanes: bool = False) -> Series | None:
    """None if a function that has no slope reads the state or the time.

    Where a is linear in t, the sum for f(a) has the one term a[1] g[k - 1]. `in_lanes`, where each product takes its
    own time, it is written so, and g is kept in `slope`.
    """
    first: list[Store] = []
    later: list[Store] = []
    change: dict[Node, Node] = {}
    products = recalled = 0
    slopes: list[Store] = []
    for node in _with_slopes(rhs):
        moving = [operand.level >= Level.LINEAR for operand in node.operands]
        if node.level < Level.LINEAR:
            change[node] = ZERO
        elif not node.operands:
            change[node] = node if node.op == "load" else make("name", "tick")
        elif node.op == "call" and not (
            node.detail in ("root_base", "power_base") or (node.detail == "pick" and not moving[0])
        ):
            if not (rule := _chain_rule(node)):
                return None
            counters = tuple(sorted(node.counters))
            place, (inner, slope) = in_order(counters, products), rule
            if in_lanes and inner.level == Level.LINEAR:
                place, recalled = in_order(counters, recalled), recalled + extent(counters)
                (rise,) = tangents([Store(place, inner)], make("name", "step_per_order"), "")
                change[node] = rise.value * load("previous", place)
                slopes.append(Store(place, slope, counters, array="slope"))
                continue
            products += extent(counters)
            change[node] = load("middle", place) * make("name", "per_order") + change[inner] * load("right0", place)
            later.append(Store(place, make("name", "order") * change[inner], counters, array="left"))
            slopes.append(Store(place, slope, counters, array="right"))
        elif (node.op == "*" and all(moving)) or (node.op == "/" and moving[1]):
            counters = tuple(sorted(node.counters))
            place, (a, b) = in_order(counters, products), node.operands
            products += extent(counters)
            change[node] = _coefficient(node.op, place, change[a], change[b])
            kept = {"left": a if node.op == "*" else node, "right": b}
            later += [Store(place, change[value], counters, array=array) for array, value in kept.items()]
            kept |= {"inverse": ONE / b} if node.op == "/" else {}
            first += [Store(place, value, counters, array=array) for array, value in kept.items()]
        else:
            change[node] = derivative(node, [change[operand] for operand in node.operands])
    first += slopes
    later += [replace(store, value=change[store.value]) for store in slopes]
    dt = make("name", "dt")
    first += [replace(store, value=dt * store.value) for store in rhs]
    later += [replace(store, value=_scaled(change[store.value], dt)) for store in rhs]
    return Series(shorten_chains(first), shorten_chains(later), products)


def _chain_rule(node: Node) -> tuple[Node, Node] | None:
    """The argument of a call that moves, and the call's slope by it."""
    if node.op != "call" or node.level < Level.LINEAR:
        return None
    a, b = node.operands[0], node.operands[-1]
    if node.detail == "m_pow":
        return (a, b * (node / a)) if b.level < Level.LINEAR else (b * call("m_log", a), node)
    slope = slope_of(node)
    return (a, slope) if slope else None


def _with_slopes(rhs: list[Store]) -> list[Node]:
    """The nodes, each after what its coefficient reads, and with them those of the calls' slopes."""
    nodes: dict[Node, None] = {}
    waiting = [store.value for store in rhs]

    def add(root: Node) -> None:
        for node in walk([root], lambda node: node not in nodes):
            if rule := _chain_rule(node):
                add(rule[0])
                waiting.append(rule[1])
            nodes[node] = None

    for root in waiting:  # which grows
        add(root)
    return list(nodes)


def _coefficient(op: str, place: Subscript, a: Node, b: Node) -> Node:
    known = load("middle", place) + load("left0", place) * b
    return known + a * load("right0", place) if op == "*" else (a - known) * load("inverse", place)


def _scaled(value: Node, dt: Node, sums: int = _SCALED_DEPTH) -> Node:
    """dt times the value. It goes with each rate constant, where it waits for no state and serves a whole stratum."""
    if value.op in ("+", "-", "negate") and sums:
        return make(value.op, None, *(_scaled(operand, dt, sums - 1) for operand in value.operands))
    for constant, rest in (value.operands, value.operands[::-1]) if value.op == "*" else ():
        if constant.level < Level.LINEAR and not constant.counters:
            return dt * constant * rest
    return dt * value

"""The Taylor coefficients of a rational right-hand side, each from those before it. solver/ode/taylor.h runs them.

Coefficient k of a product a*b is `a[k] b[0] + a[0] b[k]`, as in its tangent, plus the sum of `a[j] b[k - j]` over
0 < j < k. That sum reads earlier orders alone, so the solver computes it beforehand, for all products at once.
A quotient q = a/b is the product q*b = a, solved for q[k].
"""

from dataclasses import dataclass, replace

from ._graph import ONE, ZERO, Level, Node, Store, load, make, walk
from ._subscripts import Subscript, extent, in_order
from ._tangents import derivative


@dataclass(frozen=True)
class Series:
    """Both functions keep the factors of each product in `left` and `right`, and write the next coefficient of the
    state: that of its slope times `dt`."""

    first: list[Store]
    later: list[Store]
    products: int


def series(rhs: list[Store]) -> Series | None:
    """None if a function other than arithmetic reads the state or the time."""
    first: list[Store] = []
    later: list[Store] = []
    change: dict[Node, Node] = {}
    products = 0
    for node in walk(store.value for store in rhs):
        moving = [operand.level >= Level.LINEAR for operand in node.operands]
        if node.level < Level.LINEAR:
            change[node] = ZERO
        elif not node.operands:
            change[node] = node if node.op == "load" else make("name", "tick")
        elif node.op == "call" and (node.detail != "pick" or moving[0]):
            return None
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
    dt = make("name", "dt")
    first += [replace(store, value=dt * store.value) for store in rhs]
    later += [replace(store, value=dt * change[store.value]) for store in rhs]
    return Series(first, later, products)


def _coefficient(op: str, place: Subscript, a: Node, b: Node) -> Node:
    known = load("middle", place) + load("left0", place) * b
    return known + a * load("right0", place) if op == "*" else (a - known) * load("inverse", place)

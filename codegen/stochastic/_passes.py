"""Passes over the graph of a stochastic model. None changes what a comparison or a difference comes to.

Counts are whole, so they land exactly on thresholds, and `1 - S/K` must be exactly 0 at S = K.
"""

from dataclasses import replace
from functools import reduce

from ..lower import ONE, ZERO, Level, Node, Store, call, extent, in_order, load, make, rewritten, walk

Parts = tuple[Node | None, Node | None]


class NotLinear(Exception):
    pass


def regrouped(root: Node) -> Node:
    """Each product as (parameters) * (the state, by loops) * (time): `C[i, j]*I[j]/N[j]` has one product for each i."""
    new: dict[Node, Node] = {}
    for node in walk([root]):
        if node.level < Level.STATE:
            new[node] = node
        elif node.op in ("*", "/"):
            new[node] = _product([(op, new[factor]) for op, factor in _factors(node)])
        elif node.detail == "pick":
            new[node] = call("pick", node.operands[0], *(new[branch] for branch in node.operands[1:]))
        else:
            enters = node.op in ("+", "at", "table")
            new[node] = make(node.op, node.detail, *(new[operand] for operand in node.operands)) if enters else node
    return new[root]


def _product(factors: list[tuple[str, Node]]) -> Node:
    groups: dict[tuple[int, frozenset[object]], Node] = {}
    for op, factor in sorted(factors, key=lambda each: each[0] == "/"):
        kind = 0 if factor.level <= Level.PARAMETER else 1 if factor.level == Level.STATE else 2
        key = kind, factor.counters if kind == 1 else frozenset()
        groups[key] = make(op, None, groups.get(key, ONE), factor)
    return reduce(Node.__mul__, [groups[key] for key in sorted(groups, key=lambda key: key[0])])


def _factors(node: Node) -> list[tuple[str, Node]]:
    """A divisor stays whole, so that `x/(a/b)` is still 0 at b = 0."""
    if node.op not in ("*", "/") or node.level != Level.STATE:
        return [("*", node)]
    a, b = node.operands
    return _factors(a) + (_factors(b) if node.op == "*" else [("/", b)])


class Hoisting:
    """Replaces terms that depend on constants alone by loads from k, which `stores` fills from the place `size` on."""

    def __init__(self, size: int = 0) -> None:
        self.stores: list[Store] = []
        self.size = size
        self._loads: dict[Node, Node] = {}

    def __call__(self, stores: list[Store]) -> list[Store]:
        stores = rewritten(
            stores, lambda user, operand: self._hoisted(operand) if user.level > Level.PARAMETER else operand
        )
        return [replace(store, value=self._hoisted(store.value)) for store in stores]

    def _hoisted(self, node: Node) -> Node:
        # A matrix of parameters is copied, so that it lies in the order in which it is read.
        is_ready = node.op == "load" and (node.detail[0] == "k" or len(node.counters) < 2)
        if node.level > Level.PARAMETER or node.op in ("number", "data") or is_ready:
            return node
        if node not in self._loads:
            counters = tuple(sorted(node.counters))
            self.stores.append(Store(in_order(counters, self.size), node, counters))
            self._loads[node] = load("k", self.stores[-1].place)
            self.size += extent(counters)
        return self._loads[node]


def split_impulses(root: Node, states: int) -> Parts:
    """An integrand's part without firings, and its part that is linear in them; None stands for 0.

    The firings are the entries of y from `states` on. Raises NotLinear if there are no such parts.
    """
    found: dict[Node, Parts] = {}
    for node in walk([root]):
        is_firing = node.op == "load" and node.detail[0] == "y" and node.detail[1].low >= states
        found[node] = (None, node) if is_firing else _split(node, [found[operand] for operand in node.operands])
    return found[root]


def _split(node: Node, parts: list[Parts]) -> Parts:
    if not (fired := [at for at, part in enumerate(parts) if part[1] is not None]):
        return node, None
    if node.op in ("+", "-", "negate", "at", "table"):
        linear = list(range(len(parts)))
    elif node.detail == "pick" and 0 not in fired:
        linear = [1, 2]
    elif (node.op == "*" and len(fired) == 1) or (node.op == "/" and fired == [0]):
        linear = fired
    else:
        raise NotLinear

    def rebuilt(side: int) -> Node | None:
        if all(parts[at][side] is None for at in linear):
            return None
        operands = ((parts[at][side] or ZERO) if at in linear else own for at, own in enumerate(node.operands))
        return make(node.op, node.detail, *operands)

    return rebuilt(0), rebuilt(1)

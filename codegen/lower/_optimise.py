"""Passes that move work out of the step loop."""

import heapq
from dataclasses import replace
from functools import reduce

from ._graph import ONE, Level, Node, Store, count_uses, load, make, rewritten, tabulated
from ._subscripts import extent, in_order

_LARGEST_TABLE = 2_000_000
ALIGNED_FROM = 16  # entries of a table that is read in vectors
_CYCLES = {
    "+": 2,
    "-": 2,
    "*": 3,
    "/": 13,
    "call": 4,
    "load": 4,
}  # of latency; a load is late only if it is of the state

# A value as (what parameters alone decide) times (the rest).
Factored = tuple[Node, Node]


def aligned(place: int) -> int:
    """The start of the next cache line: a vector that lies across two takes twice as long to load."""
    return place + -place % 8


def gather_constants(stores: list[Store]) -> list[Store]:
    """Bring together the constant factors of each product, and like terms of each sum: `b*S*I/N` is `(b/N)*(S*I)`.

    This changes rounding, so it is not for guards.
    """
    uses = count_uses(stores)
    roots = {store.value for store in stores}
    factored: dict[Node, Factored] = {}
    terms: dict[Node, dict[Node, Node]] = {}
    depths: dict[Node, int] = {}

    def joined(node: Node) -> Node:
        if node in terms:
            parts = list(terms.pop(node).items())
            if node in roots:  # flows have no order, so the slowest to compute can be added last
                parts.sort(key=lambda part: depths.get(part[0], 0))
            factored[node] = ONE, reduce(Node.__add__, [constant * rest for rest, constant in parts])
            depths[factored[node][1]] = depths[node]
        constant, rest = factored[node]
        return constant * rest

    def factors(node: Node) -> Factored:
        if node in terms:
            joined(node)
        return factored[node]

    for node in uses:
        depths[node] = max((depths[operand] for operand in node.operands), default=0) + (1 if node.op in "+-*" else 4)
        if node.level <= Level.PARAMETER:
            factored[node] = node, ONE
        elif node.op in ("+", "-"):
            a, b = node.operands
            own = terms.pop(a) if a in terms and uses[a] == 1 else {factors(a)[1]: factors(a)[0]}
            constant, rest = factors(b)
            constant = constant if node.op == "+" else -constant
            own[rest] = own[rest] + constant if rest in own else constant
            terms[node] = own
            continue
        elif node.op in ("*", "/"):
            (a, x), (b, y) = map(factors, node.operands)
            factored[node] = make(node.op, None, a, b), make(node.op, None, x, y)
        elif node.op == "negate":
            constant, rest = factors(node.operands[0])
            factored[node] = -constant, rest
        else:
            factored[node] = ONE, make(node.op, node.detail, *map(joined, node.operands))
        depths.setdefault(factored[node][1], depths[node])
    gathered = []
    for store in stores:
        if store.adds and set(store.counters) - store.place.counters:
            parts = terms.get(store.value) or {factored[store.value][1]: factored[store.value][0]}
            gathered += [_summed(store, constant, rest) for rest, constant in parts.items()]
        else:
            gathered.append(replace(store, value=joined(store.value)))
    return gathered


def _summed(store: Store, constant: Node, rest: Node) -> Store:
    """What leaves S[i] for every j at the rate `m[i, j]*S[i]` is S[i] times one sum, which parameters alone decide."""
    kept = tuple(counter for counter in store.counters if counter in store.place.counters | rest.counters)
    for counter in sorted(set(store.counters) - set(kept)):
        constant = tabulated(constant, counter)
    return replace(store, value=constant * rest, counters=kept)


def shorten_chains(stores: list[Store]) -> list[Store]:
    """Add the terms of each sum in pairs, in the order in which they are ready, so that few wait for each other."""
    uses = count_uses(stores)
    new: dict[Node, Node] = {}
    ready: dict[Node, int] = {}
    terms: dict[Node, list[tuple[Node, bool]]] = {}  # each with whether it is subtracted

    def timed(node: Node) -> Node:
        if node not in ready:
            own = (
                _CYCLES.get(node.op, 0)
                if node.operands
                else _CYCLES["load"] * (node.op == "load" and node.detail[0] == "y")
            )
            ready[node] = own + max((ready[operand] for operand in node.operands), default=0)
        return node

    def finished(node: Node) -> Node:
        if node in terms:
            heap = [(ready[term], i, term, minus) for i, (term, minus) in enumerate(terms.pop(node))]
            heapq.heapify(heap)
            while len(heap) > 1:
                (_, i, a, minus_a), (_, _, b, minus_b) = heapq.heappop(heap), heapq.heappop(heap)
                both = timed(a + b if minus_a == minus_b else b - a if minus_a else a - b)
                heapq.heappush(heap, (ready[both], i, both, minus_a and minus_b))
            new[node] = heap[0][2]  # the first term of a sum is never subtracted, so neither is the whole
        return new[node]

    def terms_of(node: Node) -> list[tuple[Node, bool]]:
        return terms.pop(node) if node in terms and uses[node] == 1 else [(finished(node), False)]

    for node in uses:
        if node.op in ("+", "-") and not node.counters:
            terms[node] = terms_of(node.operands[0])
            terms[node] += [(term, minus != (node.op == "-")) for term, minus in terms_of(node.operands[1])]
        else:
            new[node] = timed(make(node.op, node.detail, *map(finished, node.operands)))
    return [replace(store, value=finished(store.value)) for store in stores]


class Hoister:
    """Replaces terms that depend on parameters alone by loads from k, which `stores` fills once a run."""

    def __init__(self) -> None:
        self.stores: list[Store] = []
        self.size = 0
        self.complete = True
        self._loads: dict[Node, Node] = {}

    def __call__(self, stores: list[Store]) -> list[Store]:
        stores = rewritten(stores, lambda user, operand: operand if self._fits(user) else self._hoisted(operand))
        return [replace(store, value=self._hoisted(store.value)) for store in stores]

    def _fits(self, node: Node) -> bool:
        return node.level <= Level.PARAMETER and extent(node.counters) <= _LARGEST_TABLE

    def _hoisted(self, node: Node) -> Node:
        # A matrix that is summed over is copied, so that it lies in the order in which it is read.
        in_a_sum = len(node.counters) > 1 and not min(node.counters).free
        if node.op in ("number", "table", "list", "data") or (node.op == "load" and not in_a_sum):
            return node
        if not self._fits(node):
            self.complete &= node.level > Level.PARAMETER
            return node
        if node not in self._loads:
            counters = tuple(sorted(node.counters))
            if extent(counters) >= ALIGNED_FROM:
                self.size = aligned(self.size)
            self.stores.append(Store(in_order(counters, self.size), node, counters))
            self._loads[node] = load("k", self.stores[-1].place)
            self.size += extent(counters)
        return self._loads[node]


def tabulate_invariants(stores: list[Store]) -> list[Store]:
    """Fill a table with whatever an inner loop would compute again for each pass of another."""

    def moved(user: Node, operand: Node) -> Node:
        repeated = operand.counters and operand.counters < user.counters
        if user.op == "table":
            repeated = operand.counters and len(operand.counters) < len(user.detail[0]) + bool(user.detail[1])
        cheap = operand.op in ("load", "at", "whole")
        return tabulated(operand) if repeated and not cheap and extent(operand.counters) <= _LARGEST_TABLE else operand

    return rewritten(stores, moved)

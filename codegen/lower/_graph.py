"""The lowered form of expressions: a graph in which equal nodes are one node, so each is computed once.

| op | detail | operands |
|---|---|---|
| `number` | its value | |
| `name` | `t`, or a change of it | |
| `whole` | a subscript, as a number | |
| `load` | an array's name, a subscript | |
| `+ - * /`, `negate` | | two, one |
| `call` | a function of solver/core/functions.h | its arguments |
| `table` | its counters, and the counter summed over or None | the entry |
| `list` | | the entries |
| `data` | the entries, all numbers | |
| `at` | a subscript | a `table`, `list` or `data` |
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

from ._subscripts import Counter, Subscript, in_order


class Level(IntEnum):
    """What a value depends on. LINEAR means linear in t for as long as no switch flips."""

    NUMBER = 0
    PARAMETER = 1
    MODE = 2
    LINEAR = 3
    TIME = 4
    STATE = 5


_ARRAY_LEVELS = {"p": Level.PARAMETER, "k": Level.PARAMETER, "slack": Level.PARAMETER}
_ARRAY_LEVELS |= {"mode": Level.MODE, "segment": Level.MODE}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_EXACT_BITS = 4096


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    op: str
    detail: Any
    operands: tuple["Node", ...]
    level: Level
    counters: frozenset[Counter]

    def __add__(self, other: "Node | float") -> "Node":
        return make("+", None, self, _node(other))

    def __radd__(self, other: float) -> "Node":
        return make("+", None, number(other), self)

    def __sub__(self, other: "Node | float") -> "Node":
        return make("-", None, self, _node(other))

    def __rsub__(self, other: float) -> "Node":
        return make("-", None, number(other), self)

    def __mul__(self, other: "Node | float") -> "Node":
        return make("*", None, self, _node(other))

    def __rmul__(self, other: float) -> "Node":
        return make("*", None, number(other), self)

    def __truediv__(self, other: "Node | float") -> "Node":
        return make("/", None, self, _node(other))

    def __rtruediv__(self, other: float) -> "Node":
        return make("/", None, number(other), self)

    def __neg__(self) -> "Node":
        return make("negate", None, self)

    @property
    def exact(self) -> Fraction | None:
        return self.detail if self.op == "number" and isinstance(self.detail, Fraction) else None


@dataclass(frozen=True)
class Store:
    """For all values of the counters, `array[place] = value`, or `+=`."""

    place: Subscript
    value: Node
    counters: tuple[Counter, ...] = ()
    adds: bool = False
    array: str = "out"


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def make(op: str, detail: Any, *operands: Node) -> Node:
    if simpler := _simplified(op, detail, operands):
        return simpler
    key = (op, detail, operands)
    if (node := _nodes.get(key)) is None:
        node = _nodes[key] = Node(*key, _level(*key), _counters(*key))
    return node


def _simplified(op: str, detail: Any, operands: tuple[Node, ...]) -> Node | None:
    """Numbers stay exact. Nothing is done that could hide a NaN, such as dropping a product with 0."""
    if op == "negate":
        (a,) = operands
        return number(-a.exact) if a.exact is not None else a.operands[0] if a.op == "negate" else None
    if op == "call" and detail == "pick" and operands[0].exact is not None:
        return operands[1] if operands[0].exact > 0 else operands[2]
    if op not in _ARITHMETIC:
        return None
    a, b = operands
    if a.exact is not None and b.exact is not None and (op != "/" or b.exact):
        return number(_ARITHMETIC[op](a.exact, b.exact))
    if b.exact == (0 if op in "+-" else 1):
        return a
    if op in "+*" and a.exact == (0 if op == "+" else 1):
        return b
    if op in "*/" and b.exact == -1:
        return -a
    if op == "*" and a.exact == -1:
        return -b
    if op in "+-" and b.op == "negate":
        return make("-" if op == "+" else "+", None, a, b.operands[0])
    return None


def _level(op: str, detail: Any, operands: tuple[Node, ...]) -> Level:
    if op == "load":
        return _ARRAY_LEVELS.get(detail[0], Level.STATE)
    if op == "name":
        return Level.LINEAR
    level = max((operand.level for operand in operands), default=Level.NUMBER)
    if level != Level.LINEAR:
        return level
    timed = [operand.level == Level.LINEAR for operand in operands]
    curved = all(timed) if op == "*" else timed[1] if op == "/" else op == "call" and detail != "pick"
    return Level.TIME if curved else level


def _counters(op: str, detail: Any, operands: tuple[Node, ...]) -> frozenset[Counter]:
    if op in ("load", "at", "whole"):
        return (detail[1] if op == "load" else detail).counters
    return frozenset() if op == "table" else frozenset().union(*(operand.counters for operand in operands))


def as_float(value: Fraction | float) -> float:
    try:
        return float(value)
    except OverflowError:
        return float("inf") if value > 0 else float("-inf")


def number(value: Fraction | float) -> Node:
    if isinstance(value, float):
        return make("number", value)
    if value.numerator.bit_length() + value.denominator.bit_length() > _EXACT_BITS:
        return make("number", as_float(value))
    return make("number", Fraction(value))


def _node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else number(value)


def load(array: str, place: Subscript) -> Node:
    return make("load", (array, place))


def call(function: str, *arguments: Node) -> Node:
    return make("call", function, *arguments)


def pick(condition: Node, a: Node, b: Node) -> Node:
    return call("pick", condition, a, b)


def tabulated(entry: Node, summed: Counter | None = None) -> Node:
    """The same value, or its sum over one counter, read from a table that is filled beforehand."""
    counters = tuple(sorted(entry.counters - {summed}))
    return make("at", in_order(counters), make("table", (counters, summed), entry))


ZERO, ONE, HALF, NAN = number(0), number(1), number(Fraction(1, 2)), number(float("nan"))
TIME = make("name", "t")


def walk(roots: Iterable[Node], enter: Callable[[Node], bool] = lambda node: True) -> Iterator[Node]:
    """Each node once, after its operands; without recursion, since a long sum is a deep graph."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen and enter(node):
            seen.add(node)
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))


def rewritten(stores: list[Store], change: Callable[[Node, Node], Node]) -> list[Store]:
    """The stores with each operand replaced by `change(its user, the operand)`, from the leaves up."""
    new: dict[Node, Node] = {}
    for node in walk(store.value for store in stores):
        operands = tuple(change(node, new[operand]) for operand in node.operands)
        new[node] = node if operands == node.operands else make(node.op, node.detail, *operands)
    return [replace(store, value=new[store.value]) for store in stores]


def count_uses(stores: list[Store]) -> dict[Node, int]:
    """Every node under the stores, operands first, with the number of places that read it."""
    uses = dict.fromkeys(walk(store.value for store in stores), 0)
    for node in [store.value for store in stores] + [operand for user in uses for operand in user.operands]:
        uses[node] += 1
    return uses

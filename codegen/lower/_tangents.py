"""Forward differentiation of the graph. Jacobians, sensitivities and the slopes of guards all come from it."""

from dataclasses import replace

from ...dsl.ir import BUILTINS
from ._graph import ONE, ZERO, Node, Store, call, load, make, pick, walk

_SLOPES = {f"m_{function.c}": function.slope for function in BUILTINS.values() if function.slope}
_SLOPES |= {"m_expm1": lambda f, x, y: y + 1, "m_log1p": lambda f, x, y: 1 / (1 + x)}


def tangents(stores: list[Store], dt: Node, arrays: str) -> list[Store]:
    """The stores' derivatives when t changes by `dt`, and each of the one-letter `arrays` x by the array dx."""
    change: dict[Node, Node] = {}
    for node in walk(store.value for store in stores):
        if node.op == "name":
            change[node] = dt
        elif node.op == "load" and node.detail[0] in tuple(arrays):
            change[node] = load("d" + node.detail[0], node.detail[1])
        elif any(change[operand] is not ZERO for operand in node.operands):
            change[node] = derivative(node, [change[operand] for operand in node.operands])
        else:
            change[node] = ZERO
    return [replace(store, value=change[store.value]) for store in stores]


def _times(change: Node, factor: Node) -> Node:
    return ZERO if change is ZERO else change * factor


def _chain(change: Node, slope: Node) -> Node:
    return ZERO if change is ZERO else call("chain", change, slope)


def derivative(node: Node, changes: list[Node]) -> Node:
    a, da = node.operands[0], changes[0]
    match node.op, node.detail:
        case "*", _:
            return _times(da, node.operands[1]) + _times(changes[1], a)
        case "/", _:
            return (da - _times(changes[1], node)) / node.operands[1]
        case "call", "pick":
            return ZERO if changes[1] is ZERO and changes[2] is ZERO else pick(a, changes[1], changes[2])
        case "call", "m_pow":
            b = node.operands[1]
            by_base = _chain(b, call("m_pow", a, b - ONE)) if b.exact is None else b * call("m_pow", a, b - ONE)
            return _chain(da, by_base) + _chain(changes[1], _chain(node, call("m_log", a)))
        case "call", "root_base" | "power_base":
            return da
        case "call", _:  # all the others are flat, apart from their jumps
            return _chain(da, slope) if (slope := slope_of(node)) else ZERO
    return make(node.op, node.detail, *changes)


def slope_of(node: Node) -> Node | None:
    """Of a call of a smooth function of one argument."""
    slope = _SLOPES.get(node.detail)
    return slope(lambda name, x: call(f"m_{name}", x), node.operands[0], node) if slope else None

"""Differences from 1 without cancellation. As written, 1 - exp(-I) and log(1 + I) have no digits left in a trough."""

from functools import cache

from ._graph import ONE, Level, Node, call, pick


def plus(a: Node, b: Node) -> Node:
    """a + b, where that may be 1 - f or f - 1."""
    for one, other in ((a, b), (b, a)):
        if one.exact in (1, -1) and other.level == Level.STATE and (other.op == "negate") == (one.exact == 1):
            f = -other if one.exact == 1 else other
            if not _is_sum(f) and (excess := _less_one(f)):
                return -excess if one.exact == 1 else excess
    return a + b


def logarithm(x: Node) -> Node:
    excess = x.level == Level.STATE and _is_sum(x) and _less_one(x)
    return call("m_log1p", excess) if excess else call("m_log", x)


def _is_sum(x: Node) -> bool:
    return x.op in ("+", "-")


def _less_one(root: Node) -> Node | None:
    """The node less 1, if its form shows that."""

    @cache  # a power is a product of shared squares
    def less_one(node: Node) -> Node | None:
        if node.op not in ("+", "-", "*", "/", "call"):
            return None
        a, b = node.operands[0], node.operands[-1]
        match node.detail or node.op:
            case "+" if b is ONE:
                return a
            case "+" | "-" if a is ONE:
                return b if node.op == "+" else -b
            case "+" | "-" if _is_sum(a) and ONE in a.operands and (first := less_one(a)):
                return first + b if node.op == "+" else first - b
            case "*" if (second := less_one(b)) and (first := less_one(a)):
                return first * b + second
            case "/" if a is ONE and (second := less_one(b)):
                return -(second / b)
            case "/" if b.op == "+" and a in b.operands:
                return -(b.operands[b.operands[0] is a] / b)
            case "m_exp":
                return call("m_expm1", a)
            case "root_base" | "power_base":
                return less_one(a)
            case "m_sqrt" if first := less_one(a):
                return first / (node + 1)
            case "m_pow" if (first := less_one(a)) or b.level == Level.STATE:
                log = call("m_log1p", first) if first else call("m_log", a)
                return pick(a, call("m_expm1", b * log), node - 1)
        return None

    return less_one(root)

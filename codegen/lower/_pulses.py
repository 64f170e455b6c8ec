"""Error control cannot see what lies between the stages of a step taken at rest, such as a narrow pulse in time.

A function of time that is monotone between known times hides nothing from steps that end at those: its landmarks. They
are the centre of a bell or a ramp, and the turns of a wave. Any other sharp function of time caps the steps instead.
"""

import math
from dataclasses import dataclass, field

from ...dsl import ir
from ._graph import HALF, ONE, TIME, ZERO, Level, Node, Store, call, walk
from ._subscripts import extent, whole
from ._tangents import tangents

_STEPS_FOR_A_CURVED_GUARD = 2000
_STEPS_FOR_A_PULSE = 1000
_MOST_LANDMARKS = 16  # EPI_MOST_LANDMARKS of solver/epi.h; with more, the cap costs less
# Over the root of the largest curvature of an exponent, which then bulges by at most 2 between points.
_GRID_SPACING = 4
_SINUSOIDS = ("m_sin", "m_cos")
_MONOTONE = ("/", "m_exp", "m_log", "m_sqrt", "m_pow")


@dataclass(frozen=True)
class Pulses:
    """The landmarks are linear in t. A step ends where a centre is 0, and where a turn is whole."""

    fewest_steps: int = 0
    centres: list[Node] = field(default_factory=list)
    turns: list[Node] = field(default_factory=list)


def pulses(rhs: list[Store], guards: list[Store]) -> Pulses:
    found: dict[Node, bool] = {}
    for guard in (store.value for store in guards):
        if guard.level == Level.TIME and (landmark := _turning(_affine(guard)[0])):
            found[landmark[0]] = landmark[1]
        elif any(map(_is_curved, walk([guard]))):
            return Pulses(_STEPS_FOR_A_CURVED_GUARD)
    cap = _STEPS_FOR_A_CURVED_GUARD if found else _STEPS_FOR_A_PULSE
    degrees: dict[Node, float] = {}
    for node in walk(store.value for store in rhs):
        degrees[node] = _degree(node, [degrees[operand] for operand in node.operands])
        if not _is_sharp(node) or (_is_gentle(node, degrees) and not _squared(_affine(node.operands[-1])[0])):
            continue
        if not (landmark := _landmark(node) or _grid(node)):
            return Pulses(cap)
        found[landmark[0]] = landmark[1]
    if sum(extent(node.counters) for node in found) > _MOST_LANDMARKS:
        return Pulses(cap)
    return Pulses(0, [node for node in found if not found[node]], [node for node in found if found[node]])


def _has_shape(node: Node, shape: ir.Shape) -> bool:
    return node.op == "call" and any(node.detail == f"m_{f.c}" for f in ir.BUILTINS.values() if f.shape is shape)


def _arguments(node: Node) -> tuple[Node, ...]:
    if node.op == "/":
        return node.operands[1:]
    return node.operands if node.op == "call" and node.detail.startswith("m_") else ()


def _is_curved(node: Node) -> bool:
    return node.level == Level.TIME or (node.level == Level.STATE and _has_shape(node, ir.Shape.WAVE))


def _degree(node: Node, operands: list[float]) -> float:
    """As a polynomial in t and in its waves."""
    if node.level <= Level.LINEAR:
        return node.level == Level.LINEAR
    if node.op in ("+", "-", "negate", "*") or (node.op == "/" and not operands[1]):
        return sum(operands) if node.op == "*" else max(operands)
    return 1 if node.detail in _SINUSOIDS and node.operands[0].level == Level.LINEAR else math.inf


def _is_gentle(node: Node, degrees: dict[Node, float]) -> bool:
    """The inverse of a quadratic may peak, but has tails so long that error control sees it coming."""
    return (node.detail or node.op) in ("/", "m_sqrt", "m_log") and degrees[node.operands[-1]] <= 2


def _is_sharp(node: Node) -> bool:
    levels = (Level.TIME, Level.LINEAR) if _has_shape(node, ir.Shape.STEP) else (Level.TIME,)
    return any(argument.level in levels for argument in _arguments(node))


def _landmark(node: Node) -> tuple[Node, bool] | None:
    """With whether it is a turn."""
    argument, *others = _arguments(node)
    if any(other.level > Level.MODE for other in others):
        return None
    if argument.level == Level.LINEAR:
        return argument, False
    if (node.detail or node.op) not in _MONOTONE:
        return None
    base, offset, scale = _affine(argument)
    if base.detail == "m_exp" and base.operands[0].level == Level.LINEAR:
        # A logistic curve turns where its two terms are equal, and Gompertz's where one is 1.
        ratio = scale if node.detail == "m_exp" or offset is ZERO else scale / offset
        return base.operands[0] + HALF * call("m_log", ratio * ratio), False
    return _turning(base)


def _turning(base: Node) -> tuple[Node, bool] | None:
    """The landmark of a square or of a wave."""
    if centre := _squared(base):
        return centre, False
    if base.detail in _SINUSOIDS and base.operands[0].level == Level.LINEAR:
        return base.operands[0] * (1 / math.pi) + (HALF if base.detail == "m_sin" else ZERO), True
    return None


def _grid(node: Node) -> tuple[Node, bool] | None:
    """For the exponential of a polynomial in waves: evenly spaced turns, between which it cannot rise far unseen."""
    if node.detail != "m_exp":
        return None
    bounds: dict[Node, tuple[Node, Node, Node]] = {}  # of a node's size, its slope and its curvature

    def of(part: Node) -> tuple[Node, Node, Node] | None:
        return (call("m_sqrt", part * part), ZERO, ZERO) if part.level <= Level.MODE else bounds.get(part)

    for part in walk(node.operands, lambda part: part.level == Level.TIME):
        a, b = map(of, (ZERO, ZERO, *part.operands)[-2:])
        if part.detail in _SINUSOIDS and part.operands[0].level == Level.LINEAR:
            frequency = tangents([Store(whole(0), part.operands[0])], ONE, "")[0].value
            bounds[part] = ONE, call("m_sqrt", frequency * frequency), frequency * frequency
        elif a and b and part.op in ("+", "-", "negate"):
            bounds[part] = a[0] + b[0], a[1] + b[1], a[2] + b[2]
        elif a and b and part.op == "*":
            bounds[part] = a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2]
        elif a and b and part.op == "/" and b[1] is ZERO:
            bounds[part] = a[0] / b[0], a[1] / b[0], a[2] / b[0]
        else:
            return None
    return TIME * (call("m_sqrt", bounds[node.operands[0]][2]) / _GRID_SPACING), True


def _affine(node: Node) -> tuple[Node, Node, Node]:
    """The node as offset + scale*base, of which only the base changes within a step."""
    offset, scale = ZERO, ONE
    while node.op in ("+", "-", "*", "/", "negate"):
        a, b = (ZERO, *node.operands)[-2:]
        moving, steady = (a, b) if b.level <= Level.MODE else (b, a)
        if steady.level > Level.MODE or (node.op == "/" and moving is b):
            break
        if node.op in ("*", "/"):
            scale = scale * steady if node.op == "*" else scale / steady
        elif node.op == "+" or moving is a:
            offset = offset + scale * (steady if node.op == "+" else -steady)
        else:
            offset, scale = offset if steady is ZERO else offset + scale * steady, -scale
        node = moving
    return node, offset, scale


def _squared(node: Node) -> Node | None:
    """What is linear in t, if the node is its square, or the square of that."""
    if node.op != "*" or node.operands[0] is not node.operands[1]:
        return None
    return node.operands[0] if node.operands[0].level == Level.LINEAR else _squared(node.operands[0])

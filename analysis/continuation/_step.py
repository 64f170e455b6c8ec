"""Where in a step something happens.

Newton's method is singular at a branch point, so no event is solved for directly. The step is halved a few times, and
the event is then found on Hermite's cubic through its ends, whose error falls with the fourth power of its length.
"""

import math
from collections.abc import Callable

from ._arclength import Array, Curve, Node, correct, interpolate

StepTest = Callable[[Node, Node], bool]

_MIDDLE = 0.4871  # not a half, which for a symmetric step is the singular point itself
_HALVINGS = 6
_SHORTEST = 2e-5


def halve(curve: Curve, first: Node, last: Node) -> Node | None:
    """A node near the middle of a step, unless the step is too short to be worth it or Newton's method fails."""
    if first.along(last.u) < _SHORTEST:
        return None
    return correct(curve, interpolate(first, last, _MIDDLE), last.u - first.u)


def narrow(
    curve: Curve, first: Node, last: Node, differ: StepTest, crowded: StepTest | None = None, halvings: int = _HALVINGS
) -> list[tuple[Node, Node]]:
    """The short steps within this one whose ends differ, in order. One that is `crowded` is shortened further."""
    if not differ(first, last):
        return []
    middle = halve(curve, first, last) if halvings > 0 or (crowded and crowded(first, last)) else None
    if middle is None:
        return [(first, last)]
    halves = (first, middle), (middle, last)
    return [step for half in halves for step in narrow(curve, *half, differ, crowded, halvings - 1)]


def on_cubic(first: Node, last: Node, fraction: float) -> Node:
    """The point of the cubic, with the cubic's tangent."""
    chord = last.u - first.u
    length = _length(chord / first.scale)
    slope = (
        6 * fraction * (1 - fraction) * chord
        + (1 - fraction) * (1 - 3 * fraction) * length * first.tangent / _length(first.tangent / first.scale)
        + fraction * (3 * fraction - 2) * length * last.tangent / _length(last.tangent / first.scale)
    )
    tangent = slope / _length(slope / first.scale) if length > 1e-9 else first.tangent
    return Node(interpolate(first, last, fraction), tangent, first.scale, first.jacobian)


def zero_of(first: Node, last: Node, test: Callable[[Node], float]) -> Node:
    """Where a smooth test is 0, in a short step or just beside it, by the secant method."""
    (a, fa), (b, fb) = (0.0, test(first)), (1.0, test(last))
    best = min((abs(fa), 0.0), (abs(fb), 1.0))
    for _ in range(20):
        if fa == fb or not math.isfinite(fa - fb) or abs(a - b) < 1e-9:
            break
        c = min(max((a * fb - b * fa) / (fb - fa), -1.0), 2.0)
        (a, fa), (b, fb) = (b, fb), (c, test(on_cubic(first, last, c)))
        best = min(best, (abs(fb), b))
    return on_cubic(first, last, best[1])


def last_where(curve: Curve, first: Node, last: Node, holds: Callable[[Array], bool]) -> tuple[Node, Node]:
    """The points on either side of where a condition stops holding. It holds at `first` and not at `last`."""
    for _ in range(_HALVINGS):
        middle = halve(curve, first, last)
        if middle is None:
            break
        first, last = (middle, last) if holds(middle.u) else (first, middle)
    inside, outside, length = 0.0, 1.0, first.along(last.u)
    while (outside - inside) * length > 1e-13 and outside - inside > 1e-13:
        fraction = (inside + outside) / 2
        inside, outside = (fraction, outside) if holds(interpolate(first, last, fraction)) else (inside, fraction)
    return on_cubic(first, last, inside), on_cubic(first, last, outside)


def _length(vector: Array) -> float:
    return math.sqrt(vector @ vector)

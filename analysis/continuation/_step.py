"""One step along a curve, and where in it something happens.

Newton's method is singular at a branch point, so no event is solved for directly. The step is halved a few times, and
the event is then found on Hermite's cubic through its ends, whose error falls with the fourth power of its length.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ._arclength import Array, Curve, LostError, Node, length
from ._roots import find_root

StepTest = Callable[[Node, Node], bool]

_MIDDLE = 0.4871  # not a half, which for a symmetric step is the singular point itself
_HALVINGS = 6  # they bring the cubic's error below the corrector's
_SHORTEST = 2e-5  # nearer to a singular point than this, the corrector has too few digits
_PRECISION = 1e-9  # of a zero: as a share of the step, and of the test's size at its ends
_EDGE = 1e-13  # to which the end of a condition is bisected: the rounding of a scaled unknown


@dataclass(frozen=True)
class Step:
    curve: Curve
    first: Node
    last: Node

    def interpolate(self, fraction: float) -> Array:
        """The point of the cubic."""
        chord, start, end = self._hermite()
        bow = (1 - fraction) * (start - chord) - fraction * (end - chord)
        return self.first.u + fraction * chord + fraction * (1 - fraction) * bow

    def middle(self) -> Node | None:
        """A node near the middle, unless the step is too short to be worth it or Newton's method fails."""
        return None if self.first.along(self.last.u) < _SHORTEST else self._corrected(_MIDDLE)

    def narrow(self, differ: StepTest, crowded: StepTest | None = None, halvings: int = _HALVINGS) -> list["Step"]:
        """The short steps within this one whose ends differ, in order. One that is `crowded` is shortened further."""
        if not differ(self.first, self.last):
            return []
        middle = self.middle() if halvings > 0 or (crowded and crowded(self.first, self.last)) else None
        if middle is None:
            return [self]
        halves = Step(self.curve, self.first, middle), Step(self.curve, middle, self.last)
        return [step for half in halves for step in half.narrow(differ, crowded, halvings - 1)]

    def zero_on_cubic(self, test: Callable[[Node], float]) -> Node:
        """Where a smooth test is 0, in a short step or just beside it. At a pole or a jump, the better end."""

        def value(fraction: float) -> float:
            return test(self._on_cubic(fraction))

        near, far = sorted([(0.0, test(self.first)), (1.0, test(self.last))], key=lambda probe: abs(probe[1]))
        if near[1] * far[1] > 0:
            far = (beside := 2 * near[0] - far[0], value(beside))
        root = find_root(value, near, far, xtol=_PRECISION)
        return self._on_cubic(root.x if abs(root.value) < abs(near[1]) else near[0])

    def zero_on_curve(self, test: Callable[[Node], float]) -> Node:
        """The same in a step of any length, with each trial corrected onto the curve. Raises `LostError`.

        The corrector fails right at a branch point, and the best node before that will then do.
        """
        nodes, ends = {0.0: self.first, 1.0: self.last}, [(0.0, test(self.first)), (1.0, test(self.last))]

        def value(fraction: float) -> float:
            if (node := self._corrected(fraction)) is None:
                raise LostError("Newton's method fails inside a step")
            nodes[fraction] = node
            return test(node)

        try:
            return nodes[find_root(value, *ends, xtol=_PRECISION, ftol=_PRECISION * abs(ends[0][1])).x]
        except LostError:
            if len(nodes) < 4:
                raise
            return min(nodes.values(), key=lambda node: abs(test(node)))

    def edge(self, holds: Callable[[Array], bool]) -> tuple[Node, Node]:
        """The points on either side of where a condition stops holding. It holds at `first` and not at `last`."""
        step = self
        for _ in range(_HALVINGS):
            if (middle := step.middle()) is None:
                break
            step = Step(self.curve, middle, step.last) if holds(middle.u) else Step(self.curve, step.first, middle)
        xtol = _EDGE / min(max(step.first.along(step.last.u), _EDGE), 1)
        root = find_root(lambda fraction: 1 if holds(step.interpolate(fraction)) else -1, (0, 1), (1, -1), xtol=xtol)
        return step._on_cubic(min(root.x, root.across)), step._on_cubic(max(root.x, root.across))

    def _corrected(self, fraction: float) -> Node | None:
        return self.curve.correct(self.interpolate(fraction), self.last.u - self.first.u)

    def _hermite(self) -> tuple[Array, Array, Array]:
        """The chord, and the tangents at its ends with the chord's length."""
        first, last, scale = self.first, self.last, self.first.scale
        chord = last.u - first.u
        start, end = (node.tangent * (length(chord / scale) / length(node.tangent / scale)) for node in (first, last))
        return chord, start, end

    def _on_cubic(self, s: float) -> Node:
        (chord, start, end), scale = self._hermite(), self.first.scale
        slope = 6 * s * (1 - s) * chord + (1 - s) * (1 - 3 * s) * start + s * (3 * s - 2) * end
        tangent = slope / length(slope / scale) if length(chord / scale) > _PRECISION else self.first.tangent
        return Node(self.interpolate(s), tangent, scale)

"""Pseudo-arclength continuation (Keller, 1977) of any curve F(u) = 0 that has one more unknown than equations.

Lengths and angles are measured in the curve's own scales, so nothing here depends on a model's units.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TINY = 1e-300
"""Keeps a quotient or a logarithm finite where its argument is exactly 0."""


class LostError(Exception):
    """The curve cannot be followed further. The message completes "the branch was lost, because ..."."""


@dataclass(frozen=True)
class StepControl:
    """The settings of the predictor and the corrector. Lengths are scaled."""

    longest: float
    sharpest_turn: float = 0.15
    """Between the tangents at the ends of a step, in radians."""
    tolerance: float = 1e-10
    """Newton's method has converged at a correction this small."""
    stall: float = 1e3
    """A correction that stops falling within this many tolerances is rounding error, and no failure."""
    most_iterations: int = 10
    aim: float = 0.7
    """The share of the sharpest turn that the next step is sized for. It at most doubles."""
    shrink: float = 0.4
    """The factor of a step that failed."""
    overrule: float = 1e-3
    """Below this share of the longest step `Curve.allows` is not asked, since it may never agree."""

    @property
    def shortest(self) -> float:
        """A shorter step is lost in the corrector's error."""
        return 10 * self.tolerance


@dataclass(frozen=True, eq=False)
class Node:
    """A point of a curve. Its tangent is in the units of `u`, and has length 1 once divided by `scale`."""

    u: Array
    tangent: Array
    scale: Array

    def reversed(self) -> "Node":
        return Node(self.u, -self.tangent, self.scale)

    def along(self, u: Array) -> float:
        """How far ahead of this node `u` lies."""
        return float((u - self.u) / self.scale @ (self.tangent / self.scale))

    def distance(self, u: Array) -> float:
        """In the maximum norm."""
        return float(np.abs((u - self.u) / self.scale).max())


class Curve:
    """The equations of a curve, to be subclassed."""

    control = StepControl(longest=0.1)

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        """F and its Jacobian. Where they do not exist: NaN, or `LostError`."""
        raise NotImplementedError

    def scale(self, u: Array) -> Array:
        """For each unknown, the positive change that counts as large near `u`."""
        raise NotImplementedError

    def allows(self, last: Node, node: Node) -> bool:
        """False asks for a shorter step."""
        return True

    def correct(self, guess: Array, direction: Array) -> Node | None:
        """The node in the plane through `guess` that is normal to `direction`, by Newton's method; None if it fails.

        A unit vector as `direction` holds that unknown fixed. The node's tangent points the way of `direction`.
        """
        control, scale, size = self.control, self.scale(guess), len(guess)
        matrix, sides = np.empty((size, size)), np.zeros((size, 2))
        matrix[-1] = direction / scale / length(direction / scale)
        sides[-1, 1] = 1.0
        u, previous = guess, math.inf
        for iteration in range(control.most_iterations):
            try:
                residual, jacobian = self.evaluate(u)
                scaled = jacobian * scale
                rows = np.abs(scaled).max(axis=1, initial=TINY)
                matrix[:-1], sides[:-1, 0] = scaled / rows[:, None], residual / rows
                correction, tangent = np.linalg.solve(matrix, sides).T
            except (np.linalg.LinAlgError, LostError):
                return None
            change = length(correction)
            if change < (2 if iteration < 3 else 1) * previous:  # the first corrections may grow a little
                u = u - correction * scale
            elif previous < control.stall * control.tolerance:
                change = 0.0
            else:
                return None
            if change <= control.tolerance:
                return Node(u, tangent * scale / norm, scale) if math.isfinite(norm := length(tangent)) else None
            previous = change
        return None

    def follow(self, node: Node, step: float | None = None) -> Iterator[Node]:
        """Yield the nodes after `node`, along its tangent, for as long as they are asked for. Raises `LostError`.

        The caller may change the equations between nodes, provided that the last node still solves them.
        """
        control = self.control
        step = step or control.longest / 4
        while True:
            guess = node.u + step * node.tangent
            found = self.correct(guess, node.tangent)
            if found is not None:
                # A large correction with no turn is a jump to a parallel curve, so both count.
                turn = max(_angle(node, found), 2 * length((found.u - guess) / node.scale) / step)
                is_gentle = turn <= control.sharpest_turn
                if is_gentle and (step < control.overrule * control.longest or self.allows(node, found)):
                    yield (node := found)
                    step = min(control.longest, 2 * step, step * control.aim * control.sharpest_turn / (turn + TINY))
                    continue
            step *= control.shrink
            if step < control.shortest:
                raise LostError("it has a corner" if found else "Newton's method fails however short the step")


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def _angle(first: Node, last: Node) -> float:
    a, b = first.tangent / first.scale, last.tangent / first.scale
    return math.acos(min(1.0, max(-1.0, float(a @ b) / (length(a) * length(b)))))

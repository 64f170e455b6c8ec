"""Pseudo-arclength continuation of any curve F(u) = 0 that has one more unknown than equations.

Lengths and angles are measured in the curve's own scales, so nothing here depends on a model's units.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_MOST_ITERATIONS = 10
_SMALLEST_STEP = 1e-9


class LostError(Exception):
    """The curve cannot be followed further. The message completes "the branch was lost, because ..."."""


@dataclass(frozen=True, eq=False)
class Node:
    """A point of a curve. Its tangent is in the units of `u`, and has length 1 once divided by `scale`."""

    u: Array
    tangent: Array
    scale: Array
    jacobian: Array

    def reversed(self) -> "Node":
        return Node(self.u, -self.tangent, self.scale, self.jacobian)

    def along(self, u: Array) -> float:
        """How far ahead of this node `u` lies."""
        return float((u - self.u) / self.scale @ (self.tangent / self.scale))


class Curve:
    """The equations of a curve, to be subclassed."""

    tolerance = 1e-10
    """Newton's method stops at a scaled correction this small."""
    longest_step = 0.05
    sharpest_turn = 0.15
    """Between the tangents at the ends of a step, in radians."""

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        """F and its Jacobian. Where they do not exist: NaN, or `LostError`."""
        raise NotImplementedError

    def scale(self, u: Array) -> Array:
        """For each unknown, the positive change that counts as large near `u`."""
        raise NotImplementedError

    def allows(self, last: Node, node: Node) -> bool:
        """False asks for a shorter step. It is overruled once the step is a thousandth of the longest."""
        return True


def correct(curve: Curve, guess: Array, direction: Array) -> Node | None:
    """The node in the plane through `guess` that is normal to `direction`, by Newton's method; None if it fails.

    A unit vector as `direction` holds that unknown fixed. The node's tangent points the way of `direction`.
    """
    scale = curve.scale(guess)
    size = len(guess)
    matrix, sides = np.empty((size, size)), np.zeros((size, 2))
    matrix[-1] = direction / scale
    matrix[-1] /= math.sqrt(matrix[-1] @ matrix[-1])
    sides[-1, 1] = 1.0
    u, previous = guess, math.inf
    for iteration in range(_MOST_ITERATIONS):
        try:
            residual, jacobian = curve.evaluate(u)
            scaled = jacobian * scale
            rows = np.abs(scaled).max(axis=1, initial=1e-300)
            matrix[:-1] = scaled / rows[:, None]
            sides[:-1, 0] = residual / rows
            correction, tangent = np.linalg.solve(matrix, sides).T
        except (np.linalg.LinAlgError, LostError):
            return None
        change = math.sqrt(correction @ correction)
        if not change < (2.0 if iteration < 3 else 1.0) * previous:  # diverging, or NaN
            if not previous < 1e3 * curve.tolerance:  # unless rounding error is all that is left
                return None
            correction, change = 0.0 * sides[:, 0], 0.0
        u = u - correction * scale
        if change <= curve.tolerance:
            length = math.sqrt(tangent @ tangent)
            return Node(u, tangent * scale / length, scale, jacobian) if math.isfinite(length) else None
        previous = change
    return None


def follow(curve: Curve, node: Node, step: float | None = None) -> Iterator[Node]:
    """Yield the nodes after `node`, along its tangent, for as long as they are asked for. Raises `LostError`.

    The caller may change the curve's equations between nodes, provided that the last node still solves them.
    """
    step = step or curve.longest_step / 4
    while True:
        guess = node.u + step * node.tangent
        found = correct(curve, guess, node.tangent)
        if found is not None:
            # A large correction with no turn is a jump to a parallel curve, so both count.
            drift = (found.u - guess) / node.scale
            bend = max(_turn(node, found), 2 * math.sqrt(drift @ drift) / step) / curve.sharpest_turn
            if bend <= 1 and (step < 1e-3 * curve.longest_step or curve.allows(node, found)):
                node = found
                yield node
                step = min(curve.longest_step, step * min(2.0, 0.7 / max(bend, 1e-3)))
                continue
        step *= 0.4
        if step < max(_SMALLEST_STEP, 10 * curve.tolerance):
            raise LostError("Newton's method fails however short the step" if found is None else "it has a corner")


def between(curve: Curve, first: Node, last: Node, fraction: float) -> Node:
    """The node at this fraction of a step. Raises `LostError`."""
    guess = interpolate(first, last, fraction)
    node = correct(curve, guess, last.u - first.u)
    if node is None:
        raise LostError("Newton's method fails inside a step")
    return node


def interpolate(first: Node, last: Node, fraction: float) -> Array:
    """Hermite's cubic through two nodes."""
    chord = last.u - first.u
    reach, leaving, arriving = chord / first.scale, first.tangent / first.scale, last.tangent / first.scale
    start = first.tangent * math.sqrt(reach @ reach / (leaving @ leaving))
    end = last.tangent * math.sqrt(reach @ reach / (arriving @ arriving))
    bow = (1 - fraction) * (start - chord) - fraction * (end - chord)
    return first.u + fraction * chord + fraction * (1 - fraction) * bow


def locate(curve: Curve, first: Node, last: Node, test: Callable[[Node], float]) -> Node:
    """The node where `test`, which has opposite signs at the two nodes, is 0. Raises `LostError`.

    It is the Anderson-Björck form of regula falsi, written out to spare every diagram the import of scipy.optimize.
    """
    (a, fa), (b, fb) = (0.0, test(first)), (1.0, test(last))
    if fa * fb >= 0:
        return first if abs(fa) <= abs(fb) else last
    node = last
    for _ in range(60):
        c = (a * fb - b * fa) / (fb - fa)
        node = between(curve, first, last, c)
        fc = test(node)
        if fc == 0 or abs(c - b) <= 0.01 * curve.tolerance:
            break
        if fc * fb < 0:
            a, fa = b, fb
        else:
            fa *= max(1 - fc / fb, 0.0) or 0.5
        b, fb = c, fc
    return node


def _turn(first: Node, last: Node) -> float:
    a, b = first.tangent / first.scale, last.tangent / first.scale
    return math.acos(min(1.0, max(-1.0, float(a @ b) / math.sqrt((a @ a) * (b @ b)))))

"""Following a curve of equilibria both ways from a seed, across switching boundaries, to its two ends."""

import copy
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from ._continuation import Array, Curve, LostError, Node, correct, follow, interpolate
from ._diagram import End
from ._family import Family, Mask
from ._narrowing import last_where

_MOST_STEPS = 5000
_MOST_PIECES = 200
_MARGIN = 1e-8  # a curve stops this far short of a state's bound, where another may cross it
_UNBOUNDED = 1e6


class Equilibria(Curve):
    """F = 0 on one smooth piece of the model, with the states `zero` held at 0.

    The unknowns are the other states and the varied parameters; a subclass may add more after those. Holding the
    states of an invariant face keeps them exactly 0, and makes a transcritical point a regular point of this curve.
    """

    longest_step = 0.1

    def __init__(self, family: Family, zero: Mask, modes: Array | None) -> None:
        self.family, self.zero, self.modes = family, zero, modes
        self.moving = np.flatnonzero(~zero)
        count = len(family.parameters.names)
        self.values = slice(len(self.moving), len(self.moving) + count)
        self.columns = np.concatenate([self.moving, len(zero) + np.arange(count)])

    def split(self, u: Array) -> tuple[Array, Array]:
        """The reduced state and the varied parameters."""
        x = np.zeros(len(self.zero))
        x[self.moving] = u[: len(self.moving)]
        return x, u[self.values]

    def join(self, x: Array, values: Array) -> Array:
        return np.concatenate([x[self.moving], values])

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        rates, matrix = self.family.derivatives(*self.split(u), self.modes)
        return rates[self.moving], matrix[self.moving][:, self.columns]

    def scale(self, u: Array) -> Array:
        x, values = self.split(u)
        return self.join(self.family.scale(x), self.family.parameters.scale(values))

    def on_piece(self, u: Array) -> bool:
        """Whether the switches at `u` are on the sides that this curve assumes."""
        return self.modes is None or bool((self.family.modes(*self.split(u)) == self.modes).all())

    def beyond(self, u: Array) -> Self:
        """The same equations on the piece of the model that holds at `u`."""
        other = copy.copy(self)
        other.modes = self.family.modes(*self.split(u))
        return other

    def finished(self, u: Array) -> str | None:
        """A reason of the curve's own to stop before `u`."""
        return None


@dataclass(frozen=True)
class Seed:
    curve: Equilibria
    node: Node
    step: float | None = None


@dataclass(frozen=True)
class Piece:
    curve: Equilibria
    nodes: list[Node]


@dataclass(frozen=True)
class Stop:
    """Why a path ends, and the unknowns where it does."""

    cause: Literal["range", "bound", "unbounded", "closed", "switch", "finished", "lost"]
    reason: str
    curve: Equilibria
    u: Array

    def end(self) -> End:
        return End(self.curve.family.parameters.named(self.u[self.curve.values]), self.reason, self.cause == "lost")


@dataclass(frozen=True)
class Path:
    """Consecutive pieces meet on a switching boundary."""

    pieces: list[Piece]
    stops: tuple[Stop, Stop]

    @cached_property
    def _rows(self) -> list[Array]:
        return [np.array([node.u for node in piece.nodes]) for piece in self.pieces]

    def covers(self, seed: Seed) -> bool:
        if type(seed.curve) is not type(self.pieces[0].curve) or (seed.curve.zero != self.pieces[0].curve.zero).any():
            return False
        known = seed.curve.values.stop  # null vectors and the like are not unique
        for piece, rows in zip(self.pieces, self._rows, strict=True):
            offsets = (rows[:, :known] - seed.node.u[:known]) / seed.node.scale[:known]
            distances, lengths = np.linalg.norm(offsets, axis=1), np.linalg.norm(np.diff(offsets, axis=0), axis=1)
            for at in np.flatnonzero(distances[:-1] + distances[1:] <= 1.1 * lengths + 1e-7):
                if _passes(piece.curve, piece.nodes[at], piece.nodes[at + 1], seed.node):
                    return True
        return False


def seed_at(curve: Equilibria, u: Array, step: float | None = None) -> Seed | None:
    """The point of the curve nearest to `u`; None where there is no single curve, or it is not feasible."""
    scale = curve.scale(u)
    scaled = curve.evaluate(u)[1] * scale
    if not np.isfinite(scaled).all():
        return None
    _, sizes, directions = np.linalg.svd(scaled / np.abs(scaled).max(axis=1, initial=1e-300)[:, None])
    if len(sizes) and sizes[-1] < 1e-13:
        return None
    return checked_seed(curve, correct(curve, u, directions[-1] * scale), step)


def checked_seed(curve: Equilibria, node: Node | None, step: float | None = None) -> Seed | None:
    if node is None or not _Region(curve, node.u).holds(curve, node.u):
        return None
    if not all(curve.on_piece(node.u + shift * node.tangent) for shift in (-1e-8, 1e-8)):
        return None
    return Seed(curve, node, step)


def trace(seed: Seed) -> Path:
    """The whole curve through the seed, in the direction in which its first parameter ends higher."""
    region = _Region(seed.curve, seed.node.u)
    ahead, last = _one_way(seed.curve, seed.node, seed.step, region)
    if last.cause == "closed":
        return Path(ahead, (last, last))
    behind, first = _one_way(seed.curve, seed.node.reversed(), seed.step, region)
    if first.u[seed.curve.values][0] > last.u[seed.curve.values][0]:
        ahead, last, behind, first = behind, first, ahead, last
    *before, joint = [Piece(each.curve, [node.reversed() for node in each.nodes[::-1]]) for each in behind[::-1]]
    return Path([*before, Piece(joint.curve, joint.nodes + ahead[0].nodes[1:]), *ahead[1:]], (first, last))


def is_kink(curve: Equilibria, other: Equilibria, node: Node) -> bool:
    """Whether the rates differ between two pieces. They need not: a switch may sit in an inactive term."""
    x, values = curve.split(node.u + 1e-3 * node.scale * np.linspace(0.3, 1, len(node.u)))
    return not np.array_equal(curve.family.rhs(x, values, curve.modes), curve.family.rhs(x, values, other.modes))


def _one_way(curve: Equilibria, start: Node, step: float | None, region: "_Region") -> tuple[list[Piece], Stop]:
    pieces: list[Piece] = []
    node, steps = start, itertools.count()
    while len(pieces) < _MOST_PIECES:
        nodes = [node]
        pieces.append(Piece(curve, nodes))
        try:
            for ahead in follow(curve, node, step):
                inside = region.holds(curve, ahead.u)
                if not inside:
                    ahead, outside = region.last_inside(curve, nodes[-1], ahead)
                if (count := next(steps)) > 2 and _closes(curve, nodes[-1], ahead, start):
                    nodes.append(correct(curve, _like(ahead, start, curve), ahead.tangent) or start)
                    return pieces, Stop("closed", "it is a closed loop", curve, start.u)
                nodes.append(ahead)
                if not inside:
                    break
                if count > _MOST_STEPS:
                    raise LostError(f"it did not end within {_MOST_STEPS} steps")
        except LostError as error:  # the rates may have no value beyond an end that the curve has all but reached
            stop = region.stop(curve, nodes[-1], nodes[-1].u + 1e-5 * nodes[-1].tangent)
            return pieces, stop or Stop("lost", str(error), curve, nodes[-1].u)
        if stop := region.stop(curve, ahead, outside):
            return pieces, stop
        crossed = _across(curve, ahead)
        if isinstance(crossed, Stop):
            return pieces, crossed
        (curve, node), step = crossed, 1e-3
    return pieces, Stop("lost", f"it crossed {_MOST_PIECES} switching boundaries", curve, node.u)


def _across(curve: Equilibria, node: Node) -> tuple[Equilibria, Node] | Stop:
    """The curve goes on where the equations are continuous: into the new piece, even if that means turning back."""
    other = curve.beyond(node.u + 1e-9 * node.tangent)
    onward = correct(other, node.u, node.tangent)
    if onward is None or np.abs((onward.u - node.u) / node.scale).max() > 1e-7:
        return Stop("switch", "it ends on a switching boundary", curve, node.u)
    ways = [way for way in (onward, onward.reversed()) if other.on_piece(way.u + 1e-7 * way.tangent)]
    if len(ways) != 1:
        return Stop("lost", "it meets a switching boundary and has no single way on", curve, node.u)
    return other, ways[0]


def _closes(curve: Equilibria, first: Node, last: Node, start: Node) -> bool:
    known = slice(curve.values.stop)
    before, after = (first.u - start.u)[known] / start.scale[known], (last.u - start.u)[known] / start.scale[known]
    return before @ after < 0 and _passes(curve, first, last, start)


def _like(node: Node, target: Node, curve: Equilibria) -> Array:
    """The state and parameters of `target`, with the further unknowns of `node`."""
    return np.concatenate([target.u[: curve.values.stop], node.u[curve.values.stop :]])


def _passes(curve: Equilibria, first: Node, last: Node, target: Node) -> bool:
    """Whether the curve goes through `target` in this step."""
    known = np.arange(len(target.u)) < curve.values.stop
    chord = known * (last.u - first.u) / target.scale
    fraction = 0.0
    for _ in range(4):
        guess = interpolate(first, last, fraction)
        miss = known * (target.u - guess) / target.scale
        fraction = min(max(fraction + miss @ chord / (chord @ chord or 1.0), -0.1), 1.1)
    if np.abs(miss).max() < 1e-7:
        return True
    if np.abs(miss).max() > 1e-2:
        return False
    node = correct(curve, guess + (miss @ chord) / (chord @ chord or 1.0) * chord * target.scale, chord * target.scale)
    return node is not None and np.abs(known * (node.u - target.u) / target.scale).max() < 1e-6


class _Region:
    """The box of states and parameters in which a curve is followed."""

    def __init__(self, curve: Equilibria, u: Array) -> None:
        family, parameters = curve.family, curve.family.parameters
        low, high = (bound[family.shown] for bound in family.case.bounds)
        y, floor = self._coordinates(curve, u)[: len(low)], family.floor[family.shown]
        # A state that starts on a bound may well stay there, give or take rounding.
        slack = 1e-9 * floor + 1e-13 * np.abs(y).max()
        far = _UNBOUNDED * family.top[family.shown].max()
        inner_low = np.maximum(
            np.where(y - low < 2 * _MARGIN * floor + slack, low - slack, low + _MARGIN * floor), -far
        )
        inner_high = np.minimum(np.where(high - y < 2 * _MARGIN * floor + slack, high + slack, high - _MARGIN * floor), far)  # fmt: skip
        self._low, self._high = np.append(inner_low, parameters.low), np.append(inner_high, parameters.high)
        self._edges = np.append(low, parameters.low), np.append(high, parameters.high)
        self._names = [*family.names, *parameters.names]
        self._states = len(low)

    def holds(self, curve: Equilibria, u: Array) -> bool:
        return not self._outside(curve, u).any() and curve.on_piece(u) and curve.finished(u) is None

    def last_inside(self, curve: Equilibria, first: Node, last: Node) -> tuple[Node, Array]:
        """The last node in the region, and a point just beyond it."""
        parameters, values = curve.family.parameters, last.u[curve.values]
        edge = np.clip(values, parameters.low, parameters.high)
        for which in np.flatnonzero(edge != values):  # most curves end at an end of the range: solve there at once
            at = curve.values.start + which
            guess = interpolate(first, last, (edge[which] - first.u[at]) / (last.u[at] - first.u[at]))
            guess[at] = edge[which]
            node = correct(curve, guess, np.eye(1, len(guess), at)[0] * (last.u[at] - first.u[at]))
            if node and 0 < first.along(node.u) < first.along(last.u) and first.along(first.u + node.tangent) > 0.9:
                node.u[at] = edge[which]
                if self.holds(curve, node.u):
                    return node, node.u + 1e-9 * node.tangent
        inside, outside = last_where(curve, first, last, lambda u: self.holds(curve, u))
        return inside, outside.u

    def stop(self, curve: Equilibria, node: Node, outside: Array) -> Stop | None:
        """Why the curve cannot go from `node` to `outside`; None if only a switch lies between."""
        if reason := curve.finished(outside):
            return Stop("finished", reason, curve, node.u)
        here, there = self._coordinates(curve, node.u), self._coordinates(curve, outside)
        for at in np.flatnonzero(self._outside(curve, outside))[::-1]:
            edge = self._edges[int(there[at] > self._high[at])][at]
            if np.isinf(edge):
                return Stop("unbounded", f"{self._names[at]} passes {here[at]:.0e} and keeps growing", curve, node.u)
            rate = (self._coordinates(curve, node.u + 1e-4 * node.tangent)[at] - here[at]) / 1e-4
            rest = (edge - here[at]) / rate if abs(edge - here[at]) < 1e-4 * abs(rate) else 0.0
            u = node.u + rest * node.tangent
            if at < self._states:
                return Stop("bound", f"{self._names[at]} reaches {edge:g}", curve, u)
            u[curve.values.start + at - self._states] = edge
            return Stop("range", "it leaves the range", curve, u)
        return None

    def _outside(self, curve: Equilibria, u: Array) -> Mask:
        at = self._coordinates(curve, u)
        return (at < self._low) | (at > self._high)

    @staticmethod
    def _coordinates(curve: Equilibria, u: Array) -> Array:
        x, values = curve.split(u)
        return np.concatenate([curve.family.point(x, values)[1][curve.family.shown], values])

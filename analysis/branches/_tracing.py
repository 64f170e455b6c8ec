"""Following a curve of equilibria both ways from a seed, across switching boundaries, to its two ends."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..continuation import TINY, Array, Ending, LostError, Node, Step
from ._curve import Equilibria
from ._region import Region, Stop
from ._tolerances import TOL

_OVERSHOOT = 0.1  # of a step: how far past its ends a point is sought on it
_SUDDEN = 100  # a change this many times those on either side of it is a jump
_MOST_STEPS = 5000
_MOST_PIECES = 200
_JUMPS = "it ends on a switching boundary"


@dataclass(frozen=True)
class Seed:
    curve: Equilibria
    node: Node
    step: float | None = None

    @property
    def in_range(self) -> bool:
        parameters, values = self.curve.family.parameters, self.node.u[self.curve.values]
        return bool(((parameters.low <= values) & (values <= parameters.high)).all())


@dataclass(frozen=True)
class Piece:
    curve: Equilibria
    nodes: list[Node]


@dataclass(frozen=True)
class Path:
    """Consecutive pieces meet on a switching boundary."""

    pieces: list[Piece]
    stops: tuple[Stop, Stop]

    @cached_property
    def _rows(self) -> list[Array]:
        return [np.array([node.u for node in piece.nodes]) for piece in self.pieces]

    def is_near(self, curve: Equilibria, u: Array) -> bool:
        """Whether `u` is as near a chord of the path as the path itself strays. Far cheaper than `covers`."""
        if (curve.zero != self.pieces[0].curve.zero).any():
            return False
        for rows in self._rows:
            offsets = (rows - u) / curve.scale(u)
            starts, chords = offsets[:-1], offsets[1:] - offsets[:-1]
            squares = (chords * chords).sum(axis=1) + TINY
            misses = starts - np.clip((starts * chords).sum(axis=1) / squares, -1, 0)[:, None] * chords
            if ((misses * misses).sum(axis=1) < (curve.control.sharpest_turn / 6) ** 2 * squares).any():
                return True
        return False

    def covers(self, curve: Equilibria, u: Array) -> bool:
        if type(curve) is not type(self.pieces[0].curve) or (curve.zero != self.pieces[0].curve.zero).any():
            return False
        known, scale = curve.values.stop, curve.scale(u)  # null vectors and the like are not unique
        for piece, rows in zip(self.pieces, self._rows, strict=True):
            offsets = (rows[:, :known] - u[:known]) / scale[:known]
            distances, lengths = np.linalg.norm(offsets, axis=1), np.linalg.norm(np.diff(offsets, axis=0), axis=1)
            for at in np.flatnonzero(distances[:-1] + distances[1:] <= (1 + _OVERSHOOT) * lengths + TOL.on_curve):
                if _passes(Step(piece.curve, *piece.nodes[at : at + 2]), u, scale):
                    return True
        return False


def seed_at(curve: Equilibria, u: Array, step: float | None = None) -> Seed | None:
    """The point of the curve nearest to `u`; None where there is no single curve, or it is not feasible."""
    scale = curve.scale(u)
    scaled = curve.evaluate(u)[1] * scale
    if not np.isfinite(scaled).all():
        return None
    _, sizes, directions = np.linalg.svd(scaled / np.abs(scaled).max(axis=1, initial=TINY)[:, None])
    if len(sizes) and sizes[-1] < TOL.rounding:
        return None
    seed = checked_seed(curve, curve.correct(u, directions[-1] * scale), step)
    return seed if seed and seed.in_range else None


def checked_seed(curve: Equilibria, node: Node | None, step: float | None = None) -> Seed | None:
    """The seed may lie just beyond the parameters' ranges."""
    if node is None or not Region(curve, node.u).holds(curve, node.u, any_values=True):
        return None
    if not all(curve.on_piece(node.u + shift * node.tangent) for shift in (-TOL.margin, TOL.margin)):
        return None
    return Seed(curve, node, step)


def trace(seed: Seed) -> Path:
    """The whole curve through the seed, in the direction in which its first parameter ends higher."""
    region = Region(seed.curve, seed.node.u)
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
    if curve is other:  # the switch reads parameters alone
        return True
    generic = np.linspace(1, 3, len(node.u)) / 3
    x, values = curve.split(node.u + TOL.first_step * node.scale * generic)
    return not np.array_equal(curve.family.rhs(x, values, curve.modes), curve.family.rhs(x, values, other.modes))


def _one_way(curve: Equilibria, start: Node, step: float | None, region: Region) -> tuple[list[Piece], Stop]:
    pieces: list[Piece] = []
    node, steps = start, itertools.count()
    while len(pieces) < _MOST_PIECES:
        nodes = [node]
        pieces.append(Piece(curve, nodes))
        try:
            for ahead in curve.follow(node, step):
                inside = region.holds(curve, ahead.u)
                if not inside:
                    ahead, outside = region.last_inside(curve, nodes[-1], ahead)
                if (count := next(steps)) > 2 and _closes(Step(curve, nodes[-1], ahead), start):
                    nodes.append(curve.correct(_like(ahead, start, curve), ahead.tangent) or start)
                    return pieces, Stop("closed", Ending.CLOSES, curve, start.u)
                nodes.append(ahead)
                if not inside:
                    break
                if count > _MOST_STEPS:
                    raise LostError(f"it did not end within {_MOST_STEPS} steps")
        except LostError as error:  # the rates may have no value beyond an end that the curve has all but reached
            stop = region.stop(curve, nodes[-1], nodes[-1].u + TOL.difference * nodes[-1].tangent)
            crossed = stop or _over_parameter_switch(curve, nodes[-1]) or Stop("lost", str(error), curve, nodes[-1].u)
        else:
            crossed = region.stop(curve, ahead, outside) or _across(curve, ahead)
        if isinstance(crossed, Stop):
            return pieces, crossed
        (curve, node), step = crossed, TOL.first_step
    return pieces, Stop("lost", f"it crossed {_MOST_PIECES} switching boundaries", curve, node.u)


def _across(curve: Equilibria, node: Node) -> tuple[Equilibria, Node] | Stop:
    """The curve goes on where the equations are continuous: into the new piece, even if that means turning back."""
    other = curve.beyond(node.u + TOL.beyond * node.tangent)
    onward = other.correct(node.u, node.tangent)
    if onward is None or node.distance(onward.u) > TOL.on_curve:
        return Stop("switch", _JUMPS, curve, node.u)
    ways = [way for way in (onward, onward.reversed()) if other.on_piece(way.u + TOL.on_curve * way.tangent)]
    if len(ways) != 1:
        return Stop("lost", "it meets a switching boundary and has no single way on", curve, node.u)
    return other, ways[0]


def _over_parameter_switch(curve: Equilibria, node: Node) -> tuple[Equilibria, Node] | Stop | None:
    """A switch that reads parameters alone, as `min(u, 1)` does, has no mode. It shows as a sudden change of the
    equations or their slopes between two stretches in which they are steady."""
    way = np.zeros_like(node.u)
    way[curve.values] = node.tangent[curve.values]
    way /= np.abs(way / node.scale).max()
    shifts = -TOL.located, -TOL.margin, TOL.margin, TOL.located
    rates, slopes = zip(*(curve.evaluate(node.u + shift * way) for shift in shifts), strict=True)
    changes = np.abs(np.diff(rates, axis=0)) + np.abs(np.diff(slopes, axis=0) * node.scale).sum(axis=2)
    before, across, after = (changes / np.abs(slopes * node.scale).max(axis=(0, 2), initial=TINY)).max(
        axis=1, initial=0
    )
    if not across > _SUDDEN * max(before, after):
        return None
    onward = curve.correct(node.u + TOL.margin * way, way)
    if onward is None or node.distance(onward.u) > TOL.difference:
        return Stop("switch", _JUMPS, curve, node.u)
    return curve, onward


def _closes(step: Step, start: Node) -> bool:
    assert isinstance(step.curve, Equilibria)
    before, after = (((end.u - start.u) / start.scale)[: step.curve.values.stop] for end in (step.first, step.last))
    return float(before @ after) < 0 and _passes(step, start.u, start.scale)


def _like(node: Node, target: Node, curve: Equilibria) -> Array:
    """The state and parameters of `target`, with the further unknowns of `node`."""
    return np.concatenate([target.u[: curve.values.stop], node.u[curve.values.stop :]])


def _passes(step: Step, target: Array, scale: Array) -> bool:
    """Whether the curve goes through `target` in this step: by projection onto the cubic, and then onto the curve."""
    assert isinstance(step.curve, Equilibria)
    known = np.arange(len(target)) < step.curve.values.stop
    chord = known * (step.last.u - step.first.u) / scale
    fraction = 0.0
    for _ in range(4):
        guess = step.interpolate(fraction)
        miss = known * (target - guess) / scale
        ahead = float(miss @ chord / (chord @ chord or 1.0))
        fraction = min(max(fraction + ahead, -_OVERSHOOT), 1 + _OVERSHOOT)
    if not TOL.on_curve <= np.abs(miss).max() <= TOL.nearby:
        return np.abs(miss).max() < TOL.on_curve
    node = step.curve.correct(guess + ahead * chord * scale, chord * scale)
    return node is not None and np.abs(known * (node.u - target) / scale).max() < TOL.located

"""One branch of cycles: continuation in a parameter, its special points, and why it ends."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ..continuation import Ending, LostError, Node, Parameters, PointType, Step
from ._cycle_curve import LIMITS, TESTS, CycleCurve, Ended
from ._orbit import Cycle, describe
from ._shooting import Orbit, polish, resampled
from ._space import Space

_MOST_STEPS = 1500
_MOST_RESTARTS = 12
_MESH_SHIFT = 0.0618034  # of the period: by the golden ratio, no restart repeats an earlier mesh
_AT_THE_END = 1e-4  # scaled: a branch that is lost this near to an end of the range has reached it
_SHORT = 1e-5  # scaled: a step along the tangent that shows its direction, and a drift that is none at a fold
_LEAP = 5e-5  # scaled: over a corner; within `_AT_THE_END`, so that it stays in the range
_ON_THE_CIRCLE = 1e-3  # a located multiplier that is farther from its critical value has jumped over it


@dataclass(frozen=True, eq=False)
class Row:
    orbit: Orbit
    cycle: Cycle
    special: PointType | None = None


class Tracer:
    """Follows cycles across `span`, with a row at each of `marks` so that branches can be told apart there."""

    _curve: CycleCurve
    _node: Node

    def __init__(self, space: Space, parameters: Parameters, span: tuple[float, float], marks: list[float]) -> None:
        self.space, self.parameters, self.span, self.marks = space, parameters, span, marks

    def trace(self, orbit: Orbit, ahead: Orbit) -> Iterator[Row]:
        """The rows from near `orbit` on, in the direction of `ahead`. It ends by raising `Ended` or `LostError`."""
        self._start(orbit, ahead, None)
        if not self._inside(self._node.u[-1]):
            raise Ended(Ending.LEAVES_THE_RANGE)
        yield self._row(self._node)
        steps, restarts, step, lost_at = 0, 0, None, math.nan
        while True:
            curve = self._curve
            try:
                for node in curve.follow(self._node, step):
                    yield from self._cross(self._node, node)
                    row = self._row(node)
                    curve.check_for_end(self._node, node, row.orbit, row.cycle)
                    yield row
                    step, self._node, steps = self._node.along(node.u), node, steps + 1
                    phases = curve.finer_phases(node.u)
                    if phases is not None or steps == _MOST_STEPS:
                        break
                    curve.set_phase(row.orbit)
            except LostError:
                value = self._node.u[-1]
                if min(abs(value - end) for end in self.span) < _AT_THE_END * self._node.scale[-1]:
                    raise Ended(Ending.LEAVES_THE_RANGE) from None
                is_stuck, lost_at = abs(value - lost_at) < _SHORT * self._node.scale[-1], value
                if is_stuck and self.space.is_sudden and (row_beyond := self._pass_corner()):
                    yield row_beyond
                    step = None
                    continue
                if (restarts := restarts + 1) > _MOST_RESTARTS:
                    raise
                # A node that meets a switch or an event puts a corner in the curve, which other nodes do not have.
                phases, step = curve.template.phases + _MESH_SHIFT, None
            if steps == _MOST_STEPS:
                raise LostError(f"it had not ended after {_MOST_STEPS} steps")
            assert phases is not None
            u, tangent = self._node.u, self._node.tangent
            orbit, ahead = (resampled(self.space, curve.unpack(at), phases) for at in (u, u + _SHORT * tangent))
            self._start(orbit, ahead, curve)

    def _pass_corner(self) -> Row | None:
        """Where a cycle grazes a switch, its branch has a corner on every mesh. Start again just beyond, if the cycle
        is still there, and give its row."""
        curve, node = self._curve, self._node
        stable, leap = curve.multipliers(node).stable, math.copysign(_LEAP * node.scale[-1], node.tangent[-1])
        beyond = node.u.copy()
        beyond[-1] += leap
        orbit = polish(self.space, curve.unpack(beyond))
        if orbit is None or node.distance(curve.pack(orbit)) > curve.control.longest:
            return None
        try:
            self._start(orbit, replace(orbit, value=orbit.value + leap), curve)
        except LostError:
            self._curve = curve
            return None
        return self._row(self._node, None if self._curve.multipliers(self._node).stable == stable else "boundary")

    def _start(self, orbit: Orbit, ahead: Orbit, before: CycleCurve | None) -> None:
        self._curve = curve = CycleCurve(self.space, orbit, self.parameters, before)
        u = curve.pack(orbit)
        node = curve.correct(u, curve.pack(ahead) - u)
        if node is None:
            raise LostError("Newton's method fails on it")
        self._node = node

    def _inside(self, value: float) -> bool:
        slack = LIMITS.level * self._node.scale[-1]
        return self.span[0] - slack <= value <= self.span[1] + slack

    def _row(self, node: Node, special: PointType | None = None) -> Row:
        orbit = self._curve.unpack(node.u)
        return Row(orbit, describe(self.space, orbit, self._curve.multipliers(node)), special)

    def _cross(self, first: Node, last: Node) -> Iterator[Row]:
        """The rows inside a step: a special point, marks, and the end of the range."""
        kinds = self._curve.changes(first, last)
        middle, special = self._special(first, last, kinds[0]) if kinds else (last, None)
        yield from self._marks(first, middle)
        if special:
            yield self._row(middle, special)
        yield from self._marks(middle, last)

    def _marks(self, first: Node, last: Node) -> Iterator[Row]:
        before, after = first.u[-1], last.u[-1]
        for mark in sorted(self.marks, reverse=bool(after < before)):
            if (before - mark) * (after - mark) < 0 and abs(before - mark) > LIMITS.level * first.scale[-1]:
                with suppress(LostError):
                    node = self._at_value(Step(self._curve, first, last), mark)
                    yield self._row(node)
        if not self._inside(after):
            raise Ended(Ending.LEAVES_THE_RANGE)

    @staticmethod
    def _at_value(step: Step, value: float) -> Node:
        node = step.zero_on_curve(lambda node: node.u[-1] - value)
        node.u[-1] = value
        return node

    def _special(self, first: Node, last: Node, kind: PointType) -> tuple[Node, PointType | None]:
        curve, (test, distances) = self._curve, TESTS[kind]
        node = Step(curve, first, last).zero_on_curve(lambda node: test(curve.multipliers(node)))
        if not (distances(curve.multipliers(node).all) < _ON_THE_CIRCLE).any():  # the orbit touches a switch
            jumps = curve.multipliers(first).stable != curve.multipliers(last).stable
            return node, "boundary" if jumps and self.space.is_sudden else None
        turns = first.tangent[-1] * last.tangent[-1] < 0 or abs(node.tangent[-1]) < _SHORT * node.scale[-1]
        return node, "branch-point" if kind == "cycle-fold" and not turns else kind

"""One branch of cycles: continuation in a parameter, its special points, and why it ends."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..continuation import Array, LostError, Node, Parameters, correct, follow, locate
from ..cycles import (
    DEEPEST_TROUGH,
    Cycle,
    Multipliers,
    Orbit,
    Shooting,
    Space,
    describe,
    find_multipliers,
    resampled,
    states_at,
)
from ._diagram import LEAVES_THE_RANGE, PointType

FIRST_AMPLITUDE = 0.02
SHRINKS, HALVES = "it shrinks to a Hopf point", "it meets a cycle of half its period, at a period doubling"
_MOST_STEPS = 1500
_MOST_RESTARTS = 12


@dataclass(frozen=True, eq=False)
class Row:
    orbit: Orbit
    cycle: Cycle
    special: PointType | None = None


class Ended(Exception):
    """The message is the reason. Unlike after `LostError`, there is nothing more to follow."""


class Cut(Ended):
    """The branch goes on, but cannot be computed."""


def _crossing(values: Array) -> float:
    """Changes sign when a real multiplier passes 1, and is bounded however large the others are."""
    return float(np.prod((1 - values) / (1 + np.abs(values))).real)


def _torus(multipliers: Multipliers) -> float:
    """Changes sign when a complex pair passes the unit circle, or turns real, which is ruled out later."""
    pairs = np.abs(multipliers.all[multipliers.all.imag > 1e-9])
    return float(np.prod((1 - pairs) / (1 + pairs)))


# For each kind of special point: its test function, and the distances of the multipliers from what it needs.
_TESTS: dict[PointType, tuple[Callable[[Multipliers], float], Callable[[Array], Array]]] = {
    "cycle-fold": (lambda found: _crossing(found.own), lambda values: abs(values - 1)),
    "transcritical": (lambda found: _crossing(found.invading), lambda values: abs(values - 1)),
    "period-doubling": (lambda found: _crossing(-found.all), lambda values: abs(values + 1)),
    "torus": (_torus, lambda values: abs(abs(values[values.imag > 1e-9]) - 1)),
}


class _Cycles(Shooting):
    """Shooting with a parameter, in steps that neither hide a special point nor pass through a cycle of no size."""

    def __init__(self, space: Space, orbit: Orbit, parameters: Parameters, peaks: Array) -> None:
        self.peaks = peaks
        self._multipliers: WeakKeyDictionary[Node, Multipliers] = WeakKeyDictionary()
        super().__init__(space, orbit, parameters)

    def multipliers(self, node: Node) -> Multipliers:
        if node not in self._multipliers:
            self._multipliers[node] = find_multipliers(self, node.u)
        return self._multipliers[node]

    def changes(self, first: Node, last: Node) -> list[PointType]:
        a, b = self.multipliers(first), self.multipliers(last)
        return [kind for kind, (test, _) in _TESTS.items() if test(a) * test(b) < -1e-20]

    def asymmetry(self, u: Array) -> Array:
        """Between the halves of the period. It vanishes at a Hopf point, and where a doubled cycle is born."""
        nodes = self.nodes(u)
        return (nodes[: len(nodes) // 2] - nodes[len(nodes) // 2 :]).ravel()

    def fallen(self, u: Array) -> Array:
        """By how many powers of e each compartment lies below its highest on the branch."""
        highest = np.log(np.maximum(self.peaks[self.chart.active], 1e-300))
        return np.where(self.chart.logarithmic, highest - self.nodes(u).max(axis=0), 0.0)

    def widths(self, u: Array) -> Array:
        return np.maximum(super().widths(u), 2 * self.fallen(u))

    def allows(self, last: Node, node: Node) -> bool:
        before, after = self.asymmetry(last.u), self.asymmetry(node.u)
        if self.template.laps % 2 == 0 and after @ before < 0.4 * (before @ before):
            return False
        return len(self.changes(last, node)) < 2


class Tracer:
    """Follows cycles across `span`, with a row at each of `marks` so that branches can be told apart there."""

    _node: Node

    def __init__(self, space: Space, parameters: Parameters, span: tuple[float, float], marks: list[float]) -> None:
        self.space, self.parameters, self.span, self.marks = space, parameters, span, marks

    def trace(self, orbit: Orbit, ahead: Orbit) -> Iterator[Row]:
        """The rows from near `orbit` on, in the direction of `ahead`. It ends by raising `Ended` or `LostError`."""
        self._peaks, self._shortest = np.abs(orbit.nodes).max(axis=0), orbit.period
        self._first_size = max(self._peaks.max(), self.space.sizes.max())
        self._start(orbit, ahead)
        if not self._inside(self._node.u[-1]):
            raise Ended(LEAVES_THE_RANGE)
        yield self._row(self._node)
        steps, restarts, step = 0, 0, None
        while True:
            curve = self._curve
            try:
                for node in follow(curve, self._node, step):
                    yield from self._cross(self._node, node)
                    row = self._row(node)
                    self._check(self._node, node, row)
                    yield row
                    step, self._node, steps = self._node.along(node.u), node, steps + 1
                    phases = curve.finer_phases(node.u)
                    if phases is not None or steps == _MOST_STEPS:
                        break
                    curve.pin(row.orbit)
            except LostError:
                value = self._node.u[-1]
                if min(abs(value - end) for end in self.span) < 1e-4 * self._node.scale[-1]:
                    raise Ended(LEAVES_THE_RANGE) from None
                if (restarts := restarts + 1) > _MOST_RESTARTS:
                    raise
                # A node that meets a switch or an event puts a corner in the curve, which other nodes do not have.
                phases, step = curve.template.phases + 0.0618034, None
            if steps == _MOST_STEPS:
                raise LostError(f"it had not ended after {_MOST_STEPS} steps")
            assert phases is not None
            u, tangent = self._node.u, self._node.tangent
            self._start(*(resampled(self.space, curve.unpack(at), phases) for at in (u, u + 1e-5 * tangent)))

    def _start(self, orbit: Orbit, ahead: Orbit) -> None:
        self._curve = curve = _Cycles(self.space, orbit, self.parameters, self._peaks)
        u = curve.pack(orbit)
        node = correct(curve, u, curve.pack(ahead) - u)
        if node is None:
            raise LostError("Newton's method fails on it")
        self._node = node

    def _inside(self, value: float) -> bool:
        slack = 1e-9 * self._node.scale[-1]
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
            if (before - mark) * (after - mark) < 0 and abs(before - mark) > 1e-9 * first.scale[-1]:
                with suppress(LostError):
                    node = self._locate(first, last, lambda node, mark=mark: (node.u[-1] - mark) / first.scale[-1])
                    node.u[-1] = mark
                    yield self._row(node)
        if not self._inside(after):
            raise Ended(LEAVES_THE_RANGE)

    def _locate(self, first: Node, last: Node, test: Callable[..., float]) -> Node:
        """Newton's method fails right at a branch point, so the best node before that will do."""
        tried: list[tuple[float, Node]] = []

        def watched(node: Node) -> float:
            value = test(node)
            tried.append((abs(value), node))
            return value if abs(value) > 1e-9 * tried[0][0] else 0.0

        try:
            return locate(self._curve, first, last, watched)
        except LostError:
            if len(tried) < 4:
                raise
            return min(tried, key=lambda entry: entry[0])[1]

    def _special(self, first: Node, last: Node, kind: PointType) -> tuple[Node, PointType | None]:
        curve, (test, distances) = self._curve, _TESTS[kind]
        node = self._locate(first, last, lambda node: test(curve.multipliers(node)))
        if not (distances(curve.multipliers(node).all) < 1e-3).any():  # a multiplier jumped: the orbit touches a switch
            return node, "boundary" if curve.multipliers(first).stable != curve.multipliers(last).stable else None
        turns = first.tangent[-1] * last.tangent[-1] < 0 or abs(node.tangent[-1]) < 1e-5 * node.scale[-1]
        return node, "branch-point" if kind == "cycle-fold" and not turns else kind

    def _check(self, last: Node, node: Node, row: Row) -> None:
        """Raise where the branch ends at this node."""
        curve, orbit, cycle = self._curve, row.orbit, row.cycle
        if stray := self.space.outside(cycle.min.values(), cycle.max.values()):
            raise Ended(f"{stray} leaves its range")
        size, before = (np.abs(curve.asymmetry(each.u)).max(initial=0) for each in (node, last))
        if orbit.laps % 2 == 0 and size < min(before, FIRST_AMPLITUDE / 2):
            raise Ended(HALVES if orbit.laps or curve.amplitude(node.u) > 2 * FIRST_AMPLITUDE else SHRINKS)
        np.maximum(self._peaks, np.abs(orbit.nodes).max(axis=0), out=self._peaks)
        self._shortest = min(self._shortest, orbit.period)
        drift = abs(node.tangent[-1]) / node.scale[-1]
        fallen = curve.fallen(node.u)
        if drift < 1e-3 and fallen.max(initial=0) > 12:
            raise Ended(f"{self.space.names[curve.chart.active[np.argmax(fallen)]]} falls to 0 all along the cycle")
        if not orbit.laps and node.tangent[-2] > 0:
            growth = orbit.period / self._shortest
            settled = drift < 1e-5 * node.tangent[-2] and growth > 2
            if (settled or growth > 100) and self._passes_equilibrium(orbit):
                raise Ended("its period grows without bound, as it runs into an equilibrium")
        for column in curve.chart.active[curve.chart.logarithmic]:
            if column < len(self.space.names) and abs(cycle.min[self.space.names[column]]) < DEEPEST_TROUGH:
                raise Cut(f"{self.space.names[column]} falls below {DEEPEST_TROUGH:g} in its trough")
        if np.abs(orbit.nodes[:, self.space.kept]).max() > (1e4 if drift < 1e-3 else 1e12) * self._first_size:
            raise Ended("it grows without bound")
        neutral = all((np.abs(curve.multipliers(each).own - 1) < 1e-9).any() for each in (last, node))
        if neutral and drift < 1e-9 and curve.amplitude(node.u) > 1:
            raise Ended("its cycles are neutral, and all lie at one value of the parameter")

    def _passes_equilibrium(self, orbit: Orbit) -> bool:
        """Whether it nearly stops somewhere. In a canard explosion only the parameter settles."""
        states = states_at(self.space, orbit, np.linspace(0, 1, 400))
        spread = np.ptp(states[:, self.space.kept], axis=0) + 1e-300
        speeds = np.abs(np.diff(states[:, self.space.kept], axis=0) / spread).max(axis=1)
        return bool(speeds.min() < 2e-5)

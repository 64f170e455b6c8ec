"""The two ways to lower a comparison, a floor or an input: computed on the spot, or held fixed during a step."""

import math
from dataclasses import dataclass
from typing import Literal

from ...dsl import ir
from ._graph import TIME, ZERO, Level, Node, Store, call, load, make, number
from ._subscripts import extent, in_order, whole


@dataclass(frozen=True)
class Switch:
    """One switch for each value of its guard's counters. See `epi_switch` in solver/epi.h."""

    kind: Literal["SIGN", "FLOOR", "STEP_INPUT", "LINEAR_INPUT"]
    guard: Store
    text: str
    series: ir.Input | None = None
    segment: int = 0

    @property
    def first(self) -> int:
        return self.guard.place.low

    @property
    def count(self) -> int:
        return extent(self.guard.counters)

    @property
    def timed(self) -> bool:
        return self.guard.value.level <= Level.LINEAR


class Unlocked:
    """For what is computed at one instant: scenarios and defaults."""

    def sign(self, a: Node, b: Node, text: str) -> Node:
        if a.exact is not None and b.exact is not None:
            return number((a.exact > b.exact) - (a.exact < b.exact))
        return call("compare", a, b)

    def floor(self, value: Node, text: str) -> Node:
        return call("m_floor", value) if value.exact is None else number(math.floor(value.exact))

    def series(self, series: ir.Input) -> Node:
        interpolation = "linear_series" if series.interpolation == "linear" else "step_series"
        data = make("data", series.times), make("data", series.values)
        return call(interpolation, TIME, *data, number(len(series.times)))


class Locked(Unlocked):
    """For what is integrated. The solver sets each mode, so that the right-hand side is smooth within a step."""

    def __init__(self) -> None:
        self.switches: dict[tuple[str, Node | str], Switch] = {}
        self.modes = 0
        self.segments = 0

    def sign(self, a: Node, b: Node, text: str) -> Node:
        if max(a.level, b.level) <= Level.PARAMETER:
            return super().sign(a, b, text)
        if ("SIGN", b - a) in self.switches and a is not b:
            return -self._mode("SIGN", b - a, text)
        return self._mode("SIGN", a - b, text)

    def floor(self, value: Node, text: str) -> Node:
        return super().floor(value, text) if value.level <= Level.PARAMETER else self._mode("FLOOR", value, text)

    def series(self, series: ir.Input) -> Node:
        linear = series.interpolation == "linear"
        key = ("INPUT", series.name)
        if key not in self.switches:
            guard = Store(whole(self.modes), TIME)
            text = f"the input {series.name}"
            self.switches[key] = Switch("LINEAR_INPUT" if linear else "STEP_INPUT", guard, text, series, self.segments)
            self.modes += 1
            self.segments += 3
        start, value, slope = (load("segment", whole(self.switches[key].segment + i)) for i in range(3))
        return value + (slope * (TIME - start) if linear else ZERO)

    def _mode(self, kind: Literal["SIGN", "FLOOR"], guard: Node, text: str) -> Node:
        if (kind, guard) not in self.switches:
            counters = tuple(sorted(guard.counters))
            self.switches[kind, guard] = Switch(kind, Store(in_order(counters, self.modes), guard, counters), text)
            self.modes += extent(counters)
        return load("mode", self.switches[kind, guard].guard.place)


class Settled(Unlocked):
    """For events' assignments. They happen on an edge, so a comparison that is a switch keeps the solver's mode."""

    def __init__(self, locks: Locked) -> None:
        self._locks = locks

    def sign(self, a: Node, b: Node, text: str) -> Node:
        watched = any(("SIGN", guard) in self._locks.switches for guard in (a - b, b - a))
        return self._locks.sign(a, b, text) if watched else super().sign(a, b, text)


class Shown(Settled):
    """For columns. They read every switch's mode, so that they can be averaged over the sides of one that slides."""

    def floor(self, value: Node, text: str) -> Node:
        return (
            self._locks.floor(value, text) if ("FLOOR", value) in self._locks.switches else super().floor(value, text)
        )

    def series(self, series: ir.Input) -> Node:
        return self._locks.series(series) if ("INPUT", series.name) in self._locks.switches else super().series(series)

"""Quantities, such as `(E + I)/N`, `incidence(infection)`, `Rt` or `peak(I)/final(N)`, computed from runs."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..common import EpiWarning, UsageError
from ._compiler import compiler
from ._kernel import Array
from ._layout import Block
from ._plan import Reading, plan_for
from ._program import Compiled

_VALUES_AT_ONCE = 2**22  # of the parameters of all rows that are evaluated together: 32 MB
_BY_ROWS = ("incidence", "change", "row_peak", "row_peak_time")
_LARGEST_CONDITION = 1e14  # of V; beyond it, rounding decides whether the infected die out


class Courses(NamedTuple):
    """Runs of `Quantities.program` at the times `t`. With `is_tangent`, one run and then its derivatives."""

    t: Array
    start: float
    x: Callable[[], Array]  # gives (run, [parameters, initial state]), which few quantities need
    y: Array  # (run, time, state)
    held: Array  # (run, time, parameter that events set)
    totals: Array | None = None  # (run, time, each of `Quantities.totals`)
    peaks: Array | None = None  # (run, height and time of each of `Quantities.peaks`)
    extinction_time: Array | None = None  # (run)
    is_tangent: bool = False


class Quantities:
    """Solve `program` from `widened` values, with the spans `totals` and `peaks`, and `evaluate` the courses.

    A stratified name stands for the sum over its groups. `sweeps` asks for a program with SIMD lanes.
    """

    def __init__(self, model: Compiled, texts: Iterable[str], sweeps: bool = False) -> None:
        self._model, self._plan = model, plan_for(model, texts, sweeps)
        self.program, self.outputs = self._plan.program, self._plan.outputs
        self.kinds = {reading.kind for reading in self._plan.readings}
        self._spans = {each.name: self._span(each) for each in self._plan.readings}
        self.totals, self.peaks = (
            list(dict.fromkeys(self._spans[each.name] for each in self._plan.readings if each.kind in kinds))
            for kinds in (("total", "incidence"), ("peak", "peak_time"))
        )
        self._own = model._program.layout.sizes["parameters"]
        self.added = self.program.layout.sizes["parameters"] - self._own

    @property
    def needs_rows(self) -> bool:
        """Whether even a summary depends on the times of the rows."""
        return not self.kinds.isdisjoint(_BY_ROWS)

    def check_rows(self, rows: int) -> None:
        if self.needs_rows and rows < 2:
            raise UsageError(
                "incidence(...) counts between rows, and there are none. Give times (--step on the command line), or "
                "take the rate itself, as in peak(infection)."
            )

    def runs_at_once(self, times: int) -> int:
        return max(_VALUES_AT_ONCE // (max(times, 1) * len(self.program.defaults)), 1)

    def widened(self, values: Array) -> Array:
        """The model's [parameters, initial state], or rows of them, with room for the readings."""
        return np.insert(values, [self._own] * self.added, 0, axis=-1) if self.added else values

    def span_of(self, total: str) -> tuple[int, int]:
        """The rates whose sum a text of the form `total(x)` integrates."""
        return self._spans[self.outputs[total].name]

    def warn(self) -> None:
        for caveat in self._plan.caveats:
            warnings.warn(caveat, EpiWarning, stacklevel=3)

    def evaluate(self, courses: Courses) -> dict[str, Array]:
        """(run, time) for each text. A summary is the same at all times, but for a total, where it is the last."""
        evaluation = _Evaluation(self, courses)
        for reading in self._plan.readings:
            evaluation.read(reading)
        return {text: evaluation.series(output.name) for text, output in self.outputs.items()}

    def _span(self, reading: Reading) -> tuple[int, int]:
        if reading.kind in ("peak", "peak_time") and isinstance(reading.operand, int):
            return self.program.layout.sizes["states"] + reading.operand, 1
        if reading.kind in ("total", "incidence", "peak", "peak_time"):
            block = (self.program.quantity if "peak" in reading.kind else self.program.flow)(reading.operand)
            return block.first, block.size
        return 0, 0


def summary_headers(model: Compiled, texts: Iterable[str], sweeps: bool = True) -> dict[str, str]:
    """What to call each text in a table of summaries, where a series such as `I` stands for `final(I)`."""
    return {
        text: f"final({text})" if output.is_series and not (output.is_summary and "(" in text) else text
        for text, output in plan_for(model, texts, sweeps).outputs.items()
    }


class _Evaluation:
    def __init__(self, quantities: Quantities, courses: Courses) -> None:
        self.quantities, self.courses, self.program = quantities, courses, quantities.program
        self.shape = courses.y.shape[:2]
        self.readings: dict[str, Array] = {}

    @cached_property
    def x(self) -> Array:
        return self.courses.x()

    def _parameters(self, times: slice) -> Array:
        """(run, time, parameter), with the readings so far."""
        layout, held = self.program.layout, self.courses.held[:, times]
        p = np.repeat(self.x[:, None, : layout.sizes["parameters"]], len(self.courses.t[times]), axis=1)
        p[:, :, layout.held] = held
        for name, values in self.readings.items():
            if self.quantities.added and layout.has(name, "parameters"):
                p[:, :, self.program.slot(name)] = values[:, times]
        return p

    def _along(self, read: Callable[[Array, Array, Array], Array]) -> Array:
        """`read(t, y, p)` at all times, in stretches: a contact matrix for each of many rows would fill the memory."""
        t, y, step = self.courses.t, self.courses.y, max(_VALUES_AT_ONCE // max(self.x.size, 1), 1)
        stretches = (slice(first, first + step) for first in range(0, max(len(t), 1), step))
        parts = [read(t[times], y[:, times], self._parameters(times)) for times in stretches]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def read(self, reading: Reading) -> None:
        self.readings[reading.name] = np.broadcast_to(self._measured(reading), self.shape)

    def series(self, name: str) -> Array:
        if name in self.readings:
            return self.readings[name]
        block = self.program.quantity(name)
        if block.group == "columns":
            values = self._along(partial(self._columns, block))
        elif block.group == "states":
            values = self.courses.y[:, :, block.span]
        else:
            values = self._along(lambda _t, _y, p: p[:, :, block.span].copy())
        return values[:, :, 0] if block.size == 1 else values.sum(axis=2)

    def _measured(self, reading: Reading) -> Array:
        quantities, courses, (name, kind, operand) = self.quantities, self.courses, reading
        if courses.is_tangent and kind not in ("total", "incidence", "change", "final"):
            why = ", since it has no formula in this model" * (kind == "Rt")
            raise UsageError(f"{kind.removeprefix('row_')} has no derivatives here{why}; use another quantity")
        match kind:
            case "total" | "incidence" if courses.totals is not None:
                total = courses.totals[:, :, quantities.totals.index(quantities._spans[name])]
                return total if kind == "total" else np.diff(total, axis=1, prepend=0)
            case "peak" | "peak_time" if courses.peaks is not None:
                at = 2 * quantities.peaks.index(quantities._spans[name])
                never_a_number = courses.peaks[:, at] == -np.inf
                return np.where(never_a_number, np.nan, courses.peaks[:, at + (kind != "peak")])[:, None]
            case "row_peak" | "row_peak_time":
                height = (series := self.series(operand)).max(axis=1)
                time = np.where(np.isnan(height), np.nan, courses.t[series.argmax(axis=1)])
                return (height if kind == "row_peak" else time)[:, None]
            case "final":
                return self.series(operand)[:, -1:]
            case "change":
                first = self._columns(self.program.quantity(operand), *self._at_start)[:, :, 0]
                return np.diff(self.series(operand), axis=1, prepend=first)
            case "Rt":
                return self._along(partial(self._by_matrices, "Rt"))
            case "R0":
                return self._basic_number(operand)
            case "extinction_time" if courses.extinction_time is not None:
                return courses.extinction_time[:, None]
            case "extinction_time":
                raise UsageError("only a stochastic run has an extinction_time; use `epi stochastic`")
        raise UsageError(f"these runs did not keep what {kind}(...) needs; ask for it among their summaries")

    def _basic_number(self, formula: str | None) -> Array:
        """By the compiled model; and by the analysis, in the runs whose disease-free state that cannot give."""
        quantities = self.quantities
        if formula:
            numbers = self._columns(self.program.quantity(formula), *self._at_start)[:, :, 0]
        elif "R0" in quantities._plan.matrices:
            numbers = self._by_matrices("R0", *self._at_start)
        else:
            numbers = np.full((len(self.x), 1), np.nan)
        if len(left := np.flatnonzero(~np.isfinite(numbers))):
            own = np.delete(self.x[left], np.s_[quantities._own : quantities._own + quantities.added], axis=1)
            numbers[left, 0] = compiler().reproduction_numbers(quantities._model, own)
        return numbers

    def _by_matrices(self, kind: str, t: Array, y: Array, p: Array) -> Array:
        matrices = self.quantities._plan.matrices[kind]
        block = self.program.quantity(matrices["first"])._replace(size=len(matrices["F"] + matrices["V"]))
        return _next_generation_number(self._columns(block, t, y, p), matrices["size"], matrices["F"], matrices["V"])

    @property
    def _at_start(self) -> tuple[Array, Array, Array]:
        count = self.program.layout.sizes["parameters"]
        return np.array([self.courses.start]), self.x[:, None, count:], self.x[:, None, :count]

    def _columns(self, block: Block, t: Array, y: Array, p: Array) -> Array:
        """(run, time, element)"""
        columns, place = self.program.kernel.columns, (block.first, block.size)
        if self.courses.is_tangent:
            changes = (columns(t, y[0], p[0], *place, dy, dp) for dy, dp in zip(y[1:], p[1:], strict=True))
            return np.stack([columns(t, y[0], p[0], *place), *changes])
        rows = len(y) * len(t)
        values = columns(np.tile(t, len(y)), y.reshape(rows, y.shape[2]), p.reshape(rows, p.shape[2]), *place)
        return values.reshape(len(y), len(t), block.size)


def _next_generation_number(entries: Array, size: int, F: list[int], V: list[int]) -> Array:
    """The spectral radius of F V^-1 for each row of entries; NaN where the infected would not die out on their own."""
    numbers = np.full(entries.shape[:-1], np.nan)
    rows, flat, step = entries.reshape(-1, entries.shape[-1]), numbers.reshape(-1), _VALUES_AT_ONCE // size**2 + 1
    entered = sorted({place // size for place in F})
    for at in range(0, len(rows), step):
        places = at + np.flatnonzero(np.isfinite(rows[at : at + step]).all(axis=1))
        new, transfers = np.zeros((2, len(places), size, size))
        new.reshape(len(places), size**2)[:, F] = rows[places, : len(F)]
        transfers.reshape(len(places), size**2)[:, V] = rows[places, len(F) :]
        regular = np.linalg.slogdet(transfers)[0] != 0
        stays, transfers = np.linalg.inv(transfers[regular]), transfers[regular]
        condition = np.abs(stays).max(axis=(1, 2)) * np.abs(transfers).max(axis=(1, 2))
        ends = (stays.sum(axis=2) > 0).all(axis=1) & (condition < _LARGEST_CONDITION)
        generation = (new[regular] @ stays)[ends][:, entered][:, :, entered]
        flat[places[regular][ends]] = np.abs(np.linalg.eigvals(generation)).max(axis=1, initial=0)
    return numbers

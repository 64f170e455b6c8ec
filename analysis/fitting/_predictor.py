"""The matched quantities at given values of the unknowns: at one point with derivatives, or at many without."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import EpiError
from ...runtime import Job, Outcome, Quantities, Solution
from ..core import Case
from ._data import Array
from ._quantity import Chain, Quantity

RTOL, ATOL = 1e-8, 1e-10  # those of `simulate`
_MOST_NUMBERS = 4_000_000  # in the rows of one sweep
_CURVE_POINTS = 400


@dataclass(frozen=True, eq=False)
class Rows:
    """Where a quantity is read. `now` and `before` are positions among the times of the solve."""

    quantity: Quantity
    now: NDArray[np.intp]
    before: NDArray[np.intp]

    def read(self, table: Callable[[str, bool], Array]) -> list[Array]:
        """Each reading. `table(name, is_flow)` gives a name's values, or a flow's total, by time first."""
        parts = []
        for kind, name in self.quantity.readings:
            values = table(name, kind in ("flow", "total"))
            parts.append(values.take(self.before if kind == "before" else self.now, 0))
            if kind == "flow":
                parts[-1] -= values.take(self.before, 0)
        return parts


class Predictor:
    def __init__(self, case: Case, slots: Sequence[int], times: Array, rows: Sequence[Rows], atol: float) -> None:
        self.case, self.slots, self.times, self.rows, self.atol = case, slots, times, rows, atol
        flows = sorted({name for each in rows for kind, name in each.quantity.readings if kind in ("flow", "total")})
        solved = [(name, False) for name in case.compiled.states] + [(name, True) for name in flows]
        self._columns = {reading: column for column, reading in enumerate(solved)}
        compiled = self._compiled
        if "Rt" in compiled.kinds:
            raise EpiError("Rt has no formula in this model, and so none of the derivatives that a fit needs")
        self._totals = [
            compiled.span_of(name) if name in compiled.outputs else (case.program.flow(name).first, 1) for name in flows
        ]
        self._names = {text: output.name for text, output in compiled.outputs.items()}
        self.rtol = RTOL
        self.most_steps = 0.0
        """A solve is given up after so many, if this is not 0."""
        self.outcome: Outcome
        """Of the last solve."""

    @cached_property
    def _compiled(self) -> Quantities:
        """Its program is the model's own, or one with more lets and rates."""
        texts = [text for each in self.rows for text in each.quantity.compiled]
        return Quantities(self.case.compiled, texts, sweeps=True)

    @cached_property
    def _native(self) -> tuple[Job, list[Chain]]:
        """What does not pickle, and is made again when it is needed."""
        job = self._compiled.program.job(self.times, self.case.start, self.rtol, self.atol)
        return job, [each.quantity.function() for each in self.rows]

    @cached_property
    def _swept(self) -> tuple[Job, list[Callable[..., Array]]]:
        """The same with SIMD lanes, and no derivatives."""
        job = self._compiled.program.job(self.times, self.case.start, self.rtol, self.atol, sweeps=True)
        return job, [each.quantity.formula_alone() for each in self.rows]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_compiled", "_native", "_swept")}

    def with_rtol(self, rtol: float) -> "Predictor":
        other = copy.copy(self)
        other.rtol = rtol
        return other

    def at_times(self, marks: Array, smooth: bool = False) -> "Predictor":
        """The same quantities at these times; a count covers the time since the one before. `smooth` adds more."""
        times = np.union1d(marks, np.linspace(self.case.start, marks[-1], _CURVE_POINTS * smooth))
        places, everywhere = np.searchsorted(times, marks), np.arange(len(times))
        rows = [
            Rows(each.quantity, places[1:], places[:-1])
            if each.quantity.between_rows or not smooth
            else Rows(each.quantity, everywhere, everywhere)
            for each in self.rows
        ]
        return Predictor(self.case, self.slots, times, rows, self.atol)

    def one(self, pairs: Sequence[tuple[float, float]]) -> list[tuple[Array, Array]]:
        """Each quantity's values and derivatives, from each unknown's value and slope. Raises SolveError."""
        (job, chains), program, given, times = self._native, self._compiled.program, self.case.given.copy(), self.times
        seeds = np.zeros((len(pairs), len(given)))
        for at, (value, slope) in enumerate(pairs):
            given[self.slots[at]], seeds[at, self.slots[at]] = value, slope
        for at in range(len(pairs)):
            seeds[at] = program.kernel.defaults_tangent(given, seeds[at])
        x, job.most_steps = program.kernel.defaults(given), self.most_steps or job.most_steps
        rows, outcome = program.solve(job, x, seeds, self._totals or None)
        if outcome.status:
            raise program.failure(outcome)
        self.outcome = outcome
        solved = rows[:, : len(self._columns) * (1 + len(seeds))].reshape(len(times), 1 + len(seeds), -1)

        def table(name: str, is_flow: bool) -> Array:
            if (column := self._columns.get((name, is_flow))) is not None:
                return solved[:, :, column]
            if name == "t":
                return np.column_stack([times, np.zeros((len(times), len(seeds)))])
            block = program.quantity(self._names.get(name, name))
            return Solution(program, times, x, seeds, rows).with_derivatives(block)[:, :, 0]

        readings = (each.read(table) for each in self.rows)
        return [
            chain([part[:, 0] for part in parts], [part[:, 1:] for part in parts])
            for chain, parts in zip(chains, readings, strict=True)
        ]

    def many(self, values: Array) -> list[Array]:
        """Each quantity as (row, run), from the values as (run, unknown), by the sweep. A failed run gives NaN."""
        size = len(values) * len(self.times) * (len(self._columns) + len(self.case.p))
        if size > _MOST_NUMBERS and len(values) > 1:
            pieces = map(self.many, np.array_split(values, min(math.ceil(size / _MOST_NUMBERS), len(values))))
            return [np.hstack(parts) for parts in zip(*pieces, strict=True)]
        job, formulas = self._swept
        job.most_steps = self.most_steps or job.most_steps
        rows = np.empty((len(values), len(self.times), len(self._columns) + len(self.case.layout.held)))
        outcomes = job.sweep(self.case.given, self.slots, np.ascontiguousarray(values.T), self._totals, [], rows)[1]
        failed = Outcome(*outcomes.T).status != 0

        def table(name: str, is_flow: bool) -> Array:
            column = self._columns.get((name, is_flow))
            return (self._derived(name, values, rows) if column is None else rows[:, :, column]).T

        with np.errstate(all="ignore"):
            found = (formula(*each.read(table)) for formula, each in zip(formulas, self.rows, strict=True))
            return [np.where(failed, np.nan, each) for each in found]

    def _derived(self, name: str, values: Array, rows: Array) -> Array:
        """Time, a parameter or a let, as (run, time)."""
        case, shape = self.case, rows.shape[:2]
        if name == "t":
            return np.broadcast_to(self.times, shape)
        program = self._compiled.program
        block = program.quantity(self._names.get(name, name))
        held, given = case.layout.held, np.tile(case.given, (len(values), 1))
        given[:, self.slots] = values
        p = case.kernel.defaults_by_row(given)[:, : len(case.p)]
        if block.group == "parameters" and block.first not in held:
            return np.broadcast_to(p[:, [block.first]], shape)
        p, flat = np.repeat(p, len(self.times), axis=0), rows.reshape(-1, rows.shape[2])
        p[:, held] = flat[:, len(self._columns) :]
        if block.group == "parameters":
            return p[:, block.first].reshape(shape)
        times, y = np.tile(self.times, len(values)), flat[:, : len(case.y0)]
        return program.kernel.columns(times, y, p, block.first, 1).reshape(shape)

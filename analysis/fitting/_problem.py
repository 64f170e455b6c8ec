"""A fit as a least-squares problem: residuals and their exact Jacobian from one native solve."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common import EpiError
from ...runtime import METHODS, Outcome, Run, SolveError, failure, find_quantity
from ..core import Case
from ._data import Array, Data
from ._losses import deviance_residuals
from ._quantity import Quantity, read_quantity
from ._unknowns import Unknown

RTOL = 1e-8
_Pairs = Sequence[tuple[float, float]]  # each unknown's value, and its derivative by the coordinate


@dataclass(frozen=True, eq=False)
class Series:
    """The usable rows of one column. `now` and `before` are positions among the times of the solve."""

    column: str
    text: str
    quantity: Quantity
    observed: Array
    now: Any
    before: Any
    part: slice
    """Where it lies among all the observations."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The problem at one point. The Jacobian is by the unknowns' coordinates."""

    u: Array
    predicted: Array
    residuals: Array
    jacobian: Array
    loss: float


class Problem:
    def __init__(
        self, case: Case, data: Data, match: Mapping[str, str], unknowns: Sequence[Unknown], loss: str
    ) -> None:
        self.case, self.data, self.unknowns, self.loss = case, data, list(unknowns), loss
        self.sizes: Array | None = None
        """Of the negative binomial, for each observation."""
        self.notes: list[str] = []
        self.failure = ""
        """Why the last solve that failed did so."""
        self.failures = 0
        quantities = [read_quantity(case, text) for text in match.values()]
        self.times = data.times
        if not (self.times[1:] > self.times[:-1]).all():
            self.times = np.unique(self.times)
        if any(quantity.between_rows for quantity in quantities) and self.times[0] > case.start:
            # The first row counts over as long a time as the second.
            earlier = 2 * self.times[0] - self.times[1] if len(self.times) > 1 else case.start
            self.times = np.concatenate([[max(case.start, earlier)], self.times])
        self.series: list[Series] = []
        for (column, text), quantity in zip(match.items(), quantities, strict=True):
            self._add(column, text, quantity)
        self.observed = np.concatenate([series.observed for series in self.series])
        self.exact = (
            RTOL**2 * float(self.observed @ self.observed if loss == "least-squares" else self.observed.sum()) + 1e-300
        )
        """A loss below this is the solver's error."""
        if loss == "negative-binomial":
            self.sizes = np.full(len(self.observed), 10.0)
        flows = sorted({name for quantity in quantities for kind, name in quantity.readings if kind == "flow"})
        solved = [(name, False) for name in case.compiled.states] + [(name, True) for name in flows]
        self._columns = {reading: column for column, reading in enumerate(solved)}
        self._totals = [(case.compiled._layout.find(name, ("rates",), "flow").first, 1) for name in flows] or None
        self._slots = [unknown.slot for unknown in unknowns]
        atol = min([1e-10, *(RTOL * value for value in case.y0.tolist() if value > 0)])
        self._settings = case.start, RTOL, atol, METHODS["auto"], math.inf
        self._prepare()

    def _prepare(self) -> None:
        """What does not pickle."""
        self._functions, self._job = [each.quantity.function() for each in self.series], self._job_for(self.times)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_functions": None, "_job": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state
        self._prepare()

    def _add(self, column: str, text: str, quantity: Quantity) -> None:
        data, values = self.data, self.data.columns[column]
        rows, usable = np.searchsorted(self.times, data.times), ~np.isnan(values)
        if quantity.between_rows and usable[rows == 0].any():
            usable &= rows > 0
            self.notes.append(
                f"The first row of {column} is left out: it lies at the model's start, with no time to count over."
            )
        if not usable.any():
            raise EpiError(f"{data.source}: the column {column!r} has no values to fit")
        if self.loss != "least-squares" and (values < 0).any():
            row = int(np.argmax(values < 0))
            raise EpiError(
                f"{data.place(row)}: {column!r} is {values[row]:g}, but the {self.loss} loss needs counts. "
                "Empty the cell, or use least squares."
            )
        first, now = self.series[-1].part.stop if self.series else 0, rows[usable]
        self.series.append(Series(column, text, quantity, values[usable], now, now - 1, slice(first, first + len(now))))

    def variance(self, trial: Trial) -> float:
        """Of one residual."""
        if self.loss != "least-squares":
            return 1.0
        return max(trial.loss, 1e3 * self.exact) / max(len(self.observed) - len(self.unknowns), 1)

    def values(self, u: Array) -> list[float]:
        return [unknown.value(x)[0] for unknown, x in zip(self.unknowns, u.tolist(), strict=True)]

    def coordinates(self, values: Sequence[float]) -> Array:
        return np.array([unknown.coordinate(value) for unknown, value in zip(self.unknowns, values, strict=True)])

    def at(self, u: Array) -> Trial | None:
        """None where the model cannot be solved."""
        pairs = [unknown.value(x) for unknown, x in zip(self.unknowns, u.tolist(), strict=True)]
        try:
            predictions = self._predict(pairs, self._job, self.series)
        except SolveError as error:
            self.failure, self.failures = str(error), self.failures + 1
            return None
        predicted, jacobian = (
            predictions[0] if len(predictions) == 1 else map(np.concatenate, zip(*predictions, strict=True))
        )
        if self.loss == "least-squares":
            residuals = predicted - self.observed
        else:
            residuals, weights = deviance_residuals(self.observed, predicted, self.sizes)
            jacobian = jacobian * (weights * (predicted > 0))[:, None]
        loss = float(residuals.dot(residuals))
        if not loss + np.vdot(jacobian, jacobian) < 1e200:
            self.failure, self.failures = "a matched quantity has no finite value", self.failures + 1
            return None
        return Trial(u, predicted, residuals, jacobian, loss)

    def curves(self, values: Sequence[float]) -> list[tuple[Array, Array]]:
        """Each series as times and values, to be drawn: finely, unless it counts between rows."""
        times = np.union1d(np.linspace(self.case.start, self.times[-1], 400), self.times)
        rows, everywhere = np.searchsorted(times, self.times), np.arange(len(times))
        fine = [
            replace(each, now=rows[1:], before=rows[:-1])
            if each.quantity.between_rows
            else replace(each, now=everywhere)
            for each in self.series
        ]
        predictions = self._predict([(value, 1.0) for value in values], self._job_for(times), fine)
        return [(times[each.now], y) for each, (y, _) in zip(fine, predictions, strict=True)]

    def _job_for(self, times: Array) -> Any:
        return self.case.compiled._kernel.job(times, *self._settings)

    def _predict(self, pairs: _Pairs, job: Any, series: Sequence[Series]) -> list[tuple[Array, Array]]:
        """Each series' values and their derivatives by the coordinates. Raises SolveError."""
        read = self._solve(pairs, job)
        return [function(*read(each)) for each, function in zip(series, self._functions, strict=True)]

    def _solve(self, pairs: _Pairs, job: Any) -> Callable[[Series], tuple[list[Array], list[Array]]]:
        """One run with every derivative, as a way to get the readings of a series and their derivatives."""
        model, given, times = self.case.compiled, self.case.given.copy(), job.times
        seeds = np.zeros((len(pairs), len(given)))
        for at, (value, slope) in enumerate(pairs):
            given[self._slots[at]], seeds[at, self._slots[at]] = value, slope
        for at in range(len(pairs)):
            seeds[at] = model._kernel.defaults_tangent(given, seeds[at])
        x = model._kernel.defaults(given)
        rows, outcome = job.solve(x, seeds, self._totals)
        if outcome[0]:
            raise failure(model._layout, Outcome(*outcome))
        width = len(self._columns) * (1 + len(seeds))
        solved = rows[:, :width].reshape(len(times), 1 + len(seeds), -1)

        def derived(name: str) -> Array:
            if name == "t":
                return np.column_stack([times, np.zeros((len(times), len(seeds)))])
            states = solved[:, :, : len(model.states)].reshape(len(times), -1)
            run = Run(model, times, x, seeds, self._settings, (np.hstack([states, rows[:, width:]]), outcome))
            return np.hstack([run._values(find_quantity(model, name)), run.sensitivity(name)])

        def read(series: Series) -> tuple[list[Array], list[Array]]:
            levels, slopes = [], []
            for kind, name in series.quantity.readings:
                column = self._columns.get((name, kind == "flow"))
                table = derived(name) if column is None else solved[:, :, column]  # (time, value and derivatives)
                part = table.take(series.before if kind == "before" else series.now, 0)
                if kind == "flow":
                    part -= table.take(series.before, 0)
                levels.append(part[:, 0])
                slopes.append(part[:, 1:])
            return levels, slopes

        return read

"""A fit as a least-squares problem: residuals and their exact Jacobian from one native solve."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import EpiError
from ...runtime import Job, Solution, SolveError
from ..core import Case
from ._data import Array, Data
from ._findings import Finding, Kind
from ._losses import constant_loss, deviance_residuals, log_residuals, log_scales
from ._quantity import Chain, Quantity, read_quantity
from ._unknowns import Unknown

RTOL, _ATOL = 1e-8, 1e-10  # those of `simulate`
_TINY = 1e-300  # keeps the variance of data that are all 0 positive
_HUGE = 1e200  # a loss or slope beyond this would overflow in a step
_LEAST_SCATTER = 1e3  # times `exact`, so that no interval is narrower than the solver's error
_FIRST_SIZE = 10.0  # of the negative binomial: moderate overdispersion
_CURVE_POINTS = 400
_EXACT = 1e4  # times `exact`: residuals within a hundred times the solver's tolerance
_AS_GOOD = 0.01  # of one residual's variance: two losses this close are the same to the data
# Where the data are level, a sound fit is worse than their mean by chance: by so many variances, or this share of it.
_CHANCE, _CHANCE_SHARE = 4, 0.2
CORRELATED = 0.5  # residuals with this autocorrelation at lag 1 hold a pattern that the fit has missed
_CLOSE, _POOR = 0.02, 0.5  # shares of a column's variance that a close fit and a poor one leave
# A solve is given up after this many steps, plus a multiple of the best point's: absurd values can take millions.
_STEPS, _TIMES_THE_BEST = 5000, 10
_Pairs = Sequence[tuple[float, float]]  # each unknown's value, and its derivative by the coordinate


@dataclass(frozen=True, eq=False)
class Series:
    """The usable rows of one column. `now` and `before` are positions among the times of the solve."""

    column: str
    text: str
    quantity: Quantity
    observed: Array
    now: NDArray[np.intp]
    before: NDArray[np.intp]
    part: slice
    """Where it lies among all the observations."""

    def by_time(self, values: Array) -> Array:
        """One value for each of its times, in their order: the mean of any replicates."""
        counts = np.bincount(self.now)
        return np.bincount(self.now, values)[counts > 0] / counts[counts > 0]


@dataclass(frozen=True, eq=False)
class Trial:
    """The problem at one point. The Jacobian is by the unknowns' coordinates."""

    u: Array
    predicted: Array
    residuals: Array
    jacobian: Array
    loss: float


def autocorrelation(residuals: Array) -> float:
    """At lag 1."""
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals)) if residuals @ residuals else 0.0


class Problem:
    def __init__(
        self, case: Case, data: Data, match: Mapping[str, str], unknowns: Sequence[Unknown], loss: str
    ) -> None:
        self.case, self.data, self.unknowns, self.loss = case, data, list(unknowns), loss
        self.sizes: Array | None = None
        """Of the negative binomial, for each observation."""
        self.findings: list[Finding] = []
        self.failure = ""
        """Why the last solve that failed did so."""
        self.failures = 0
        self._log_scales: Array | None = None
        self._least, self._steps, self._most_steps = math.inf, 0.0, 0.0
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
        size = self.observed @ self.observed if loss == "least-squares" else self.observed.sum()
        self.exact = RTOL**2 * float(size) + _TINY
        """A loss below this is the solver's error."""
        if loss == "negative-binomial":
            self.sizes = np.full(len(self.observed), _FIRST_SIZE)
        flows = sorted({name for quantity in quantities for kind, name in quantity.readings if kind == "flow"})
        solved = [(name, False) for name in case.compiled.states] + [(name, True) for name in flows]
        self._columns = {reading: column for column, reading in enumerate(solved)}
        self._program = case.program
        self._totals = [(self._program.flow(name).first, 1) for name in flows] or None
        self._slots = [unknown.slot for unknown in unknowns]
        levels = [*case.y0.tolist(), *(_ATOL / RTOL * each.observed.max() for each in self.series)]
        self._atol = min([_ATOL, *(RTOL * level for level in levels if level > 0)])

    @cached_property
    def _native(self) -> tuple[Job, list[Chain]]:
        """What does not pickle, and is made again when it is needed."""
        return self._job_for(self.times), [each.quantity.function() for each in self.series]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_native"}

    def _add(self, column: str, text: str, quantity: Quantity) -> None:
        data, values = self.data, self.data.columns[column]
        rows, usable = np.searchsorted(self.times, data.times), ~np.isnan(values)
        if quantity.between_rows and usable[rows == 0].any():
            usable &= rows > 0
            self.findings.append(Finding(Kind.FIRST_ROW, column=column))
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

    def on_log_scale(self) -> "Problem":
        """The same problem as least squares on the logarithms."""
        guide = copy.copy(self)
        guide._log_scales = np.concatenate([log_scales(each.observed) for each in self.series])
        guide.exact, guide._least = RTOL**2 * len(self.observed), math.inf
        return guide

    @property
    def own(self) -> Array:
        """The coordinates of the spec's values."""
        return self.coordinates([unknown.start for unknown in self.unknowns])

    def scales(self, trial: Trial) -> Array:
        """By how much to shorten steps in each coordinate. One that is linear near 0 has no natural unit."""
        scales = np.ones(len(trial.u))
        for at, unknown in enumerate(self.unknowns):
            if unknown.spans_zero:
                scales[at] = max(1.0, float(np.linalg.norm(trial.jacobian[:, at])) * RTOL / math.sqrt(self.exact))
        return scales

    def is_exact(self, trial: Trial) -> bool:
        return trial.loss < _EXACT * self.exact

    def is_as_good(self, trial: Trial, best: Trial) -> bool:
        return trial.loss < best.loss + _AS_GOOD * self.variance(best)

    def is_worse_than_constant(self, trial: Trial) -> bool:
        """Whether each column's mean fits clearly better."""
        constant = sum(map(self._constant_loss, self.series))
        chance = (
            min(_CHANCE / len(self.observed), _CHANCE_SHARE) * constant if self.loss == "least-squares" else _CHANCE
        )
        return trial.loss > constant + chance and not self.is_exact(trial)

    def _constant_loss(self, series: Series) -> float:
        return constant_loss(self.loss, series.observed, None if self.sizes is None else self.sizes[series.part])

    def flat(self, trial: Trial) -> list[int]:
        """The unknowns that lie on a plateau: a step of 1 in the coordinate changes nothing that the data notice."""
        return np.flatnonzero((trial.jacobian**2).sum(axis=0) < _AS_GOOD * self.variance(trial)).tolist()

    def is_sound(self, trial: Trial) -> bool:
        """Whether nothing hints at a better fit far off: every unknown matters, and no column is missed."""
        if self.flat(trial):
            return self.is_exact(trial)
        for each in self.series:
            errors, spread = trial.residuals[each.part], self._constant_loss(each)
            patterned = errors @ errors > _CLOSE * spread and autocorrelation(each.by_time(errors)) > CORRELATED
            if patterned or errors @ errors > _POOR * spread:
                return self.is_exact(trial)
        return not self.is_worse_than_constant(trial)

    def scatter(self, trial: Trial) -> float:
        """The sum of squares from which the errors' size is estimated."""
        return max(trial.loss, _LEAST_SCATTER * self.exact)

    def variance(self, trial: Trial) -> float:
        """Of one residual."""
        if self.loss != "least-squares":
            return 1.0
        return self.scatter(trial) / max(len(self.observed) - len(self.unknowns), 1)

    def values(self, u: Array) -> list[float]:
        return [unknown.value(x)[0] for unknown, x in zip(self.unknowns, u.tolist(), strict=True)]

    def named(self, u: Array) -> dict[str, float]:
        return {unknown.name: value for unknown, value in zip(self.unknowns, self.values(u), strict=True)}

    def coordinates(self, values: Sequence[float]) -> Array:
        return np.array([unknown.coordinate(value) for unknown, value in zip(self.unknowns, values, strict=True)])

    def at(self, u: Array) -> Trial | None:
        """None where the model cannot be solved."""
        pairs = [unknown.value(x) for unknown, x in zip(self.unknowns, u.tolist(), strict=True)]
        job = self._native[0]
        job.most_steps = self._most_steps or job.most_steps
        try:
            predictions = self._predict(pairs, job, self.series)
        except SolveError as error:
            self.failure, self.failures = str(error), self.failures + 1
            return None
        predicted, jacobian = (
            predictions[0] if len(predictions) == 1 else map(np.concatenate, zip(*predictions, strict=True))
        )
        if self._log_scales is not None:
            residuals, weights = log_residuals(self.observed, predicted, self._log_scales)
            jacobian = jacobian * weights[:, None]
        elif self.loss == "least-squares":
            residuals = predicted - self.observed
        else:
            residuals, weights = deviance_residuals(self.observed, predicted, self.sizes)
            jacobian = jacobian * (weights * (predicted > 0))[:, None]
        loss = float(np.vdot(residuals, residuals))
        if not loss + np.vdot(jacobian, jacobian) < _HUGE:
            self.failure, self.failures = "a matched quantity has no finite value", self.failures + 1
            return None
        if loss < self._least:
            self._least, self._most_steps = loss, _STEPS + _TIMES_THE_BEST * self._steps
        return Trial(u, predicted, residuals, jacobian, loss)

    def curves(self, values: Sequence[float]) -> list[tuple[Array, Array]]:
        """Each series as times and values, to be drawn: finely, unless it counts between rows."""
        times = np.union1d(np.linspace(self.case.start, self.times[-1], _CURVE_POINTS), self.times)
        rows, everywhere = np.searchsorted(times, self.times), np.arange(len(times))
        fine = [
            replace(each, now=rows[1:], before=rows[:-1])
            if each.quantity.between_rows
            else replace(each, now=everywhere)
            for each in self.series
        ]
        predictions = self._predict([(value, 1.0) for value in values], self._job_for(times), fine)
        return [(times[each.now], y) for each, (y, _) in zip(fine, predictions, strict=True)]

    def _job_for(self, times: Array) -> Job:
        return self._program.job(times, self.case.start, RTOL, self._atol)

    def _predict(self, pairs: _Pairs, job: Job, series: Sequence[Series]) -> list[tuple[Array, Array]]:
        """Each series' values and their derivatives by the coordinates. Raises SolveError."""
        read = self._solve(pairs, job)
        return [function(*read(each)) for each, function in zip(series, self._native[1], strict=True)]

    def _solve(self, pairs: _Pairs, job: Job) -> Callable[[Series], tuple[list[Array], list[Array]]]:
        """One run with every derivative, as a way to get the readings of a series and their derivatives."""
        program, given, times = self._program, self.case.given.copy(), job.times
        seeds = np.zeros((len(pairs), len(given)))
        for at, (value, slope) in enumerate(pairs):
            given[self._slots[at]], seeds[at, self._slots[at]] = value, slope
        for at in range(len(pairs)):
            seeds[at] = program.kernel.defaults_tangent(given, seeds[at])
        x = program.kernel.defaults(given)
        rows, outcome = program.solve(job, x, seeds, self._totals)
        if outcome.status:
            raise program.failure(outcome)
        self._steps = outcome.steps
        width = len(self._columns) * (1 + len(seeds))
        solved = rows[:, :width].reshape(len(times), 1 + len(seeds), -1)

        def derived(name: str) -> Array:
            if name == "t":
                return np.column_stack([times, np.zeros((len(times), len(seeds)))])
            return Solution(program, times, x, seeds, rows).with_derivatives(program.quantity(name))[:, :, 0]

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

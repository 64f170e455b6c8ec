"""A fit as a least-squares problem: residuals and their exact Jacobian from one native solve."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common import EpiError
from ...runtime import SolveError
from ..core import Case
from ._data import Array, Data
from ._findings import Finding, Kind
from ._losses import deviance_residuals, log_residuals, log_scales
from ._predictor import ATOL, RTOL, Predictor, Rows
from ._quantity import Quantity, read_quantity
from ._unknowns import Unknown

_TINY = 1e-300  # keeps the variance of data that are all 0 positive
_HUGE = 1e200  # a loss or slope beyond this would overflow in a step
_LEAST_SCATTER = 1e3  # times `exact`, so that no interval is narrower than the solver's error
_FIRST_SIZE = 10.0  # of the negative binomial: moderate overdispersion
# A solve is given up after this many steps, plus a multiple of the best point's: absurd values can take millions.
_STEPS, _TIMES_THE_BEST = 5000, 10


@dataclass(frozen=True, eq=False)
class Series(Rows):
    """The usable rows of one column."""

    column: str
    text: str
    observed: Array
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
        self._penalty: tuple[Array, Array] | None = None
        self._least = math.inf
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
        levels = [*case.y0.tolist(), *(ATOL / RTOL * each.observed.max() for each in self.series)]
        atol = min([ATOL, *(RTOL * level for level in levels if level > 0)])
        self.predictor = Predictor(case, [each.slot for each in unknowns], self.times, self.series, atol)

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
        self.series.append(Series(quantity, now, now - 1, column, text, values[usable], slice(first, first + len(now))))

    def copied(self) -> "Problem":
        other = copy.copy(self)
        other.predictor, other._least = copy.copy(self.predictor), math.inf
        return other

    def with_penalty(self, centre: Array, weights: Array) -> "Problem":
        """With one more residual for each coordinate: its weighted distance from a centre."""
        other = self.copied()
        other._penalty = centre, weights
        return other

    def on_log_scale(self) -> "Problem":
        """The same problem as least squares on the logarithms."""
        guide = self.copied()
        guide._log_scales = np.concatenate([log_scales(each.observed) for each in self.series])
        guide.exact = RTOL**2 * len(self.observed)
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
        try:
            predictions = self.predictor.one(pairs)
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
        if self._penalty is not None:
            centre, weights = self._penalty
            residuals, jacobian = np.append(residuals, weights * (u - centre)), np.vstack([jacobian, np.diag(weights)])
        loss = float(np.vdot(residuals, residuals))
        if not loss + np.vdot(jacobian, jacobian) < _HUGE:
            self.failure, self.failures = "a matched quantity has no finite value", self.failures + 1
            return None
        if loss < self._least:
            self._least, self.predictor.most_steps = loss, _STEPS + _TIMES_THE_BEST * self.predictor.outcome.steps
        return Trial(u, predicted, residuals, jacobian, loss)

"""Bands from a posterior's sample: of the fitted curves, of new observations, and of any quantity."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common import EpiError, EpiWarning
from ._data import Array
from ._intervals import Uncertainty
from ._problem import Problem

if TYPE_CHECKING:
    from ...runtime import Runs
    from ._density import Density

_MOST_RUNS = 2000  # for the band of a curve or of a series
_OBSERVATIONS = 2e6  # simulated in all, up to the next number for each draw and time
_MOST_REPEATS = 5
_LARGEST_COUNT = 1e15  # NumPy draws no Poisson count much larger


@dataclass(frozen=True, eq=False)
class Band:
    """At each time, the median and an equal-tailed interval."""

    t: Array
    median: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, t: Array, values: Array, level: float, whole: bool = False) -> "Band":
        """From values as (time, draw). The ends for `whole` numbers are whole."""
        if failed := int((~np.isfinite(values).all(axis=0)).sum()):
            raise EpiError(
                f"the model fails, or the quantity has no value, before t = {t[-1]:g} for "
                f"{failed / values.shape[1]:.1%} of the draws, so there is no band. Ask for an earlier time, or narrow "
                "the priors or ranges."
            )
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        return cls(t, *np.quantile(values, shares, axis=1, method="inverted_cdf" if whole else "linear"))

    def to_dict(self) -> dict[str, list[float]]:
        return {name: values.tolist() for name, values in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each column, at the times `t` after the data: `columns` holds new observations, and `curves` their mean."""

    t: Array
    dates: list[str] | None
    columns: dict[str, Band]
    curves: dict[str, Band]

    def to_dict(self) -> dict[str, Any]:
        def ends(band: Band) -> dict[str, Any]:
            return {key: values for key, values in band.to_dict().items() if key != "t"}

        columns = {name: ends(band) | {"curve": ends(self.curves[name])} for name, band in self.columns.items()}
        return {"t": self.t.tolist(), "dates": self.dates, "columns": columns}


def forecast(density: "Density", sample: Array, marks: Array, level: float, seed: int) -> Forecast:
    problem, random, t = density.problem, np.random.default_rng([seed, 2]), marks[1:]
    repeats = int(np.clip(_OBSERVATIONS / len(sample) / len(t), 1, _MOST_REPEATS))
    columns, curves = {}, {}
    for at, means in enumerate(problem.predictor.at_times(marks).many(sample[:, : len(problem.unknowns)])):
        name = problem.series[at].column
        curves[name] = Band.of(t, means, level)
        observations = _observed(
            problem.loss, np.tile(means, repeats), np.tile(density.noise(sample, at), repeats), random
        )
        columns[name] = Band.of(t, observations, level, problem.loss != "least-squares")
    return Forecast(t, list(map(problem.data.when, t)) if problem.data.origin else None, columns, curves)


def _observed(loss: str, means: Array, noise: Array, random: np.random.Generator) -> Array:
    if loss == "least-squares":
        return random.normal(means, noise)
    means = np.maximum(means, 0)
    if loss == "negative-binomial":
        means = random.gamma(1 / noise, means * noise)
    return np.where(means < _LARGEST_COUNT, random.poisson(np.minimum(means, _LARGEST_COUNT)), means)


def sampled_curves(problem: Problem, sample: Array, future: Array | None, level: float) -> list[Band]:
    predictor = problem.predictor.at_times(
        problem.times if future is None else np.union1d(problem.times[problem.times <= future[0]], future), smooth=True
    )
    curves = predictor.many(_thinned(sample)[:, : len(problem.unknowns)])
    return [
        Band.of(predictor.times[rows.now], curve, level) for rows, curve in zip(predictor.rows, curves, strict=True)
    ]


def linearised_curves(uncertainty: Uncertainty, with_band: bool) -> list[Band]:
    """The fitted curves, with bands by the delta method: on the logarithm, where the curve is well above 0."""
    problem, bands = uncertainty.problem, []
    predictor = problem.predictor.at_times(problem.times, smooth=True)
    pairs = [each.value(u) for each, u in zip(problem.unknowns, uncertainty.best.u.tolist(), strict=True)]
    for rows, (y, slopes) in zip(predictor.rows, predictor.one(pairs), strict=True):
        reach = np.sqrt(np.abs(np.einsum("ij,jk,ik->i", slopes, uncertainty.covariance, slopes)))
        reach *= with_band and not uncertainty.has_too_few
        share = np.divide(reach, y, out=np.zeros(len(y)), where=y > reach)
        lower, upper = (np.where(y > reach, y * np.exp(sign * share), y + sign * reach) for sign in (-1, 1))
        bands.append(Band(predictor.times[rows.now], y, lower if y.min() < 0 else np.maximum(lower, 0), upper))
    return bands


def quantity_band(problem: Problem, sample: Array, quantity: str, times: Array, level: float) -> Band:
    """A stratified quantity is the sum over its groups."""
    runs = swept(problem, _thinned(sample), times)
    values = runs[quantity].reshape(len(runs), len(runs.t), -1).sum(axis=2)
    return Band.of(runs.t, np.where(runs.ok[:, None], values, np.nan).T, level)


def _thinned(sample: Array) -> Array:
    return sample[:: max(len(sample) // _MOST_RUNS, 1)]


def swept(problem: Problem, sample: Array, times: Array | None, summaries: Sequence[str] = ()) -> "Runs":
    """A run for each point of the sample. The caller counts those that fail."""
    case = problem.case
    given = {name: x for name, x in zip(case.values, case.given.tolist(), strict=True) if not np.isnan(x)}
    vary = {each.name: sample[:, at] for at, each in enumerate(problem.unknowns)}
    params, initial = case.program.split({name: x for name, x in given.items() if name not in vary})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpiWarning)
        return case.compiled.sweep(
            vary, times, params=params, initial=initial, summaries=summaries, atol=problem.predictor.atol
        )

"""Residual diagnostics: signs that the errors are not as the loss assumes, so that the intervals claim too much."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ._adequacy import CORRELATED, autocorrelation, is_exact
from ._findings import Finding, Kind
from ._problem import Problem, Series, Trial

_LEAST_MEAN = 0.5  # of a count whose deviance is near enough to chi-squared
_SIGNIFICANCE = 0.001  # strict, so that a sound fit hardly ever gets a note
_UNEQUAL_SPREADS = 4  # ratio of two columns' root mean square errors
_UNEQUAL_VARIANCES = 8  # ratio between the larger and the smaller half of a column (Goldfeld and Quandt, 1965)
_FEWEST_ROWS = 10  # for a test of the residuals' pattern
_WORSE = 1.2  # times the variance of a column


def doubts(problem: Problem, trial: Trial) -> Iterator[Finding]:
    if is_exact(problem, trial):
        yield Finding(Kind.EXACT)
        return
    for series in problem.series:
        yield from _of_series(problem, series, trial)
    if problem.loss == "poisson" and len(problem.observed) > len(trial.u):
        informative = trial.predicted > _LEAST_MEAN
        freedom, deviance = max(int(informative.sum()) - len(trial.u), 1), float(trial.residuals**2 @ informative)
        if special.chdtrc(freedom, deviance) < _SIGNIFICANCE:
            yield Finding(Kind.OVERDISPERSED, ratio=deviance / freedom)
    spreads = [np.sqrt(np.mean(trial.residuals[series.part] ** 2)) for series in problem.series]
    if problem.loss == "least-squares" and max(spreads) > _UNEQUAL_SPREADS * min(spreads):
        yield Finding(Kind.UNEQUAL_COLUMNS)


def _of_series(problem: Problem, series: Series, trial: Trial) -> Iterator[Finding]:
    observed, predicted, column = series.observed, trial.predicted[series.part], series.column
    residuals = series.by_time(trial.residuals[series.part])
    if len(observed) > 3 and np.mean((observed - predicted) ** 2) > _WORSE * observed.var():
        yield Finding(Kind.CONSTANT_BETTER, column=column)
    if problem.loss != "least-squares":
        if (observed != np.round(observed)).any():
            yield Finding(Kind.FRACTIONS, column=column, loss=problem.loss)
        if ((predicted <= 0) & (observed > 0)).any():
            yield Finding(Kind.IMPOSSIBLE_COUNTS, column=column)
    if len(observed) < _FEWEST_ROWS or not residuals.any():
        return
    correlation = autocorrelation(residuals)
    if correlation > max(CORRELATED, 3 / np.sqrt(len(residuals))):  # three standard errors
        yield Finding(Kind.AUTOCORRELATED, column=column, correlation=correlation)
    small, large = (np.mean(half**2) for half in np.array_split((observed - predicted)[np.argsort(abs(predicted))], 2))
    if problem.loss == "least-squares" and large > _UNEQUAL_VARIANCES * small:
        yield Finding(Kind.HETEROSCEDASTIC, column=column)

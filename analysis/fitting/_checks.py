"""Residual diagnostics: signs that the errors are not as the loss assumes, so that the intervals claim too much."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ._findings import Finding, Kind
from ._problem import Problem, Series, Trial

_EXACT = 1e4  # times `Problem.exact`: residuals within a hundred times the solver's tolerance
_LEAST_MEAN = 0.5  # of a count whose deviance is near enough to chi-squared
_SIGNIFICANCE = 0.001  # strict, so that a sound fit hardly ever gets a note
_UNEQUAL_SPREADS = 4  # ratio of two columns' root mean square errors
_UNEQUAL_VARIANCES = 8  # ratio between the larger and the smaller half of a column (Goldfeld and Quandt, 1965)
_FEWEST_ROWS = 10  # for a test of the residuals' pattern
_CORRELATED = 0.5  # at lag 1; it must also lie three standard errors from 0


def doubts(problem: Problem, trial: Trial) -> Iterator[Finding]:
    if trial.loss < _EXACT * problem.exact:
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
    residuals = trial.residuals[series.part][np.argsort(series.now, kind="stable")]
    if len(observed) > 3 and np.sum((observed - predicted) ** 2) > np.sum((observed - observed.mean()) ** 2) * 1.2:
        yield Finding(Kind.CONSTANT_BETTER, column=column)
    if problem.loss != "least-squares":
        if (observed != np.round(observed)).any():
            yield Finding(Kind.FRACTIONS, column=column, loss=problem.loss)
        if ((predicted <= 0) & (observed > 0)).any():
            yield Finding(Kind.IMPOSSIBLE_COUNTS, column=column)
    if len(observed) < _FEWEST_ROWS or not residuals.any():
        return
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if correlation > max(_CORRELATED, 3 / np.sqrt(len(observed))):
        yield Finding(Kind.AUTOCORRELATED, column=column, correlation=correlation)
    small, large = (np.mean(half**2) for half in np.array_split((observed - predicted)[np.argsort(abs(predicted))], 2))
    if problem.loss == "least-squares" and large > _UNEQUAL_VARIANCES * small:
        yield Finding(Kind.HETEROSCEDASTIC, column=column)

"""Signs that a fit claims too much: errors that are not as the loss assumes, or a run that the solver doubts."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import special

from ...runtime import SolveError
from ...runtime import doubts as doubts_of_run
from ._adequacy import CORRELATED, autocorrelation, is_exact
from ._data import Array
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


def run_doubts(problem: Problem, trial: Trial, future: Array | None) -> Iterator[Finding]:
    """What `simulate` would warn of at the estimates, up to the end of the data or of the forecast."""
    predictor = problem.predictor if future is None else problem.predictor.at_times(future)
    with suppress(SolveError):
        predictor.one([unknown.value(x) for unknown, x in zip(problem.unknowns, trial.u.tolist(), strict=True)])
        for doubt in doubts_of_run(problem.case.layout, predictor.outcome):
            yield Finding(Kind.RUN_IN_DOUBT, doubt=doubt)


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

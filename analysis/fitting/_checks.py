"""Signs that a fit's intervals claim too much, because its errors are not as the loss assumes."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ._problem import Problem, Series, Trial


def doubts(problem: Problem, trial: Trial) -> Iterator[str]:
    if trial.loss < 1e4 * problem.exact:
        yield "The data are matched to the solver's accuracy, so the intervals show only that."
        return
    for series in problem.series:
        yield from _of_series(problem, series, trial)
    freedom = len(problem.observed) - len(trial.u)
    if problem.loss == "poisson" and freedom > 0:
        informative = max(int((trial.predicted > 0.5).sum()) - len(trial.u), 1)
        ratio = float(trial.residuals**2 @ (trial.predicted > 0.5)) / informative
        if special.chdtrc(informative, ratio * informative) < 0.001:
            yield (
                f"The counts scatter {ratio:.1f} times as much as Poisson counts would, so the intervals are too "
                "narrow. Use the negative-binomial loss."
            )
    spreads = [np.sqrt(np.mean(trial.residuals[series.part] ** 2)) for series in problem.series]
    if problem.loss == "least-squares" and max(spreads) > 4 * min(spreads):
        yield "The columns' errors differ in size, but least squares weighs them alike: the largest column decides."


def _of_series(problem: Problem, series: Series, trial: Trial) -> Iterator[str]:
    observed, predicted = series.observed, trial.predicted[series.part]
    residuals = trial.residuals[series.part][np.argsort(series.now, kind="stable")]
    if len(observed) > 3 and np.sum((observed - predicted) ** 2) > np.sum((observed - observed.mean()) ** 2) * 1.2:
        yield f"A constant would follow {series.column} better. Check the model, the match and the time unit."
    if problem.loss != "least-squares":
        if (observed != np.round(observed)).any():
            yield f"{series.column} is not all whole numbers. The {problem.loss} loss is for counts, not for rates."
        if ((predicted <= 0) & (observed > 0)).any():
            yield f"{series.column} has counts where the model has none, which this loss holds impossible."
    if len(observed) < 10 or not residuals.any():
        return
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if correlation > max(0.5, 3 / np.sqrt(len(observed))):
        yield (
            f"Successive residuals of {series.column} are alike (correlation {correlation:.2f}), so the intervals are "
            "too narrow. The model may miss a feature; if the data are running totals, fit their increments."
        )
    small, large = (np.mean(half**2) for half in np.array_split((observed - predicted)[np.argsort(abs(predicted))], 2))
    if problem.loss == "least-squares" and large > 8 * small:
        yield (
            f"The errors of {series.column} grow with its size, which the intervals ignore. "
            "For counts, use the poisson or negative-binomial loss."
        )

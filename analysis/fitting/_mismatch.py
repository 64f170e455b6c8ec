"""Signs that a column does not hold what it was matched to, or was not read as it was meant."""

from collections.abc import Iterator

import numpy as np

from ._adequacy import CORRELATED, autocorrelation, is_exact
from ._data import Array
from ._findings import Finding, Kind
from ._problem import Problem, Series, Trial
from ._times import gaps

_FEWEST_ROWS = 5  # from which a column's shape can be told
_POOR = 0.1  # the share of a column's variance that a poor fit leaves
_FALLEN = 0.5  # of its peak: more than noise takes from a curve
_TURNED = 0.9  # of its peak: a fitted curve, which has no noise, has turned down
_SPIKE = 10  # times both neighbours: more than a weekend's backlog
_MANY = 50  # a population of this size is counted in heads


def mismatches(problem: Problem, trial: Trial) -> Iterator[Finding]:
    case, values = problem.case, problem.named(trial.u)
    population = float(np.abs(case.moved(list(values), list(values.values()))[1]).sum())
    data = problem.data
    is_coarse = data.origin is None and data.time_name.casefold().removesuffix("s") in ("week", "month", "year")
    if is_coarse and _is_poor(problem.observed, trial.predicted):
        yield Finding(Kind.TIME_UNIT, column=data.time_name)
    for series in problem.series:
        yield from _of_outlier(problem, series, trial.residuals[series.part])
        yield from _of_rows(problem, series, trial.predicted[series.part])
        if not is_exact(problem, trial):
            observed, predicted = (series.by_time(each) for each in (series.observed, trial.predicted[series.part]))
            if kind := _of_scale(observed, predicted, population) or _of_shape(series, observed, predicted):
                facts = {"largest": series.observed.max(), "population": population}
                yield Finding(kind, column=series.column, quantity=series.text, **facts)


def _of_rows(problem: Problem, series: Series, predicted: Array) -> Iterator[Finding]:
    data, column, counted = problem.data, series.column, series.quantity.between_rows
    if repeats := int((np.bincount(series.now) > 1).sum()):
        yield Finding(Kind.REPLICATED_COUNTS if counted else Kind.REPLICATES, column=column, repeats=repeats)
    times = np.unique(data.times)
    ends, usual = gaps(times)
    # The first row counts over as long a time as the second.
    if counted and (
        ends := [end for end in ends if np.isin(times[end * (end > 1) : end + 1], problem.times[series.now]).any()]
    ):
        before, after = times[ends[0] - 1], times[ends[0]]
        facts = {"before": data.when(before), "after": data.when(after), "length": after - before, "usual": usual}
        yield Finding(Kind.GAP if len(ends) == 1 else Kind.GAPS, column=column, count=len(ends), **facts)
    negative = series.observed[series.observed < 0]
    if len(negative) and predicted.min() > negative.max() / 2 and (counted or (negative == negative.round()).all()):
        row = int(np.argmax(data.columns[column] < 0))
        yield Finding(Kind.NEGATIVE, column=column, place=data.place(row), value=data.columns[column][row])


def _of_outlier(problem: Problem, series: Series, residuals: Array) -> Iterator[Finding]:
    worst, order = int(np.argmin(residuals)), np.argsort(series.now, kind="stable").tolist()
    place, value = order.index(worst), series.observed[worst]
    beside = series.observed[[at for at in order[max(place - 1, 0) : place + 2] if at != worst]]
    is_spike = len(order) > _FEWEST_ROWS and value > _SPIKE * max(np.abs(beside).max(), 1)
    if is_spike and 2 * residuals[worst] ** 2 > residuals @ residuals:
        row = int(np.argmax(problem.data.columns[series.column] == value))
        yield Finding(Kind.OUTLIER, column=series.column, place=problem.data.place(row), value=value)


def _is_poor(observed: Array, predicted: Array) -> bool:
    return bool(np.mean((observed - predicted) ** 2) > _POOR * observed.var())


def _of_scale(observed: Array, predicted: Array, population: float) -> Kind | None:
    if 0 < population < observed.max() and predicted.max() < _FALLEN * observed.max():
        return Kind.COUNTS_FOR_SHARES if population < _MANY else Kind.TOO_MANY
    are_shares = observed.min() >= 0 and observed.max() <= 1 and (observed % 1).any()
    return Kind.SHARES_FOR_COUNTS if are_shares and population > _MANY and _is_poor(observed, predicted) else None


def _of_shape(series: Series, observed: Array, predicted: Array) -> Kind | None:
    if len(observed) < _FEWEST_ROWS:
        return None
    steps, poor = np.diff(observed), _is_poor(observed, predicted)
    if steps.min() >= 0 < np.count_nonzero(steps) - 2:
        # New cases rise steadily too while an outbreak is young, so the fit must speak against them as well.
        turned = predicted[-1] < _TURNED * predicted.max()
        doubtful = (
            poor or turned or steps[-1] < _FALLEN * steps.max() or autocorrelation(observed - predicted) > CORRELATED
        )
        return Kind.CUMULATIVE if (doubtful if series.quantity.between_rows else turned) else None
    accumulates = not series.quantity.between_rows and predicted[-1] >= _TURNED * predicted.max()
    return Kind.NOT_CUMULATIVE if accumulates and poor and observed[-2:].max() < _FALLEN * observed.max() else None

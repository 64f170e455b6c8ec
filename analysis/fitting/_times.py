"""Whether the times of the data make sense: where they lie, which come twice, and which are absent."""

import shlex
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...common import EpiError, UsageError, printable
from ...common.tables import is_value, serial_date
from ._data import Array, Data
from ._findings import Finding, Kind
from ._problem import Problem

_FAR = 3  # data lie far from the start if the wait for them is this many times as long as they last
_YEARS = (1500, 2200)
_FAR_BEYOND = 10  # times the length of the spec's `time`
_GAP = 1.5  # times the usual step; months and working days of unequal length stay below it
_MOST_TIMES = 5000  # of a forecast
_ON_GRID = 1e-6  # of a step
_WHOLE = 0.01  # how near a whole number of steps counts as one


def check_span(data: Data, start: float, end: float) -> None:
    """Refuses times before the model's start, and those that can hardly be counted from it."""
    row = int(data.times.argmin())
    first = float(data.times[row])
    if start <= first <= end:
        return
    lead, where = first - start, f"{data.place(row)}: the time {data.when(first)} in {data.time_name!r}"
    if lead < 0:
        raise EpiError(
            f"{where} lies before the model's start, {data.when(start)}. "
            "Start the spec's `time` earlier, or leave this row out."
        )
    if lead <= _FAR * np.ptp(data.times):
        return
    cause = f"{where} lies far beyond the model's time, {start:g} to {end:g}"
    otherwise = "If the model is meant to run so long, extend the spec's `time`."
    if data.origin is None and (day := serial_date(first)):
        raise EpiError(
            f"{cause}. It looks like a spreadsheet's serial date, {day:%Y-%m-%d}. To read the column as dates, give "
            f"the date of the model's start, as in --origin {day:%Y-%m-%d} (origin= in Python). {otherwise}"
        )
    if data.origin is None and _YEARS[0] < first < _YEARS[1]:
        raise EpiError(f"{cause}. If these are years, start the spec's `time` at {first:g} or before. {otherwise}")
    if lead > 2 * (end - start):
        remedy = "Count the times from the model's start, in its unit" if data.origin is None else "Check the origin"
        raise EpiError(f"{cause}. {remedy}. {otherwise}")


def beyond(data: Data, start: float, end: float, converged: bool) -> Iterator[Finding]:
    last = float(data.times.max())
    if data.times.min() > end or last - start > (end - start) * (_FAR_BEYOND if converged else 1):
        yield Finding(Kind.BEYOND, place=data.place(int(data.times.argmax())), last=last, start=start, end=end)


def check_repeats(data: Data, others: Mapping[str, Sequence[str]]) -> None:
    """Refuses repeated times that some of the `others`, the columns that are not fitted, tell apart."""
    for values in data.columns.values() if others else ():
        rows = np.flatnonzero(~np.isnan(values)).tolist()
        groups: dict[float, list[int]] = {}
        for row in rows:
            groups.setdefault(float(data.times[row]), []).append(row)
        repeated = [group for group in groups.values() if len(group) > 1]
        labels = {name: cells for name, cells in others.items() if repeated and _labels(cells, rows, repeated)}
        if not labels:
            continue
        names = _separating(labels, repeated)
        first, second = next(
            (group[0], row)
            for group in repeated
            for row in group
            if len({labels[names[0]][at] for at in (group[0], row)}) > 1
        )
        found = ", ".join(dict.fromkeys(labels[names[0]][row] for row in rows))
        flags = " ".join(f"--where {shlex.quote(f'{name}={labels[name][first]}')}" for name in names)
        raise EpiError(
            f"{data.place(second)}: the time {data.when(data.times[second])} in {data.time_name!r} comes more than "
            f"once, and the column {' with '.join(map(repr, names))} tells the rows apart ({printable(found, 80)}). "
            f"Choose one series, as in {printable(flags, 200)} (where= in Python). To fit several as replicates, give "
            "each of their values."
        )


def _labels(cells: Sequence[str], rows: list[int], repeated: list[list[int]]) -> bool:
    """Whether a column names series. One of measurements, remarks or row numbers differs between replicates too."""
    kinds, most = {cells[row] for row in rows}, max(map(len, repeated))
    differing = sum(len({cells[row] for row in group}) > 1 for group in repeated)
    if all(is_value(kind) or not kind for kind in kinds):
        return len(kinds) <= most and 2 * differing > len(repeated) and 2 * sum(map(len, repeated)) > len(rows)
    return len(kinds) <= max(most, len(rows) / 2) and 2 * differing >= len(repeated)


def _separating(labels: Mapping[str, Sequence[str]], repeated: list[list[int]]) -> list[str]:
    """Those that each part more rows, names before numbers."""
    chosen: list[str] = []
    parts = len(repeated)
    for name in sorted(labels, key=lambda name: is_value(labels[name][repeated[0][0]])):
        count = sum(len({tuple(labels[each][row] for each in (*chosen, name)) for row in group}) for group in repeated)
        if count > parts:
            chosen, parts = [*chosen, name], count
    return chosen


def future_times(problem: Problem, end: float) -> Array:
    """The last time with an observation, then the data's usual steps up to `end`."""
    data, times = problem.data, np.unique(problem.data.times)
    last = max(float(problem.times[each.now].max()) for each in problem.series)
    step = gaps(times)[1] or (times[-1] - times[0]) or (last - problem.case.start) or end - last
    counts = any(each.quantity.between_rows for each in problem.series)
    if end <= last or (counts and (end - last) / step < 1 - _ON_GRID):
        raise UsageError(
            f"a forecast up to {data.when(end)} holds no new row: the data end at {data.when(last)}, in steps of "
            f"{step:g}. Give the time or date at which it ends, or cut the data with --to (to= in Python)."
        )
    if (count := (end - last) / step + _ON_GRID) > _MOST_TIMES:
        raise UsageError(f"a forecast up to t = {end:g} would have more than {_MOST_TIMES} rows; end it sooner")
    grid = last + step * np.arange(int(count) + 1)
    return grid if counts or end - grid[-1] < _ON_GRID * step else np.append(grid, end)


def gaps(times: Array) -> tuple[list[int], float]:
    """The positions, among sorted times, that end an unusually long step; and the usual step."""
    steps = np.diff(times)
    if len(steps) < 2:
        return [], 0.0
    multiples = steps / steps.min()
    usual = steps.min() if np.abs(multiples - multiples.round()).max() < _WHOLE else np.median(steps)
    return (np.flatnonzero(steps > _GAP * usual) + 1).tolist(), float(usual)

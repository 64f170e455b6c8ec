"""Observations for a fit, from a file, a DataFrame or a mapping of columns."""

import csv
import io
import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import EpiError, UsageError, origin_of
from ...common.tables import Table, TableError, TableOptions, is_value, loose, parse_date, read_table

Array = NDArray[np.float64]
Where = Mapping[str, object]
"""For some columns, the value that a row must hold, or a list of values."""
Moment = float | str | date
"""A time of the model, or a date."""
_Read = tuple["Data", Mapping[str, Sequence[str]]]
_TIME_NAMES = {"t", "time", "times", "day", "days", "week", "weeks", "month", "year", "date"}
_ROW_NUMBERS = {"", "unnamed: 0", "id", "index", "row"}


@dataclass(frozen=True, eq=False)
class Data:
    """Rows are in the order given. A missing value is NaN."""

    source: str
    time_name: str
    times: Array
    columns: dict[str, Array]
    lines: Sequence[int] | None = None
    """Where each row stands in the source."""
    origin: datetime | None = None
    """The date of the model's start, if the times were dates."""
    start: float = 0.0
    """The model's time at that date."""
    is_file: bool = False

    def when(self, time: float) -> str:
        """A time as the data write it."""
        if self.origin is None:
            return f"{time:.10g}"
        return (self.origin + timedelta(days=time - self.start)).isoformat(" ", "minutes").removesuffix(" 00:00")

    def place(self, row: int) -> str:
        line = row + 1 if self.lines is None else self.lines[row]
        return f"{self.source}:{line}" if self.is_file else f"{self.source}, row {line}"


@dataclass(frozen=True)
class Times:
    """Which column holds the times, the date of the model's `start`, and the first and last time to be fitted."""

    column: str | None
    start: float
    origin: str | date | None
    first: Moment | None
    last: Moment | None


def read_data(data: Any, wanted: Sequence[str], times: Times, options: TableOptions) -> _Read:
    """The observations and, if a time comes twice, the cells of the other columns.

    Dates become days: the origin, or else the earliest date that is fitted, is the model's start.
    """
    time, content = times.column, None
    if not isinstance(data, str | os.PathLike):
        if not hasattr(data, "keys"):
            raise UsageError("the data must be the path of a file, a DataFrame, or a dict of columns")
        data = _with_index(data)
        is_plain = not (times.origin or options.where or options.sheet) and times.first is None is times.last
        if is_plain and (found := _from_numbers(data, time, wanted)):
            return found
        data, content = "the data", _as_csv(data)
    table = read_table(data, options, content, (*wanted, *filter(None, [time])))
    for name in wanted:
        table.find(name)
    chosen = list(filter(table.has, options.where))
    if not time:
        time = _time_name([n for n in _holding_values(table) if loose(n) not in map(loose, chosen)], wanted)
        time = _dates_instead(table, time, times.origin is not None)
    days, origin = _days(table, time, times)
    whole = Data(str(data), table.names[table.find(time)], days, {}, None, origin, times.start, content is None)
    kept = _within(whole, times, options.dates)
    table, days = table.only(kept.tolist()), days[kept]
    if origin and not times.origin and times.first is not None and _number(times.first, whole) is None:
        origin, days = origin + timedelta(days=days.min() - times.start), days - days.min() + times.start
    columns = {name: np.array(table.numbers(name, missing=True), float) for name in wanted}
    lines = [line - (content is not None) for line in table.lines]
    used = {table.find(name) for name in (time, *wanted, *chosen)}
    others = [at for at in range(len(table.names)) if at not in used and table.names[at]] if _repeats(days) else []
    result = replace(whole, times=days, columns=columns, lines=lines, origin=origin)
    return result, {table.names[at]: table.texts(at) for at in others}


def _within(data: Data, times: Times, order: str | None) -> NDArray[np.bool_]:
    first = -math.inf if times.first is None else time_of(times.first, data, order)
    last = math.inf if times.last is None else time_of(times.last, data, order)
    is_day = times.last is not None and _number(times.last, data) is None and ":" not in str(times.last)
    kept = (data.times >= first) & (data.times < last + 1 if is_day else data.times <= last)
    if not kept.any():
        asked = " ".join(
            f"{word} {end}" for word, end in (("from", times.first), ("to", times.last)) if end is not None
        )
        ends = f"{data.when(data.times.min())} to {data.when(data.times.max())}"
        raise EpiError(f"{data.source}: no row has a time {asked}; {data.time_name!r} runs from {ends}")
    return kept


def _number(moment: Moment, data: Data) -> float | None:
    """None for a date, also one such as 20200301."""
    try:
        is_compact = data.origin is not None and re.fullmatch(r"\d{8}", str(moment)) is not None
        return None if is_compact or not math.isfinite(number := float(str(moment))) else number
    except ValueError:
        return None


def time_of(moment: Moment, data: Data, order: str | None = None) -> float:
    """The model's time. `order` is that of day and month in a date."""
    if (number := _number(moment, data)) is not None:
        return number
    orders = [order] if order else ["dmy"] if "." in str(moment)[:3] else ["dmy", "mdy"]
    days = {day for each in orders if (day := parse_date(str(moment), each))}
    if len(days) != 1:
        cause = "an ambiguous date" if days else "neither a time nor a date"
        raise UsageError(f"{str(moment)!r} is {cause}; write it like 30 or 2020-03-01")
    if data.origin is None:
        raise UsageError(f"{moment} is a date, but the column {data.time_name!r} holds numbers; give a number")
    return data.start + (days.pop() - data.origin) / timedelta(days=1)


def conditions(where: Where | None) -> dict[str, list[str]]:
    if where is None:
        return {}
    if not (isinstance(where, Mapping) and all(isinstance(name, str) for name in where)):
        raise UsageError('where must take columns to values, such as {"region": "north"}')
    return {
        name: list(map(_text, value if isinstance(value, Collection) and not isinstance(value, str) else [value]))
        for name, value in where.items()
    }


def _text(cell: object) -> str:
    return "" if str(cell) in ("nan", "NaT", "<NA>", "None") else str(cell)


def _repeats(times: Array) -> bool:
    return len(set(times.tolist())) < len(times)


def _with_index(data: Any) -> Any:
    """A DataFrame's index becomes columns, if it has names or holds dates."""
    if not hasattr(data, "reset_index") or not (any(data.index.names) or data.index.dtype.kind == "M"):
        return data
    if data.index.nlevels == 1:
        data = data.rename_axis(data.index.name or "date")
    return data.reset_index(drop=any(name in data for name in data.index.names))


def _holding_values(table: Table) -> list[str]:
    """The columns' names, with those that begin with a number or a date first."""
    return [name for _, name in sorted(enumerate(table.names), key=lambda at: not is_value(table.texts(at[0])[0]))]


def _time_name(names: Sequence[str], used: Sequence[str]) -> str:
    """The first column with a usual name for time, or else the first that holds no row numbers."""
    inexact = {loose(name) for name in used if name not in names}  # a column T may stand beside t
    taken = {name for name in names if name in used or loose(name) in inexact}
    for name in names:
        if name.casefold() in _TIME_NAMES and name not in taken:
            return name
    if len(names) > 1 and names[0].casefold() in _ROW_NUMBERS and names[1] not in taken:
        return names[1]
    if not names or names[0] in taken:
        raise EpiError(
            f"which of the columns {', '.join(names[:12])} holds the time? Name it with --time (time= in Python)."
        )
    return names[0]


def _dates_instead(table: Table, time: str, needs_dates: bool) -> str:
    """A `day` or `week` beside the dates may be a part of them, which turns back or stands still as they go on."""
    for at, name in enumerate(table.names):
        if name == time or not any(parse_date(table.texts(at)[0], order) for order in ("dmy", "mdy")):
            continue
        with suppress(TableError):
            (numbers, own), (days, first) = table.times(time, needs_dates), table.times(name)
            if own or not first:
                continue
            rows = sorted(set(zip(days, numbers, strict=True)))
            parts = (all(int(f"{first + timedelta(day):%{part}}") == x for day, x in rows) for part in "djVmY")
            if needs_dates or (any(parts) and (np.diff([x for _, x in rows]) <= 0).any()):
                return name
    return time


def _from_numbers(data: Any, time: str | None, wanted: Sequence[str]) -> _Read | None:
    """The short way, for columns of finite numbers under their exact names."""
    if not time and any(np.asarray(data[name]).dtype.kind not in "iufb" for name in data):
        return None  # there may be dates
    time = time or _time_name([str(name) for name in data], wanted)
    try:
        times, *columns = arrays = [np.asarray(data[name]) for name in (time, *wanted)]
    except (KeyError, ValueError):
        return None
    if any(array.dtype.kind not in "iuf" or array.shape != (times.size,) or np.isinf(array).any() for array in arrays):
        return None
    if not times.size or np.isnan(times).any():
        return None
    numbers = {name: column.astype(float) for name, column in zip(wanted, columns, strict=True)}
    names = [name for name in data if name not in (time, *wanted)] if _repeats(times) else []
    others = {str(name): list(map(_text, data[name])) for name in names if np.shape(data[name]) == times.shape}
    return Data("the data", time, times.astype(float), numbers), others


def _as_csv(data: Any) -> bytes:
    """Anything else goes through the table reader, which knows dates and says what is wrong."""
    text = io.StringIO()
    try:
        rows = list(zip(*(data[name] for name in data), strict=True))
    except (TypeError, ValueError):
        raise UsageError("the data's columns must be sequences of one length") from None
    if not rows:
        raise EpiError("the data have no rows")
    csv.writer(text).writerows([list(data), *(map(_text, row) for row in rows)])
    return text.getvalue().encode()


def _days(table: Table, time: str, asked: Times) -> tuple[Array, datetime | None]:
    """The model's times, and the date of its start. Where an option is a date, the column must hold dates too."""
    start, origin = asked.start, asked.origin
    ends = (str(end) for end in (asked.first, asked.last) if end is not None)
    dated = origin is not None or any(parse_date(end) and not end.isdigit() for end in ends)
    numbers, first = table.times(time, dated)
    times = np.array(numbers, float)
    if origin is None:
        return times + (0.0 if first is None else start), first
    if first is None:
        raise UsageError(f"an origin needs dates, but the column {time!r} holds numbers")
    chosen = origin_of(origin)
    return times + start + (first - chosen) / timedelta(days=1), chosen

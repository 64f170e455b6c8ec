"""Observations for a fit, from a CSV file, a DataFrame or a mapping of columns."""

import csv
import io
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import EpiError, UsageError
from ...common.tables import Table, TableOptions, is_value, loose, read_table, serial_date

Array = NDArray[np.float64]
Where = Mapping[str, object]
"""For some columns, the value that a row must hold, or a list of values."""
_Read = tuple["Data", Mapping[str, Sequence[str]]]
_TIME_NAMES = {"t", "time", "times", "day", "days", "week", "weeks", "month", "year", "date"}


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


def read_data(
    data: Any,
    time: str | None,
    wanted: Sequence[str],
    where: Where | None,
    start: float,
    origin: str | date | None,
    options: TableOptions,
) -> _Read:
    """The observations and, if a time comes twice, the cells of the other columns.

    Dates become days: the date `origin`, or else the earliest, is the model's time `start`.
    """
    chosen, content = _chosen(where), None
    if not isinstance(data, str | os.PathLike):
        if not hasattr(data, "keys"):
            raise UsageError("the data must be the path of a CSV file, a DataFrame, or a dict of columns")
        data = _with_index(data)
        if not (origin or chosen) and (found := _from_numbers(data, time, wanted)):
            return found
        data, content = "the data", _as_csv(data)
    table = read_table(data, options, content, (*wanted, *chosen, *filter(None, [time])))
    for name, values in chosen.items():
        table = table.where(name, values)
    columns = {name: np.array(table.numbers(name, missing=True), float) for name in wanted}
    time = time or _time_name(
        [name for name in _holding_values(table) if loose(name) not in map(loose, chosen)], wanted
    )
    days, first = _days(table, time, start, origin)
    lines = [line - (content is not None) for line in table.lines]
    result = Data(str(data), table.names[table.find(time)], days, columns, lines, first, start, content is None)
    used = {table.find(name) for name in (time, *wanted, *chosen)}
    others = [at for at in range(len(table.names)) if at not in used and table.names[at]] if _repeats(days) else []
    return result, {table.names[at]: table.texts(at) for at in others}


def _chosen(where: Where | None) -> dict[str, list[str]]:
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
    """The first column with a usual name for time, or else the first column."""
    taken = set(map(loose, used))
    for name in names:
        if name.casefold() in _TIME_NAMES and loose(name) not in taken:
            return name
    if not names or loose(names[0]) in taken:
        raise EpiError(
            f"which of the columns {', '.join(names[:12])} holds the time? Name it with --time (time= in Python)."
        )
    return names[0]


def _from_numbers(data: Any, time: str | None, wanted: Sequence[str]) -> _Read | None:
    """The short way, for columns of finite numbers under their exact names."""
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


def _days(table: Table, time: str, start: float, origin: str | date | None) -> tuple[Array, datetime | None]:
    """The model's times, and the date of its start. With an origin, numbers may be a spreadsheet's serial dates."""
    numbers, first = table.times(time)
    times = np.array(numbers, float)
    if origin is None:
        return times + (0.0 if first is None else start), first
    if first is None:
        if (first := serial_date(times.min())) is None:
            raise UsageError(f"an origin needs dates, but the column {time!r} holds numbers")
        times -= times.min()
    try:
        chosen = datetime.fromisoformat(str(origin)).replace(tzinfo=first.tzinfo)
    except ValueError:
        raise UsageError(f"the origin {str(origin)!r} is no date; write it like 2020-03-01") from None
    return times + start + (first - chosen) / timedelta(days=1), chosen

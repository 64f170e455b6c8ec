"""Observations for a fit, from a CSV file, a DataFrame or a mapping of columns."""

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import EpiError, UsageError
from ...common.tables import TableOptions, read_table

Array = NDArray[np.float64]
_TIME_NAMES = {"t", "time", "times", "day", "days", "week", "weeks", "month", "year", "date"}


@dataclass(frozen=True, eq=False)
class Data:
    """Rows are in the order given. A missing value is NaN."""

    source: str
    time_name: str
    times: Array
    columns: dict[str, Array]
    lines: Sequence[int] | None = None
    origin: datetime | None = None
    """The date of the model's start, if the times were dates."""

    def place(self, row: int) -> str:
        return f"{self.source}, row {row + 1}" if self.lines is None else f"{self.source}:{self.lines[row]}"


def read_data(
    data: Any, time: str | None, wanted: Sequence[str], start: float, origin: str | date | None, options: TableOptions
) -> Data:
    """Dates become days: the date `origin`, or else the earliest, is the model's time `start`."""
    if isinstance(data, str | os.PathLike):
        result = _from_table(Path(data), None, time, wanted, start, origin, options)
    elif hasattr(data, "keys"):
        if hasattr(data, "reset_index") and (data.index.name is not None or data.index.dtype.kind == "M"):
            data = data.rename_axis(data.index.name or "date")
            data = data.reset_index(drop=data.index.name in data)
        numbers = None if origin else _from_numbers(data, time, wanted)
        result = numbers or _from_table(Path("the data"), _as_csv(data), time, wanted, start, origin, options)
    else:
        raise UsageError("the data must be the path of a CSV file, a DataFrame, or a dict of columns")
    if not len(result.times):
        raise EpiError(f"{result.source} has no rows of data")
    if not result.times.min() >= start:
        row = int(np.argmin(result.times))
        raise EpiError(
            f"{result.place(row)}: the time {result.times[row]:g} in {result.time_name!r} lies before the model's "
            f"start, {start:g}. Start the spec's `time` earlier, or leave this row out."
        )
    return result


def _time_name(names: Sequence[str], wanted: Sequence[str]) -> str:
    """The first column with a usual name for time, or else the first column."""
    matched = {name.casefold() for name in wanted}
    for name in names:
        if name.casefold() in _TIME_NAMES and name.casefold() not in matched:
            return name
    if not names or names[0].casefold() in matched:
        raise EpiError(
            f"which of the columns {', '.join(names[:12])} holds the time? Name it with --time (time= in Python)."
        )
    return names[0]


def _from_numbers(data: Any, time: str | None, wanted: Sequence[str]) -> Data | None:
    """The short way, for columns of finite numbers under their exact names."""
    time = time or _time_name([str(name) for name in data], wanted)
    try:
        times, *columns = arrays = [np.asarray(data[name]) for name in (time, *wanted)]
    except (KeyError, ValueError):
        return None
    if any(array.dtype.kind not in "iuf" or array.shape != (times.size,) or np.isinf(array).any() for array in arrays):
        return None
    if np.isnan(times).any():
        return None
    return Data(
        "the data", time, times.astype(float), {a: b.astype(float) for a, b in zip(wanted, columns, strict=True)}
    )


def _as_csv(data: Any) -> bytes:
    """Anything else goes through the table reader, which knows dates and says what is wrong."""
    text = io.StringIO()
    try:
        rows = list(zip(*(data[name] for name in data), strict=True))
    except (TypeError, ValueError):
        raise UsageError("the data's columns must be sequences of one length") from None
    cells = ([("" if str(cell) in ("nan", "NaT", "<NA>", "None") else cell) for cell in row] for row in rows)
    csv.writer(text).writerows([list(data), *cells])
    return text.getvalue().encode()


def _from_table(
    path: Path,
    content: bytes | None,
    time: str | None,
    wanted: Sequence[str],
    start: float,
    origin: str | date | None,
    options: TableOptions,
) -> Data:
    table = read_table(path, options, data=content, wanted=(*wanted, time) if time else tuple(wanted))
    columns = {name: np.array(table.numbers(name, missing=True), float) for name in wanted}
    time = time or _time_name(table.names, wanted)
    times, first = table.times(time)
    shift = 0.0
    if origin is not None:
        if first is None:
            raise UsageError(f"an origin needs dates, but the column {time!r} holds numbers")
        try:
            chosen = datetime.fromisoformat(str(origin)).replace(tzinfo=first.tzinfo)
        except ValueError:
            raise UsageError(f"the origin {str(origin)!r} is no date; write it like 2020-03-01") from None
        shift, first = (first - chosen) / timedelta(days=1), chosen
    days = np.array(times, float) + (0.0 if first is None else start + shift)
    return Data(
        str(path), table.names[table.find(time)], days, columns, table.lines if content is None else None, first
    )

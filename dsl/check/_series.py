"""The time series of an input, from a table."""

import math
import re
from datetime import timedelta
from itertools import pairwise

from ...common.tables import Table, TableError, TableOptions, offset_of, parse_date, read_table


def read_series(
    file: str, data: bytes, options: TableOptions, name: str, time: str | None, value: str | None, origin: str | None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Increasing times and their values. Rows with no value are left out. Dates count in days from `origin`."""
    table = read_table(file, options, data, [column for column in (time, value) if column])
    if time is None:
        time = next(filter(table.has, ("t", "time", "day", "date")), table.names[0])
    times, first_date = table.times(time, dated=origin is not None)
    if origin is not None:
        start = parse_date(origin)
        if start is None or not origin[:4].isdigit():
            raise TableError(
                f"the origin {origin!r} is no date", f"write it like {options.spell('origin', '2020-03-31')}"
            )
        if first_date is None:
            raise TableError(f"{file}: column {time} holds numbers, not dates", "leave out the origin")
        if re.search(r":\d\d ?(z|utc|[-+][\d:]+)$", origin, re.I):
            start += offset_of(table.texts(table.find(time))[times.index(0)]) - offset_of(origin)
        times = [day + (first_date - start) / timedelta(days=1) for day in times]
    values = table.numbers(value or _value_column(table, file, name, time, options), missing=True)
    points = sorted(point for point in zip(times, table.lines, values, strict=True) if not math.isnan(point[2]))
    if not points:
        raise TableError(f"{file} has no values for {name}", "fill in the column")
    for (earlier, line, _), (later, other_line, _) in pairwise(points):
        if earlier == later:
            choice = options.spell("where", "COLUMN=VALUE")
            remedy = f"keep one row for each time, or choose rows with {choice}; for jumps, use step(...)"
            raise TableError(f"{file}, line {other_line}: the time is the same as on line {line}", remedy)
    return tuple(point[0] for point in points), tuple(point[2] for point in points)


def _value_column(table: Table, file: str, name: str, time: str, options: TableOptions) -> str:
    if table.has(name):
        return name
    used = {table.find(column) for column in (time, *options.where) if table.has(column)}
    others = [column for position, column in enumerate(table.names) if column and position not in used]
    if len(others) != 1:
        remedy = f"give {options.spell('value', *others[:4])}" if others else "add a column of values"
        raise TableError(f"{file}: it is not clear which column holds {name}", remedy)
    return others[0]

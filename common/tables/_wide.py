"""Tables whose times run across the columns, with a row for each series. They are turned to the usual form."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, takewhile

from .. import closest, printable
from ._dates import looks_like_dates
from ._grid import SAMPLE_ROWS, Grid, Row, is_value, loose
from ._numbers import Cell
from ._options import TableError
from ._table import Table

_FEWEST_TIMES = 3
_AS_R_WRITES = re.compile(r"X\d+\.\d+\.\d+")  # a date in a column's name


class _Turned(Table):
    """`lines_of` tells where each column came from, so that a message names the right cell."""

    def __init__(self, grid: Grid, header: Row, rows: list[Row], lines_of: dict[str, int]) -> None:
        super().__init__(grid, header, rows)
        self._lines_of = lines_of

    def cells(self, name: str) -> list[Cell]:
        position = self.find(name)
        line = self._lines_of.get(self.names[position], self._header.line)
        return [Cell(text, line, time) for text, time in zip(self.texts(position), self.texts(0), strict=True)]


def turned(grid: Grid, wanted: Sequence[str]) -> Table | None:
    """None unless a row of times stands above all the wanted names, and is not itself below a header."""
    position = next((at for at, row in enumerate(grid.rows[:SAMPLE_ROWS]) if row.values > 1 or _times(row)), 0)
    above, header, body = grid.rows[:position], grid.rows[position], grid.rows[position + 1 :]
    if not (found := _times(header)) or set(wanted) & set(found[1]):
        return None
    first, times = found
    if not body or any(row.filled >= header.filled - 1 for row in above):
        return None
    labels = [header.cell(column) or f"column {column + 1}" for column in range(first)]
    names = [name for name in wanted if loose(name) not in map(loose, labels)]
    in_rows = {loose(cell) for row in body for cell in row.cells[:first]}
    are_dates = looks_like_dates([Cell(time, header.line, "") for time in times])
    if not (are_dates or in_rows & set(map(loose, names))):
        return None
    rows = [row for row in body if len(row.cells) > first]
    table = Table(grid, Row(header.line, labels), rows).chosen()
    if not names:
        names = [name for row in table.rows if (name := next(filter(None, row.cells[:first]), ""))]
    series = {name: _row(table, name) for name in names}
    time = labels[0] if first == 1 and header.cells[0] else "date" if are_dates else "time"
    columns = [
        Row(header.line, [text, *(row.cell(at) for row in series.values())]) for at, text in enumerate(times, first)
    ]
    return _Turned(grid, Row(header.line, [time, *series]), columns, {name: row.line for name, row in series.items()})


def _times(row: Row) -> tuple[int, list[str]] | None:
    """Where a run of dates or of growing numbers begins, after some labels; and that run."""
    cells = [cell[1:].replace(".", "/") if _AS_R_WRITES.fullmatch(cell) else cell for cell in row.cells]
    first = next((column for column, cell in enumerate(cells) if is_value(cell)), 0)
    times = list(takewhile(is_value, cells[first:]))
    if not first or len(times) < _FEWEST_TIMES or any(map(is_value, cells[first + len(times) :])):
        return None
    with suppress(ValueError):
        if any(earlier >= later for earlier, later in pairwise(float(time.replace(",", ".")) for time in times)):
            return None
    return first, times


def _row(table: Table, name: str) -> Row:
    """The one row that has this name among its labels."""
    width, grid = len(table.names), table.grid
    rows = [row for row in table.rows if name in row.cells[:width]]
    rows = rows or [row for row in table.rows if loose(name) in map(loose, row.cells[:width])]
    if not rows:
        known = [cell for row in table.rows for cell in row.cells[:width] if cell and not is_value(cell)]
        match = closest(name, known)
        remedy = (
            f"did you mean {printable(match)}?"
            if match
            else f"its rows are {printable(', '.join(dict.fromkeys(known)), 200)}"
        )
        raise TableError(f"{grid.file} has its times across the columns, and no row {printable(name)}", remedy)
    if len(rows) > 1:
        where = f"{grid.file}, lines {rows[0].line} and {rows[1].line}: {len(rows)} rows are named {printable(name)}"
        differing = [at for at in range(width) if len({row.cell(at) for row in rows}) > 1]
        if not differing:
            raise TableError(where, "rename all but one")
        at = min(differing, key=lambda at: is_value(rows[0].cell(at)))
        choice = grid.options.spell("where", f"{table.names[at]}={rows[0].cell(at)}")
        raise TableError(
            f"{where}, and {printable(table.names[at])} tells them apart", f"choose one, as in {printable(choice, 200)}"
        )
    return rows[0]

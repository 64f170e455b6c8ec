"""The one reader of tables with named columns: where the header is, and which rows hold the data."""

import os
import re
import statistics
from collections.abc import Sequence
from pathlib import Path

from .. import TextError, limits, printable, read_bytes
from ._grid import SAMPLE_ROWS, Grid, Row, is_missing, is_value, loose, read_grid
from ._options import TableError, TableOptions
from ._table import Table
from ._wide import turned

_UNIT = re.compile(r"[(\[](?![-+\d., ]+.$).*[)\]]")  # but not the (5) of accounts
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)


def read_table(
    path: str | os.PathLike[str],
    options: TableOptions | None = None,
    data: bytes | None = None,
    wanted: Sequence[str] = (),
) -> Table:
    """`data` stands in for the file's content. `wanted` name columns or, where times run across, rows."""
    file = printable(str(path), 200)
    try:
        data = read_bytes(Path(path), limits.TABLE_BYTES) if data is None else data
    except TextError as error:
        raise TableError(f"cannot read {file}: {error}", "name a CSV, Excel or Parquet file") from error
    grid = read_grid(file, data, options or TableOptions(), wanted=wanted)
    if wide := turned(grid, wanted):
        return wide
    start = _header_position(grid, set(map(loose, (*wanted, *grid.options.where))))
    header = grid.rows[start]
    rows = _without_notes([row for row in grid.rows[start + 1 :] if row.cells != header.cells], header)
    if len(rows) > 1 and _holds_units(rows[0]):
        del rows[0]
    if len(rows) > 1 and _TOTAL.fullmatch(rows[-1].cells[0]) and is_value(rows[-2].cells[0]):
        del rows[-1]
    if not rows:
        raise TableError(f"{file} has no rows below its header on line {header.line}", "add the data")
    if all(len(row.cells) == len(header.cells) + 1 and not Row(0, row.cells[:1]).values for row in rows):
        header = Row(header.line, ["", *header.cells])  # R writes no corner above its row labels
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise TableError(
                f"{file}, line {row.line}: {len(row.cells)} cells, but the header on line {header.line} has "
                f"{len(header.cells)}",
                "name every column; where commas part the cells, write numbers without commas, or in quotes",
            )
    return Table(grid, header, rows).chosen()


def _header_position(grid: Grid, wanted: set[str]) -> int:
    """The row with the wanted names; else the fullest row of text above the data, and the last of several."""
    sample = grid.rows[:SAMPLE_ROWS]
    for position, row in enumerate(sample if wanted else ()):
        if wanted <= set(map(loose, row.cells)) and (len(wanted) > 1 or row.filled > 1):
            return position
    data = [row for row in sample if row.values]
    if not data:
        return 0
    values = statistics.median_high(row.values for row in data)
    width = statistics.median_high(row.filled for row in data)
    ranks = []
    for position, row in enumerate(sample):
        if row.values >= values:
            break
        if not _holds_units(row) and row.values < row.filled:
            ranks.append((min(row.filled + (not row.cells[0]), width), not row.values, position))
    if not ranks:
        raise TableError(f"{grid.file}, line {sample[0].line}: the table has no header", "add a row of column names")
    return max(ranks)[-1]


def _holds_units(row: Row) -> bool:
    return all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in row.cells)


def _without_notes(rows: list[Row], header: Row) -> list[Row]:
    """Notes below a table have no numbers, and fill one cell or stand apart from it."""
    end = len(rows)
    while end and not rows[end - 1].values:
        end -= 1
    notes: Sequence[Row] = rows[end:]
    apart = bool(end and notes) and notes[0].line > rows[end - 1].line + 1
    return rows[:end] if apart or (end and header.filled > 1 and all(row.filled == 1 for row in notes)) else rows

"""The one reader of tables with named columns, as people and spreadsheets save them. Standard library only."""

import os
import re
import statistics
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from .. import TextError, canonical, closest, limits, printable, read_bytes, spelled
from ._dates import looks_like_dates, read_dates
from ._grid import SAMPLE_ROWS, Grid, Row, is_missing, is_value, read_grid
from ._numbers import Cell, plain_numbers
from ._options import TableError, TableOptions

_UNIT = re.compile(r"[(\[](?![-+\d., ]+.$).*[)\]]")  # but not the (5) of accounts
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)


def loose(name: str) -> str:
    """The key under which `In bed` and `in_bed` are one heading."""
    return re.sub(r"[\s_]", "", canonical(name).replace("–", "-")).casefold()


def _spelling(cell: str) -> str | float:
    """The key under which `North` and `north` are one value, and so are 1 and 1.0."""
    return float(cell) if re.fullmatch(r"[-+]?[0-9]{1,15}(\.[0-9]*)?", cell) else loose(cell)


class Table:
    def __init__(self, grid: Grid, header: Row, rows: list[Row]) -> None:
        self._grid = grid
        self._header = header
        self._rows = rows
        width = len(header.cells)
        self._columns = [c for c in range(width) if header.cells[c]]
        if not header.cells[0] and any(row.cells[0] for row in rows):
            self._columns.insert(0, 0)  # row labels, under an empty corner
        self.names = tuple(header.cells[column] for column in self._columns)
        self.lines = tuple(row.line for row in rows)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str) -> int:
        """The position in `names`: of the exact name, or else of the same name in another letter case."""
        matches = self._matches(name)
        where = f"{self._grid.file}, line {self._header.line}"
        if len(matches) > 1:
            raise TableError(f"{where}: {len(matches)} columns are named {printable(name)}", "rename all but one")
        if not matches:
            remedy = f"its columns are {printable(', '.join(self.names), 200)}"
            if not "".join(self.names).isascii() and not name.isascii():
                remedy += (
                    f"; if those look wrong, name the code page, as in {self._grid.options.spell('encoding', 'cp1250')}"
                )
            elif match := closest(name, self.names):
                remedy = f"did you mean {printable(match)}?"
            raise TableError(f"{where}: there is no column {printable(name)}", remedy)
        return matches[0]

    def _matches(self, name: str) -> list[int]:
        for key in (spelled, canonical, loose):
            if found := [position for position, known in enumerate(self.names) if key(known) == key(name)]:
                return found
        return []

    def where(self, name: str, values: Iterable[str]) -> "Table":
        """The rows with one of these values in a column: the very text, or else the same in another spelling."""
        texts, kept = self.texts(self.find(name)), set()
        known = list(dict.fromkeys(texts))
        for value in map(str.strip, values):
            matches = [value] if value in known else [text for text in known if _spelling(text) == _spelling(value)]
            if not matches:
                match = closest(value, known)
                remedy = (
                    f"did you mean {printable(match)}?" if match else f"it holds {printable(', '.join(known), 200)}"
                )
                raise TableError(f"{self._grid.file}: no row has {printable(value)!r} in {printable(name)}", remedy)
            kept.update(matches)
        if not kept:
            raise TableError(f"no value is given for {printable(name)}", "name at least one")
        return Table(
            self._grid, self._header, [row for row, text in zip(self._rows, texts, strict=True) if text in kept]
        )

    def texts(self, position: int) -> list[str]:
        return [row.cell(self._columns[position]) for row in self._rows]

    def cells(self, name: str) -> list[Cell]:
        column = self._columns[self.find(name)]
        return [Cell(row.cell(column), row.line, self._header.cells[column]) for row in self._rows]

    def plain_numbers(self, name: str, missing: bool = False) -> list[str]:
        return plain_numbers(self.cells(name), self._grid, missing)

    def numbers(self, name: str, missing: bool = False) -> list[float]:
        """With `missing`, an empty cell or NA gives NaN in place of an error."""
        return list(map(float, self.plain_numbers(name, missing)))

    def times(self, name: str) -> tuple[list[float], datetime | None]:
        """Numbers as they are; or dates as days since the earliest, and that date."""
        cells = self.cells(name)
        if not looks_like_dates(cells):
            return self.numbers(name), None
        dates = read_dates(cells, self._grid)
        origin = min(dates)
        return [(date - origin) / timedelta(days=1) for date in dates], origin


def read_table(
    path: str | os.PathLike[str],
    options: TableOptions | None = None,
    data: bytes | None = None,
    wanted: Iterable[str] = (),
) -> Table:
    """`data` stands in for the file's content. `wanted` are names that the header is known to hold."""
    file = printable(str(path), 200)
    try:
        data = read_bytes(Path(path), limits.TABLE_BYTES) if data is None else data
    except TextError as error:
        raise TableError(f"cannot read {file}: {error}", "name a CSV file") from error
    grid = read_grid(file, data, options or TableOptions())
    start = _header_position(grid, {loose(name) for name in wanted})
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
    return Table(grid, header, rows)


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

"""A table's named columns, as numbers or times."""

import copy
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from unicodedata import normalize

from .. import canonical, closest, printable, spelled
from ._dates import looks_like_dates, read_dates, serial_date
from ._grid import Grid, Row, loose
from ._numbers import Cell, plain_numbers
from ._options import TableError


def _spelling(cell: str) -> str | float:
    """The key under which `North` and `north.` are one value, and so are 1 and 1.0."""
    return (
        float(cell)
        if re.fullmatch(r"[-+]?[0-9]{1,15}(\.[0-9]*)?", cell)
        else loose(normalize("NFKC", cell)).rstrip(".")
    )


class Table:
    def __init__(self, grid: Grid, header: Row, rows: list[Row]) -> None:
        self.grid = grid
        self._header = header
        self.rows = rows
        width = len(header.cells)
        self._columns = [c for c in range(width) if header.cells[c]]
        if not header.cells[0] and any(row.cells[0] for row in rows):
            self._columns.insert(0, 0)  # row labels, under an empty corner
        self.names = tuple(header.cells[column] for column in self._columns)

    @property
    def lines(self) -> tuple[int, ...]:
        return tuple(row.line for row in self.rows)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def find(self, name: str) -> int:
        """The position in `names`: of the exact name, or else of the same name in another letter case."""
        matches = self._matches(name)
        where = f"{self.grid.file}, line {self._header.line}"
        if len(matches) > 1:
            raise TableError(f"{where}: {len(matches)} columns are named {printable(name)}", "rename all but one")
        if not matches:
            remedy = f"its columns are {printable(', '.join(self.names), 200)}"
            if not "".join(self.names).isascii() and not name.isascii():
                remedy += (
                    f"; if those look wrong, name the code page, as in {self.grid.options.spell('encoding', 'cp1250')}"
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

    def only(self, kept: Iterable[bool]) -> "Table":
        table = copy.copy(self)
        table.rows = [row for row, is_kept in zip(self.rows, kept, strict=True) if is_kept]
        return table

    def chosen(self) -> "Table":
        """The rows that the option `where` asks for."""
        table = self
        for name, values in self.grid.options.where.items():
            table = table._where(name, values)
        return table

    def unlabelled(self) -> Grid:
        """The header and the rows, without the columns that chose them."""
        left_out = {self._columns[self.find(name)] for name in self.grid.options.where}
        rows = ([c for at, c in enumerate(row.cells) if at not in left_out] for row in (self._header, *self.rows))
        return replace(self.grid, rows=list(map(Row.of, (self._header.line, *self.lines), rows)))

    def _where(self, name: str, values: Iterable[str]) -> "Table":
        """The rows with one of these values in a column, in any spelling."""
        texts, kept = self.texts(self.find(name)), set()
        known = list(dict.fromkeys(texts))
        for value in map(str.strip, values):
            matches = [text for text in known if _spelling(text) == _spelling(value)]
            if not matches:
                match = closest(value, known)
                remedy = (
                    f"did you mean {printable(match)}?" if match else f"it holds {printable(', '.join(known), 200)}"
                )
                raise TableError(f"{self.grid.file}: no row has {printable(value)!r} in {printable(name)}", remedy)
            kept.update(matches)
        if not kept:
            raise TableError(f"no value is given for {printable(name)}", "name at least one")
        return self.only(text in kept for text in texts)

    def texts(self, position: int) -> list[str]:
        return [row.cell(self._columns[position]) for row in self.rows]

    def cells(self, name: str) -> list[Cell]:
        column = self._columns[self.find(name)]
        return [Cell(row.cell(column), row.line, self._header.cells[column]) for row in self.rows]

    def plain_numbers(self, name: str, missing: bool = False) -> list[str]:
        return plain_numbers(self.cells(name), self.grid, missing)

    def numbers(self, name: str, missing: bool = False) -> list[float]:
        """With `missing`, an empty cell or NA gives NaN in place of an error."""
        return list(map(float, self.plain_numbers(name, missing)))

    def times(self, name: str, dated: bool = False) -> tuple[list[float], datetime | None]:
        """Numbers as they are; or dates as days since the earliest, and that date.

        If the column is known to be `dated`, numbers such as 43892 are a spreadsheet's dates.
        """
        cells = self.cells(name)
        if not looks_like_dates(cells):
            least = min(numbers := self.numbers(name))
            first = serial_date(least) if dated else None
            return [number - least for number in numbers] if first else numbers, first
        dates = read_dates(cells, self.grid)
        origin = min(dates)
        return [(date - origin) / timedelta(days=1) for date in dates], origin

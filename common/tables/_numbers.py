"""The numbers in a table's cells, whichever marks part their decimals and their thousands."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .. import printable
from ._grid import SAMPLE_ROWS, Grid, is_missing
from ._options import TableError
from ._sheets import Exact


class Cell(NamedTuple):
    text: str
    line: int
    column: str


def _pattern(point: str, group: str) -> re.Pattern[str]:
    in_threes = rf"[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+"
    in_lakhs = rf"[1-9][0-9]?(?:[{group}][0-9][0-9])+[{group}][0-9]{{3}}"
    whole = rf"(?:[0-9]+|{in_threes}|{in_lakhs})"
    return re.compile(rf"[-+−–]?(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][-+−]?[0-9]+)?")


_READINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIGNS = {"−": "-", "–": "-", "+": None, " ": None, "'": None, "’": None}
_TO_PLAIN = {".": str.maketrans(_SIGNS | {",": None}), ",": str.maketrans(_SIGNS | {".": None, ",": "."})}


def plain_numbers(cells: Sequence[Cell], grid: Grid, missing: bool = False) -> list[str]:
    """Each as text that `float` reads; "nan" for an empty cell, if those are allowed."""
    point = grid.options.decimal or _decimal_mark(cells, grid)
    matches, table = _READINGS[point].fullmatch, _TO_PLAIN[point]
    numbers = []
    for cell in cells:
        if isinstance(cell.text, Exact):
            numbers.append(cell.text.replace("+", ""))
        elif matches(cell.text) and math.isfinite(float(plain := cell.text.translate(table))):
            numbers.append(plain)
        elif missing and is_missing(cell.text):
            numbers.append("nan")
        else:
            raise _not_a_number(cell, grid, point)
    return numbers


def where(cell: Cell, grid: Grid) -> str:
    return f"{grid.file}, line {cell.line}, column {printable(cell.column)}"


def _shown_marks(texts: Iterable[str]) -> list[str]:
    """The decimal mark of each text that can be read in only one way."""
    fits = ([point for point, reading in _READINGS.items() if reading.fullmatch(text)] for text in texts)
    return [points[0] for points in fits if len(points) == 1]


def _decimal_mark(cells: Sequence[Cell], grid: Grid) -> str:
    marked = [cell for cell in cells if ("." in cell.text or "," in cell.text) and not isinstance(cell.text, Exact)]
    for cell in marked:
        if shown := _shown_marks([cell.text]):
            return shown[0]
    doubtful = next((cell for cell in marked if _READINGS["."].fullmatch(cell.text)), None)
    if doubtful is None:
        return "."
    elsewhere = set(_shown_marks(text for row in grid.rows[:SAMPLE_ROWS] for text in row.cells if type(text) is str))
    if len(elsewhere) == 1:
        return elsewhere.pop()
    usual = "," if grid.delimiter == ";" else "."
    # Text among a workbook's numbers is what the spreadsheet itself would not read in the usual way.
    is_odd = any(isinstance(cell.text, Exact) for cell in cells)
    is_odd |= len(marked) > 1 and any(re.fullmatch("[1-9][0-9][0-9]", cell.text) for cell in cells)  # 870, 1.094, 1.310
    if not (elsewhere or is_odd) and all(usual in cell.text for cell in marked):
        return usual
    readings = [float(doubtful.text.translate(_TO_PLAIN[point])) for point in ".,"]
    raise TableError(
        f"{where(doubtful, grid)}: {doubtful.text} is ambiguous, as its mark may part thousands or decimals",
        f"give {grid.options.spell('decimal', '.')} to read {readings[0]:g}, "
        f"or {grid.options.spell('decimal', ',')} to read {readings[1]:g}",
    )


def _not_a_number(cell: Cell, grid: Grid, point: str) -> TableError:
    if is_missing(cell.text):
        return TableError(f"{where(cell, grid)}: the value is missing", "fill it in; write 0 if there is none")
    remedy = "write a plain number, with no unit or note"
    if _READINGS[point].fullmatch(cell.text):
        remedy = "it lies beyond the limit of double precision, 1.8e308"
    elif _shown_marks([cell.text]):
        remedy = f"the decimal mark here is {point!r}, so write all numbers with it"
    elif cell.text.endswith("%"):
        remedy = "write a share as a number: 0.05, not 5%"
    return TableError(f"{where(cell, grid)}: {printable(cell.text)!r} is not a number", remedy)

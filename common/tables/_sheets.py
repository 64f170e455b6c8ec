"""Files whose cells have types: workbooks, read by calamine, and Parquet, read by Arrow. Each cell becomes text."""

import importlib
import io
import math
import zipfile
from collections.abc import Callable
from datetime import datetime, time
from decimal import Decimal
from types import ModuleType
from typing import Any

from .. import closest, limits, printable
from ._options import TableError, TableOptions

Cells = list[list[str]]
_ZIP, _OLD_OFFICE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_MOST_UNPACKED = 10 * limits.TABLE_BYTES  # XML takes about ten times the room of CSV


class Exact(str):
    """A cell that held a number, so that its point is a decimal point whatever the rest of the file writes."""

    __slots__ = ()


def typed_cells(file: str, data: bytes, options: TableOptions, suits: Callable[[Cells], bool]) -> Cells | None:
    """None for a file of text. Of several sheets, the one that is named or else the only one that `suits`."""
    if data.startswith((_ZIP, _OLD_OFFICE)):
        return _workbook(file, data, options, suits)
    if options.sheet is not None:
        raise TableError(f"{file} is no workbook, and has no sheets", f"leave out {options.spell('sheet', 'NAME')}")
    return _parquet(file, data) if data.startswith(_PARQUET) and b"\0" in data else None


def _library(name: str, file: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        remedy = 'run `pip install ".[tables]"` in epi\'s source folder, or save it as CSV'
        raise TableError(f"reading {file} needs {name.partition('.')[0].replace('_', '-')}", remedy) from None


def _workbook(file: str, data: bytes, options: TableOptions, suits: Callable[[Cells], bool]) -> Cells:
    calamine = _library("python_calamine", file)
    try:
        if data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                    raise TableError(f"{file} is too large once it is unpacked", "save the sheet that you need as CSV")
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is not None:
            return _sheet(book.get_sheet_by_name(_named(file, options.sheet, book.sheet_names)))
        shown = (each.name for each in book.sheets_metadata if each.visible == calamine.SheetVisibleEnum.Visible)
        sheets = {name: cells for name in shown if any(map(any, cells := _sheet(book.get_sheet_by_name(name))))}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        remedy = "if it has a password, remove that; or save it as xlsx or CSV"
        raise TableError(f"cannot read {file} as a workbook: {printable(str(error), 100)}", remedy) from error
    names = list(filter(lambda name: suits(sheets[name]), sheets)) or list(sheets)
    if len(names) > 1:
        choices = printable(options.spell("sheet", *names), 300)
        raise TableError(f"{file} has {len(names)} sheets that may hold the table", f"give {choices}")
    return sheets[names[0]] if names else []


def _named(file: str, name: str, names: list[str]) -> str:
    found = [name] if name in names else [each for each in names if each.strip().casefold() == name.strip().casefold()]
    if not found:
        match = closest(name, names)
        remedy = f"did you mean {printable(match)}?" if match else f"its sheets are {printable(', '.join(names), 200)}"
        raise TableError(f"{file} has no sheet {printable(name)}", remedy)
    return found[0]


def _sheet(sheet: Any) -> Cells:
    """A label that is merged down several rows belongs to each of them."""
    values = sheet.to_python(skip_empty_area=False) if sheet.height else []
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(values) and left < len(values[top]):
            label = values[top][left]
            for row in values[top + 1 : bottom + 1]:
                if not isinstance(label, int | float) and any(cell != "" for cell in row):
                    row[left] = label
    return [list(map(_text, row)) for row in values]


def _parquet(file: str, data: bytes) -> Cells:
    parquet, arrow = _library("pyarrow.parquet", file), _library("pyarrow", file)
    try:
        table = parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
        # As text, a number of single precision keeps the digits that it was written with.
        columns = [
            column.cast("string").cast("float64") if arrow.types.is_float32(column.type) else column
            for column in table.columns
        ]
        rows = zip(*(column.to_pylist() for column in columns), strict=True)
        return [[name.strip() for name in table.column_names], *(list(map(_text, row)) for row in rows)]
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise TableError(f"cannot read {file} as Parquet: {printable(str(error), 100)}", "write it again") from error


def _text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0")) if math.isfinite(value) else str(value)
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    return " ".join(str(value).split())

"""Columns of numbers, dates or names, written piece by piece as CSV or Parquet."""

import csv
import importlib.util
import io
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..common import EpiError, UsageError, replacing

Piece = Mapping[str, np.ndarray]
_OTHER_FORMATS = (
    ".xlsx",
    ".xls",
    ".ods",
    ".tsv",
    ".json",
    ".gz",
    ".zip",
    ".npy",
    ".h5",
    ".png",
    ".pdf",
    ".svg",
    ".epi",
)
_SPECIAL = re.compile(r'[",\r\n]')
_CELLS_AT_ONCE = 2**16
_CELLS_WORTH_ARROW = 500_000  # from here on, importing pyarrow takes less time than it saves


def write_columns(pieces: Iterable[Piece], path: Path | None) -> None:
    """Write to `path`, whole or not at all, in the format of its suffix; without a path, CSV to standard output."""
    if path is None:
        sys.stdout.flush()
        _write_csv(pieces, sys.stdout.buffer)
        return
    if path.suffix.lower() in _OTHER_FORMATS:
        raise UsageError(f"cannot write a table as {path.suffix}; end the file's name with .csv or .parquet")
    is_parquet = path.suffix.lower() in (".parquet", ".pq")
    if is_parquet and not importlib.util.find_spec("pyarrow"):
        raise EpiError(
            'Parquet files need pyarrow. Run `pip install ".[tables]"` in epi\'s source folder, or write CSV.'
        )
    with replacing(path) as draft, draft.open("wb") as file:
        (_write_parquet if is_parquet else _write_csv)(pieces, file)


def _write_csv(pieces: Iterable[Piece], file: BinaryIO) -> None:
    """Each number has the fewest digits that read back as the same double."""
    write_rows = None
    for piece in pieces:
        columns = [column.view(np.uint8) if column.dtype == bool else column for column in piece.values()]
        if write_rows is None:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(piece)
            file.write(header.getvalue().encode())
            # Arrow pays a price for each column, so it is no help with a wide table.
            is_long = len(columns[0]) > 1000 and len(columns) * len(columns[0]) >= _CELLS_WORTH_ARROW
            suits_arrow = is_long and all(column.dtype.kind in "fiu" for column in columns)
            write_rows = _write_arrow_rows if suits_arrow and importlib.util.find_spec("pyarrow") else _write_rows
        write_rows(columns, file)
        file.flush()


def _write_rows(columns: list[np.ndarray], file: BinaryIO) -> None:
    step = max(_CELLS_AT_ONCE // len(columns), 16)
    for first in range(0, len(columns[0]), step):
        cells = [_cells(column[first : first + step]) for column in columns]
        file.write("\n".join([*map(",".join, zip(*cells, strict=True)), ""]).encode())


def _cells(column: np.ndarray) -> Iterable[str]:
    if column.dtype.kind not in "MU":
        return map(repr, column.tolist())
    texts = column.astype(str).tolist()
    return (
        texts
        if column.dtype.kind == "M"
        else ('"{}"'.format(x.replace('"', '""')) if _SPECIAL.search(x) else x for x in texts)
    )


def _write_arrow_rows(columns: list[np.ndarray], file: BinaryIO) -> None:
    import pyarrow.csv

    table = pyarrow.table(columns, names=[""] * len(columns))
    pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _write_parquet(pieces: Iterable[Piece], file: BinaryIO) -> None:
    import pyarrow.parquet

    tables = (pyarrow.table(dict(piece)) for piece in pieces)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(file, first.schema, use_dictionary=False) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)

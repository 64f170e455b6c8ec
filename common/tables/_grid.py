"""A file as rows of trimmed cells. The delimiter of text is the one that leaves the most numbers and dates whole."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from .. import TextError, canonical, decode
from ._options import TableError, TableOptions
from ._sheets import Cells, typed_cells

SAMPLE_ROWS = 200  # the layout of a file is judged from its start
_END = "\uffff"  # put after the text: a quote that was left open swallows it
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A
_DELIMITERS = "\t;|, "  # the earlier one wins a tie
_PLAIN = {
    **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060" + _END, ""),
    **dict.fromkeys("\xa0\u2009\u202f", " "),
    **{chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.-+/"},  # the full-width forms
}
_MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "–", "—", ".", "..", "?", "<na>"}
_VALUE = re.compile(
    r"""[-+−–]?[.,]?\d[\d.,'’ ]*(?<![, ])(e[-+−]?\d+)?%?
      | \d+([-/.]\ ?\d+){2}([ T]\d[\d:.]*.{0,7})? | \d{4}-W?\d\d
      | (\w+,?\ )?(\d+\w{0,2}[-./ ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-./ ]+\d[\w, :]*""",
    re.VERBOSE | re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Up to the last that is not empty."""

    @classmethod
    def of(cls, line: int, cells: list[str]) -> "Row":
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells)

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def values(self) -> int:
        return sum(map(is_value, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """Empty rows, comment lines and the empty columns of a margin are gone."""

    file: str
    rows: list[Row]
    delimiter: str
    options: TableOptions


def loose(name: str) -> str:
    """The key under which `In bed` and `in_bed` are one heading."""
    return re.sub(r"[\s_]", "", canonical(name).replace("–", "-")).casefold()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a date."""
    return len(cell) < 100 and _VALUE.fullmatch(cell) is not None


def read_grid(
    file: str, data: bytes, options: TableOptions, several_columns: bool = False, wanted: Sequence[str] = ()
) -> Grid:
    """The `wanted` names choose among a workbook's sheets."""

    def suits(sheet: Cells) -> bool:
        texts = {cell for row in sheet for cell in row if type(cell) is str}
        return set(map(loose, wanted)) <= set(map(loose, texts)) and any(
            is_value(cell) for row in sheet for cell in row
        )

    if (cells := typed_cells(file, data, options, suits)) is None:
        rows, delimiter = _split(file, data, options, several_columns)
    else:
        rows, delimiter = [row for row in itertools.starmap(Row.of, enumerate(cells, 1)) if row.cells], "\t"
    if not (rows := _without_comments(rows, delimiter)):
        raise TableError(f"{file} is empty", "save the table in it")
    margin = min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows)
    return Grid(file, [Row(row.line, row.cells[margin:]) for row in rows] if margin else rows, delimiter, options)


def _split(file: str, data: bytes, options: TableOptions, several_columns: bool) -> tuple[list[Row], str]:
    try:
        text = decode(data, options.encoding)
    except TextError as error:
        remedy = f"save it as CSV in UTF-8, or name its code page, as in {options.spell('encoding', 'cp1250')}"
        raise TableError(f"cannot read {file}: {error}", remedy) from error
    text = re.sub(f"[{''.join(_PLAIN)}]", lambda match: _PLAIN[match[0]], text)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's own first line
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = _delimiter(text[:200_000], options, several_columns)
    rows: list[Row] = []
    try:
        rows.extend(_rows(text, delimiter))
    except (csv.Error, ValueError) as error:
        line = rows[-1].line + 1 if rows else 1
        raise TableError(f"{file}, line {line}: cannot split this into cells", "look for an unclosed quote") from error
    return rows, delimiter


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for raw in reader:
        if raw and raw[-1].endswith(_END):
            if raw != [_END]:
                raise csv.Error
            return
        if (row := Row.of(line, [cell.strip() for cell in raw])).cells:
            yield row
        line = reader.line_num + 1


def _without_comments(rows: list[Row], delimiter: str) -> list[Row]:
    kept: list[Row] = []
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        if not _COMMENT.match(row.cells[0]):
            kept.append(row)
        elif not kept and below and below.values and not row.values and not _COMMENT.match(below.cells[0]):
            # NumPy writes the header as a comment, just above the numbers.
            first = row.cells[0].lstrip("# ")
            header = [first, *row.cells[1:]] if first or delimiter != " " else row.cells[1:]
            if len(header) == len(below.cells) and any(header):
                kept.append(Row(row.line, header))
    return kept


def _delimiter(text: str, options: TableOptions, several_columns: bool) -> str:
    scores: dict[str, int] = {}
    for delimiter in filter(text.__contains__, _DELIMITERS):
        rows: list[Row] = []
        with suppress(csv.Error):  # the sample may end inside a quote
            rows.extend(itertools.islice(_rows(text, delimiter), SAMPLE_ROWS))
        rows = _without_comments(rows, delimiter)
        if several_columns or delimiter not in ", " or not _is_one_column(rows, delimiter, options):
            split = [row for row in rows if len(row.cells) > 1]
            if delimiter != " " or (2 * len(split) > len(rows) and not any(scores.values())) or _spaced(split):
                scores[delimiter] = sum(len(cell) for row in split for cell in row.cells if is_value(cell))
    return max(scores, key=scores.__getitem__, default="\t")  # with no delimiter at all, there is one column


def _spaced(rows: list[Row]) -> bool:
    """Whether splitting at spaces gave whole rows of numbers."""
    return 2 * sum(row.values == len(row.cells) for row in rows) > len(rows)


def _is_one_column(rows: list[Row], delimiter: str, options: TableOptions) -> bool:
    """Whether these are single numbers such as `0,5` or `1 000`, cut in two."""
    start = next((position for position, row in enumerate(rows) if row.values), 0)
    headed = start > 0 and len(rows[start - 1].cells) == 1
    pattern = r"[-+−]?[\d. ]+(,\d+([eE][-+]?\d+)?)?" if delimiter == "," else r"[-+−]?\d+( \d{3})*([.,]\d+)?"
    whole = (delimiter.join(row.cells) for row in rows[start:])
    return (headed or options.decimal == delimiter) and all(re.fullmatch(pattern, x) or is_missing(x) for x in whole)

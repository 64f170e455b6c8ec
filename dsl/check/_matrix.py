"""The values of a stratified name, from a table with or without labels.

Labels that are the index's own decide the order. Other labels, such as `V1` or `0-4`, are taken in the order given.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from ...common import name_key, printable
from ...common.tables import (
    Cell,
    Grid,
    Row,
    TableError,
    TableOptions,
    is_missing,
    is_value,
    loose,
    plain_numbers,
    read_grid,
    read_table,
)

Axis = tuple[str, Sequence[str]]  # an index's name and labels
_SINGLE: Axis = ("", ("",))
_MOST_REMARKS = 10


def read_array(file: str, data: bytes, options: TableOptions, axes: Sequence[Axis], column: str | None) -> list[str]:
    """Plain numbers, with the last index running fastest. `column` picks one index's values from a wider table."""
    if column is not None:
        return _from_column(file, data, options, axes[0], column)
    chosen = read_table(file, options, data).unlabelled() if options.where else None
    grid = _labels_first(chosen or read_grid(file, data, options, several_columns=len(axes) > 1), axes)
    rows = [row for row in grid.rows if row.values]
    if len(axes) > 1 and (cells := _long_form(grid, rows, axes)):
        return plain_numbers(cells, grid)
    if len(axes) > 2:
        names = ", ".join(name for name, _ in axes)
        raise TableError(
            f"{file} does not list each element once", f"write a row for each, with the cells {names}, value"
        )
    if len(axes) == 1:
        count = len(axes[0][1])
        across = count > 1 and any(row.values >= count for row in rows) and len(rows) < max(count, 2) + (count < 3)
        across = across and (count > 2 or len(rows) == 1)
        axes = (_SINGLE, axes[0]) if across else (axes[0], _SINGLE)
    return plain_numbers(_rectangle(grid, *axes), grid)


def _labels_first(grid: Grid, axes: Sequence[Axis]) -> Grid:
    """Where one column names every member of the first index, it comes first, and columns of remarks are left out."""
    members = set(map(loose, axes[0][1]))
    width = max(len(row.cells) for row in grid.rows)
    if axes[0][1][0].isdecimal() or len(members) < 2 or width > len(axes[-1][1]) + _MOST_REMARKS:
        return grid
    columns = [{loose(row.cell(column)) for row in grid.rows} for column in range(width)]
    naming = [column for column, cells in enumerate(columns) if members <= cells]
    if len(naming) != 1:
        return grid
    body = [row for row in grid.rows if loose(row.cell(naming[0])) in members]
    headings = {loose(label) for _, labels in axes[1:] for label in labels}
    kept = naming + [
        column
        for column in range(width)
        if column not in naming and (columns[column] & headings or any(is_value(row.cell(column)) for row in body))
    ]
    rows = (Row.of(row.line, [row.cell(column) for column in kept]) for row in grid.rows)
    return replace(grid, rows=[row for row in rows if row.cells]) if len(kept) > 1 else grid


def _from_column(file: str, data: bytes, options: TableOptions, axis: Axis, column: str) -> list[str]:
    table = read_table(file, options, data, [column])
    numbers = table.plain_numbers(column)
    others = [name for name in table.names if table.names.count(name) == 1 and loose(name) != loose(column)]
    candidates = [[cell.text for cell in table.cells(name)] for name in others]
    known = set(map(loose, axis[1]))
    if axis[1][0].isdecimal():  # a column of small counts is no column of labels
        candidates = [labels for labels in candidates if set(map(loose, labels)) == known]
    labels = max(candidates, key=lambda labels: len(known.intersection(map(loose, labels))), default=None)
    return [numbers[position] for position in _order(file, labels, len(numbers), axis, "rows")]


def _long_form(grid: Grid, rows: list[Row], axes: Sequence[Axis]) -> list[Cell] | None:
    """A row for each element: its labels, then its value."""
    if len(rows) != math.prod(len(labels) for _, labels in axes) or any(len(r.cells) != len(axes) + 1 for r in rows):
        return None
    by_labels = {tuple(map(loose, row.cells[:-1])): row for row in rows}
    keys = list(itertools.product(*(map(loose, labels) for _, labels in axes)))
    if len(by_labels) < len(rows) or set(keys) != by_labels.keys():
        return None
    return [Cell(by_labels[key].cells[-1], by_labels[key].line, str(len(axes) + 1)) for key in keys]


def _rectangle(grid: Grid, down: Axis, across: Axis) -> list[Cell]:
    width = len(across[1])
    header, body = _header_and_body(grid, down, across)
    extent = max(len(row.cells) for row in body)
    firsts = [row.cells[0] for row in body]
    named = header is not None and _are_labels(firsts, down, header.cells[-len(firsts) :])
    labelled = not any(is_value(cell) or is_missing(cell) for cell in firsts) or (
        extent == width + 1 and (named or not all(map(is_value, firsts)) or _are_labels(firsts, down))
    )
    count = extent - labelled
    headings = header.cells[-count:] if header and 0 < count <= len(header.cells) <= extent else None
    if across is _SINGLE and count > 1:
        names = [printable(name) for name in headings or ["NAME"]][:4]
        raise TableError(
            f"{grid.file} has {count} columns of values", f"choose one: {grid.options.spell('value', *names)}"
        )
    rows = _order(grid.file, firsts if labelled else None, len(body), down, "rows")
    columns = _order(grid.file, headings, count, across, "columns")
    if labelled and headings and rows == columns and headings != firsts and sorted(headings) == sorted(firsts):
        remedy = f"put them in one order, or name them as the members of {down[0]}"
        raise TableError(f"{grid.file} lists its rows and its columns in different orders", remedy)
    return [Cell(body[r].cell(c + labelled), body[r].line, str(c + labelled + 1)) for r in rows for c in columns]


def _header_and_body(grid: Grid, down: Axis, across: Axis) -> tuple[Row | None, list[Row]]:
    """Titles above and notes below are left out."""
    rows, height = grid.rows, len(down[1])
    widest = max(row.values for row in rows)
    if not widest:
        raise TableError(f"{grid.file} holds no numbers", "save the values in it, with a row for each group")
    numeric = [position for position, row in enumerate(rows) if 2 * row.values >= widest and is_value(row.cells[-1])]
    numeric = numeric or [position for position, row in enumerate(rows) if row.values]
    members = {loose(label) for label in down[1] if label and not label.isdecimal()}
    named = [position for position, row in enumerate(rows) if loose(row.cells[0]) in members]
    if len(named) == height:  # a member's row belongs to the table even where its value is missing
        numeric = sorted(numeric + named)
    start, body = numeric[0], rows[numeric[0] : numeric[-1] + 1]
    while len(body) > height and body[0].filled < body[1].filled - 1:  # a title that ends in a number
        start, body = start + 1, body[1:]
    if len(body) == height + 1:
        first, width = body[0], len(across[1])
        labels = first.cells[-width:]
        if (width > 1 and _are_labels(labels, across, [row.cells[0] for row in body[1:]])) or (
            width == 1 and labels == ["0"] and not first.cells[0]  # as pandas heads a series
        ):
            return first, body[1:]
        if not is_value(first.cells[0]) and first.values < body[1].values:  # a title such as "Contacts, 2020"
            start, body = start + 1, body[1:]
    above = [row for row in rows[:start] if row.filled >= len(across[1])]
    known = set(map(loose, across[1]))
    return max(reversed(above), key=lambda row: len(known.intersection(map(loose, row.cells))), default=None), body


def _are_labels(cells: list[str], axis: Axis, other_side: Sequence[str] = ()) -> bool:
    """Whether numbers are labels, not values: the index's own, a count from 0 or 1, or those of the other side."""
    return sorted(cells) == sorted(axis[1]) or _is_count(cells) or (len(cells) > 1 and cells == list(other_side))


def _is_count(cells: list[str]) -> bool:
    return any(cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1))


def _order(file: str, labels: list[str] | None, count: int, axis: Axis, what: str) -> list[int]:
    """For each member of the index, the position of its row or column."""
    name, members = axis
    if labels is not None and axis is not _SINGLE:
        key = loose if len(set(map(loose, members))) == len(members) else name_key(members)
        positions: dict[str, int] = {}
        wanted = set(map(key, members))
        for position, label in enumerate(labels):
            if positions.setdefault(key(label), position) != position and key(label) in wanted:
                raise TableError(f"{file} has two {what} labelled {printable(label)}", "keep one")
        missing = [member for member in members if key(member) not in positions]
        if not missing and (count == len(members) or not members[0].isdecimal()):
            return [positions[key(member)] for member in members]
        in_place = members[0].isdecimal() and all(map(str.isdecimal, labels)) and labels == sorted(labels, key=float)
        if 0 < len(missing) < len(members) and not in_place:
            strange = [printable(label) for label in labels if key(label) not in wanted]
            remedy = f"its label {strange[0]} is no member of {name}" if strange else "add it"
            raise TableError(f"{file} has no {what[:-1]} labelled {missing[0]}", remedy)
    if count != len(members):
        needs = f"{name} has {len(members)} members" if name else "one is needed"
        remedy = "give one for each member; labels, if any, go in the first row and the first column"
        raise TableError(f"{file} has {count} {what} of values, but {needs}", remedy)
    return list(range(count))

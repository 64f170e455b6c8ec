"""Columns of numbers on a terminal: aligned and rounded, one piece after another."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from . import _terminal as terminal

if TYPE_CHECKING:
    import numpy as np

_ROWS_AT_ONCE = 4096


def aligned(pieces: Iterable[Mapping[str, "np.ndarray"]]) -> Iterator[str]:
    """Blocks of lines, of which the first holds the header. A column grows if a later cell needs more room."""
    widths: list[int] = []
    for piece in pieces:
        for first in range(0, len(next(iter(piece.values()))), _ROWS_AT_ONCE):
            columns = [_cells(values[first : first + _ROWS_AT_ONCE], name) for name, values in piece.items()]
            if not widths:
                columns = [[terminal.harmless(name), *cells] for name, cells in zip(piece, columns, strict=True)]
            widths = [
                max(old, *map(len, cells)) for old, cells in zip(widths or [0] * len(piece), columns, strict=True)
            ]
            yield "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))


def _cells(values: "np.ndarray", name: str) -> list[str]:
    if values.dtype.kind == "f":
        digits = 10 if name == "t" else 6  # 2020.125 and 2020.127 are two times
        return [terminal.number(value, digits) for value in values.tolist()]
    return list(map(terminal.harmless, (values.astype(int) if values.dtype == bool else values).astype(str)))

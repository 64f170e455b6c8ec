"""Plain text for the terminal: numbers, aligned tables, matrices and wrapped paragraphs."""

import math
import re
import shutil
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_WIDEST = 110
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def columns() -> int:
    return max(min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST), 40)


def harmless(text: object) -> str:
    """A user's text cannot move the cursor or recolour the terminal."""
    return _CONTROL.sub(" ", str(text))


def number(value: float | None, digits: int = 6) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e10 else f"{value + 0.0:.{digits}g}"


def eigenvalues(values: Iterable[complex], digits: int = 6, most: int = 8) -> str:
    """A conjugate pair is shown once, with ±."""
    shown = [value for value in map(complex, values) if value.imag >= 0]
    texts = [
        number(value.real, digits) + (f" ± {number(value.imag, digits)}i" if value.imag else "")
        for value in shown[:most]
    ]
    return _listed(texts, sum(2 if value.imag else 1 for value in shown[most:]))


def assignments(values: Mapping[str, float], digits: int = 6, most: int = 12) -> str:
    texts = [f"{name} = {number(value, digits)}" for name, value in list(values.items())[:most]]
    return _listed(texts, len(values) - most)


def _listed(texts: list[str], left_out: int) -> str:
    return ", ".join(texts) + (f", and {left_out} more" if left_out > 0 else "")


def formula(expression: Any) -> str:
    from ...dsl.ir import print_expression

    return print_expression(expression)


def paragraph(text: str, indent: int = 0, hang: int = 0) -> str:
    first, later = " " * indent, " " * (indent + hang)
    return "\n".join(_wrapped(harmless(text), columns(), initial_indent=first, subsequent_indent=later))


def table(
    rows: Iterable[Sequence[object]], header: Sequence[object] | None = None, align: str = "", indent: int = 2
) -> str:
    """`align` has "l" or "r" for each column. A last column that is too long wraps."""
    cells = [[harmless(cell) for cell in row] for row in ([header] if header else []) + list(rows)]
    if not cells:
        return ""
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    sides = align.ljust(len(widths), "l")
    lines = []
    for row in cells:
        *front, last = (_padded(cell, width, side) for cell, width, side in zip(row, widths, sides, strict=False))
        start = " " * indent + "".join(cell + "  " for cell in front)
        room = max(columns() - _width(start), 30)
        first, *more = [last] if _width(last.rstrip()) <= room else _wrapped(last, room)
        lines += [start + first, *(" " * _width(start) + line for line in more)]
    return "\n".join(line.rstrip() for line in lines)


def matrix(name: str, rows: Sequence[Sequence[str]], indent: int = 2) -> str:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    label = f"{name} = "
    return "\n".join(
        " " * indent
        + (" " * _width(label) if at else label)
        + f"[ {'   '.join(_padded(cell, width, 'l') for cell, width in zip(row, widths, strict=True))} ]"
        for at, row in enumerate(rows)
    )


def _wrapped(text: str, width: int, **indents: Any) -> list[str]:
    """Lines that break at spaces only, and never beside = or ±."""
    glued = text.replace(" = ", "\0=\0").replace(" ± ", "\0±\0")
    lines = textwrap.wrap(glued, width, break_long_words=False, break_on_hyphens=False, **indents)
    return [line.replace("\0", " ") for line in lines] or [""]


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.combining(letter) > 0 for letter in text)


def _padded(text: str, width: int, side: str) -> str:
    padding = " " * (width - _width(text))
    return padding + text if side == "r" else text + padding

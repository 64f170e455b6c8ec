"""Sensitivity indices as a table for each quantity, with the weightiest value first, and as a figure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _terminal as terminal

if TYPE_CHECKING:
    from datetime import date

    from matplotlib.axes import Axes

    from ...analysis.sampling import Sensitivity

_SHOWN_TIMES = 6
_LEAST_P = 1e-10  # below this, the t distribution's tail is no guide


def text(result: "Sensitivity") -> str:
    parts = [terminal.paragraph(_title(result))]
    parts += [
        f"{terminal.paragraph(title)}\n{terminal.table(rows, header, 'l' + 'r' * len(header))}"
        for title, header, rows in _tables(result)
    ]
    return "\n\n".join([*parts, *(terminal.paragraph(f"Note: {note}", hang=2) for note in result.notes)])


def html(result: "Sensitivity") -> str:
    from . import _html as h

    parts = [h.tag("p", _title(result))]
    for title, header, rows in _tables(result):
        parts += [h.tag("p", h.tag("code", title)), h.table(header, [[h.name(name), *rest] for name, *rest in rows])]
    return h.fragment(*parts, *map(h.note, result.notes))


def plot(
    result: "Sensitivity", ax: "Axes | None" = None, quantity: str | None = None, origin: "str | date | None" = None
) -> "Axes":
    """A tornado chart for a summary, and curves for a series. On new axes, by default, a panel for each quantity."""
    from ..figures import draw_sensitivity

    return draw_sensitivity(result, ax, quantity, origin)


def _title(result: "Sensitivity") -> str:
    what = "PRCC on a Latin hypercube" if result.method == "prcc" else "Sobol's indices"
    drawn = ", ".join(f"{name} ~ {text}" for name, text in result.distributions.items())
    return f"Sensitivity of {result.model}: {what}, from {len(result.ok):,} runs with {drawn}."


def _tables(result: "Sensitivity") -> Iterator[tuple[str, list[str], list[list[str]]]]:
    is_prcc, interval = result.method == "prcc", f"{100 * result.level:g}% interval"
    for quantity, row in result.indices.items():
        sizes = {name: np.atleast_1d(index.prcc if is_prcc else index.total) for name, index in row.items()}
        names = sorted(row, key=lambda name: -np.nan_to_num(np.abs(sizes[name])).mean())
        if result.t is not None and result.values[quantity].ndim > 1:
            shown = np.unique(np.linspace(0, len(result.t) - 1, _SHOWN_TIMES).round().astype(int)).tolist()
            shown = [at for at in shown if not np.isnan(sizes[names[0]][at])] or shown
            header = ["t", *(terminal.number(result.t[at], 5) for at in shown)]
            rows = [[name, *(_index(sizes[name][at]) for at in shown)] for name in names]
            yield f"{quantity}: {'PRCC' if is_prcc else 'total index'} over time", header, rows
        elif is_prcc:
            rows = [[x, _index(row[x].prcc), _interval(row[x].interval), _p(row[x].p)] for x in names]
            yield quantity, ["", "PRCC", interval, "p"], rows
        else:
            pairs = (((row[x].first, row[x].first_interval), (row[x].total, row[x].total_interval)) for x in names)
            cells = ([text for value, ends in pair for text in (_index(value), _interval(ends))] for pair in pairs)
            rows = [[name, *texts] for name, texts in zip(names, cells, strict=True)]
            yield quantity, ["", "first", interval, "total", interval], rows


def _index(value: float) -> str:
    return "-" if np.isnan(value) else f"{round(value, 3) + 0:.3f}"


def _interval(ends: Any) -> str:
    return "-" if np.isnan(ends[0]) else f"{_index(ends[0])} to {_index(ends[1]):>6}"


def _p(value: float) -> str:
    return f"< {_LEAST_P:g}" if value < _LEAST_P else terminal.number(value, 2)

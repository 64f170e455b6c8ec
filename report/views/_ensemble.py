"""Stochastic runs as a table of how their results spread, and as a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...runtime import model_of
from ..figures import MOST_LINES, stems
from . import _terminal as terminal

if TYPE_CHECKING:
    from datetime import date

    from matplotlib.axes import Axes

    from ...runtime import Ensemble

_HEADER = ("", "mean", "sd", "5%", "median", "95%")
_DIGITS = 5


def text(runs: "Ensemble") -> str:
    title, rows, notes = _summary(runs)
    cells = [(name, *(terminal.number(x, _DIGITS) for x in numbers)) for name, numbers in rows.items()]
    return "\n".join(
        [terminal.paragraph(title), terminal.table(cells, _HEADER, "lrrrrr"), *map(terminal.paragraph, notes)]
    )


def html(runs: "Ensemble") -> str:
    from . import _html as h

    title, rows, notes = _summary(runs)
    cells = [(h.tag("code", name), *numbers) for name, numbers in rows.items()]
    return h.fragment(h.tag("p", title), h.table(_HEADER, cells), *(h.tag("p", note) for note in notes))


def plot(
    runs: "Ensemble",
    ax: "Axes | None" = None,
    quantity: str | Sequence[str] | None = None,
    origin: "str | date | None" = None,
) -> "Axes":
    """Series as bands, with a few runs and the deterministic curve; or the distribution of a summary."""
    from ..figures import draw_ensemble

    return draw_ensemble(runs, quantity, ax, origin)


def _summary(runs: "Ensemble") -> tuple[str, dict[str, list[float]], list[str]]:
    method = runs.method + (f", dt = {runs.dt:g}" if runs.dt else "")
    title = (
        f"{len(runs):,} stochastic run{'s' * (len(runs) != 1)} of {model_of(runs).name} ({method}; seed {runs.seed})."
    )
    columns, rows, notes = dict(runs.summaries), {}, []
    for name in stems(model_of(runs).states)[:MOST_LINES] if len(runs.t) else ():
        columns[f"{name} at t = {terminal.number(runs.t[-1])}"] = runs[name][:, -1].reshape(len(runs), -1).sum(axis=1)
    for name, values in columns.items():
        known = values[np.isfinite(values)]
        rows[name] = [np.nan] * (len(_HEADER) - 1)
        if len(known):
            rows[name] = [
                known.mean(),
                known.std(ddof=1) if len(known) > 1 else np.nan,
                *np.percentile(known, [5, 50, 95]),
            ]
        if missing := len(values) - len(known):
            notes.append(f"{name} has no value in {missing:,} of the runs, which its row leaves out.")
    return title, rows, notes

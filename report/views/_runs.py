"""A sweep as a table of how far its values and results spread, and as a figure."""

from typing import TYPE_CHECKING

import numpy as np

from ...runtime import model_of
from ..figures import MOST_LINES, stems
from . import _terminal as terminal

if TYPE_CHECKING:
    from datetime import date

    from matplotlib.axes import Axes

    from ...runtime import Runs

_HEADER = ("", "", "least", "median", "greatest")


def text(runs: "Runs") -> str:
    title, rows = _summary(runs)
    cells = [(role, name, *map(terminal.number, numbers)) for role, name, *numbers in rows]
    return terminal.paragraph(title) + (f"\n{terminal.table(cells, _HEADER, 'llrrr')}" if cells else "")


def html(runs: "Runs") -> str:
    from . import _html as h

    title, rows = _summary(runs)
    cells = [(role, h.tag("code", name) if "(" in name else h.name(name), *numbers) for role, name, *numbers in rows]
    return h.fragment(h.tag("p", title), h.table(_HEADER, cells) if cells else "")


def plot(
    runs: "Runs", ax: "Axes | None" = None, quantity: str | None = None, origin: "str | date | None" = None
) -> "Axes":
    """A summary or a final value against what was varied, or else a quantity against time in all runs."""
    from ..figures import draw_runs

    return draw_runs(runs, quantity, ax, origin)


def _summary(runs: "Runs") -> tuple[str, list[tuple[str, str, float, float, float]]]:
    title = f"Sweep of {model_of(runs).name}: {len(runs):,} run{'s' * (len(runs) != 1)}."
    if len(failed := np.flatnonzero(~runs.ok)):
        title += f" {len(failed):,} failed, and the results leave them out. Run {failed[0]}: {runs.error(failed[0])}"
    groups = {"varied": runs.vary, "summary": {name: values[runs.ok] for name, values in runs.summaries.items()}}
    if len(runs.t) and runs.ok.any():
        finals = {name: runs[name][:, -1][runs.ok] for name in stems(model_of(runs).states)[:MOST_LINES]}
        groups[f"at t = {terminal.number(runs.t[-1])}"] = {
            f"sum({name})" if values.ndim > 1 else name: values.reshape(len(values), -1).sum(axis=1)
            for name, values in finals.items()
        }
    return title, [
        ("" if position else role, name, values.min(), np.median(values), values.max())
        for role, named in groups.items()
        for position, (name, values) in enumerate(named.items())
        if values.size
    ]

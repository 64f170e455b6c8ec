"""Draw a sweep. The groups of a stratified quantity are added up, and failed runs are left out."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...analysis.core import Case
from ...common import EpiError, UsageError
from ...runtime import model_of
from . import _style as style
from ._series import usual_quantities

if TYPE_CHECKING:
    from ...runtime import Runs

_MOST_CURVES = 200
_MOST_VECTOR_MARKS = 2000  # more would make a PDF or SVG slow to open
_COLOURS = "viridis"


def draw_runs(runs: "Runs", quantity: str | None, ax: Axes | None) -> Axes:
    if not runs.ok.any():
        raise EpiError(
            f"no run of this sweep succeeded, so there is nothing to draw. {runs.error(0) if len(runs) else ''}"
        )
    names = [quantity] if quantity else list(runs.summaries)[:1] or usual_quantities(Case.of(model_of(runs)))
    varied = {name: values[runs.ok] for name, values in runs.vary.items() if values.ndim == 1}
    if names[0] in runs.summaries:
        ax = _against_varied(varied, runs.summaries[names[0]][runs.ok], style.literal(names[0]), ax)
    else:
        groups = [runs[name].reshape(len(runs), len(runs.t), -1) for name in names]
        values = np.concatenate(groups, axis=2).sum(axis=2)[runs.ok]
        label = style.sum_label(names)
        if len(runs.t) == 1:
            ax = _against_varied(varied, values[:, 0], f"{label} at $t$ = {runs.t[0]:g}", ax)
        else:
            ax = style.axes(ax)
            if len(varied) == len(runs.vary) == 1 and len(values) <= _MOST_CURVES:
                _curves(ax, runs.t, values, varied)
            else:
                _bands(ax, runs.t, values)
            ax.set(xlabel="$t$", xmargin=0)
            style.set_ylabel(ax, label)
    if failed := np.count_nonzero(~runs.ok):
        ax.set_title(f"{failed:,} of {len(runs):,} runs failed and are left out", loc="left", fontsize="small")
    return ax


def _against_varied(varied: dict[str, np.ndarray], values: np.ndarray, label: str, ax: Axes | None) -> Axes:
    """A curve for one varied name, a map for two, and a cloud against the first for more."""
    if not varied:
        raise UsageError('this sweep varies whole groups, which give no axis. Vary one element, such as "pop[child]".')
    ax = style.axes(ax)
    (name, x), *others = varied.items()
    dots: dict[str, Any] = {"s": np.clip(8000 / len(x), 1, 30), "linewidths": 0}
    dots["rasterized"] = len(x) > _MOST_VECTOR_MARKS
    ax.set(xlabel=style.label(name), ylabel=label)
    if not others:
        order = np.argsort(x)
        ax.plot(x[order], values[order], marker="o" if len(x) < 20 else "", **style.line_style(len(ax.lines)))
    elif len(others) == 1:
        ((second, y),) = others
        (across, column), (up, row) = (np.unique(each, return_inverse=True) for each in (x, y))
        if min(len(across), len(up)) > 2 and len(across) * len(up) <= 1.5 * len(x):
            grid = np.full((len(up), len(across)), np.nan)
            grid[row, column] = values
            marks: Any = ax.pcolormesh(across, up, grid, cmap=_COLOURS, shading="nearest", rasterized=True)
        else:
            marks = ax.scatter(x, y, c=values, cmap=_COLOURS, **dots)
        ax.figure.colorbar(marks, ax=ax, label=label)
        style.set_ylabel(ax, style.label(second))
    else:
        ax.scatter(x, values, color=style.BLUE, **dots)
    return ax


def _curves(ax: Axes, t: np.ndarray, values: np.ndarray, varied: dict[str, np.ndarray]) -> None:
    ((name, x),) = varied.items()
    lines = LineCollection([np.column_stack([t, each]) for each in values], array=x, cmap=_COLOURS, linewidth=1.1)
    ax.add_collection(lines)
    ax.autoscale_view()
    ax.figure.colorbar(lines, ax=ax, label=style.label(name))


def _bands(ax: Axes, t: np.ndarray, values: np.ndarray) -> None:
    lowest, low, median, high, highest = np.percentile(values, [2.5, 25, 50, 75, 97.5], axis=0)
    (line,) = ax.plot(t, median, label="median", **style.line_style(len(ax.lines)))
    ax.fill_between(t, low, high, color=line.get_color(), alpha=0.35, linewidth=0, label="middle 50%")
    ax.fill_between(t, lowest, highest, color=line.get_color(), alpha=0.15, linewidth=0, label="middle 95%")
    style.legend(ax, title=f"{len(values):,} runs,\nat each time", title_fontsize="small")

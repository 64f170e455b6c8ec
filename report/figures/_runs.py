"""Draw a sweep. The groups of a stratified quantity are added up, and failed runs are left out."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ...analysis.core import Case
from ...common import EpiError, UsageError, origin_of
from ...runtime import elsewhere, model_of
from . import _style as style
from ._series import usual_quantities

if TYPE_CHECKING:
    from datetime import date

    from ...runtime import Runs

_MOST_CURVES = 200
_MOST_VECTOR_MARKS = 2000  # more would make a PDF or SVG slow to open
_COLOURS = "viridis"
_LEVELS = 12
_THRESHOLD_POINTS = {1: 401, 2: 41}  # along each axis, by their number


def draw_summaries(runs: "Runs") -> Axes:
    """A panel for each of the first summaries."""
    panels = style.panels(list(runs.summaries))
    for name, ax in panels.items():
        draw_runs(runs, name, ax)
    return next(iter(panels.values()))


def draw_runs(runs: "Runs", quantity: str | None, ax: Axes | None, origin: "str | date | None" = None) -> Axes:
    if not runs.ok.any():
        raise EpiError(
            f"no run of this sweep succeeded, so there is nothing to draw. {runs.error(0) if len(runs) else ''}"
        )
    names = [quantity] if quantity else list(runs.summaries)[:1] or usual_quantities(Case.of(model_of(runs)))
    varied = {name: values[runs.ok] for name, values in runs.vary.items() if values.ndim == 1}
    found = [runs[name] for name in names]
    if found[0].ndim == 1:
        ax = _against_varied(runs, varied, found[0][runs.ok], style.label(names[0]), ax)
    else:
        values = np.sum([each.reshape(len(runs), len(runs.t), -1).sum(axis=2) for each in found], axis=0)[runs.ok]
        label = style.sum_label(names)
        if len(runs.t) == 1:
            ax = _against_varied(runs, varied, values[:, 0], f"{label} at $t$ = {runs.t[0]:g}", ax)
        else:
            ax = style.axes(ax)
            if len(varied) == len(runs.vary) == 1 and len(values) <= _MOST_CURVES:
                _curves(ax, runs.t, values, varied)
            else:
                _bands(ax, runs.t, values)
            ax.set(xlabel="$t$", xmargin=0)
            style.set_ylabel(ax, label)
            if origin is not None:
                ax.set_xlabel("")
                style.date_axis(ax, origin_of(origin), model_of(runs).time[0])
    if failed := np.count_nonzero(~runs.ok):
        ax.set_title(f"{failed:,} of {len(runs):,} runs failed and are left out", loc="left", fontsize="small")
    return ax


def _against_varied(
    runs: "Runs", varied: dict[str, np.ndarray], values: np.ndarray, label: str, ax: Axes | None
) -> Axes:
    """A curve for one varied name, contours for two, and a cloud against the first for more."""
    if not varied:
        raise UsageError('this sweep varies whole groups, which give no axis. Vary one element, such as "pop[child]".')
    ax = style.axes(ax)
    (name, x), *others = varied.items()
    dots: dict[str, Any] = {"s": np.clip(8000 / len(x), 1, 30), "linewidths": 0}
    dots["rasterized"] = len(x) > _MOST_VECTOR_MARKS
    ax.set(xlabel=style.label(name), ylabel=label, xscale=_scale(x))
    if not others:
        order = np.argsort(x)
        ax.plot(x[order], values[order], marker="o" if len(x) < 20 else "", **style.line_style(len(ax.lines)))
    elif len(others) == 1:
        ((second, y),) = others
        (across, column), (up, row) = (np.unique(each, return_inverse=True) for each in (x, y))
        ax.set_yscale(_scale(y))
        if min(len(across), len(up)) > 2 and len(across) * len(up) <= 1.5 * len(x) and np.isfinite(values).any():
            grid = np.full((len(up), len(across)), np.nan)
            grid[row, column] = values
            marks: Any = ax.contourf(across, up, grid, _LEVELS, cmap=_COLOURS)
            marks.set_edgecolor("face")  # or a PDF shows hairlines between the bands
        else:
            marks = ax.scatter(x, y, c=values, cmap=_COLOURS, **dots)
        ax.figure.colorbar(marks, ax=ax, label=label)
        style.set_ylabel(ax, style.label(second))
    else:
        ax.scatter(x, values, color=style.BLUE, **dots)
    if len(varied) == len(runs.vary) <= 2 and all(np.ptp(each) > 0 for each in varied.values()):
        _mark_threshold(ax, runs, varied)
    return ax


def _scale(values: np.ndarray) -> Literal["log", "linear"]:
    """Logarithmic where the values are spread more evenly that way, over more than a decade."""
    distinct = np.unique(values)
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 10 * distinct[0]:
        return "linear"
    middle = np.median(distinct)
    return "log" if middle < (np.sqrt(distinct[0] * distinct[-1]) + (distinct[0] + distinct[-1]) / 2) / 2 else "linear"


def _mark_threshold(ax: Axes, runs: "Runs", varied: dict[str, np.ndarray]) -> None:
    """Where R0 = 1, if the model has an R0 and it crosses 1."""
    count = _THRESHOLD_POINTS[len(varied)]
    edges = [(np.geomspace if _scale(x) == "log" else np.linspace)(x.min(), x.max(), count) for x in varied.values()]
    grid = np.meshgrid(*edges)
    try:
        excess = elsewhere(runs, dict(zip(varied, map(np.ravel, grid), strict=True)))["R0()"].reshape(grid[0].shape) - 1
    except EpiError:
        return
    if not ((excess > 0).any() and (excess < 0).any()):
        return
    line: dict[str, Any] = {"color": style.VERMILION, "linestyle": "--", "linewidth": 1.5}
    if len(varied) == 2:
        ax.contour(*edges, excess, [0], colors=line["color"], linestyles="--", linewidths=line["linewidth"])
    else:
        (x,), sides = edges, excess > 0
        for at in np.flatnonzero((sides[1:] != sides[:-1]) & np.isfinite(np.diff(excess))):
            ax.axvline(x[at] - excess[at] * (x[at + 1] - x[at]) / (excess[at + 1] - excess[at]), **line)
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "frameon": False}
    ax.legend([Line2D([], [], **line)], ["$R_0 = 1$"], fontsize="small", **place)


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

"""Draw stochastic runs: their spread over time, and the distribution of a summary. Groups are added up."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...analysis.core import Case
from ...common import EpiError, UsageError, origin_of
from ...runtime import deterministic, listed, model_of
from . import _colours as colours
from . import _style as style
from ._series import total, usual_quantities

if TYPE_CHECKING:
    from datetime import date

    from ...runtime import Ensemble, Run

_SHOWN_RUNS = 5
_FEWEST_FOR_BANDS = 20  # runs; fewer are all drawn
_MOST_BARS = 60
_BANDS = {"middle 50%": (25, 0.3), "middle 95%": (2.5, 0.14)}  # the lower percentile, and the opacity


def draw_outcomes(runs: "Ensemble") -> Axes:
    """A panel for each of the first summaries."""
    panels = style.panels(list(runs.summaries))
    for name, ax in panels.items():
        draw_ensemble(runs, name, ax)
    return next(iter(panels.values()))


def draw_ensemble(
    runs: "Ensemble", quantity: str | Sequence[str] | None, ax: Axes | None, origin: "str | date | None" = None
) -> Axes:
    asked = listed(quantity or ()) or ([] if len(runs.t) > 1 else list(runs.summaries)[:1])
    groups = [[name] for name in asked] or [usual_quantities(Case.of(model_of(runs)))]
    if len(groups) > len(style.COLOURS):
        raise UsageError(f"a figure of stochastic runs shows at most {len(style.COLOURS)} series; name fewer")
    found = [[runs[name] for name in names] for names in groups]
    if len(groups) > 1 and (len(runs.t) < 2 or any(each[0].ndim == 1 for each in found)):
        raise UsageError("a distribution has a figure of its own; name one summary, or series at several times")
    ax, run = style.axes(ax), deterministic(runs)
    curves = [_curve(run, names) for names in groups]
    values = [
        np.sum([x.reshape(*x.shape[:2], -1).sum(axis=2) if x.ndim > 1 else x for x in each], axis=0) for each in found
    ]
    labels = [style.sum_label(names) for names in groups]
    if values[0].ndim == 1 or len(runs.t) == 1:
        when = f" at $t$ = {runs.t[0]:g}" if values[0].ndim > 1 else ""
        _histogram(ax, values[0].ravel(), None if curves[0] is None else curves[0][-1], labels[0] + when)
        return ax
    own = colours.of_model(Case.of(model_of(runs)).model)
    hues = [look["color"] for look in colours.completed(own, [" + ".join(names) for names in groups], [style.INK])]
    for colour, each, curve in zip(hues, values, curves, strict=True):
        _spread(ax, runs.t, each, curve, colour, style.INK if len(groups) == 1 else colour)
    ax.set(xlabel="$t$" if origin is None else "", xmargin=0)
    if origin is not None:
        style.date_axis(ax, origin_of(origin), model_of(runs).time[0])
    if len(groups) == 1:
        style.set_ylabel(ax, labels[0])
    handles = _legend(labels, hues, len(runs), any(curve is not None for curve in curves))
    style.legend(ax, handles=handles, title=f"{len(runs):,} run{'s' * (len(runs) > 1)}", title_fontsize="small")
    return ax


def _curve(run: "Run | None", names: list[str]) -> np.ndarray | None:
    """By the equations, if they give it."""
    try:
        return None if run is None else total(run, names) if np.ndim(run[names[0]]) else np.ravel(run[names[0]])
    except EpiError:
        return None


def _spread(ax: Axes, t: np.ndarray, values: np.ndarray, curve: np.ndarray | None, colour: str, ink: str) -> None:
    has_bands = len(values) >= _FEWEST_FOR_BANDS
    if has_bands:
        for lower, opacity in _BANDS.values():
            low, high = np.percentile(values, [lower, 100 - lower], axis=0)
            ax.fill_between(t, low, high, color=colour, alpha=opacity, linewidth=0)
        ax.plot(t, np.median(values, axis=0), color=colour, linewidth=1.8)
    shown = values[:_SHOWN_RUNS] if has_bands else values
    ax.plot(t, shown.T, color=colour, linewidth=0.6, alpha=0.7)
    if curve is not None:
        ax.plot(t, curve, color=ink, linestyle=style.DASHED, linewidth=1.3)


def _legend(labels: list[str], hues: list[str], runs: int, has_curve: bool) -> list[Any]:
    colour = hues[0] if len(labels) == 1 else style.GREY
    handles: list[Any] = [Patch(color=c, label=x) for c, x in zip(hues, labels, strict=True) if len(labels) > 1]
    if runs >= _FEWEST_FOR_BANDS:
        handles += [Line2D([], [], color=colour, linewidth=1.8, label="median")]
        handles += [Patch(color=colour, alpha=shade, linewidth=0, label=label) for label, (_, shade) in _BANDS.items()]
    handles += [Line2D([], [], color=colour, linewidth=0.6, label="single runs")]
    return handles + [Line2D([], [], color=style.INK, linestyle=style.DASHED, label="deterministic")] * has_curve


def _histogram(ax: Axes, values: np.ndarray, expected: float | None, label: str) -> None:
    known = values[np.isfinite(values)]
    ax.set(xlabel=label, ylabel="share of the runs")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"{len(values):,} run{'s' * (len(values) > 1)}"
    if missing := len(values) - len(known):
        title += f"; in {missing:,} of them it has no value"
    ax.set_title(title, loc="left", fontsize="small")
    if len(known):
        ax.hist(known, _edges(ax, known), weights=np.full(len(known), 1 / len(values)), color=style.BLUE)
    if expected is not None and np.isfinite(expected):
        line = ax.axvline(expected, color=style.INK, linestyle=style.DASHED, linewidth=1.3)
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "frameon": False}
        ax.legend([line], ["deterministic"], fontsize="small", **place)


def _edges(ax: Axes, values: np.ndarray) -> Any:
    """Of bars of counts, each holds equally many whole numbers."""
    bars = int(np.clip(2 * np.sqrt(len(values)), 5, _MOST_BARS))
    if (values != np.rint(values)).any():
        return (
            bars
            if np.ptp(values) > 1e-9 * np.abs(values).max()
            else values[0] + np.array([-0.01, 0.01]) * abs(values[0])
        )
    width = np.ceil((np.ptp(values) + 1) / bars)
    if width == 1:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return values.min() - 0.5 + width * np.arange(np.ptp(values) // width + 2)

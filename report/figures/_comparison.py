"""Draw scenarios: their curves, and bars of their summaries. A scenario has one colour in all panels."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ...common import origin_of
from . import _style as style

if TYPE_CHECKING:
    from datetime import date

    from ...analysis.sampling import Comparison

_MOST_BARS, _ACROSS = 8, 4  # panels


def draw_comparison(
    comparison: "Comparison", ax: Axes | None, quantity: str | None, origin: "str | date | None"
) -> Axes:
    summaries = list(next(iter(comparison.scenarios.values())))
    if quantity in summaries:
        return _bars(style.axes(ax, (4.8, 1 + 0.35 * len(comparison.scenarios))), comparison, quantity, named=True)
    if ax is not None or quantity:
        return _curves(style.axes(ax), comparison, quantity, origin)
    summaries = summaries[:_MOST_BARS]
    across = min(len(summaries), _ACROSS)
    down, height = -(-len(summaries) // across), 0.55 + 0.24 * len(comparison.scenarios)
    figure = style.figure((8.5, 3.4 + down * height))
    parts = figure.add_gridspec(2, 1, height_ratios=[3.4, down * height])
    top, bottom = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    ax = _curves(style.tidy(top.add_subplot()), comparison, None, origin)
    for place, summary in enumerate(summaries):
        _bars(style.tidy(bottom.add_subplot(down, across, place + 1)), comparison, summary, named=not place % across)
    return ax


def _curves(ax: Axes, comparison: "Comparison", series: str | None, origin: "str | date | None") -> Axes:
    series, t, courses = comparison.curves(series)
    lines = []
    for place, values in enumerate(courses.values()):
        low, median, high = np.quantile(values, [(1 - comparison.level) / 2, 0.5, (1 + comparison.level) / 2], axis=0)
        lines += ax.plot(t, median, **style.line_style(place))
        if comparison.drawn:
            ax.fill_between(t, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    ax.set_xmargin(0)
    if origin is None:
        ax.set_xlabel("$t$")
    else:
        style.date_axis(ax, origin_of(origin), comparison.span[0])
    names = series.split(" + ")
    style.set_ylabel(ax, style.sum_label(names) if all(map(str.isidentifier, names)) else style.label(series))
    style.down_to_zero(ax)
    title = f"median and {100 * comparison.level:g}%" if comparison.drawn else None
    style.legend(ax, handles=lines, labels=list(map(style.literal, courses)), title=title, title_fontsize="small")
    return ax


def _bars(ax: Axes, comparison: "Comparison", summary: str, named: bool) -> Axes:
    values = np.array([row[summary] for row in comparison.scenarios.values()])
    ends = np.array([row[summary] for row in comparison.intervals.values()]).T if comparison.drawn else [values] * 2
    colours, places = [style.line_style(at)["color"] for at in range(len(values))], np.arange(len(values))
    ax.barh(places, np.where(np.isfinite(values), values, 0), 0.68, color=colours)
    if comparison.drawn:
        ax.hlines(places, *ends, color=style.INK, linewidth=1)
    reach = np.nan_to_num(np.maximum(ends[1], 0), posinf=0)
    for place, value in enumerate(values):
        label = "none" if np.isnan(value) else f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
        ax.annotate(label, (reach[place], place), (3, 0), textcoords="offset points", va="center", fontsize="small")
    low = np.nan_to_num(np.minimum(ends[0], 0), neginf=0).min()
    ax.set(xlim=(low, reach.max() + 0.45 * (reach.max() - low) or 1), ylim=(len(values) - 0.4, -0.6), xticks=[])
    ax.set_yticks(places, [style.literal(name) * named for name in comparison.scenarios], fontsize="small")
    ax.tick_params(length=0)
    ax.spines["bottom"].set_visible(False)
    ax.set_title(
        style.label(summary) if len(summary) < 28 else style.literal(summary[:25]) + "...", fontsize="small", loc="left"
    )
    return ax

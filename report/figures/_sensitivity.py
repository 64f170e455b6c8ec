"""Draw sensitivity indices: a tornado chart for a summary, and curves over time for a series."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...common import UsageError, origin_of
from . import _style as style

if TYPE_CHECKING:
    from datetime import date

    from ...analysis.sampling import Sensitivity

_MOST_BARS, _MOST_CURVES, _MOST_PANELS = 25, 7, 12


def draw_sensitivity(result: "Sensitivity", ax: Axes | None, quantity: str | None, origin: "str | date | None") -> Axes:
    if quantity is not None and quantity not in result.indices:
        raise UsageError(f"{quantity} is none of this result's quantities, which are {', '.join(result.indices)}")
    quantities = [quantity] if quantity else list(result.indices)[: _MOST_PANELS if ax is None else 1]
    if ax is None:
        across = 1 if len(quantities) == 1 else 3 if len(quantities) in (3, 5, 6) or len(quantities) > 8 else 2
        down, bars = -(-len(quantities) // across), min(len(result.sample), _MOST_BARS)
        height = max(1.2 + (0.27 if result.method == "prcc" else 0.4) * bars, 3.2 * (result.t is not None))
        figure = style.figure(((4.2 if result.t is None else 5) * across + 0.8, height * down))
        panels = [style.tidy(figure.add_subplot(down, across, place + 1)) for place in range(len(quantities))]
    else:
        panels = [ax]
    for panel, text in zip(panels, quantities, strict=True):
        row = result.indices[text]
        weights = {name: np.nan_to_num(np.abs(_main(index)[0])).mean() for name, index in row.items()}
        names = sorted(row, key=lambda name: -weights[name])
        most = _MOST_CURVES if result.values[text].ndim > 1 else _MOST_BARS
        if result.values[text].ndim > 1:
            _curves(panel, result, {name: row[name] for name in row if name in names[:most]}, origin)
        else:
            _tornado(panel, result, {name: row[name] for name in names[:most]})
        left_out = f" (the largest {most} of {len(names)})" * (len(names) > most)
        panel.set_title(style.label(text) + left_out, fontsize="medium", loc="left")
    return panels[0]


def _main(index: Any) -> tuple[Any, Any]:
    return (index.prcc, index.interval) if hasattr(index, "prcc") else (index.total, index.total_interval)


def _tornado(ax: Axes, result: "Sensitivity", row: dict[str, Any]) -> None:
    def bars(shift: float, height: float, pairs: list[Any], **looks: Any) -> None:
        values, ends = (np.array(each) for each in zip(*pairs, strict=True))
        ax.barh(np.arange(len(row)) + shift, np.nan_to_num(values), height, **looks)
        ax.hlines(np.arange(len(row)) + shift, *ends.T, color=style.INK, linewidth=1)

    mains, level = [_main(index) for index in row.values()], f"with {100 * result.level:g}% intervals"
    if result.method == "prcc":
        bars(0, 0.68, mains, color=[style.VERMILION if value > 0 else style.BLUE for value, _ in mains])
        ax.set(xlim=(-1.03, 1.03), xlabel=f"PRCC, {level}", xticks=[-1, -0.5, 0, 0.5, 1])
    else:
        bars(-0.19, 0.38, [(x.first, x.first_interval) for x in row.values()], color=style.SKY, label="first-order")
        bars(0.19, 0.38, mains, color=style.BLUE, label="total")
        ax.set(xlim=(min(ax.get_xlim()[0], 0), max(ax.get_xlim()[1], 1)), xlabel=f"share of the variance, {level}")
        ax.legend(loc="lower right", frameon=False, fontsize="small")
    if np.isnan(mains[0][0]):
        ax.text(0.5, 0.5, "the same in all runs", transform=ax.transAxes, ha="center", backgroundcolor="white")
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.set_yticks(range(len(row)), list(map(style.label, row)))
    ax.set_ylim(len(row) - 0.4, -0.6)


def _curves(ax: Axes, result: "Sensitivity", row: dict[str, Any], origin: "str | date | None") -> None:
    assert result.t is not None
    places = list(result.sample) if len(result.sample) <= _MOST_CURVES else list(row)
    for name, index in row.items():
        values, ends = _main(index)
        (line,) = ax.plot(result.t, values, label=style.label(name), **style.line_style(places.index(name)))
        ax.fill_between(result.t, *ends.T, color=line.get_color(), alpha=0.2, linewidth=0)
        if result.method == "sobol":
            ax.plot(result.t, index.first, color=line.get_color(), linestyle=":", linewidth=1.1)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.set(xlim=(result.t[0], result.t[-1]), ylim=(-1.03 if result.method == "prcc" else -0.03, 1.03))
    ax.set_ylabel("PRCC" if result.method == "prcc" else "total index; dotted: first-order")
    if origin is None:
        ax.set_xlabel("$t$")
    else:
        style.date_axis(ax, origin_of(origin), result.start)
    style.legend(ax)

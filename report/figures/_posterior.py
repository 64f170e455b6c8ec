"""Draw a posterior: its marginals over their priors, its pairs, or the traces of its chains."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...common import UsageError, closest
from . import _style as style

if TYPE_CHECKING:
    from ...analysis.fitting import Posterior

_MOST_PAIRED = 6
_MOST_DOTS = 2000
_BINS = 40
_ROUNDING = 1e-12  # draws that differ by less are one value
_TAIL = 0.002  # the share of draws at either end that an axis leaves out
_LOGARITHMIC = 100  # the ratio of an axis's ends from which it is logarithmic


def draw_posterior(posterior: "Posterior", kind: str, names: Sequence[str] | None) -> Axes:
    kinds = {"marginals": _marginals, "pairs": _pairs, "traces": _traces}
    if kind not in kinds:
        raise UsageError(f"a posterior has no figure {kind!r}; choose among {', '.join(kinds)}")
    known = list(posterior if kind == "marginals" else posterior.traces)
    chosen = [names] if isinstance(names, str) else list(names or known)
    for name in chosen:
        if name not in known:
            raise UsageError(f"the {kind} hold no {name!r}; did you mean {closest(name, known) or known[0]}?")
    remarks = ["the chains have not mixed"] * (not posterior.mixed)
    if kind == "pairs" and not names and len(chosen) > _MOST_PAIRED:
        remarks.append(f"the first {_MOST_PAIRED} of {len(chosen)} values")
        chosen = chosen[:_MOST_PAIRED]
    ax = kinds[kind](posterior, chosen)
    if remarks:
        ax.figure.suptitle("; ".join(remarks), fontsize="medium")
    return ax


def _panels(count: int, across: int, size: tuple[float, float]) -> list[Axes]:
    rows = math.ceil(count / across)
    figure = style.figure((size[0] * across, size[1] * rows + 0.4))
    return [style.tidy(figure.add_subplot(rows, across, at + 1)) for at in range(count)]


def _span(ax: Axes, axis: str, values: np.ndarray) -> np.ndarray:
    """Set the axis for these draws, and return the edges of their bins."""
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    if 0 < _LOGARITHMIC * low < high:
        ax.set(**{f"{axis}scale": "log", f"{axis}lim": (low, high)})
        return np.geomspace(low, high, _BINS + 1)
    room = (high - low if high - low > _ROUNDING * abs(high) else abs(high) or 10) / 10
    ax.set(**{f"{axis}lim": (low - room, high + room)})
    getattr(ax, f"{axis}axis").set_major_locator(MaxNLocator(3))
    return np.linspace(low - room, high + room, _BINS + 1)


def _histogram(ax: Axes, values: np.ndarray) -> np.ndarray:
    edges = _span(ax, "x", values)
    ax.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=style.SKY, label="posterior")
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    return edges


def _marginals(posterior: "Posterior", names: list[str]) -> Axes:
    panels = _panels(len(names), len(names) if len(names) <= 4 else 3 if len(names) <= 9 else 5, (2.3, 1.8))
    for ax, name in zip(panels, names, strict=True):
        edges = _histogram(ax, posterior.draws[name])
        if prior := posterior.priors.get(name):
            middles = (edges[1:] + edges[:-1]) / 2
            ax.plot(middles, prior.density(middles) * np.diff(edges), color=style.VERMILION, label="prior")
        if ends := posterior[name].interval:
            label = f"{100 * posterior.level:g}% interval"
            ax.plot(ends, (0, 0), color=style.INK, linewidth=3, solid_capstyle="butt", clip_on=False, label=label)
        ax.set_xlabel(style.label(name))
    handles = panels[0].get_legend_handles_labels()
    panels[0].figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return panels[0]


def _pairs(posterior: "Posterior", names: list[str]) -> Axes:
    count, draws = len(names), posterior.draws
    grid = style.figure((1.6 * count + 0.8, 1.5 * count + 0.6)).subplots(count, count, squeeze=False)
    shown = np.s_[:: max(len(draws["chain"]) // _MOST_DOTS, 1)]
    colours = style.BLUE if posterior.mixed else np.take(style.COLOURS, draws["chain"][shown].astype(int))
    for (row, column), ax in np.ndenumerate(grid):
        if column > row:
            ax.remove()
            continue
        x, y = draws[names[column]], draws[names[row]]
        style.tidy(ax)
        if row == column:
            _histogram(ax, x)
        else:
            ax.scatter(x[shown], y[shown], s=3, c=colours, alpha=0.25, linewidths=0, rasterized=True)
            _span(ax, "x", x)
            _span(ax, "y", y)
        ax.tick_params(which="both", labelbottom=row == count - 1, labelleft=column == 0, labelsize="small")
        if row == count - 1:
            ax.set_xlabel(style.label(names[column]))
        if column == 0 < row:
            style.set_ylabel(ax, style.label(names[row]))
    return grid[0, 0]


def _traces(posterior: "Posterior", names: list[str]) -> Axes:
    across = math.ceil(len(names) / 7)
    panels = _panels(len(names), across, (5.5 if across == 1 else 3.6, 1.2))
    for ax, name in zip(panels, names, strict=True):
        for chain, path in enumerate(posterior.traces[name]):
            ax.plot(path, color=style.COLOURS[chain], linewidth=0.8, label=f"chain {chain}")
        if 0 < _LOGARITHMIC * posterior.traces[name].min() < posterior.traces[name].max():
            ax.set_yscale("log")
        ax.set(xmargin=0)
        style.set_ylabel(ax, style.label(name))
    panels[-1].set_xlabel("step after warm-up, for one walker of each chain")
    handles = panels[0].get_legend_handles_labels()
    panels[0].figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    return panels[0]

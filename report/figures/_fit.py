"""Draw a fit: the data, the curves with their bands and the estimates; below them residuals and other series."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from . import _style as style

if TYPE_CHECKING:
    from ...analysis.fitting import Band, Fit

_MOST_ESTIMATES = 6
_MANY_ROWS = 100


def draw_fit(fit: "Fit", ax: Axes | None, residuals: bool, log: bool) -> Axes:
    from ...analysis.fitting import curves_of, uncertainty_of

    problem, share = uncertainty_of(fit).problem, f"{100 * fit.level:g}%"
    ax, *below = panels = _panels(ax, [1.0] * residuals + [1.6] * len(fit.bands))
    for at, (each, rows, (curve, future)) in enumerate(
        zip(problem.series, fit.series.values(), curves_of(fit), strict=True)
    ):
        line = style.line_style(at)
        size = 4 if len(rows["t"]) < _MANY_ROWS else 2
        dots = {"color": line["color"], "marker": "o", "markersize": size, "linestyle": ""}
        ax.plot(rows["t"], rows["observed"], **dots, markerfacecolor="white", label=" " + style.literal(each.column))
        ax.plot(curve.t, curve.median, **line, label=" fitted " + style.literal(each.text))
        if (curve.upper > curve.lower).any():
            _fill(ax, curve, line["color"], 0.3, f" {share} for the curve" * (not at))
        if future:
            _fill(ax, future, line["color"], 0.12, f" {share} of new data" * (not at))
        if residuals:
            below[0].plot(rows["t"], rows["residual"], **dots)
    if residuals:
        below[0].axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
        below[0].set_ylabel("residual" if fit.loss == "least-squares" else "deviance\nresidual")
    for panel, (name, band) in zip(below[residuals:], fit.bands.items(), strict=True):
        panel.plot(band.t, band.median, color=style.INK, linewidth=1.3)
        _fill(panel, band, style.INK, 0.2, "")
        style.set_ylabel(panel, "$R_t$" if name in ("Rt", "Rt()") else style.label(name))
        if name in ("Rt", "Rt()"):
            panel.axhline(1, color=style.GREY, linewidth=0.8, zorder=0)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    data = problem.data
    panels[-1].set_xlabel(style.literal(data.time_name))
    if data.origin:
        style.date_axis(panels[-1], data.origin, data.start)
    if len(problem.series) == 1:
        ax.set_ylabel(style.literal(problem.series[0].column))
    title = f"{fit.model}: {fit.loss} {'posterior' if fit.posterior and fit.converged else 'fit'}"
    ax.set_title(style.literal(title + ", not converged" * (not fit.converged)), loc="left", fontsize="medium")
    handles, labels = ax.get_legend_handles_labels()
    estimates = _estimates(fit)
    blank = [Line2D([], [], linestyle="")] * len(estimates)
    style.legend(ax, handles=handles + blank, labels=labels + estimates, ncols=1)
    return ax


def _panels(ax: Axes | None, heights: list[float]) -> list[Axes]:
    """The main one, and others of these heights below it, where its own is 3."""
    if ax is None:
        figure = style.figure((7.6, 3.8 + sum(heights)))
        grid = figure.subplots(1 + len(heights), sharex=True, height_ratios=(3, *heights), squeeze=False)
        return list(map(style.tidy, grid[:, 0]))
    panels, bottom = [ax], 0.0
    for height in heights:
        bottom -= height / 3 + 0.1
        panels[-1].tick_params(labelbottom=False)
        panels.append(style.tidy(ax.inset_axes((0, bottom, 1, height / 3), sharex=ax)))
    return panels


def _fill(ax: Axes, band: "Band", colour: str, alpha: float, label: str) -> None:
    if len(band.t) == 1:
        ax.vlines(band.t, band.lower, band.upper, color=colour, alpha=2 * alpha, linewidth=5, label=label)
    else:
        ax.fill_between(band.t, band.lower, band.upper, color=colour, alpha=alpha, linewidth=0, label=label)


def _estimates(fit: "Fit") -> list[str]:
    """Lines for the legend: the first values and R0, each with its interval."""
    if not fit.converged:
        return []

    def line(label: str, value: float | None, ends: tuple[float | None, float | None] | None) -> str:
        if value is None or not ends or ends[0] is None or ends[1] is None:
            return f"{label} not identified"
        digits = int(np.clip(2 + np.log10(abs(value) / (ends[1] - ends[0] or 1) or 1), 3, 7))
        return f"{label} = {value:.{digits}g} ({ends[0]:.{digits}g} to {ends[1]:.{digits}g})"

    values: dict[str, Any] = {
        name: (x, None if name in fit.unidentified else fit.intervals[name]) for name, x in fit.estimates.items()
    }
    r0 = fit.R0.value, fit.R0.interval
    if posterior := fit.posterior:
        values = {name: (posterior[name].median, posterior[name].interval) for name in values}
        marginal = posterior.get("R0()", None if "R0" in values else posterior.get("R0"))
        r0 = (marginal.median, marginal.interval) if marginal else (None, None)
    lines = [line(style.label(name), *each) for name, each in list(values.items())[:_MOST_ESTIMATES]]
    lines += [f"and {len(values) - _MOST_ESTIMATES} more"] * (len(values) > _MOST_ESTIMATES)
    if r0[0] is not None:
        lines.append(line("$R_0$", *r0) + "\nwith caveats: see the notes" * bool(fit.R0.caveats))
    return lines

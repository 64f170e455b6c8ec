"""The figure of a bifurcation diagram: stable solid, unstable dashed, cycles as their least and greatest values."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...analysis.bifurcation import Diagram, is_logarithmic
from ...analysis.continuation import Branch, Point, Series
from ...common import UsageError, canonical, closest, name_key
from . import _style as style
from ._diagram_marks import mark_points
from ._diagram_regions import label_regions

_COLOURS = {
    "endemic": style.VERMILION,
    "disease-free": style.BLUE,
    "extinct": style.GREY,
    "equilibria": style.BLUE,
    "sliding": style.PURPLE,
    "cycles": style.GREEN,
    "fold": style.VERMILION,
    "hopf": style.GREEN,
    "threshold": style.BLUE,
    "branch-point": style.BLUE,
    "boundary": style.PURPLE,
}
_SAME_R0 = 1e-6  # relative: no figure shows a smaller difference
_LINE = 75  # characters
_DASHED = (0, (4, 2.5))


def draw_diagram(diagram: Diagram, ax: Axes | None = None, x: str | None = None, y: str | None = None) -> Axes:
    """`x` is the parameter or "R0". `y` is a compartment, or a stratified name for the sum over its groups."""
    if len(diagram.vary) == 2 and (x or y):
        raise UsageError("the axes of a diagram in two parameters are those parameters, in the order of --vary.")
    figure = _TwoParameters(diagram) if len(diagram.vary) == 2 else _OneParameter(diagram, x, y)
    ax = style.axes(ax, (7.4, 4.2))
    handles = figure.draw(ax)
    ax.set_title(style.literal(diagram.model), loc="left", fontsize="medium")
    handles += mark_points(ax, [(point, figure.places(point)) for point in diagram.points])
    lost = [place for branch in diagram.branches for place in figure.lost_ends(branch)]
    if lost:
        handles += ax.plot(*zip(*lost, strict=True), "x", color=style.INK, label="branch lost", clip_on=False)
    if diagram.reason and not diagram.branches:
        text = textwrap.fill(style.literal(diagram.reason.replace("`", "")), _LINE)
        ax.set_title(f"{style.literal(diagram.model)}\n{text}", loc="left", fontsize="medium")
    style.legend(ax, handles=handles)
    return ax


class _OneParameter:
    def __init__(self, diagram: Diagram, x: str | None, y: str | None) -> None:
        self.diagram, (self.name,) = diagram, diagram.vary
        self.against_r0 = x is not None and canonical(x) != canonical(self.name)
        if x is not None and self.against_r0:
            self._check_r0(x)
        self.summed, self.label = _vertical(diagram, y)

    def draw(self, ax: Axes) -> list[Line2D]:
        drawn: dict[str, str] = {}
        dashes = set()
        for branch in self._visible():
            assert branch.stable is not None
            title, across = (branch.type == "equilibria" and branch.kind) or branch.type, self._across(branch)
            colour = drawn[title] = _COLOURS[title]
            heights = [self._height(each) for each in (branch.state, branch.min, branch.max) if each]
            for rows, stable in _runs(branch.stable):
                dashes.add(stable)
                layer = 1.5 if title == "extinct" else 2 + 0.1 * stable
                for height in heights:
                    ax.plot(across[rows], height[rows], color=colour, zorder=layer, **_line(stable))
                if branch.type == "cycles" and stable:
                    ax.fill_between(across[rows], heights[0][rows], heights[1][rows], color=colour, alpha=0.1, lw=0)
        self._frame(ax)
        names = {"cycles": "cycles: min, max"}
        handles = [Line2D([], [], color=colour, lw=2, label=names.get(title, title)) for title, colour in drawn.items()]
        words = {True: "stable", False: "unstable"}
        return handles + [
            Line2D([], [], color=style.INK, label=words[key], **_line(key)) for key in words if key in dashes
        ]

    def _visible(self) -> list[Branch]:
        """The extinct state is left out where a disease-free branch would cover all of it."""
        branches, span = self.diagram.branches, self.diagram.vary[self.name]
        covered = any(
            branch.kind == "disease-free"
            and branch.state
            and not self._height(branch.state).any()
            and tuple(branch.parameters[self.name][[0, -1]]) == span
            for branch in branches
        )
        return [
            branch for branch in branches if not (covered and branch.kind == "extinct" and not np.any(branch.stable))
        ]

    def places(self, point: Point) -> list[tuple[float, float]]:
        across = point.R0 if self.against_r0 else point.parameters[self.name]
        states = (point.max, point.min) if point.max and point.min else (point.state,)
        return [] if across is None else [(across, float(self._height(each))) for each in states]

    def lost_ends(self, branch: Branch) -> list[tuple[float, float]]:
        rows = [row for row, end in zip((0, -1), branch.ends, strict=True) if end.lost]
        return [(self._across(branch)[row], self._height(branch.state or branch.max or {})[row]) for row in rows]

    def _across(self, branch: Branch) -> Series:
        return branch.R0 if self.against_r0 and branch.R0 is not None else branch.parameters[self.name]

    def _height(self, state: Mapping[str, Any]) -> Any:
        return np.sum([state[name] for name in self.summed], axis=0)

    def _frame(self, ax: Axes) -> None:
        diagram, span = self.diagram, self.diagram.vary[self.name]
        if self.against_r0:
            # R0 is 0 or unbounded as a rate goes to 0, which would leave no room for the points.
            values = np.concatenate([self._across(branch) for branch in diagram.branches])
            marks = [1.0, *(point.R0 for point in diagram.points if point.R0 is not None)]
            span = np.nanmin(values), min(np.nanmax(values), max(30 * max(marks), 10 * np.nanmin(values)))
            ax.axvline(1, color=style.FAINT, lw=1, zorder=0)
            if diagram.critical and abs(diagram.critical.R0 - 1) > _SAME_R0:
                ax.axvline(diagram.critical.R0, color=style.FAINT, lw=1, zorder=0)
                look: dict[str, Any] = {
                    "xycoords": ax.get_xaxis_transform(),
                    "textcoords": "offset points",
                    "color": style.GREY,
                }
                text = f"critical {style.label('R0')} = {diagram.critical.R0:.4g}"
                ax.annotate(text, (diagram.critical.R0, 1), (3, -3), va="top", fontsize="small", **look)
        caution = " (need not be a threshold)" if diagram.caveats else ""
        ax.set_xlabel(style.label("R0") + caution if self.against_r0 else style.label(self.name))
        style.set_ylabel(ax, self.label)
        _span_axis(ax, "x", span)
        heights = self._heights_over_most_of_the_axis(ax)
        if len(heights) and ax.get_ylim()[1] > 5 * heights.max() > 0 and heights.min() >= 0:
            ax.set_ylim(-0.075 * heights.max(), 1.5 * heights.max())  # a branch runs off to infinity

    def _heights_over_most_of_the_axis(self, ax: Axes) -> Series:
        heights = [height for point in self.diagram.points for _, height in self.places(point)]
        for line in ax.lines:
            across, height = np.asarray(line.get_xdata(), float), np.asarray(line.get_ydata(), float)
            position = (ax.transScale + ax.transLimits).transform(np.column_stack([across, height]))[:, 0]
            peak = position[np.abs(np.nan_to_num(height)).argmax()]
            heights += [] if line.get_zorder() == 0 else [*height[np.abs(position - peak) > 0.02]]
        return np.array(heights)

    def _check_r0(self, x: str) -> None:
        if canonical(x) != "R0":
            raise UsageError(f"the horizontal axis is {self.name} or R0, not {x}.")
        values = np.concatenate([[], *(branch.R0 for branch in self.diagram.branches if branch.R0 is not None)])
        values = values[np.isfinite(values)]
        if not len(values) or np.ptp(values) <= _SAME_R0 * values.max():
            cause = f"it is {values[0]:g} for every {self.name}" if len(values) else "it has no value on these branches"
            raise UsageError(f"R0 cannot be the horizontal axis: {cause}. Draw against {self.name} instead.")


class _TwoParameters:
    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram

    def draw(self, ax: Axes) -> list[Line2D]:
        handles: dict[str, Line2D] = {}
        for branch in self.diagram.branches:
            across, up = branch.parameters.values()
            for rows, title, solid in _stretches(branch):
                (handles[title],) = ax.plot(
                    across[rows], up[rows], color=_COLOURS[branch.type], label=title, **_line(solid)
                )
        for axis, (name, span) in zip("xy", self.diagram.vary.items(), strict=True):
            ax.set(**{f"{axis}label": style.label(name)})
            _span_axis(ax, axis, span)
        own = self.diagram._own
        if all(low <= own[name] <= high for name, (low, high) in self.diagram.vary.items()):
            (handles["own"],) = ax.plot(*own.values(), "*", color=style.GREY, ms=8, label="these values", clip_on=False)
        return [*handles.values(), *label_regions(ax, self.diagram.regions)]

    def places(self, point: Point) -> list[tuple[float, float]]:
        across, up = point.parameters.values()
        return [(across, up)]

    def lost_ends(self, branch: Branch) -> list[tuple[float, ...]]:
        return [tuple(end.parameters.values()) for end in branch.ends if end.lost]


def _stretches(branch: Branch) -> Iterator[tuple[slice, str, bool]]:
    """A Hopf curve is solid where its cycles are born stable."""
    if branch.l1 is None:
        yield slice(None), branch.type.replace("-", " "), True
        return
    l1 = np.nan_to_num(branch.l1)
    falls = l1[:-1] + l1[1:] < 0
    for rows, supercritical in _runs(np.append(falls, falls[-1:])):
        yield rows, "Hopf, supercritical" if supercritical else "Hopf, subcritical", supercritical


def _vertical(diagram: Diagram, name: str | None) -> tuple[list[str], str]:
    """The compartments whose sum is drawn, and the axis's label."""
    known = next((list(branch.state or branch.max or ()) for branch in diagram.branches), [])
    if name is not None:
        key = name_key(known, {each.partition("[")[0] for each in known})
        chosen = [each for each in known if key(name) in (key(each), key(each.partition("[")[0]))]
        if known and not chosen:
            hint = f"Did you mean {guess}?" if (guess := closest(name, known)) else f"Try {known[0]}."
            raise UsageError(f"{name} is not a compartment of this diagram. {hint}")
    else:
        chosen = [each for each in known if each in diagram._infected] or known[:1]
    stems = list(dict.fromkeys(each.partition("[")[0] for each in chosen))
    if len(chosen) == 1 or len(stems) > 4:
        return chosen, style.label(chosen[0]) if len(chosen) == 1 else "infected"
    return chosen, " + ".join(map(style.label, stems)) + (", all groups" if len(chosen) > len(stems) else "")


def _runs(flags: np.ndarray) -> Iterator[tuple[slice, bool]]:
    """The stretches over which a flag is constant. Each ends on the row at which the next begins."""
    starts = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1)]
    for start, stop in zip(starts, [*starts[1:], len(flags)], strict=True):
        yield slice(start, stop + 1), bool(flags[start:stop].all())


def _line(solid: bool) -> dict[str, Any]:
    return {"linestyle": "-", "linewidth": 1.8} if solid else {"linestyle": _DASHED, "linewidth": 1.3}


def _span_axis(ax: Axes, axis: str, span: tuple[float, float]) -> None:
    ax.set(**{f"{axis}scale": "log" if is_logarithmic(*span) else "linear"})
    ax.set(**{f"{axis}lim": span})

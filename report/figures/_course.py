"""Draw a run against time. What lies flat beside larger curves is drawn again below, on an axis of its own."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core import Case
from ...runtime import model_of
from . import _colours as colours
from . import _style as style
from ._marks import Marks, draw_marks, marks_of
from ._series import curves

if TYPE_CHECKING:
    from ...dsl import ir
    from ...runtime import Run

_FLAT, _LOW = 0.1, 0.5  # of the highest curve in a panel: any curve below it is enlarged, and the infected
_MOST_PANELS = 3
_MOST_NAMES = 6  # in the label of an axis
_LEGEND_ROWS, _LEGEND_WIDTH = 9, 1.0  # that fit beside the first panel; inches
_PANEL_HEIGHT = 1.35  # inches; the first is higher


def draw_course(
    run: "Run",
    ax: Axes | None = None,
    columns: str | Sequence[str] | None = None,
    log: bool = False,
    *,
    beside: Collection["Run"] = (),
    marks: Marks | None = None,
    width: float = style.SIZE[0],
    shown: bool = True,
) -> list[Axes]:
    """The figures of the runs `beside` this one get the same panels and scales."""
    case, (found, remark) = Case.of(model_of(run)), curves(run, columns)
    model = case.model
    extents = _extents([found, *(curves(other, columns)[0] for other in beside)])
    heights = {name: max(map(abs, extents[name])) for name in found}
    reproduction = [name for name in found if name == "Rt()" or (name == "Rt" and not _is_declared(name, case))]
    panels = [list(found)]
    if not (ax or log):
        others = {name: height for name, height in heights.items() if name not in reproduction}
        panels = _panels(others, model.infected if columns is None else ())
        panels = [names for names in (*_without_echoes(panels, case), reproduction) if names]
    axes = [ax] if ax else _stacked(len(panels), width, shown)
    looks = _looks(model, list(found), axes[0])
    for each, names in zip(axes, panels, strict=True):
        for name in names:
            each.plot(run.t, found[name], label=style.label(name), marker="o" * (len(run.t) < 3), **looks[name])
        if names == reproduction:
            each.hlines(1, run.t[0], run.t[-1], color=style.GREY, linewidth=0.8, linestyles="--")
        if beside:
            each.update_datalim([(0, end) for name in names for end in extents[name]], updatex=False)
            each.autoscale_view()
        each.set_xmargin(0.05 if len(run.t) < 3 else 0)
        if log:
            each.set_yscale("log", nonpositive="mask")
        else:
            style.down_to_zero(each)
        if len(names) == 1 or each is not axes[0]:
            stems = names if len(names) <= _MOST_NAMES else list(dict.fromkeys(map(_stem, names)))
            text = ", ".join(map(style.label, stems)) if len(stems) <= _MOST_NAMES else "enlarged"
            style.set_ylabel(each, text + f", {remark}" * bool(remark and len(found) == 1))
    axes[-1].set_xlabel("$t$")
    lines, labels = axes[0].get_legend_handles_labels()
    for line in (line for each in axes[1:] for line in each.lines):
        if line.get_label() not in labels:
            lines, labels = [*lines, line], [*labels, line.get_label()]
    if all(len(each.lines) == 1 for each in axes):  # the axes name them
        lines, labels = [], []
    entries = draw_marks(axes, marks_of(run) if marks is None else marks)
    legend: dict[str, Any] = {
        "handles": [*lines, *entries.values()],
        "labels": [*labels, *entries],
        "title": remark or None,
    }
    if len(axes) > 1:
        legend["ncols"] = 1 + (len(lines) + len(entries) - 1) // _LEGEND_ROWS
    style.legend(axes[0], title_fontsize="small", **legend)
    if ax is None and shown and (box := axes[0].get_legend()):  # a wide legend must not squeeze the curves
        whole = axes[0].figure.figure
        whole.set_figwidth(width + max(box.get_window_extent().width / whole.dpi - _LEGEND_WIDTH, 0))
    return axes


def _stem(name: str) -> str:
    return name.partition("[")[0] if name.endswith("]") else name


def _is_declared(name: str, case: Case) -> bool:
    return any(case.layout.has(name, group) for group in case.layout.groups)


def _extents(runs: Sequence[Mapping[str, np.ndarray]]) -> dict[str, tuple[float, float]]:
    """The lowest and the highest value of the first run's curves, in any of the runs."""
    together = {name: np.concatenate([found[name] for found in runs if name in found]) for name in runs[0]}
    finite = {name: values[np.isfinite(values)] for name, values in together.items()}
    return {name: (values.min(), values.max()) if len(values) else (0, 0) for name, values in finite.items()}


def _panels(heights: Mapping[str, float], infected: Collection[str]) -> list[list[str]]:
    """In the last panel, nothing may hide the infected again."""
    panels = [list(heights)]
    while len(panels) < _MOST_PANELS:
        names = [name for name in panels[-1] if heights[name]]
        tops = {stem: max(heights[name] for name in names if _stem(name) == stem) for stem in map(_stem, names)}
        if not tops:
            break
        highest = max(tops, key=tops.__getitem__)
        flat = {stem for stem in tops if tops[stem] < _FLAT * tops[highest]}
        ill = tops.keys() & set(infected)
        if 0 < (ceiling := max((tops[stem] for stem in ill), default=0)) < _LOW * tops[highest]:
            flat = ill | {stem for stem in flat if tops[stem] <= ceiling or len(panels) < _MOST_PANELS - 1}
        if not flat:
            break
        panels.append([name for name in names if _stem(name) in flat])
    return panels


def _without_echoes(panels: list[list[str]], case: Case) -> list[list[str]]:
    """The model's own names stay in the first panel. Other quantities have other units, so are drawn only once."""
    own = {name for name in panels[0] if _is_declared(name, case)}
    below = [*panels[1:], []]
    return [[x for x in names if x in own or x not in lower] for names, lower in zip(panels, below, strict=True)]


def _stacked(count: int, width: float, shown: bool) -> list[Axes]:
    heights = (
        [style.SIZE[1] * width / style.SIZE[0]] if count == 1 else [1.5 * _PANEL_HEIGHT, *[_PANEL_HEIGHT] * (count - 1)]
    )
    whole = style.figure((width, sum(heights) + 0.3 * (count > 1)), shown=shown)
    grid = whole.subplots(count, sharex=True, squeeze=False, gridspec_kw={"height_ratios": heights})
    return [style.tidy(ax) for ax in grid[:, 0]]


def _looks(model: "ir.Model", names: Sequence[str], ax: Axes) -> dict[str, dict[str, Any]]:
    """A second run on the same axes takes other dashes."""
    stems = Counter(map(_stem, names))
    looks = colours.completed(colours.of_model(model), stems, [line.get_color() for line in ax.lines])
    groups = {stem: iter(colours.of_groups(look, stems[stem])) for stem, look in zip(stems, looks, strict=True)}
    drawn = Counter(line.get_label() for line in ax.lines)
    return {name: colours.redashed(next(groups[_stem(name)]), drawn[style.label(name)]) for name in names}

"""Draw an optimal control: the controls, and below them the epidemic with and without them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...common import UsageError, name_key
from . import _colours as colours
from . import _style as style
from ._series import MOST_LINES, stems

if TYPE_CHECKING:
    from ...analysis.control import OptimalControl

_MOST_CURVES = 4  # more infected compartments are added up
_UNLIKE = 20  # ranges of controls that differ by more cannot share an axis


def draw_control(
    result: "OptimalControl", ax: Axes | None = None, columns: str | Sequence[str] | None = None, *, shown: bool = True
) -> Axes:
    """On given axes, only the controls, or with `columns`, which may be empty, only the epidemic."""
    if ax is not None:
        (_controls(result, ax) if columns is None else _epidemic(result, ax, columns))
        ax.set_xlabel("$t$")
        return ax
    top, bottom = map(style.tidy, style.figure((6.0, 5.0), shown=shown).subplots(2, sharex=True, height_ratios=(2, 3)))
    _controls(result, top)
    _epidemic(result, bottom, columns)
    top.set_title(
        style.literal(f"{result.model}: optimal control, cost {result.cost:.6g}"), loc="left", fontsize="medium"
    )
    bottom.set_xlabel("$t$")
    return top


def _controls(result: "OptimalControl", ax: Axes) -> None:
    ranges = dict(list(result._ranges.items())[:MOST_LINES])
    sizes = abs(np.array([*ranges.values()])).max(axis=1)
    as_shares = sizes.max() > _UNLIKE * sizes.min()
    for at, (name, (low, high)) in enumerate(ranges.items()):
        values = (result.controls[name] - low) / (high - low) if as_shares else result.controls[name]
        label = style.label(name) + f", {low:g} to {high:g}" * bool(as_shares)
        dashes: dict[str, Any] = {"linestyle": ("-", "--", "-.", ":")[at % 4]}  # controls often lie on one another
        ax.plot(result.t, values, label=" " + label, **style.line_style(at) | dashes)
    ax.set_xmargin(0)
    style.down_to_zero(ax)
    if len(ranges) == 1:
        style.set_ylabel(ax, style.label(*ranges))
    else:
        ax.set_ylabel("share of the range" if as_shares else "controls")
        style.legend(ax, title=f"{len(ranges)} of {len(result._ranges)}" if len(ranges) < len(result._ranges) else None)


def _epidemic(result: "OptimalControl", ax: Axes, columns: str | Sequence[str] | None) -> None:
    names = [columns] if isinstance(columns, str) else list(columns or stems(result._infected or result.states))
    groups = {style.label(name): _members(name, result.states) for name in names}
    if not columns and len(groups) > _MOST_CURVES:
        groups = (
            {"all infected": list(result._infected)} if result._infected else dict(list(groups.items())[:_MOST_CURVES])
        )
    times, without = result._without
    own = colours.looks(stems(result.states), stems(result._infected))
    looks = colours.completed({style.label(name): look for name, look in own.items()}, groups)
    for look, (label, members) in zip(looks, groups.items(), strict=True):
        line: dict[str, Any] = look | {"linestyle": "-"}
        dashed: dict[str, Any] = line | {"linestyle": style.DASHED, "linewidth": 1.1}
        ax.plot(result.t, sum(result.states[name] for name in members), label=" " + label, **line)
        if without:
            ax.plot(times, sum(without[name] for name in members), **dashed)
    keys = [Line2D([], [], color=style.GREY, label=" optimal")]
    keys += [Line2D([], [], color=style.GREY, linestyle=style.DASHED, linewidth=1.1, label=" no control")] * bool(
        without
    )
    ax.set_xmargin(0)
    style.down_to_zero(ax)
    if len(groups) == 1:
        style.set_ylabel(ax, *groups)
    style.legend(ax, handles=ax.get_legend_handles_labels()[0] * (len(groups) > 1) + keys)


def _members(name: str, states: Mapping[str, np.ndarray]) -> list[str]:
    key = name_key([*states, *stems(states)])
    if members := [state for state in states if key(name) in (key(state), key(state.partition("[")[0]))]:
        return members
    raise UsageError(f"the model has no compartment {name!r}; choose among {', '.join(stems(states))}")

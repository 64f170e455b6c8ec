"""One run as a table of its compartments' courses, and as curves against time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...common import origin_of
from ...runtime import model_of
from ..figures import curves
from . import _terminal as terminal

if TYPE_CHECKING:
    from datetime import date

    from matplotlib.axes import Axes

    from ...runtime import Run

_HEADER = ("", "first", "last", "greatest", "at t")


def text(run: "Run") -> str:
    title, rows = _summary(run)
    cells = [(name, *map(terminal.number, numbers)) for name, *numbers in rows]
    return f"{title}\n{terminal.table(cells, _HEADER, 'lrrrr')}"


def html(run: "Run") -> str:
    from . import _html as h

    title, rows = _summary(run)
    return h.fragment(h.tag("p", title), h.table(_HEADER, [(h.name(name), *numbers) for name, *numbers in rows]))


def plot(
    run: "Run",
    ax: "Axes | None" = None,
    columns: str | Sequence[str] | None = None,
    log: bool = False,
    origin: "str | date | None" = None,
) -> "Axes":
    """`columns` are series; by default all compartments, with many groups added up. `origin` dates the start."""
    from ..figures import draw_course, style

    axes = draw_course(run, ax, columns, log)
    if origin is not None:
        style.date_axis(axes[-1], origin_of(origin), model_of(run).time[0])
        axes[-1].set_xlabel("")
    return axes[0]


def _summary(run: "Run") -> tuple[str, list[tuple[str, float, float, float, float]]]:
    found, remark = curves(run, None)
    start, end = map(terminal.number, (run.t[0], run.t[-1]))
    times = f"t = {start}" if len(run.t) == 1 else f"{len(run.t)} times from {start} to {end}"
    title = f"Run of {model_of(run).name} at {times}" + (f" ({' '.join(remark.split())})" if remark else "")
    return title, [(name, y[0], y[-1], y.max(), run.t[y.argmax()]) for name, y in found.items()]

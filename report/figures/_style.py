"""What all figures share: colours, axes, labels and saving. Matplotlib's global settings are left alone."""

import os
import re
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import AutoLocator, Formatter, Locator

from ...common import UsageError, replacing
from ...exchange.typeset import boxes

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY, FAINT = "#222222", "#777777", "#DDDDDD"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
DASHED = (0, (4, 2))
SIZE = (6.0, 3.8)
_MOST_PANELS = 6
_FORMATS = ("pdf", "svg", "png")
_MATHS = MathTextParser("path")
_LAST_LETTER = "\u04ff"  # its fonts for maths have Latin, Greek and Cyrillic
DASHES = ("-", "--", ":", "-.")


def line_style(position: int, colours: Sequence[str] = COLOURS) -> dict[str, Any]:
    """Keywords for the line at this position in a legend: when the colours run out, the dashes change."""
    turn, colour = divmod(position, len(colours))
    return {"color": colours[colour], "linestyle": DASHES[turn % len(DASHES)], "linewidth": 1.6}


def figure(size: tuple[float, float] = SIZE, *, shown: bool = True) -> Figure:
    """A new figure. It belongs to pyplot, so that `plt.show()` and notebooks show it, only where those are in use."""
    in_use = "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules
    if shown and in_use and threading.current_thread() is threading.main_thread():
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    new = Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(new)
    return new


def axes(ax: Axes | None = None, size: tuple[float, float] = SIZE, *, shown: bool = True) -> Axes:
    """`ax`, or else new axes on a figure of their own."""
    return tidy(figure(size, shown=shown).add_subplot()) if ax is None else ax


def panels(names: Sequence[str]) -> dict[str, Axes]:
    """A new figure, with axes for each of the first names."""
    shown = names[:_MOST_PANELS]
    across = min(len(shown), 2 if len(shown) == 4 else 3)
    down = -(-len(shown) // across)
    whole = figure(SIZE if len(shown) == 1 else (4.6 * across, 3.4 * down))
    if len(names) > len(shown):
        whole.suptitle(f"the first {len(shown)} of {len(names)} columns", fontsize="small")
    return {name: tidy(whole.add_subplot(down, across, place)) for place, name in enumerate(shown, 1)}


class _RoomyTicks(AutoLocator):
    """Matplotlib allows each label the width of about four digits. Longer ones, such as 9997.5, would touch."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        self.set_params(nbins="auto")
        ticks = super().tick_values(vmin, vmax)
        if (digits := max(len(f"{tick:g}") for tick in ticks)) > 4:
            self.set_params(nbins=max(len(ticks) * 4 // (digits + 1), 3))
        return super().tick_values(vmin, vmax)


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_prop_cycle(color=COLOURS)
    ax.xaxis.set_major_locator(_RoomyTicks())
    return ax


def date_axis(ax: Axes, origin: datetime, start: float) -> None:
    """Label the horizontal axis, which stays in the model's days, with dates: `origin` is the time `start`."""
    shift, locator = dates.date2num(origin) - start, dates.AutoDateLocator(minticks=3, maxticks=7)
    formatter = dates.ConciseDateFormatter(locator)

    class Ticks(Locator):
        def __call__(self) -> Any:
            return locator.tick_values(*dates.num2date(np.add(ax.get_xlim(), shift))) - shift

    class Labels(Formatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return f"{dates.num2date(x + shift):%Y-%m-%d}"

        def format_ticks(self, values: list[float]) -> list[str]:
            return formatter.format_ticks(np.add(values, shift))

        def get_offset(self) -> str:
            return formatter.get_offset()

    ax.xaxis.set(major_locator=Ticks(), major_formatter=Labels())


def set_ylabel(ax: Axes, text: str) -> None:
    """A single symbol stands upright: on its side, an I looks like a dash."""
    is_symbol = re.fullmatch(r"\$(\w|\\\w+ ?)(_\{.{1,3}\})?\$", text)
    ax.set_ylabel(text, **({"rotation": 0, "ha": "right", "va": "center"} if is_symbol else {"rotation": 90}))


def down_to_zero(ax: Axes) -> None:
    """Show 0 on the vertical axis, where the curves come near it."""
    if 0 < ax.dataLim.y0 < ax.dataLim.y1 / 3:
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()


def legend(ax: Axes, **options: Any) -> None:
    """A legend beside the axes, where it hides nothing."""
    handles = options["handles"] if "handles" in options else ax.get_legend_handles_labels()[0]
    if handles:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": 1 + (len(handles) - 1) // 14}
        ax.legend(**place | {"frameon": False, "fontsize": "small", "borderaxespad": 0} | options)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as maths."""
    return text.replace("$", r"\$")


def mathtext(box: boxes.Box) -> str:
    """Empty where Matplotlib cannot set it."""
    tex = box.tex.replace(r"\frac", r"\dfrac").replace(r"\sum", r"\Sigma").replace(r"\Big", "")
    if max(tex, default="") > _LAST_LETTER:
        return ""
    try:
        with print_quality():
            _MATHS.parse(f"${tex}$")
    except ValueError:
        return ""
    return f"${tex}$"


def label(name: str) -> str:
    """The name of a compartment or parameter as a paper prints it. Any other text is shown as it is."""
    is_name = name and all(c.isalnum() or c in "_[]," for c in name)
    return (is_name and mathtext(boxes.name(name))) or literal(name)


def sum_label(names: Sequence[str]) -> str:
    """Only the infected compartments are ever so many."""
    return " + ".join(map(label, names)) if len(names) <= 4 else "all infected"


def check_format(path: str | os.PathLike[str]) -> str:
    """The format that `path` asks for. Call it before long work."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise UsageError(f"cannot save a figure as {path}: end the file's name with .pdf, .svg or .png.")
    return suffix


@contextmanager
def print_quality() -> Iterator[None]:
    """Embed fonts as journals ask, and make the same figure give the same bytes."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "epi"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def save(drawing: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure of some axes, as PDF, SVG or PNG at 300 dots an inch."""
    kind = check_format(path)
    whole = drawing.figure.figure  # axes, subfigures and figures all lead to the figure this way
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with replacing(path) as draft, print_quality():
        whole.savefig(draft, format=kind, dpi=300, bbox_inches="tight", facecolor="white", metadata=undated)

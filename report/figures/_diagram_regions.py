"""What lives in each region of a diagram in two parameters, written into the figure."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...analysis.bifurcation import Region
from . import _style as style
from ._region_words import region_title

_ROOM = 0.11  # of the axes around its point, from which a region holds its words; a thinner one gets a letter
_LINE, _MOST_LINES = 14, 3


def label_regions(ax: Axes, regions: Sequence[Region]) -> list[Line2D]:
    """Returns the legend's entries for those that got a letter."""
    letters: dict[str, str] = {}
    for region in regions:
        text = style.literal(region_title(region))
        lines = textwrap.wrap(text, _LINE, break_long_words=False, break_on_hyphens=False)
        if region._room < _ROOM or len(lines) > _MOST_LINES:
            lines = [letters.setdefault(text, chr(ord("a") + len(letters)))]
        across, up = region.parameters.values()
        ax.text(
            across, up, "\n".join(lines), ha="center", va="center", fontsize="small", style="italic", color=style.INK
        )
    return [Line2D([], [], ls="", marker=f"${x}$", color=style.INK, mew=0.2, label=text) for text, x in letters.items()]

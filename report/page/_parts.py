"""What the report's sections are made of: figures as images, and parts that may fail without harm to the rest."""

import base64
import io
import os
import re
import warnings
from collections.abc import Callable
from typing import Any

from markupsafe import Markup
from matplotlib.axes import Axes

from ...common import EpiError, EpiWarning
from ...runtime import SolveError
from ..figures import style
from ..views import markup as h

WIDTH = 4.8  # inches: narrow enough to be read on a phone
_PIXELS_A_POINT = 1.55
_LEAST_PIXELS_A_POINT = 0.7  # below which a figure scrolls sideways instead


class FailedError(EpiError):
    """A part applies to the model, but could not be made."""


def guarded(title: str, make: Callable[..., Markup], *arguments: Any) -> Markup:
    """The part, followed by its warnings, or else the reason why there is none."""
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpiWarning)
        try:
            part = make(*arguments)
        except (FailedError, SolveError) as error:
            failure = sentence(error)
        except EpiError as error:
            part = h.tag("p", h.prose(sentence(error)), kind="reason")
        except Exception as error:
            if os.environ.get("EPI_DEBUG"):
                raise
            failure = f"This is a fault in epi, not in the spec: {type(error).__name__}: {error}"
    remarks = dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, EpiWarning))
    if failure:
        part = h.tag("p", f"{title} could not be made. ", h.prose(failure), kind="failure")
    return part + h.join(h.tag("p", "Warning: ", remark, kind="warning") for remark in remarks)


def has_failure(part: Markup) -> bool:
    return '<p class="failure">' in part


def sentence(error: object) -> str:
    """An error's message, which may open with a name, as a sentence."""
    text = str(error).strip()
    opens_with_word = re.match(r"(the|a|an|no|it|its|this|there|cannot|at|in|every|each|only|cycles) ", text)
    return (text[0].upper() + text[1:] if opens_with_word else text) + ("" if text.endswith((".", "?")) else ".")


def new_axes(height: float = 3.0) -> Axes:
    return style.axes(None, (WIDTH, height), shown=False)


def figure(ax: Axes, description: str, *caption: object) -> Markup:
    """An SVG image, so that no figure can reach into the page. `description` is for those who cannot see it."""
    _legend_below(ax)
    buffer = io.BytesIO()
    with style.print_quality():
        ax.figure.figure.savefig(buffer, format="svg", bbox_inches="tight", pad_inches=0.04, metadata={"Date": None})
    svg = buffer.getvalue()
    width = float(re.findall(rb'width="([\d.]+)pt"', svg[:1000])[0])
    image = Markup(
        '<img alt="{}" style="width:{:.0f}px;min-width:{:.0f}px" src="data:image/svg+xml;base64,{}">'
    ).format(description, width * _PIXELS_A_POINT, width * _LEAST_PIXELS_A_POINT, base64.b64encode(svg).decode())
    return h.tag("figure", h.tag("div", image, kind="scroll"), h.tag("figcaption", *caption) if any(caption) else "")


def _legend_below(ax: Axes) -> None:
    """In as many columns as the figure's width holds."""
    if (beside := ax.get_legend()) is None:
        return
    handles, labels = list(filter(None, beside.legend_handles)), [text.get_text() for text in beside.get_texts()]
    title = " ".join(beside.get_title().get_text().split()) or None
    beside.remove()
    whole = ax.figure.figure
    for columns in range(min(len(labels), 7), 0, -1):
        look: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "columnspacing": 1.2}
        below = whole.legend(handles, labels, loc="outside lower center", ncols=columns, title=title, **look)
        with style.print_quality():
            box = below.get_window_extent()
        if box.width <= whole.bbox.width or columns == 1:
            whole.set_figheight(whole.get_figheight() + box.height / whole.dpi)
            return
        below.remove()

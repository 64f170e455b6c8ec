"""The special points of a bifurcation diagram, each with its label where there is room."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...analysis.continuation import Point, Series
from . import _style as style

# The usual abbreviation, what it stands for, and a marker.
_MARKS = {
    "fold": ("LP", "fold", "o"),
    "transcritical": ("TC", "transcritical", "s"),
    "branch-point": ("BP", "branch point", "s"),
    "hopf": ("H", "Hopf", "D"),
    "boundary": ("B", "boundary", "p"),
    "cycle-fold": ("LPC", "cycle fold", "^"),
    "period-doubling": ("PD", "period doubling", "v"),
    "torus": ("NS", "torus", "h"),
    "cusp": ("CP", "cusp", "^"),
    "bogdanov-takens": ("BT", "Bogdanov–Takens", "o"),
    "generalized-hopf": ("GH", "generalized Hopf", "D"),
    "zero-hopf": ("ZH", "zero-Hopf", "h"),
}
_LABEL_OFFSETS = ((9, 8), (-9, 8), (9, -10), (-9, -10), (0, 13), (17, 0), (-17, 0), (12, 19), (-12, 19))


def mark_points(ax: Axes, points: list[tuple[Point, list[tuple[float, float]]]]) -> list[Line2D]:
    """Each label goes to the side of its point that is farthest from the lines and the other labels."""
    ax.get_ylim()  # settles the limits
    to_points = ax.transData + ax.figure.dpi_scale_trans.inverted()
    taken = [_along(72 * to_points.transform(line.get_xydata())) for line in ax.lines if line.get_zorder()]
    marked = 72 * to_points.transform(np.reshape([place for _, places in points for place in places], (-1, 2)))
    handles: dict[str, Line2D] = {}
    labelled: list[tuple[str, Series]] = []
    for point, places in points:
        short, long, marker = _MARKS[point.type]
        if not places:
            continue
        look: dict[str, Any] = {
            "color": style.INK,
            "markerfacecolor": "white",
            "markersize": 5.5,
            "zorder": 3,
            "linestyle": "",
        }
        (handles[short],) = ax.plot(*zip(*places, strict=True), marker=marker, label=f"{short}: {long}", **look)
        handles[short].set_clip_on(not all(ax.viewLim.contains(*place) for place in places))
        here = 72 * to_points.transform(places[0])
        if any(short == other and np.hypot(*(here - there)) < 6 for other, there in labelled):
            continue
        obstacles = np.concatenate([np.empty((0, 2)), *taken])
        others = marked[np.hypot(*(marked - here).T) > 1]
        offset = max(_LABEL_OFFSETS, key=lambda shift: _room(ax, obstacles, others, here, shift))
        ax.annotate(short, places[0], offset, textcoords="offset points", ha="center", va="center", fontsize="small")
        taken.append(here + offset + np.array([[-6, 0], [0, 4], [0, -4], [6, 0]]))
        labelled.append((short, here))
    return list(handles.values())


def _along(corners: Series) -> Series:
    """Points along a polyline, close enough together to stand for it."""
    return np.concatenate([corners[:-1] + share * np.diff(corners, axis=0) for share in np.linspace(0, 1, 5)])


def _room(ax: Axes, obstacles: Series, others: Series, point: Series, shift: tuple[int, int]) -> float:
    """How free the place of a label is. It must not seem to belong to another point."""
    left, bottom = np.array(ax.bbox.min) * 72 / ax.figure.dpi
    place = point + shift
    distances = np.hypot(*((obstacles - place) / (1.5, 1)).T)
    misleads = (np.hypot(*(others - place).T) < 1.1 * np.hypot(*shift)).any()
    return min(float(np.nanmin(distances, initial=7)), place[0] - left, place[1] - bottom) - 4 * misleads

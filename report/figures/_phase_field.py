"""Draw a plane's vector field: streamlines, nullclines and the switching boundary."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from . import _colours as colours
from . import _style as style
from ._phase_plane import Plane

_GRID = 181
_INSIDE = 1e-9  # the share of the window by which the grid is drawn in from its edges
_AT_REST = 1e-4  # of a rate's greatest size: on a nullcline of the other rate, that makes a line of equilibria


def draw_field(ax: Axes, plane: Plane, names: list[str], window: np.ndarray, continuum: bool) -> dict[str, Artist]:
    """Returns the legend's entries."""

    def zeros(values: np.ndarray) -> list[np.ndarray]:
        return list(contour_generator(across, up, np.ma.masked_invalid(values), line_type="Separate").lines(0))  # type: ignore[arg-type]

    across, up = (np.linspace(low, high, _GRID) for low, high in window)
    grid = np.stack(np.meshgrid(across, up), axis=-1)
    field = plane.field(grid)
    entries: dict[str, Artist] = {}
    streams: dict[str, Any] = {"color": "#C8C8C8", "linewidth": 0.6, "arrowsize": 0.8, "density": 0.75, "zorder": 1}
    ax.streamplot(across, up, *np.ma.masked_invalid(field).transpose(2, 0, 1), **streams)

    # An edge on which a rate is 0 is a nullcline that no change of sign shows, and it would hide those that meet it.
    inner = grid + _INSIDE * (window.mean(axis=1) - grid)
    rates = plane.field(inner)
    if plane.case.layout.switches:
        modes = np.nan_to_num(plane.evaluate("modes", inner))
        rates[1:][(modes[1:] != modes[:-1]).any(axis=-1)] = np.nan  # a jump across 0 is no zero
        rates[:, 1:][(modes[:, 1:] != modes[:, :-1]).any(axis=-1)] = np.nan
        guards = np.where(plane.admits(inner)[..., None], plane.evaluate("guards", inner), np.nan)
        for curve in (curve for guard in np.moveaxis(guards, -1, 0) for curve in zeros(guard)):
            entries["switching boundary"] = ax.plot(*curve.T, ":", color=style.INK, linewidth=1.8)[0]
    looks = colours.of_model(plane.case.model)
    for axis, colour in enumerate(
        looks[plane.case.compiled.states[at].partition("[")[0]]["color"] for at in plane.axes
    ):
        curves, sizes = zeros(rates[..., axis]), np.nanmax(np.abs(field), axis=(0, 1), initial=0)
        for edge in (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]):
            inside = np.isfinite(field[edge][:, axis])
            if inside.sum() > 2 and not field[edge][inside, axis].any():
                curves.append(grid[edge][inside])
        for curve in curves:
            if (
                continuum
                and np.nanmax(np.abs(plane.field(curve)[:, 1 - axis]), initial=0) <= _AT_REST * sizes[1 - axis]
            ):
                entries["equilibria"] = ax.plot(*curve.T, color=style.GREY, linewidth=3.5, zorder=2.5)[0]
            else:
                title = f"{style.label(names[axis])} nullcline"
                entries[title] = ax.plot(*curve.T, color=colour, linewidth=1.5, linestyle=("-", style.DASHED)[axis])[0]
    return entries

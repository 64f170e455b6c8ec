"""Draw trajectories, equilibria and cycles in two or three compartments, with the vector field where there is one."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core import MOST_STATES, Case
from ...analysis.cycles import find_cycles
from ...analysis.steady import find_equilibria
from ...common import EpiError, UsageError, canonical, closest
from . import _style as style
from ._phase_plane import Plane
from ._series import simulated, stems

if TYPE_CHECKING:
    from ...analysis.cycles import Cycle
    from ...analysis.steady import Equilibrium
    from ...runtime import Run

_GRID = 181
_MANY_TURNS = 16  # a trajectory that winds more is drawn faint, or it would hide what it winds around
_DASHED = (0, (4, 2))
_MARKERS = {  # shape and filling
    "stable": ("o", style.INK),
    "unstable": ("o", "white"),
    "saddle": ("X", "white"),
    "non-hyperbolic": ("s", style.FAINT),
}


@dataclass(frozen=True, eq=False)
class View:
    """The axes of a portrait. Row i of `weights` picks the compartment, or adds up the groups, of `names[i]`."""

    names: list[str]
    weights: np.ndarray
    plane: Plane | None

    @classmethod
    def of(cls, case: Case, names: Sequence[str] | None = None) -> "View":
        states = case.compiled.states
        if len(states) < 2:
            raise EpiError(f"{case.compiled.name} has one compartment, and a phase portrait needs two.")
        names = _usual_axes(case) if names is None else [names] if isinstance(names, str) else list(names)
        if len(names) not in (2, 3) or len(set(map(canonical, names))) < len(names):
            raise UsageError('a phase portrait needs two or three different compartments, such as ["S", "I"].')
        keys = [(canonical(state), canonical(state.partition("[")[0])) for state in states]
        weights = np.array([[canonical(name) in key for key in keys] for name in names], float)
        for name, row in zip(names, weights, strict=True):
            if not row.any():
                guess = closest(name, [*stems(states), *states]) or states[0]
                raise UsageError(f"{name} is no compartment of {case.compiled.name}. Did you mean {guess}?")
        is_flat = weights.sum() == 2 and is_steady(case)
        return cls(names, weights, Plane.of(case, list(weights.argmax(axis=1))) if is_flat else None)

    def of_cycle(self, case: Case, cycle: "Cycle") -> np.ndarray | None:
        columns = [case.compiled.states.index(name) for name in cycle.states]
        return cycle.y @ self.weights[:, columns].T if self.weights[:, columns].sum() == self.weights.sum() else None


def is_steady(case: Case) -> bool:
    """Whether the same equations hold at all times, so that equilibria belong beside the trajectories."""
    return not case.reads_time and not case.model.events


def equilibria_of(case: Case) -> Sequence["Equilibrium"]:
    return find_equilibria(case).points if is_steady(case) and len(case.y0) <= MOST_STATES else ()


def portrait(
    case: Case,
    names: Sequence[str] | None,
    starts: Iterable[Mapping[str, float]],
    limits: Any,
    cycles: bool,
    ax: Axes | None,
) -> Axes:
    """Compute what a portrait shows, and draw it."""
    view, starts = View.of(case, names), list(starts)
    if not all(isinstance(start, Mapping) for start in starts):
        raise UsageError('starts is a list of initial values by name, such as [{"S": 1, "I": 0.5}, {"I": 2}].')
    for start in starts:
        case.compiled._vectors(None, start, None)  # refuses what is no compartment, or lies outside its range
    runs = [simulated(case.with_values(start)) for start in starts]
    orbits: Sequence[Cycle] = ()
    if cycles:
        with contextlib.suppress(EpiError):  # a model that depends on time, but not periodically, has none
            orbits = find_cycles(case).cycles
    return draw(case, view, runs, equilibria_of(case), orbits, ax, limits)


def draw(
    case: Case,
    view: View,
    runs: Sequence["Run"],
    equilibria: Sequence["Equilibrium"],
    cycles: Sequence["Cycle"],
    ax: Axes | None = None,
    limits: Any = None,
) -> Axes:
    ax = _axes(ax, len(view.names))
    paths = [run.y @ view.weights.T for run in runs]
    loops = [(cycle.stable, loop) for cycle in cycles if (loop := view.of_cycle(case, cycle)) is not None]
    shown = [name for name, weight in zip(case.compiled.states, view.weights.sum(axis=0), strict=True) if weight]
    rests = [(point, view.weights @ point.y) for point in equilibria if all(name in point.state for name in shown)]
    everything = np.vstack(
        [*paths, *(loop for _, loop in loops), *(place for _, place in rests), view.weights @ case.y0]
    )
    window = _window(case, view, everything) if limits is None else _checked(limits, len(view.names))
    for axis, name, (low, high) in zip("xyz", view.names, window, strict=False):
        room = 0.025 * (high - low) * (limits is None)
        ax.set(**{f"{axis}label": style.label(name), f"{axis}lim": (low - room, high + room)})
    if len(window) == 2:
        style.set_ylabel(ax, style.label(view.names[1]))
    entries: dict[str, Any] = {}
    if view.plane:
        entries |= _draw_field(ax, view.plane, view.names, window, any(point.continuum for point in equilibria))
        for curve in (c for _, place in rests for c in view.plane.separatrices(place, window)):
            if np.ptp(curve, axis=0).all():  # one along an axis is drawn already, as a nullcline
                entries["separatrix"] = ax.plot(*curve.T, color=style.GREY, linewidth=1.1, linestyle="-.")[0]
    for path in paths:
        line: dict[str, Any] = (
            {"color": style.GREY, "linewidth": 0.5}
            if _turns(path) > _MANY_TURNS
            else {"color": style.INK, "linewidth": 0.9}
        )
        entries["trajectory"] = ax.plot(*path.T, **line, zorder=3)[0]
        entries["start"] = ax.plot(*path[:1].T, "D", color=style.ORANGE, markersize=4.5, zorder=5)[0]
        _draw_direction(ax, path, window)
    for stable, loop in loops:
        line = {"color": style.GREEN, "linewidth": 2, "linestyle": "-" if stable else _DASHED, "zorder": 4}
        entries["stable cycle" if stable else "unstable cycle"] = ax.plot(*loop.T, **line)[0]
    for point, place in rests:
        is_saddle = view.plane.is_saddle(place) if view.plane else point.type.startswith("saddle")
        kind = "saddle" if is_saddle and point.stability == "unstable" else point.stability
        shape, filling = _MARKERS[kind]
        if not (point.continuum and view.plane):
            marker = ax.plot(*place[:, None], shape, color=style.INK, markerfacecolor=filling, markersize=7.5, zorder=6)
            entries["one of a continuum" if point.continuum else kind] = marker[0]
    style.legend(
        ax,
        handles=list(entries.values()),
        labels=list(entries),
        **({"bbox_to_anchor": (1.15, 1)} if len(window) == 3 else {}),
    )
    return ax


def _axes(ax: Axes | None, dimensions: int) -> Axes:
    if ax is None:
        return (
            style.axes(None, (6.2, 4.2)) if dimensions == 2 else style.figure((6.6, 4.6)).add_subplot(projection="3d")
        )
    if (ax.name == "3d") != (dimensions == 3):
        raise UsageError('three compartments need axes made with projection="3d", and two need ordinary axes.')
    return ax


def _usual_axes(case: Case) -> list[str]:
    """The first uninfected compartment against the first that infects: one whose growth drains an uninfected one."""
    states = case.compiled.states
    names = stems(states) if len(stems(states)) > 1 else list(states)
    infected = [name for name in names if name in case.model.infected]
    healthy = [name for name in names if name not in infected]
    if not infected or not healthy:
        return names[:2]
    state = np.full(len(states), np.abs(case.y0).max() or 1.0)
    state[case.infected] *= 1e-3
    for name in infected:
        direction = np.array([each.partition("[")[0] == name for each in states], float)
        change = case.compiled._kernel.tangent(case.start, state, case.p, direction, None)
        if (np.delete(change, case.infected) < 0).any():
            return [healthy[0], name]
    return [healthy[0], infected[0]]


def _window(case: Case, view: View, points: np.ndarray) -> np.ndarray:
    """Everything with some room, within the compartments' ranges, and down to their lower ends where these are near."""
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.where(high - low > 1e-6 * np.abs(high), high - low, np.abs(high))
    size = np.where(size > 0, size, size.max() or 1.0)
    floor, ceiling = (np.array([end[row > 0].sum() for row in view.weights]) for end in case.bounds)
    start = np.where(low - floor < (2 if view.plane else 0.5) * size, floor, low - 0.1 * size)
    start = np.where(low < floor - 1e-6 * size, low, start)  # a run may leave its range
    return np.column_stack([start, np.maximum(np.minimum(high + 0.12 * size, ceiling), high)])


def _checked(limits: Any, dimensions: int) -> np.ndarray:
    try:
        window = np.array(limits, float).reshape(dimensions, 2)
    except (TypeError, ValueError):
        window = np.zeros((1, 2))
    if not (np.isfinite(window).all() and (window[:, 0] < window[:, 1]).all()):
        raise UsageError(f"limits needs a range for each axis, such as [(0, 30), (0, 20)], not {limits!r}.")
    return window


def _draw_field(ax: Axes, plane: Plane, names: list[str], window: np.ndarray, continuum: bool) -> dict[str, Any]:
    from contourpy import contour_generator

    def zeros(values: np.ndarray) -> list[np.ndarray]:
        return list(contour_generator(across, up, np.ma.masked_invalid(values), line_type="Separate").lines(0))  # type: ignore[arg-type]

    across, up = (np.linspace(low, high, _GRID) for low, high in window)
    grid = np.stack(np.meshgrid(across, up), axis=-1)
    field, entries = plane.field(grid), {}
    streams: dict[str, Any] = {"color": "#C8C8C8", "linewidth": 0.6, "arrowsize": 0.8, "density": 0.75, "zorder": 1}
    ax.streamplot(across, up, *np.ma.masked_invalid(field).transpose(2, 0, 1), **streams)

    # An edge on which a rate is 0 is a nullcline that no change of sign shows, and it would hide those that meet it.
    inner = grid + 1e-9 * (window.mean(axis=1) - grid)
    rates = plane.field(inner)
    if plane.case.compiled._layout.switches:
        modes = np.nan_to_num(plane.evaluate("modes", inner))
        rates[1:][(modes[1:] != modes[:-1]).any(axis=-1)] = np.nan  # a jump across 0 is no zero
        rates[:, 1:][(modes[:, 1:] != modes[:, :-1]).any(axis=-1)] = np.nan
        guards = np.where(plane.admits(inner)[..., None], plane.evaluate("guards", inner), np.nan)
        for curve in (curve for guard in np.moveaxis(guards, -1, 0) for curve in zeros(guard)):
            entries["switching boundary"] = ax.plot(*curve.T, ":", color=style.PURPLE, linewidth=1.8)[0]
    for axis, colour in enumerate((style.BLUE, style.VERMILION)):
        curves, sizes = zeros(rates[..., axis]), np.nanmax(np.abs(field), axis=(0, 1), initial=0)
        for edge in (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]):
            inside = np.isfinite(field[edge][:, axis])
            if inside.sum() > 2 and not field[edge][inside, axis].any():
                curves.append(grid[edge][inside])
        for curve in curves:
            if continuum and np.nanmax(np.abs(plane.field(curve)[:, 1 - axis]), initial=0) <= 1e-4 * sizes[1 - axis]:
                entries["equilibria"] = ax.plot(*curve.T, color=style.GREY, linewidth=3.5, zorder=2.5)[0]
            else:
                title = f"{style.label(names[axis])} nullcline"
                entries[title] = ax.plot(*curve.T, color=colour, linewidth=1.5, linestyle=("-", _DASHED)[axis])[0]
    return entries


def _turns(path: np.ndarray) -> int:
    """How often the first compartment turns back, not counting the solver's jitter."""
    steps = np.diff(path[:, 0])
    return int(np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 1e-5 * np.ptp(path[:, 0])]))))


def _draw_direction(ax: Axes, path: np.ndarray, window: np.ndarray) -> None:
    """One arrowhead, early on the trajectory."""
    length = np.cumsum(np.linalg.norm(np.diff(path, axis=0) / np.ptp(window, axis=1), axis=1))
    if len(window) == 2 and length[-1] > 0.05:
        at = int(np.searchsorted(length, min(length[-1] / 2, 0.25)))
        head = {
            "arrowstyle": "-|>",
            "color": style.INK,
            "shrinkA": 0,
            "shrinkB": 0,
            "linewidth": 0,
            "mutation_scale": 12,
        }
        ax.annotate("", tuple(path[at + 1]), tuple(path[at]), arrowprops=head, zorder=3)

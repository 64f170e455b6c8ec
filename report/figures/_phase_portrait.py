"""Draw trajectories, equilibria and cycles in two or three compartments, with the vector field where there is one."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core import MOST_STATES, Case
from ...analysis.cycles import find_cycles
from ...analysis.steady import find_equilibria
from ...common import EpiError, UsageError, closest
from . import _style as style
from ._phase_field import draw_field
from ._phase_plane import Plane
from ._series import simulated, stems

if TYPE_CHECKING:
    from ...analysis.cycles import Cycle
    from ...analysis.steady import Equilibrium
    from ...runtime import Run

_MANY_TURNS = 16  # a trajectory that winds more is drawn faint, or it would hide what it winds around
_JITTER = 1e-5  # the share of a trajectory's width that may be the solver's error
_POINT = 1e-6  # a relative width below which all that is drawn is one point
_MARGIN = 0.025  # of the window
_FEW_INFECTED = 1e-3  # of the population
_HEAD = {"arrowstyle": "-|>", "color": style.INK, "shrinkA": 0, "shrinkB": 0, "linewidth": 0, "mutation_scale": 12}
_MARKERS = {  # shape and filling
    "stable": ("o", style.INK),
    "unstable": ("o", "white"),
    "saddle": ("X", "white"),
    "non-hyperbolic": ("s", style.FAINT),
}


@dataclass(frozen=True, eq=False)
class Portrait:
    """The axes of a portrait. Row i of `weights` picks the compartment, or adds up the groups, of `names[i]`."""

    case: Case
    names: list[str]
    weights: np.ndarray
    plane: Plane | None

    @classmethod
    def of(cls, case: Case, names: Sequence[str] | None = None) -> "Portrait":
        states, canonical = case.compiled.states, case.layout.key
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
        is_flat = weights.sum() == 2 and _is_autonomous(case)
        return cls(case, names, weights, Plane.of(case, list(weights.argmax(axis=1))) if is_flat else None)

    @property
    def is_autonomous(self) -> bool:
        return _is_autonomous(self.case)

    @cached_property
    def _equilibria(self) -> Sequence["Equilibrium"]:
        return find_equilibria(self.case).points if self.is_autonomous and len(self.case.y0) <= MOST_STATES else ()

    def _contents(self, runs: Sequence["Run"], cycles: Sequence["Cycle"]) -> tuple[list, list, list, np.ndarray]:
        """The equilibria, paths and orbits in these axes, and a window that holds them."""
        case, weights, equilibria = self.case, self.weights, self._equilibria
        shown = [name for name, weight in zip(case.compiled.states, weights.sum(axis=0), strict=True) if weight]
        points = [(point, weights @ point.y) for point in equilibria if all(name in point.state for name in shown)]
        paths = [run.y @ weights.T for run in runs]
        orbits = [(cycle.stable, orbit) for cycle in cycles if (orbit := self._projected(cycle)) is not None]
        everything = np.vstack([*paths, *(each for _, each in (*orbits, *points)), weights @ case.y0])
        window = _window(self, everything)
        return points, paths, orbits, window

    def window(self, runs: Sequence["Run"], cycles: Sequence["Cycle"]) -> np.ndarray:
        return self._contents(runs, cycles)[-1]

    def draw(
        self, runs: Sequence["Run"], cycles: Sequence["Cycle"], ax: Axes | None, limits: Any = None, roomy: bool = False
    ) -> Axes:
        """`roomy` leaves a margin around the limits, as around a window that epi chooses."""
        (points, paths, orbits, window), equilibria = self._contents(runs, cycles), self._equilibria
        window = window if limits is None else _checked(limits, len(self.names))
        ax = _axes(ax, len(self.names))
        for axis, name, (low, high) in zip("xyz", self.names, window, strict=False):
            room = _MARGIN * (high - low) * (roomy or limits is None)
            ax.set(**{f"{axis}label": style.label(name), f"{axis}lim": (low - room, high + room)})
        if len(window) == 2:
            style.set_ylabel(ax, style.label(self.names[1]))
        entries: dict[str, Any] = {}
        if self.plane:
            entries |= draw_field(ax, self.plane, self.names, window, any(point.continuum for point in equilibria))
            for curve in (c for _, place in points for c in self.plane.separatrices(place, window)):
                if np.ptp(curve, axis=0).all():  # one along an axis is drawn already, as a nullcline
                    entries["separatrix"] = ax.plot(*curve.T, color=style.GREY, linewidth=1.1, linestyle="-.")[0]
        for path in paths:
            entries |= _draw_trajectory(ax, path, window)
        for stable, orbit in orbits:
            line = ax.plot(
                *orbit.T, color=style.GREEN, linewidth=2, linestyle="-" if stable else style.DASHED, zorder=4
            )
            entries["stable cycle" if stable else "unstable cycle"] = line[0]
        for point, place in points:
            if not (point.continuum and self.plane):
                entries |= self._draw_equilibrium(ax, point, place)
        beside = {"bbox_to_anchor": (1.15, 1)} if len(window) == 3 else {}
        style.legend(ax, handles=list(entries.values()), labels=list(entries), **beside)
        return ax

    def _projected(self, cycle: "Cycle") -> np.ndarray | None:
        """None where the cycle leaves out a compartment of the axes."""
        weights = self.weights[:, [self.case.compiled.states.index(name) for name in cycle.states]]
        return cycle.y @ weights.T if weights.sum() == self.weights.sum() else None

    def _draw_equilibrium(self, ax: Axes, point: "Equilibrium", place: np.ndarray) -> dict[str, Any]:
        is_saddle = self.plane.is_saddle(place) if self.plane else point.type in ("saddle", "saddle-focus")
        kind = "saddle" if is_saddle and point.stability == "unstable" else point.stability
        shape, filling = _MARKERS[kind]
        marker = ax.plot(*place[:, None], shape, color=style.INK, markerfacecolor=filling, markersize=7.5, zorder=6)
        return {"one of a continuum" if point.continuum else kind: marker[0]}


def _is_autonomous(case: Case) -> bool:
    """Whether the same equations hold at all times, so that equilibria belong beside the trajectories."""
    return not case.reads_time and not case.model.events


def draw_portrait(
    case: Case,
    names: Sequence[str] | None,
    starts: Iterable[Mapping[str, float]],
    limits: Any,
    cycles: bool,
    ax: Axes | None,
) -> Axes:
    """Compute what a portrait shows, and draw it."""
    view, starts = Portrait.of(case, names), list(starts)
    if not all(isinstance(start, Mapping) for start in starts):
        raise UsageError('starts is a list of initial values by name, such as [{"S": 1, "I": 0.5}, {"I": 2}].')
    for start in starts:
        Case.of(case.compiled, initial=start)  # refuses what is no compartment, or lies outside its range
    runs = [simulated(case.with_values(start)) for start in starts]
    orbits: Sequence[Cycle] = ()
    if cycles:
        with contextlib.suppress(EpiError):  # a model that depends on time, but not periodically, has none
            orbits = find_cycles(case).cycles
    return view.draw(runs, orbits, ax, limits)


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
    state[case.infected] *= _FEW_INFECTED
    for name in infected:
        direction = np.array([each.partition("[")[0] == name for each in states], float)
        change = case.kernel.tangent(case.start, state, case.p, direction, None)
        if (np.delete(change, case.infected) < 0).any():
            return [healthy[0], name]
    return [healthy[0], infected[0]]


def _window(view: Portrait, points: np.ndarray) -> np.ndarray:
    """Everything with some room, within the compartments' ranges, and down to their lower ends where these are near."""
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.where(high - low > _POINT * np.abs(high), high - low, np.abs(high))
    size = np.where(size > 0, size, size.max() or 1.0)
    floor, ceiling = (np.array([end[row > 0].sum() for row in view.weights]) for end in view.case.bounds)
    start = np.where(low - floor < (2 if view.plane else 0.5) * size, floor, low - 0.1 * size)
    start = np.where(low < floor - _POINT * size, low, start)  # a run may leave its range
    return np.column_stack([start, np.maximum(np.minimum(high + 0.12 * size, ceiling), high)])


def _checked(limits: Any, dimensions: int) -> np.ndarray:
    try:
        window = np.array(limits, float).reshape(dimensions, 2)
    except (TypeError, ValueError):
        window = np.zeros((1, 2))
    if not (np.isfinite(window).all() and (window[:, 0] < window[:, 1]).all()):
        raise UsageError(f"limits needs a range for each axis, such as [(0, 30), (0, 20)], not {limits!r}.")
    return window


def _turns(path: np.ndarray) -> int:
    """How often the first compartment turns back, not counting the solver's jitter."""
    steps = np.diff(path[:, 0])
    return int(np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > _JITTER * np.ptp(path[:, 0])]))))


def _draw_trajectory(ax: Axes, path: np.ndarray, window: np.ndarray) -> dict[str, Any]:
    """With its start, and one arrowhead early on."""
    colour, width = (style.GREY, 0.5) if _turns(path) > _MANY_TURNS else (style.INK, 0.9)
    (line,) = ax.plot(*path.T, color=colour, linewidth=width, zorder=3)
    (start,) = ax.plot(*path[:1].T, "D", color=style.ORANGE, markersize=4.5, zorder=5)
    length = np.cumsum(np.linalg.norm(np.diff(path, axis=0) / np.ptp(window, axis=1), axis=1))
    if len(window) == 2 and length[-1] > 2 * _MARGIN:
        at = int(np.searchsorted(length, min(length[-1] / 2, 0.25)))
        ax.annotate("", tuple(path[at + 1]), tuple(path[at]), arrowprops=_HEAD, zorder=3)
    return {"trajectory": line, "start": start}

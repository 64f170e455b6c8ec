"""What lives in the regions into which the curves cut a diagram in two parameters.

The curves are drawn on a grid, and the equilibria are computed at a few points deep inside each connected part.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from ...common import EpiError
from ..continuation import Array, Branch, Parameters
from ..core import Case, attempt
from ..steady import Equilibrium, find_equilibria
from ._axes import from_shares, to_shares
from ._diagram import Region, Resident
from ._persistence import VariedR0

_CELLS = 301  # along each side
_LEAST_DEPTH = 2  # cells from the nearest curve: a thinner region is left out
_MOST_REGIONS = 16
_PROBES, _PROBES_IF_ALONE = 3, 5
_DEEP = 0.4  # of the greatest depth in a region, for the further probes
_OFF_ROUND = 0.5137  # of a cell: a round value may be a special one
_CYCLE_SECONDS = 3


def regions(
    parameters: Parameters, curves: Sequence[Branch], cycles: bool, closed: bool
) -> tuple[tuple[Region, ...], bool]:
    """The largest first; and whether one of them holds several, whose border is no curve of the diagram.

    In a `closed` outbreak the infection always ends, so what counts is whether it spreads first.
    """
    free = ~_drawn(parameters, curves)
    labels, count = ndimage.label(free)
    depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
    r0, found, mixed = VariedR0(parameters), list[Region](), False
    for label in 1 + np.argsort(-np.bincount(labels.ravel())[1:], kind="stable")[:_MOST_REGIONS]:
        own: dict[object, Region] = {}
        for cell in _probes(np.where(labels == label, depth, 0), _PROBES if count > 1 else _PROBES_IF_ALONE):
            values = from_shares(parameters, (cell + _OFF_ROUND) / _CELLS)
            case = parameters.case.with_values(parameters.named(values))
            equilibria = find_equilibria(case, fast=True)
            residents = tuple(_resident(case, point) for point in (*equilibria.points, *equilibria.pseudo))
            number = r0.leading(values) if len(case.infected) else math.nan
            stable = frozenset(each for each in residents if each.stable)
            outbreak = number > 1 if closed and not math.isnan(number) else None
            key = stable if outbreak is None else outbreak
            if key not in own:
                swings = any(x.real > 0 and x.imag for point in equilibria.points for x in point.eigenvalues)
                settles = any(each.stable or each.continuum for each in residents)
                restless = cycles and residents and (swings or not settles)
                own[key] = Region(
                    parameters.named(values),
                    residents,
                    None if math.isnan(number) else number,
                    attempt(_CYCLE_SECONDS, _stable_cycles, case) if restless else None,
                    outbreak,
                    float(depth[tuple(cell)]) / _CELLS,
                )
        found, mixed = [*found, *own.values()], mixed or len(own) > 1
    return tuple(found), mixed


def _resident(case: Case, point: Equilibrium) -> Resident:
    infected = [case.compiled.states[at] for at in case.infected if case.compiled.states[at] in point.state]
    present = tuple(name for name in infected if point.state[name] > 0)
    kind = point.kind if infected else "equilibrium"
    return Resident(kind, point.stability == "stable", present * (len(present) < len(infected)), bool(point.continuum))


def _stable_cycles(case: Case) -> int | None:
    from ..cycles import find_cycles

    try:
        return sum(cycle.stable for cycle in find_cycles(case).cycles)
    except EpiError:
        return None


def _probes(depth: Array, count: int) -> Iterator[Array]:
    """The deepest cell, and then those of the deep ones that lie furthest from the others."""
    if depth.max() < _LEAST_DEPTH:
        return
    cells = np.argwhere(depth >= max(_DEEP * depth.max(), _LEAST_DEPTH))
    cell, apart = cells[depth[tuple(cells.T)].argmax()], np.full(len(cells), np.inf)
    for _ in range(min(count, len(cells))):
        yield cell
        apart = np.minimum(apart, np.hypot(*(cells - cell).T))
        cell = cells[apart.argmax()]


def _drawn(parameters: Parameters, curves: Sequence[Branch]) -> Array:
    grid = np.zeros((_CELLS, _CELLS), bool)
    for curve in curves:
        corners = _CELLS * to_shares(parameters, [curve.parameters[name] for name in parameters.names])
        along = np.append(0, np.cumsum(np.hypot(*np.diff(corners))))
        steps = np.linspace(0, along[-1], 2 * int(along[-1]) + 2)
        grid[tuple(np.clip(np.interp(steps, along, each), 0, _CELLS - 1).astype(int) for each in corners)] = True
    return grid

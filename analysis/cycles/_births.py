"""First guesses for the cycles on the other side of a bifurcation."""

import math
from dataclasses import replace

import numpy as np

from ..continuation import Array, LostError
from ._chart import Chart
from ._orbit import product
from ._shooting import Orbit, Shooting, even_phases, polish, states_at
from ._space import Space


def hopf_mode(space: Space, orbit: Orbit) -> Array:
    """How the nodes of a cycle of no size move as it grows: round the plane of the critical eigenvectors."""
    values, vectors = np.linalg.eig(Chart(space, orbit.nodes).jacobian(orbit.nodes[0], orbit.p))
    vector = vectors[:, np.argmin(abs(values - 2j * math.pi / orbit.period))]
    return np.outer(np.exp(2j * math.pi * orbit.phases[:-1]), vector / vector[np.argmax(abs(vector))]).real


def doubled(space: Space, orbit: Orbit) -> tuple[Orbit, Array]:
    """A cycle at a period doubling taken twice, and how its nodes move as the two turns part."""
    curve = Shooting(space, orbit)
    transfers = curve.transfers(curve.pack(orbit))[:, : curve.shape[1], : curve.shape[1]]
    values, vectors = np.linalg.eig(product(transfers))
    mode = [vectors[:, np.argmin(abs(values + 1))].real]
    for transfer in transfers[:-1]:
        mode.append(transfer @ mode[-1])
    phases = np.concatenate([orbit.phases[:-1], orbit.phases + 1]) / 2
    nodes = np.tile(orbit.nodes, (2, 1))
    double = replace(orbit, nodes=nodes, phases=phases, period=2 * orbit.period, laps=2 * orbit.laps)
    return double, np.concatenate([mode, np.negative(mode)]) / np.abs(mode).max()


def halved(space: Space, orbit: Orbit) -> Orbit:
    """The cycle of half the period, next to one whose two turns nearly coincide. Raises `LostError`."""
    phases = even_phases(space, len(orbit.nodes) // 8 or 1)
    nodes = states_at(space, orbit, phases[:-1] / 2)
    half = polish(space, replace(orbit, nodes=nodes, phases=phases, period=orbit.period / 2, laps=orbit.laps // 2))
    if half is None:
        raise LostError("Newton's method fails on it")
    return half

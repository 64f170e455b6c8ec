"""Equilibria that are not isolated, as in a closed SIR model. They form no branch, but one of them is the dfe."""

import functools
from collections import defaultdict

import numpy as np

from ..branches import Branches
from ..continuation import Array, Branch, End, Ending, Parameters, Point, find_root
from ..core import NoAnswer
from ..steady import DiseaseFree
from ._axes import from_shares
from ._persistence import VariedR0

_ROWS = 41
_LINES = 21  # each way, on which the curve R0 = 1 is located
_ON_CURVE = 1e-9  # of R0
_INSIDE = 1e-9  # of the range: at its very end, a parameter that is 0 may take a process out of the model


def continuum_branch(result: Branches) -> tuple[Branch, list[Point]] | None:
    """The dfe across the range, stable where the disease cannot invade it, and the points at which R0 = 1."""
    family, parameters = result.family, result.family.parameters
    case, (name,), r0 = family.case, parameters.names, VariedR0(parameters)
    values = parameters.spread(np.linspace(_INSIDE, 1 - _INSIDE, _ROWS))
    if not any(sample.in_continuum for sample in result.samples):
        return None
    if any(branch.kind == "disease-free" for branch in result.branches) or not len(case.infected):
        return None
    excess = np.array([r0([value]) - 1 for value in values])
    if np.isnan(excess).any():
        return None
    thresholds = []
    for at in np.flatnonzero((excess[:-1] < 0) != (excess[1:] < 0))[::-1]:
        probes = zip(values[at : at + 2], excess[at : at + 2], strict=True)
        thresholds.append(find_root(lambda value: r0([value]) - 1, *probes).x)
        values = np.insert(values, at + 1, thresholds[-1])
    try:
        disease_free = DiseaseFree(case, parameters.names)
        states = np.array([disease_free.at(*parameters.at([value]))[family.shown] for value in values])
    except NoAnswer:
        return None
    stable = [r0([value]) < 1 for value in (values[:-1] + values[1:]) / 2]
    first, last = (
        End({name: float(edge[0])}, Ending.LEAVES_THE_RANGE.value) for edge in (parameters.low, parameters.high)
    )
    state = dict(zip(family.names, states.T, strict=True))
    rows = np.searchsorted(values, thresholds)
    note = "degenerate: no endemic branch starts here"
    points = [
        Point("transcritical", {name: float(values[row])}, {key: float(state[key][row]) for key in state}, note=note)
        for row in rows
    ]
    branch = Branch("equilibria", {name: values}, (first, last), state, np.array(stable + stable[-1:]), "disease-free")
    return branch, points


def outbreak_curves(parameters: Parameters) -> list[Branch]:
    """In two parameters, the curves R0 = 1: marching squares, with each crossing solved for."""
    r0, shares = VariedR0(parameters), np.linspace(_INSIDE, 1 - _INSIDE, _LINES)

    def excess(start: Array, end: Array, share: float) -> float:
        return r0.leading(from_shares(parameters, start + share * (end - start))) - 1

    corners = np.stack(np.meshgrid(shares, shares, indexing="ij"), axis=-1)
    values = np.array([[excess(corner, corner, 0) for corner in row] for row in corners])
    places, cells = list[list[float]](), defaultdict(list)
    for (i, j), (di, dj) in ((at, step) for at in np.ndindex(values.shape) for step in ((1, 0), (0, 1))):
        if max(i + di, j + dj) < _LINES and np.prod(np.copysign(1, ends := values[[i, i + di], [j, j + dj]])) < 0:
            start, end = corners[i, j], corners[i + di, j + dj]
            root = find_root(functools.partial(excess, start, end), (0, ends[0]), (1, ends[1]), ftol=_ON_CURVE / 1e3)
            if abs(root.value) < _ON_CURVE:
                for cell in ((i, j), (i - dj, j - di)):
                    cells[cell].append(len(places))
                places.append(from_shares(parameters, start + root.x * (end - start)))
    curves = []
    for chain in _chains([pair for pair in cells.values() if len(pair) == 2]):
        rows = np.array(places)[chain]
        first, last = (End(parameters.named(row), Ending.LEAVES_THE_RANGE.value) for row in rows[[0, -1]])
        curves.append(Branch("threshold", dict(zip(parameters.names, rows.T, strict=True)), (first, last)))
    return curves


def _chains(pairs: list[list[int]]) -> list[list[int]]:
    """The pairs, joined where they share a member."""
    chains: list[list[int]] = []
    for chain in pairs:
        for other in [each for each in chains if {each[0], each[-1]} & set(chain)]:
            chains.remove(other)
            other = other if other[-1] in (chain[0], chain[-1]) else other[::-1]
            chain = other + (chain if chain[0] == other[-1] else chain[::-1])[1:]
        chains.append(chain)
    return chains

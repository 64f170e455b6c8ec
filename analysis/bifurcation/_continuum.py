"""Equilibria that are not isolated, as in a closed SIR model. They form no branch, but one of them is the dfe."""

import numpy as np

from ..branches import Branches
from ..continuation import Branch, End, Ending, Point, find_root
from ..core import NoAnswer
from ..steady import DiseaseFree
from ._persistence import VariedR0

_ROWS = 41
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

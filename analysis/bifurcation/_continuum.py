"""Equilibria that are not isolated, as in a closed SIR model. They form no branch, but one of them is the dfe."""

import numpy as np

from ..core import NoAnswer
from ..steady import DiseaseFree
from ._branches import Branches
from ._diagram import LEAVES_THE_RANGE, Branch, End, Point
from ._persistence import VariedR0

_ROWS = 41


def continuum_branch(result: Branches) -> tuple[list[Branch], list[Point], list[str]]:
    """The dfe across the range, stable where the disease cannot invade it, with notes that say so."""
    family, parameters = result.family, result.family.parameters
    case, (name,), r0 = family.case, parameters.names, VariedR0(parameters)
    notes = ["Some equilibria are not isolated: they form a continuum, which is no branch."]
    values = parameters.spread(np.linspace(1e-9, 1 - 1e-9, _ROWS))
    if any(branch.kind == "disease-free" for branch in result.branches) or not len(case.infected):
        return [], [], notes
    excess = np.array([r0([value]) - 1 for value in values])
    if np.isnan(excess).any():
        return [], [], notes
    thresholds = []
    for at in np.flatnonzero((excess[:-1] < 0) != (excess[1:] < 0))[::-1]:
        low, high = values[at : at + 2]
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if (r0([middle]) < 1) == (excess[at] < 0) else (low, middle)
        values = np.insert(values, at + 1, middle)
        thresholds.append(middle)
    try:
        disease_free = DiseaseFree(case, parameters.names)
        states = np.array([disease_free.at(*parameters.at([value]))[family.shown] for value in values])
    except NoAnswer:
        return [], [], notes
    stable = [r0([value]) < 1 for value in (values[:-1] + values[1:]) / 2]
    first, last = (End({name: float(edge[0])}, LEAVES_THE_RANGE) for edge in (parameters.low, parameters.high))
    state = dict(zip(family.names, states.T, strict=True))
    notes.insert(1, "Of them, the one that R0 is taken at is shown, and called stable where R0 < 1.")
    rows = np.searchsorted(values, thresholds)
    note = "degenerate: no endemic branch starts here"
    points = [
        Point("transcritical", {name: float(values[row])}, {key: float(state[key][row]) for key in state}, note=note)
        for row in rows
    ]
    branch = Branch("equilibria", {name: values}, (first, last), state, np.array(stable + stable[-1:]), "disease-free")
    return [branch], points, notes

"""Which susceptible compartment each infected one came from, so that the infected can be put back."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from ...dsl import ir
from ..core import Layout, names_read
from ._infections import Infections

Origins = list[tuple[int, list[int]]]


def origins(infections: Infections) -> Origins:
    """For infected states, the susceptible ones of the same groups. Pathogen in a reservoir has none."""
    home = _entrances(infections)
    moves = sorted(_moves(infections.model))
    while reached := {to: home[source] for source, to in moves[::-1] if source in home and to not in home}:
        home |= reached
    return [pair for name, origin in home.items() for pair in _same_groups(infections.layout, name, origin)]


def among_susceptible(y0: np.ndarray, origins: Origins, infected: np.ndarray) -> Any:
    """The state with the infected moved to their origins. It may be an array of SymPy expressions."""
    y = y0.copy()
    for state, home in origins:
        whole = y0[home].sum() if len(home) > 1 else 0
        y[home] += y0[state] * y0[home] / whole if whole else y0[state] / len(home)
    y[infected] *= 0
    return y


def _entrances(infections: Infections) -> dict[str, str]:
    """For each compartment that new infections enter, the uninfected one that yields most of them per head."""
    model, places, (p, y) = infections.model, infections.layout.states, infections.sample
    if not (names := sorted(set(places) - set(model.infected))):
        return {}
    directions = np.zeros((len(y), len(names)))
    for column, name in enumerate(names):
        directions[places[name], column] = 1
    slopes = np.nan_to_num(infections.slopes(p, y, directions))
    entrances = {}
    for target in sorted({term.target.name for term in infections.terms}):
        yields = dict(zip(names, slopes[places[target]].sum(axis=0), strict=True))
        feeding = [flow for flow in model.flows if any(end.compartment.name == target for end in flow.targets)]
        sources = {end.compartment.name for flow in feeding for end in flow.sources} & set(names)
        if candidates := sorted(sources) or [name for name in names if yields[name] > 0]:
            entrances[target] = max(candidates, key=yields.__getitem__)
    return entrances


def _moves(model: ir.Model) -> Iterator[tuple[str, str]]:
    """From one infected compartment to another. In equations, a move shares a parameter with its source."""
    infected, parameters = set(model.infected), {parameter.name for parameter in model.parameters}
    for flow in model.flows:
        sources, targets = ({end.compartment.name for end in side} for side in (flow.sources, flow.targets))
        yield from ((source, to) for source in sources - targets for to in targets & infected)
    read = {equation.target.name: names_read(model, [equation.value]) for equation in model.equations}
    for equation in model.equations:
        for term in sympy.Add.make_args(equation.value) if equation.target.name in infected else ():
            names = names_read(model, [term])
            rates = names & parameters
            for source in names & infected:
                if not rates or rates & read.get(source, set()):
                    yield source, equation.target.name


def _same_groups(layout: Layout, name: str, origin: str) -> Iterator[tuple[int, list[int]]]:
    indices = [[loop.index.name for loop in layout.loops[item]] for item in (name, origin)]
    shared = sorted(set(indices[0]) & set(indices[1]))

    def groups(item: str, own: list[str]) -> Iterator[tuple[int, tuple[int, ...]]]:
        for at, numbers in enumerate(ir.members(layout.loops[item]), layout.states[item].start):
            yield at, numbers if indices[0] == indices[1] else tuple(numbers[own.index(x)] for x in shared)

    members = defaultdict(list)
    for at, key in groups(origin, indices[1]):
        members[key].append(at)
    return ((at, members[key]) for at, key in groups(name, indices[0]))

"""Which susceptible compartment each infected one came from, so that the infected can be put back."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...dsl import ir
from ..core import Layout, names_read
from ._infections import Infections
from ._yields import YIELD_ERROR, Yields


@dataclass(frozen=True)
class Origin:
    """An infected state, the susceptible ones of the same groups, and how many of those one of it stands for."""

    infected: int
    susceptible: list[int]
    weight: float
    guessed: bool
    """Equations may not tell a stage from a pathogen that is shed, nor a share from a change of unit."""


Origins = list[Origin]


def origins(infections: Infections, totals: np.ndarray | None = None) -> Origins:
    """Pathogen in a reservoir has none. Conserved `totals` tell the weights best."""
    yields = Yields(infections)
    start, places = infections.case.y0, infections.layout.states
    home = {  # of those with members, the one that infection empties fastest
        target: max(names, key=lambda name: (start[places[name]].any(), _force(infections, name)))
        for target, names in _sources(infections).items()
    }
    entered = {term.target.name for term in infections.terms}
    weights, guessed = {}, {}
    for name, origin in home.items():
        unit, guessed[name] = yields.unit(origin, [x for x in home if home[x] == origin], name)
        weights[name] = 1 / unit
    moves = [
        move
        for move in sorted(_moves(infections.model, infections.rates))
        if move[1] not in entered and move[0] != move[1]
    ]
    while reached := {to: source for source, to in moves[::-1] if source in home and to not in home}:
        for to, source in reached.items():
            unit, is_guess = yields.unit(source, {end for start, end in moves if start == source}, to)
            home[to], weights[to], guessed[to] = home[source], weights[source] / unit, guessed[source] or is_guess
    found = []
    for name, origin in home.items():
        if guessed[name] and weights[name] * start[places[name]].sum() > start[places[origin]].sum():
            weights[name] = min(weights[name], 1)  # a rare branch is likelier than a start with most infected
        for state, group in _same_groups(infections.layout, name, origin):
            weight = None if totals is None else _conserving(totals[:, state], totals[:, group[0]])
            found.append(Origin(state, group, weight or weights[name], guessed[name] and not weight))
    return found


def hosts(infections: Infections) -> list[tuple[list[str], list[str]]]:
    """Each population that falls ill, such as people and vectors: its susceptible compartments, and those it enters."""
    order, found = list(infections.layout.states), list[tuple[set[str], set[str]]]()
    for target, names in _sources(infections).items():
        susceptible, entered = {name for name in names if _force(infections, name) > 0}, {target}
        for other in [each for each in found if each[0] & susceptible]:
            found.remove(other)
            susceptible, entered = susceptible | other[0], entered | other[1]
        found += [(susceptible, entered)] * bool(susceptible)
    ordered = [(sorted(one, key=order.index), sorted(other, key=order.index)) for one, other in found]
    return sorted(ordered, key=lambda host: order.index(host[0][0]))


def _conserving(own: np.ndarray, other: np.ndarray) -> float | None:
    """The weight with which a move between two states keeps every total, given their weights in those."""
    if not other.any():
        return None
    ratio = float(own[other != 0][0] / other[other != 0][0])
    return ratio if ratio > 0 and np.allclose(own, ratio * other, rtol=YIELD_ERROR, atol=0) else None


def among_susceptible(
    y0: np.ndarray, origins: Origins, infected: np.ndarray, number: Callable[[float], Any] = float
) -> Any:
    """The state with the infected moved to their origins. It may be an array of SymPy expressions."""
    y = y0.copy()
    for origin in origins:
        group, heads = origin.susceptible, y0[origin.infected] * number(origin.weight)
        whole = y0[group].sum() if len(group) > 1 else 0
        y[group] += heads * y0[group] / whole if whole else heads / len(group)
    y[infected] *= 0
    return y


def _force(infections: Infections, source: str) -> float:
    """The rate per head at which infection empties an uninfected compartment."""
    case, place, (p, y) = infections.case, infections.layout.states[source], infections.sample
    direction, without = np.zeros(len(y)), y.copy()
    direction[place], without[case.infected] = 1, 0
    sick, well = (case.kernel.tangent(case.start, state, p, direction, None)[place] for state in (y, without))
    return float(np.nan_to_num(well - sick).mean())


def _sources(infections: Infections) -> dict[str, list[str]]:
    """For each compartment that new infections enter, the uninfected ones that they may come from."""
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
        # More of S may lower the infections, by diluting the contacts of others who are at a higher risk.
        if candidates := sorted(sources) or [x for x in names if yields[x] > 0 or infections.needs(target, x)]:
            entrances[target] = candidates
    return entrances


def _moves(model: ir.Model, rates: Sequence[ir.Assignment]) -> Iterator[tuple[str, str]]:
    """From one infected compartment to another. In equations, a move shares a parameter with its source."""
    infected, parameters = set(model.infected), {parameter.name for parameter in model.parameters}
    for flow in model.flows:
        sources, targets = ({end.compartment.name for end in side} for side in (flow.sources, flow.targets))
        yield from ((source, to) for source in sources - targets for to in targets & infected)
    read: dict[str, set[str]] = defaultdict(set)
    for entry in rates:
        read[entry.target.name] |= names_read(model, [entry.value])
    for entry in rates:
        for term in sympy.Add.make_args(entry.value) if entry.target.name in infected else ():
            names = names_read(model, [term])
            own = names & parameters
            for source in names & infected:
                if own & read[source] if own else model.equations:
                    yield source, entry.target.name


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

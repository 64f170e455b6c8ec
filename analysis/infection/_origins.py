"""Which susceptible compartment each infected one came from, so that the infected can be put back."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...dsl import ir
from ..core import Case, Layout, NoAnswer
from ._infections import Infections
from ._stages import Link, Stages
from ._yields import YIELD_ERROR, Yields

NOTICED = 1e-3  # of the susceptible, and so of R0: its third digit


@dataclass(frozen=True)
class Origin:
    """An infected state, the susceptible ones of the same groups, and how many of those one of it stands for."""

    infected: int
    susceptible: list[int]
    weight: float
    guessed: bool
    """Equations may not tell a share from a change of unit."""
    may_be_shed: bool
    """Nor a stage from a pathogen."""


Origins = list[Origin]


class UnknownOrigin(NoAnswer):
    pass


def origins(infections: Infections, totals: np.ndarray | None = None) -> Origins:
    """Pathogen in a reservoir has none. Conserved `totals` tell a weight that would be a guess."""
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
    stages, unknown = Stages(infections, yields, totals), set[str]()
    feeds = sorted({(source, to) for source, to in stages.feeds() if to not in entered})
    while pending := [(source, to) for source, to in feeds if source in home and to not in home]:
        branches = {source: {end for start, end in feeds if start == source} for source, _ in pending}
        links = {(source, to): stages.link(home[source], source, to, branches[source]) for source, to in pending}
        source, to = max(pending, key=links.__getitem__)
        if links[source, to] is Link.SHED:
            break
        unit, is_guess = yields.unit(source, branches[source], to)
        is_guess &= unit != 1 or not yields.own_factors(source, to)  # a share that has a name of its own
        home[to], weights[to], guessed[to] = home[source], weights[source] / unit, guessed[source] or is_guess
        if links[source, to] is Link.UNKNOWN or source in unknown:
            unknown.add(to)
    found = []
    for name, origin in home.items():
        if guessed[name] and weights[name] * start[places[name]].sum() > start[places[origin]].sum():
            weights[name] = min(weights[name], 1)  # a rare branch is likelier than a start with most infected
        for state, group in _same_groups(infections.layout, name, origin):
            weight = None if totals is None or not guessed[name] else _conserving(*totals[:, [state, group[0]]].T)
            found.append(Origin(state, group, weight or weights[name], guessed[name] and not weight, name in unknown))
    return found


def either_way(case: Case, origins: Origins, y0: np.ndarray, state: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`state(y0)`. Raises UnknownOrigin where that turns on whether a compartment holds hosts or a pathogen."""
    y, other = state(y0), y0.copy()
    if doubtful := [origin for origin in origins if origin.may_be_shed and y0[origin.infected]]:
        other[[origin.infected for origin in doubtful]] = 0
        other = state(other)
    for origin in doubtful:
        if abs(y - other)[origin.susceptible].sum() > NOTICED * abs(y[origin.susceptible]).sum():
            name, home = (case.compiled.states[at] for at in (origin.infected, origin.susceptible[0]))
            raise UnknownOrigin(
                f"The disease-free state is unknown: the equations leave open whether {name} holds hosts, to be put "
                f"back in {home}, or a pathogen that they shed. Write the model as flows, or start with {name} = 0."
            )
    return y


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

"""The search for cycles at one set of values, thorough or quick."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..continuation import Array
from ._catalogue import Catalogue
from ._chart import Chart
from ._extent import fit_sizes
from ._orbit import count_turns
from ._runs import Fate, follow_forced_run, follow_run, starting_states, try_steady
from ._scan import scan_around
from ._space import Space
from ._tolerances import TOL

SUBHARMONICS = (1, 2, 3, 4)


@dataclass
class Search:
    catalogue: Catalogue
    fates: Counter[Fate] = field(default_factory=Counter)
    rays: int = 0


def search(space: Space, p: Array, y0: Array, equilibria: Sequence[Array], thorough: bool) -> Search:
    """`equilibria` are those of a model without forcing. A quick search looks only where they suggest a cycle."""
    result = Search(Catalogue(space, p, y0, effort=10 if thorough else 1))
    if space.forcing is not None:
        _search_forced(result, space.forcing.period(p), 24 if thorough else 8, thorough)
    else:
        _search_free(result, equilibria, thorough)
    # Each cycle hints at others: its twin from a fold, and the one that it left behind by doubling its period.
    for found in result.catalogue.isolated:  # which grows as it is read
        result.catalogue.try_twin(found)
        laps, turns = found.orbit.laps, found.orbit.laps or count_turns(found.cycle)
        if turns > 1 and laps % 2 == 0:
            result.catalogue.try_loop(found.orbit.nodes[0], found.orbit.period / 2, laps // 2, turns // 2)
    return result


def _search_free(result: Search, equilibria: Sequence[Array], thorough: bool) -> None:
    catalogue = result.catalogue
    space, y0 = catalogue.space, catalogue.y0
    centres = [_within(space, y, y0) for y in equilibria]
    if centres:
        fit_sizes(space, centres[-1], catalogue.p)
    # First, so that a family of cycles is shown by its member through the initial state.
    # A cycle through a switch need not surround an equilibrium.
    own = starting_states(catalogue, centres, 0) if thorough or space.case.layout.switches else []
    starts = [start for centre in centres if (start := _off_a_repeller(catalogue, centre, thorough)) is not None]
    result.fates.update(follow_run(catalogue, y) for y in own + starts)
    for centre in centres:
        fit_sizes(space, centre, catalogue.p)
        result.rays += scan_around(catalogue, centre, 32 if thorough else 12)
    starts = starting_states(catalogue, centres, 16)[len(own) :] if thorough else []
    result.fates.update(follow_run(catalogue, y) for y in starts if not catalogue.exhausted)


def _within(space: Space, y: Array, y0: Array) -> Array:
    """An equilibrium as a state of the space: with events' memory, and finite where a compartment accumulates."""
    state = y0.copy()
    state[space.shown] = y[space.shown]
    return state


def _off_a_repeller(catalogue: Catalogue, equilibrium: Array, thorough: bool) -> Array | None:
    """A start just off an equilibrium that repels among the compartments that it has. Saddles only if thorough."""
    chart = Chart(catalogue.space, equilibrium[None])
    values = np.linalg.eigvals(chart.jacobian(equilibrium, catalogue.p))
    if (values.real > 0).sum() < (1 if thorough else 2):
        return None
    push = TOL.first_amplitude * np.random.default_rng(0).normal(size=len(chart.active))
    return chart.states(chart.coordinates(equilibrium) + push, catalogue.y0)


def _search_forced(result: Search, period: float, count: int, thorough: bool) -> None:
    catalogue = result.catalogue
    space = catalogue.space
    middles = []

    def settle(starts: Sequence[Array]) -> None:
        for start in starts:
            if not catalogue.exhausted:
                fate, middle = follow_forced_run(catalogue, start, period)
                result.fates[fate] += 1
                middles.append(middle)

    first = starting_states(catalogue, [], 0)
    settle(first)
    for middle in (*first, *middles):
        try_steady(catalogue, middle, period)
    # Initial states are often far from where the model settles, so the random starts centre on what was found.
    centres = [found.orbit.nodes[0] for found in catalogue.isolated if found.orbit.nodes[0][space.kept].all()]
    starts = starting_states(catalogue, centres[:1] * 3 or middles[:1], count)[len(first) :]
    settle(starts)
    for middle in middles[len(first) :: 4]:
        try_steady(catalogue, middle, period)
    for start in starts if thorough else ():
        later = catalogue.run(start, np.array([2 * period]))
        if later is None:
            continue
        for laps in SUBHARMONICS:
            catalogue.try_loop(later[0], laps * period, laps)

"""Strains: the sets of infected states that spread on their own, each with its R0 and its invasion numbers.

An invasion number is R0 of the absent states, taken at an endemic equilibrium of the others (van den Driessche and
Watmough, 2002).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import NoAnswer, in_sizes
from ..steady import MOST_FOR_SPECTRUM, Equilibrium, Linearised, Reproduction

_MOST_STRAINS = 12  # more are rather groups without contact
_CANCELLED = 1e-12  # of the rates out of a state: what rounding leaves of a net gain of 0


@dataclass(frozen=True)
class Invasion:
    """At the analysis's `equilibria[equilibrium]`, where the strains numbered `residents` are present."""

    equilibrium: int
    residents: tuple[int, ...]
    number: float | None
    growth_rate: float


@dataclass(frozen=True)
class Strain:
    states: tuple[str, ...]
    R0: float
    expression: str | None = None
    invasions: tuple[Invasion, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        invasions = [vars(each) | {"residents": list(each.residents)} for each in self.invasions]
        return vars(self) | {"states": list(self.states), "invasions": invasions}


def strains(reproduction: Reproduction, found: Linearised, points: Sequence[Equilibrium]) -> tuple[Strain, ...]:
    """Empty unless there are several."""
    case, infected = reproduction.case, reproduction.infected
    if found.value is None or not 1 < len(infected) <= MOST_FOR_SPECTRUM:
        return ()
    # With no uninfected compartment empty, so that second infections are seen too.
    y = reproduction.disease_free.infections.sample[1].copy()
    y[case.infected] = 0
    F, V, _ = reproduction.matrices(y, case.p)
    blocks = [block for block in _components((F != 0) | (V != 0)) if F[np.ix_(block, block)].any()]
    if not 1 < len(blocks) <= _MOST_STRAINS:
        return ()
    return tuple(
        Strain(
            tuple(case.compiled.states[at] for at in infected[block]),
            _radius(reproduction, found.F, found.V, block) or 0.0,
            invasions=tuple(_invasions(reproduction, block, blocks, points)),
        )
        for block in blocks
    )


def _invasions(
    reproduction: Reproduction, block: np.ndarray, blocks: list[np.ndarray], points: Sequence[Equilibrium]
) -> Iterator[Invasion]:
    case, infected = reproduction.case, reproduction.infected
    for at, point in enumerate(points):
        absent = point.y[infected] == 0
        residents = tuple(which for which, other in enumerate(blocks) if not absent[other].all())
        if point.continuum or point.on_boundary or not absent[block].all() or not residents:
            continue
        alone, within = point.y.copy(), np.outer(absent, absent)
        alone[case.infected] = 0
        (F, V), (_, usual) = (
            (each * within for each in reproduction.matrices(y, case.p)[:2]) for y in (point.y, alone)
        )
        if not np.isfinite([V, usual]).all():
            continue
        # What the invader gains from the resident, as by superinfection, beyond what merely moves it, is new too.
        change = usual - V
        net, gains = change.sum(axis=0), np.maximum(change, 0)
        gained = net > _CANCELLED * np.abs(usual.diagonal())
        new = gains * np.divide(net, gains.sum(axis=0), out=np.zeros(len(net)), where=gained)
        F, V = F + new, V + new
        reached = np.concatenate([each for each in _components((F != 0) | (V != 0)) if np.isin(each, block).any()])
        growth = np.linalg.eigvals(in_sizes(F - V, case.sizes[infected])[np.ix_(reached, reached)]).real.max()
        yield Invasion(at, residents, _radius(reproduction, F, V, reached), float(growth))


def _radius(reproduction: Reproduction, F: np.ndarray, V: np.ndarray, block: np.ndarray) -> float | None:
    own = np.isin(np.arange(len(F)), block)
    within = np.outer(own, own)
    try:
        return reproduction.radius(F * within, np.where(within, V, np.abs(V).max() * np.eye(len(V))))
    except NoAnswer:
        return None


def _components(links: np.ndarray) -> list[np.ndarray]:
    """The strongly connected ones, in the order of their first members."""
    reach = links | np.eye(len(links), dtype=bool)
    while not np.array_equal(further := (1.0 * reach) @ reach > 0, reach):
        reach = further
    firsts = (reach & reach.T).argmax(axis=1)
    return [np.flatnonzero(firsts == first) for first in np.unique(firsts)]

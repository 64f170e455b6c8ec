"""`find_cycles`: the periodic orbits of a model at one set of values, and how they were sought."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...runtime import Plotted
from ..core import Case
from ..steady import find_equilibria
from ._orbit import NEUTRAL, Cycle, count_turns, is_constant
from ._runs import MOST_LAPS, Fate
from ._search import SUBHARMONICS, Search, search
from ._space import Space

_MOST_TURNS = 4  # chaos holds any number of longer unstable cycles, and which of them are met is chance


@dataclass(frozen=True, eq=False)
class Cycles(Plotted):
    """The periodic orbits that were found. There may be others, unless `complete` is true."""

    _view: ClassVar[str] = "cycles"

    model: str
    cycles: tuple[Cycle, ...]
    families: tuple[Cycle, ...]
    """One member of each family of neutral orbits, such as those round a centre."""
    forcing_period: float | None
    complete: bool
    search: tuple[str, ...]
    notes: tuple[str, ...]
    _infected: tuple[str, ...] = ()
    _finished: bool = True
    """Whether every guess was tried, and every run settled."""

    def __repr__(self) -> str:
        return f"<Cycles of {self.model}: {len(self.cycles)} found>"

    def to_dict(self) -> dict[str, Any]:
        """What `epi cycles --json` prints."""
        return {
            "model": self.model,
            "cycles": [cycle.to_dict() for cycle in self.cycles],
            "families": [cycle.to_dict() for cycle in self.families],
            "forcing_period": self.forcing_period,
            "complete": self.complete,
            "search": list(self.search),
            "notes": list(self.notes),
        }


@np.errstate(all="ignore")  # guesses go where the rates have no value
def find_cycles(case: Case) -> Cycles:
    """Raises EpiError for a model that depends on time, but not periodically."""
    space = Space(case)
    name, infected = case.compiled.name, tuple(space.names[i] for i in case.infected)
    if space.forcing is None and not space.has_events and space.dimension < 2:
        reason = "There can be none: apart from conserved totals and sums, at most one compartment is free to move."
        return Cycles(name, (), (), None, True, (reason,), ())
    period = space.forcing.period(space.case.p) if space.forcing else None
    equilibria = [] if period else [point.y for point in find_equilibria(case, fast=True).points]
    result = search(space, space.case.p, space.case.y0, equilibria, thorough=True)
    found = sorted((each.cycle for each in result.catalogue.isolated), key=lambda each: (each.period, not each.stable))
    long = [cycle for cycle in found if not (period or cycle.stable) and count_turns(cycle) > _MOST_TURNS]
    found = [cycle for cycle in found if cycle not in long]
    cycles, notes = tuple(cycle for cycle in found if not is_constant(cycle)), _notes(result, found)
    if long:
        notes += (f"Unstable cycles of more than {_MOST_TURNS} turns are left out ({len(long)} found).",)
    families = tuple(each.cycle for each in result.catalogue.families)
    finished = not (result.catalogue.exhausted or result.fates[Fate.RESTLESS])
    return Cycles(name, cycles, families, period, False, _method(result, period), notes, infected, finished)


def _method(result: Search, period: float | None) -> tuple[str, ...]:
    fates = ", ".join(f"{result.fates[fate]} {fate.value}" for fate in Fate if result.fates[fate])
    runs = f"{result.fates.total()} runs, from the initial state and from seeded starts"
    if period:
        steps = [
            f"{runs}, were watched for a repeat within {MOST_LAPS} periods of the forcing: {fates}.",
            f"For unstable cycles, guesses of 1 to {SUBHARMONICS[-1]} periods were made from the same starts.",
        ]
    else:
        steps = [f"{runs}: {fates}."]
        if result.rays:
            steps.append(f"For unstable cycles, a Poincaré section was scanned at each focus ({result.rays} in all).")
        else:
            steps.append("No equilibrium is a focus, so there was no Poincaré section to scan for unstable cycles.")
    if result.catalogue.guesses:
        steps.append(f"{result.catalogue.guesses} guesses went to Newton's method, by multiple shooting.")
    return (*steps, "This is a search and no proof: there may be other cycles.")


def _notes(result: Search, found: list[Cycle]) -> tuple[str, ...]:
    catalogue, notes = result.catalogue, []
    space = catalogue.space
    if result.fates[Fate.RESTLESS]:
        notes.append(
            "Some runs kept oscillating without repeating. The motion may be chaotic, quasi-periodic or very slow to "
            "settle; chaos has infinitely many unstable cycles."
        )
    for cycle in found:
        if is_constant(cycle):
            state = ", ".join(f"{name} = {value:.6g}" for name, value in list(cycle.state.items())[:8])
            verdict = "stable" if cycle.stable else "not stable"
            notes.append(f"The state {state} is constant under the forcing, so it is no cycle. It is {verdict}.")
        elif (np.abs(np.abs(cycle.multipliers) - 1) <= NEUTRAL).sum() > (space.forcing is None):
            notes.append(f"The multipliers do not settle the stability of the cycle of period {cycle.period:.6g}.")
    if catalogue.strays:
        notes.append(
            f"Runs on which {', '.join(sorted(catalogue.strays))} left the range were dropped. A compartment that may "
            "be negative must say so, as in `x = 1 in (-inf, inf)`."
        )
    if sums := [name for column, name in enumerate(space.names) if column not in space.kept]:
        notes.append(f"Left out, since no rate depends on them: {', '.join(sums)}.")
    if len(space.totals):
        notes.append("Conserved totals keep their values of the initial state, and their multipliers are left out.")
    if catalogue.exhausted:
        notes.append("The search reached its limit of work before it had tried every guess.")
    return tuple(notes)

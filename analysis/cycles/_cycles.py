"""`find_cycles`: the periodic orbits of a model at one set of values, and how they were sought."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...common import doing
from ...runtime import Plotted, view
from ..core import Case
from ..forcing import without_passing_changes
from ..steady import find_equilibria
from ._orbit import Cycle, count_turns, is_constant
from ._runs import MOST_LAPS, Fate
from ._search import SUBHARMONICS, search
from ._space import Space
from ._tolerances import TOL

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
    _held_at: float | None = None
    """The time at which changes that end were held, if there are any. The model that was searched is then another."""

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


@dataclass(frozen=True)
class Findings:
    """What a search met besides its cycles, from which the view words `Cycles.search` and `Cycles.notes`."""

    forced: bool
    fates: dict[str, int]
    """How many runs ended in each way."""
    rays: int
    guesses: int
    restless: bool
    exhausted: bool
    constant: list[Cycle]
    neutral: list[Cycle]
    """Cycles whose stability the multipliers do not settle."""
    too_long: int
    strays: list[str]
    accumulators: list[str]
    has_totals: bool
    most_turns: int = _MOST_TURNS
    most_laps: int = MOST_LAPS
    most_subharmonic: int = SUBHARMONICS[-1]


@np.errstate(all="ignore")  # guesses go where the rates have no value
def find_cycles(case: Case) -> Cycles:
    """Raises EpiError for a model that depends on time for ever, but not periodically."""
    doing("cycles")
    steady, words = without_passing_changes(case), view("cycles_notes")
    case, space, held_at = steady, Space(steady), None if steady is case else case.start
    held = () if held_at is None else (words.held(held_at),)
    name, infected = case.compiled.name, tuple(space.names[i] for i in case.infected)
    if not space.may_cycle:
        return Cycles(name, (), (), None, not held, (words.IMPOSSIBLE,), held, infected, not held, held_at)
    period = space.forcing.period(space.case.p) if space.forcing else None
    equilibria = [] if period else [point.y for point in find_equilibria(case, fast=True).points]
    result = search(space, space.case.p, space.case.y0, equilibria, thorough=True)
    catalogue = result.catalogue
    found = sorted((each.cycle for each in catalogue.isolated), key=lambda each: (each.period, not each.stable))
    short = [cycle for cycle in found if period or cycle.stable or count_turns(cycle) <= _MOST_TURNS]
    cycles = tuple(cycle for cycle in short if not is_constant(cycle, space))
    findings = Findings(
        forced=bool(period),
        fates={fate.name: result.fates[fate] for fate in Fate},
        rays=result.rays,
        guesses=catalogue.guesses,
        restless=bool(result.fates[Fate.RESTLESS]),
        exhausted=catalogue.exhausted,
        constant=[cycle for cycle in short if is_constant(cycle, space)],
        neutral=[each for each in cycles if sum(abs(np.abs(each.multipliers) - 1) <= TOL.multiplier) > (not period)],
        too_long=len(found) - len(short),
        strays=sorted(catalogue.strays),
        accumulators=[name for column, name in enumerate(space.names) if column not in space.kept],
        has_totals=bool(len(space.totals)),
    )
    families, finished = (
        tuple(each.cycle for each in catalogue.families),
        not (findings.exhausted or findings.restless or result.fates[Fate.FAILED]),
    )
    method, notes = tuple(words.method(findings)), (*held, *words.notes(findings))
    return Cycles(name, cycles, families, period, False, method, notes, infected, finished and not held, held_at)

"""How a diagram was computed, and what it may lack, in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ._cycles_notes import held

if TYPE_CHECKING:
    from ...analysis.bifurcation import Findings
    from ...analysis.branches import Branches, Loci
    from ...analysis.continuation import Branch
    from ...analysis.cycles import CycleBranches

_MOST_PLACES = 3


def notes(found: "Findings") -> Iterator[str]:
    name = found.names[0]
    yield from (f"Caution: {caveat}" for caveat in found.caveats)
    if found.r0_is_transient and not (found.loci and found.shows_continuum):
        yield (
            "Caution: R0 is taken once the susceptible have run out, as they do even without infection. An outbreak "
            "may come before that; `epi analyze` gives R0 at the start."
        )
    if found.held_at is not None:
        yield held(found.held_at)
    if found.least_r0:
        least, place = found.least_r0[0], _place({name: found.least_r0[1]})
        yield f"Endemic states go down to R0 = {least:.6g}, at {place}: this diagram does not show a critical R0."
    if found.equilibria:
        yield from _of_equilibria(found.equilibria, name, found.shows_continuum)
    if found.lacks_border:
        yield "Regions that differ were found with no curve between them, so a border is missing from the diagram."
    if found.loci and found.shows_continuum:
        yield (
            "The outbreak is closed, so no endemic state branches off, and only the curve on which R0 is 1 at the "
            "start was sought, on a grid. It parts the values at which a few cases spread from the others."
        )
    elif found.loci:
        yield from _of_loci(found.loci, found.names)
    if found.cycles:
        yield from _of_cycles(found.cycles, name)
    if found.cycles_refused:
        yield f"Cycles were not sought: {found.cycles_refused}"
    elif found.skips_events:
        yield "The model is taken as it is before any of its events, and cycles were not sought."
    elif found.skips_cycles and found.equilibria:
        yield "Cycles were not followed."


def why_empty(found: "Findings", branches: Sequence["Branch"]) -> str | None:
    if not found.emptiness:
        return None
    idle, r0 = found.emptiness.idle, found.emptiness.r0
    results = found.loci.lines if found.loci else [found.equilibria] if found.equilibria else []
    samples = [sample for result in results for sample in result.samples]
    if len(idle) == len(found.names):
        return f"No rate or initial value changes with {' or '.join(idle)} at these values. Vary another parameter."
    closed = found.r0_is_transient or any(sample.in_continuum for sample in samples)
    if closed and r0 and not any(each.kind == "endemic" for each in branches):
        return (
            "In a closed outbreak the infection always ends, so there is no endemic state to follow. "
            "`epi sweep` shows how its peak and its size change with the parameters."
        )
    if closed and not branches:
        return "The equilibria form a continuum, which is no branch."
    if not results:
        return "The cycles that were found keep their stability." if branches else "The searches found no cycle."
    if not branches and not any(len(sample.isolated) for sample in samples):
        return "No equilibrium was found at any value tried, so some compartment may grow without bound."
    if r0 and not r0[0] <= 1 <= r0[1]:
        low, high = (f"{x:.4g}" for x in r0)
        course = f"R0 is {low} throughout" if low == high else f"R0 stays between {low} and {high}"
        advice = " `epi analyze` gives the values at which it is 1." * bool(r0[1])
        return f"{course} at the values tried, so the range holds no threshold.{advice}"
    return "The equilibria keep their number and their stability at the values tried. Try a wider range."


def _of_equilibria(result: "Branches", name: str, shows_continuum: bool) -> Iterator[str]:
    for branch in reversed(result.neutral):
        first, last = (_place(end.parameters) for end in branch.ends)
        yield f"The branch from {first} to {last} is non-hyperbolic. It is shown as unstable, but may not be."
    if any(branch.type == "sliding" for branch in result.branches):
        yield "A sliding state rests on a jump of the rates, where those of its two sides balance."
    if any(sample.in_continuum for sample in result.samples):
        yield "Some equilibria are not isolated: they form a continuum, which is no branch."
    if shows_continuum:
        yield "Of them, the one that R0 is taken at is shown, and called stable where R0 < 1."
    values = ", ".join(f"{sample.value:.4g}" for sample in result.samples)
    which = "every equilibrium" if _complete([result]) else "the equilibria that a numerical search found"
    yield (
        f"Branches were started from {which} at {name} = {values}, from each branch point, and from seeded random "
        "points between. A detached branch that none of these leads to is missed."
    )
    yield from _doubts([result])


def _of_loci(result: "Loci", names: Sequence[str]) -> Iterator[str]:
    for type in reversed(dict(result.unfollowed)):
        places = [values for each, values in result.unfollowed if each == type]
        others = f" and {len(places) - 1} more like it" if len(places) > 1 else ""
        yield f"No curve could be started from the {type} point at {_place(places[0])}{others}."
    yield (
        f"Curves were started from the special points on {len(result.lines)} lines across the rectangle. A closed "
        "curve between these lines is missed. Cycles are not followed in two parameters."
    )
    yield from _doubts(result.lines)
    if not _complete(result.lines):
        yield "The equilibria on these lines come from a numerical search, which may miss some."
    if any(sample.in_continuum for line in result.lines for sample in line.samples):
        yield "Some equilibria form a continuum. They are left out; vary one parameter to see them."
    lost = [(line, end) for line in result.lines for branch in line.branches for end in branch.ends if end.lost]
    for line, end in lost[:_MOST_PLACES]:
        place = {name: line.family.case.values[name] for name in names} | end.parameters
        yield f"A branch of equilibria was lost at {_place(place)}, because {end.reason}."


def _of_cycles(result: "CycleBranches", name: str) -> Iterator[str]:
    source = "found by a search" if result.forced else "followed from each Hopf point, and sought round each focus"
    values = ", ".join(f"{mark:.4g}" for mark in result.marks)
    yield f"Cycles were {source} at {name} = {values}. A branch that none of these leads to is missed."
    sentences = {
        "families": "There are families of neutral cycles, as round a centre. They are not drawn.",
        "chaos": "Some runs kept oscillating without repeating, so there may be chaos, which is not drawn.",
        "searches": "Some searches for cycles reached their limit of work.",
        "turns": f"There are cycles of more than {result.most_turns} turns, which were not followed.",
        "branches": "More branches of cycles were found than could be followed. Try a narrower range.",
        "failure": "The solver failed on some runs, so cycles in that part of the space may be missed.",
        "switches": "A cycle that is born on a switch is found only if one of these searches meets it.",
    }
    yield from (sentences[gap] for gap in dict.fromkeys(result.gaps))


def _complete(results: "list[Branches]") -> bool:
    return all(sample.complete for result in results for sample in result.samples)


def _doubts(results: "list[Branches]") -> Iterator[str]:
    if any(result.capped for result in results):
        yield f"There are more branches than the {max(len(each.branches) for each in results)} followed."
    for value in [value for result in results for value in result.unstarted][:_MOST_PLACES]:
        yield f"An equilibrium at {_place(value)} was not followed: it is singular, or lies on a switch."
    if core := next((found.core for result in results for found in result.found if found.core), ()):
        states = ", ".join(core[:8]) + ", ..." * (len(core) > 8)
        yield f"l1 has the factor 1/(2 omega), an eigenvector q of length 1 in ({states}), and <p, q> = 1."


def _place(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())

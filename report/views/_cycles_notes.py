"""How cycles were sought, and what else was met, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...analysis.cycles import Findings

IMPOSSIBLE = "There can be none: apart from conserved totals and sums, at most one compartment is free to move."
_FATES = {
    "CYCLE": "reached a cycle",
    "REST": "came to rest",
    "RESTLESS": "kept oscillating without repeating",
    "GONE": "could not be followed",
    "FAILED": "stopped with an error of the solver",
}


def held(time: float) -> str:
    return (
        f"Changes that end, such as a lockdown or a single event, are left out: the model is taken as it is at "
        f"t = {time:g}, before any of its events. That says nothing of later times."
    )


def method(found: "Findings") -> Iterator[str]:
    fates = ", ".join(f"{count} {_FATES[fate]}" for fate, count in found.fates.items() if count)
    runs = f"{sum(found.fates.values())} runs, from the initial state and from seeded starts"
    if found.forced:
        yield f"{runs}, were watched for a repeat within {found.most_laps} periods of the forcing: {fates}."
        yield f"For unstable cycles, guesses of 1 to {found.most_subharmonic} periods were made from the same starts."
    else:
        yield f"{runs}: {fates}."
        if found.rays:
            yield f"For unstable cycles, a Poincaré section was scanned at each focus ({found.rays} in all)."
        else:
            yield "No equilibrium is a focus, so there was no Poincaré section to scan for unstable cycles."
    if found.guesses:
        yield f"{found.guesses} guesses went to Newton's method, by multiple shooting."
    yield "This is a search and no proof: there may be other cycles."


def notes(found: "Findings") -> Iterator[str]:
    if found.restless:
        yield (
            "Some runs kept oscillating without repeating. The motion may be chaotic, quasi-periodic or very slow to "
            "settle; chaos has infinitely many unstable cycles."
        )
    for cycle in found.constant:
        state = ", ".join(f"{name} = {value:.6g}" for name, value in list(cycle.state.items())[:8])
        verdict = "stable" if cycle.stable else "not stable"
        yield f"The state {state} is constant under the forcing, so it is no cycle. It is {verdict}."
    for cycle in found.neutral:
        yield f"The multipliers do not settle the stability of the cycle of period {cycle.period:.6g}."
    if found.strays:
        yield (
            f"Runs on which {', '.join(found.strays)} left the range were dropped. A compartment that may "
            "be negative must say so, as in `x = 1 in (-inf, inf)`."
        )
    if found.accumulators:
        yield f"Left out, since no rate depends on them: {', '.join(found.accumulators)}."
    if found.has_totals:
        yield "Conserved totals keep their values of the initial state, and their multipliers are left out."
    if found.exhausted:
        yield "The search reached its limit of work before it had tried every guess."
    if found.too_long:
        yield f"Unstable cycles of more than {found.most_turns} turns are left out ({found.too_long} found)."

"""The wording that an analysis has in both the terminal and HTML."""

from collections.abc import Iterator
from itertools import zip_longest

from ...analysis.outbreak import Analysis
from ...analysis.steady import R0, Equilibrium, LocalType, Threshold
from . import _terminal as terminal

_MOST_STATES = 12
_SLIDING = {
    "stable": "runs slide to rest there, a stable pseudo-equilibrium",
    "unstable": "an unstable pseudo-equilibrium",
}


def outbreak(number: R0) -> str | None:
    """What leads where the susceptible run out even without infection, so that R0 at the dfe tells of no outbreak."""
    if not number.transient:
        return None
    formula = f"`{number.initial_expression}` = " * bool(number.initial_expression)
    value = formula + terminal.number(number.initial, 8)
    start = f"R0 = {value} at the start, with the infected put back among the susceptible."
    if number.value is None:
        return start
    return (
        f"{start} It falls to {terminal.number(number.value, 8)} as they run out, which they do even without infection."
    )


def remarks(number: R0) -> tuple[str, ...]:
    """The first note gives the number at the start, where `outbreak` has led with it."""
    return number.notes[int(number.transient) :]


def direction(threshold: Threshold) -> str:
    if threshold.direction == "backward":
        return "Endemic states exist below R0 = 1 too, so bringing R0 just below 1 need not end the infection."
    return "Just above R0 = 1 the infection settles at a low level."


def threshold_remarks(result: Analysis) -> Iterator[str]:
    """Why there is no direction. A closed outbreak has no endemic state to ask about."""
    threshold = result.threshold
    if not threshold.reason or threshold.reason == result.method or (result.outbreak and result.outbreak.final_size):
        return
    if threshold.value is not None:
        yield f"R0 = 1 at {threshold.parameter} = {terminal.number(threshold.value, 8)}."
    reason = threshold.reason
    for caveat in result.R0.caveats:
        reason = reason.replace(caveat, "See the caution on R0.")
    yield reason


def closing(result: Analysis) -> Iterator[str]:
    yield result.method
    for state, point in zip_longest(result.sliding, result.pseudo_equilibria):
        where = state_text(state) + " and along a continuum through it" * bool(point and point.continuum)
        fate = _SLIDING.get(point.stability if point else "", "runs may slide to rest there")
        yield f"The rates on the two sides of a jump balance at {where}: {fate}."
    if sum(point.stability == "stable" for point in (*result.equilibria, *result.pseudo_equilibria)) > 1:
        yield "More than one equilibrium is stable, so the outcome depends on the initial state."
    yield from result.notes


def title(point: Equilibrium, result: Analysis) -> str:
    kind = f"{point.kind} " if result.R0.infected else ""
    if point.continuum:
        dimension = point.continuum.dimension
        return f"a continuum of {kind}equilibria, of dimension {dimension}"
    return (kind.strip() or "equilibrium") + (" (dfe)" if point.is_dfe else "")


def verdict(point: Equilibrium) -> str:
    if point.type in (LocalType.NODE, LocalType.FOCUS):
        words = f"{point.stability} {point.type}"
    else:
        words = ", ".join(dict.fromkeys([point.stability, point.type]))
    if point.on_boundary and point.type not in (LocalType.ON_SWITCH, LocalType.ON_JUMP):
        words += ", on a switching boundary"
    return words + (f" at {'the dfe' if point.is_dfe else 'this member'}" if point.continuum else "")


def behaviour(point: Equilibrium) -> str:
    """What the verdict means for a run."""
    if point.continuum:
        return "a run can come to rest at many of them, depending on its start"
    if point.stability == "stable":
        return "runs that start nearby settle here" + ", in damped waves" * (point.type == LocalType.FOCUS)
    if point.stability == "unstable":
        return "runs that start nearby move away" + ", in growing waves" * any(x.imag for x in point.eigenvalues[:1])
    return "the eigenvalues do not tell whether runs that start nearby stay"


def state_text(state: dict[str, float], digits: int = 6) -> str:
    return terminal.assignments(shown_state(state), digits, most=40)


def shown_state(state: dict[str, float]) -> dict[str, float]:
    """A long state is shown by the sums over its groups."""
    if len(state) <= _MOST_STATES:
        return state
    sums: dict[str, float] = {}
    for name, value in state.items():
        label = f"sum({name.partition('[')[0]})" if "[" in name else name
        sums[label] = sums.get(label, 0) + value
    return sums

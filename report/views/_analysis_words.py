"""The wording that an analysis has in both the terminal and HTML."""

from collections.abc import Iterator

from ...analysis.steady import Analysis, Equilibrium, LocalType
from . import _terminal as terminal

_MOST_STATES = 12


def closing(result: Analysis) -> Iterator[str]:
    yield result.method
    for state in result.sliding:
        yield f"The rates on the two sides of a jump balance at {state_text(state)}: runs may slide to rest there."
    if sum(point.stability == "stable" for point in result.equilibria) > 1:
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

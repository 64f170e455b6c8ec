"""What reads what: no definition may depend on itself, and what is fixed for a run may not read what changes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from ..diagnostics import listing
from ._namespace import Namespace

_REMEDIES = {
    "a default": "define it with let, which follows the state and time",
    "an initial value": "make the number a parameter, and use that in both places",
    "a scenario's value": "use parameters and numbers; an event can set a value during a run",
    "an event's time": "use parameters and numbers, or write whenever CONDITION { ... }",
    "a claim": "say at which state, as in dfe.S or endemic.I; a claim cannot read time",
}


@dataclass(frozen=True)
class Dependencies:
    reads: dict[str, list[str]]
    """For each parameter, let and function, the names that its definition reads."""
    order: list[str]
    """Those names, each after all that it reads. Definitions on a cycle are missing."""
    changing: dict[str, str]
    """For each name that changes during a run, the compartment, input or `t` that makes it so."""
    read_at_start: set[str]
    """The names that defaults, initial values and the like read, directly or not."""


def reached(names: Iterable[str], links: Mapping[str, Iterable[str]]) -> set[str]:
    found, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += links.get(name, ())
    return found


def check_dependencies(space: Namespace) -> Dependencies:
    compartments = set(space.names("compartment"))
    reads = {r.owner: list(r.names) for r in space.readings if r.owner and r.owner not in compartments}
    order = _sort(reads, space)
    parameters = set(space.names("parameter"))
    changing = {name: name for name in ("t", *compartments, *space.names("input"))}
    for name in order:
        cause = next((changing[read] for read in reads[name] if read in changing), None)
        if cause and name not in parameters:
            changing[name] = cause
    for reading in space.readings:
        for name, token in reading.names.items():
            if reading.fixed and name in changing:
                through = "" if changing[name] == name else f"depends on `{changing[name]}` and so "
                message = f"{reading.fixed} can read only parameters, but `{name}` {through}changes during a run"
                space.report("E207", token, message, _REMEDIES[reading.fixed])
    timed = {"t", *space.names("input")}
    for reading in (reading for reading in space.readings if reading.timeless):
        for name, token in reading.names.items():
            if not timed.isdisjoint(reached([name], reads)):
                message = f"{reading.timeless} is about states, but `{name}` depends on time"
                space.report("E207", token, message, "use compartments, parameters and lets of them")
    fixed = (name for reading in space.readings if reading.fixed for name in reading.names)
    return Dependencies(reads, order, changing, reached(fixed, reads))


def _sort(reads: dict[str, list[str]], space: Namespace) -> list[str]:
    graph = dict(reads)
    while True:
        try:
            return [name for name in TopologicalSorter(graph).static_order() if name in graph]
        except CycleError as error:
            cycle = error.args[1][:0:-1]  # each reads the next
        declared = [entry for name in cycle if (entry := space.get(name))]
        first = min(declared, key=lambda entry: (entry.place.line, entry.place.column))
        start = cycle.index(first.name)
        path = [*cycle[start:], *cycle[:start], first.name]
        shown = " -> ".join(path) if len(path) <= 8 else listing(path)
        message = f"`{first.name}` is defined in terms of itself, in a cycle: {shown}"
        space.report("E206", first.place, message, "give one of them a value that does not need the others")
        for name in cycle:
            del graph[name]

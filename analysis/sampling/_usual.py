"""The summaries that most people want of an outbreak."""

from typing import NamedTuple

from ...dsl import ir
from ..core import Case
from ..steady import Population

_MOST_FINALS = 8


class Usual(NamedTuple):
    summaries: dict[str, str]  # each one's text, by its header
    infections: str | None  # the header of the total of new infections
    curve: str


def usual_summaries(case: Case) -> Usual:
    """R0, the peak of the infected hosts and its time, and their new infections; without infected, the final state."""
    model = case.model
    if not model.infected:
        names = [each.name for each in model.compartments][:_MOST_FINALS]
        return Usual({f"final({name})": f"final({name})" for name in names}, None, names[0])
    hosts = Population.of(case)
    curve = " + ".join(hosts.infected)
    peaks = {text: text for text in (f"peak({curve})", f"peak_time({curve})")}
    if hosts.infections is None:
        return Usual(peaks, None, curve)
    named = _by_flows(model, hosts.terms)
    header, total = named or "total infections", named or f"total({hosts.infections})"
    own = any(case.layout.has("R0", group) for group in ("parameters", "states", "columns"))
    return Usual({"R0()" if own else "R0": "R0()"} | peaks | {header: total}, header, curve)


def _by_flows(model: ir.Model, terms: tuple[ir.Assignment, ...]) -> str | None:
    """The total of these terms, if each is the rate of a flow with a name."""
    flows = {(end.compartment, flow.rate, flow.loops): flow.name for flow in model.flows for end in flow.targets}
    names = [flows.get((term.target, term.value, term.loops)) for term in terms]
    return f"total({' + '.join(filter(None, names))})" if all(names) else None

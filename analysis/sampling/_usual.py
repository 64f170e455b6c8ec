"""The summaries that most people want of an outbreak."""

from typing import NamedTuple

import sympy

from ...dsl import ir
from ...dsl.ir import nodes
from ..core import Case
from ..infection import Infections
from ..steady import Reproduction

_MOST_FINALS = 8


class Usual(NamedTuple):
    summaries: dict[str, str]  # each one's text, by its header
    infections: str | None  # the header of the total of new infections
    curve: str


def usual_summaries(case: Case) -> Usual:
    """R0, the peak of the infected and its time, and all new infections; without infected, the final state."""
    model, infections = case.model, Infections(case)
    if not model.infected:
        names = [each.name for each in model.compartments][:_MOST_FINALS]
        return Usual({f"final({name})": f"final({name})" for name in names}, None, names[0])
    counters = _counters(case)
    curve = " + ".join(name for name in model.infected if name not in counters)
    peaks = {text: text for text in (f"peak({curve})", f"peak_time({curve})")}
    if not (terms := tuple(term for term in infections.terms if term.target.name not in counters)):
        return Usual(peaks, None, curve)
    header, text = _total(model, terms)
    own = any(case.layout.has("R0", group) for group in ("parameters", "states", "columns"))
    return Usual({"R0()" if own else "R0": "R0()"} | peaks | {header: text}, header, curve)


def _counters(case: Case) -> set[str]:
    """The infected compartments that only accumulate, such as a count of cases, unless all do."""
    states = case.compiled.states
    taking_part = {states[at].partition("[")[0] for at in Reproduction(case, case.compiled.parameters).infected}
    return set(case.model.infected) - taking_part if taking_part else set()


def _total(model: ir.Model, terms: tuple[ir.Assignment, ...]) -> tuple[str, str]:
    """By the flows' names if they have any, and otherwise by the formulas."""
    flows = {(flow.rate, flow.loops): flow.name for flow in model.flows if flow.name and _infects(model, flow)}
    names = [flows.get((term.value, term.loops)) for term in terms]
    if all(names) and len(set(names)) == len(names):
        text = f"total({' + '.join(filter(None, names))})"
        return text, text
    parts = []
    for term in terms:
        rate = term.value
        for place, loop in enumerate(term.loops):
            variable = ir.symbol(f"member_{place}_") if loop.variable.name.startswith("#") else loop.variable
            ends = map(sympy.Integer, (loop.first, loop.last))
            rate = nodes.Total(loop.index.name, ir.substitute(rate, {loop.variable: variable}), variable, *ends)
        parts.append(f"({ir.print_expression(rate, model)})")
    return "total infections", f"total({' + '.join(parts)})"


def _infects(model: ir.Model, flow: ir.Flow) -> bool:
    return any(term.compartment.name in model.infected for term in flow.targets)

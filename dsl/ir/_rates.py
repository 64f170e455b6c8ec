"""Named flows' rates as lets, so that whatever computes a let can compute a quantity that reads a flow."""

from dataclasses import replace

from sympy import Integer, S

from . import _nodes as nodes
from . import _records as ir


def with_rates(model: ir.Model) -> ir.Model:
    """The model with a let for each named flow, of the same name. It is 0 for the members that the flow skips."""
    return replace(model, lets=model.lets + tuple(_rate(flow.name, flow) for flow in model.flows if flow.name))


def _rate(name: str, flow: ir.Flow) -> ir.Let:
    loops = tuple(replace(x, first=x.index.first, last=x.index.first + len(x.index.labels) - 1) for x in flow.loops)
    guards = [
        nodes.Compare(side, own.variable, Integer(end))
        for own, whole in zip(flow.loops, loops, strict=True)
        for side, end, limit in ((">=", own.first, whole.first), ("<=", own.last, whole.last))
        if end != limit
    ]
    value = flow.rate
    for guard in guards:
        value = nodes.Cases(value, guard, S.Zero)
    return ir.Let(name, value, loops, flow.description, place=flow.place)

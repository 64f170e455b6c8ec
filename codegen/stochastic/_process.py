"""From a model to the functions of its jump process, as stores into their output."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sympy import Expr, S

from ...dsl import ir
from ...dsl.ir import nodes
from ..lower import (
    ONE,
    ZERO,
    Counter,
    Lowering,
    Node,
    Scope,
    Store,
    Subscript,
    Unlocked,
    assignments,
    call,
    extent,
    in_a_row,
    in_order,
    load,
    looping,
    number,
    pick,
    tabulated,
    walk,
    whole,
)
from ._bounds import bounds, depends_on_time
from ._passes import Hoisting, NotLinear, regrouped, split_impulses

_INFINITY = number(math.inf)


class Move(NamedTuple):
    """A flow for all values of its counters, with the place and count of each source and target."""

    counters: tuple[Counter, ...]
    place: Subscript
    sources: list[tuple[Subscript, int]]
    targets: list[tuple[Subscript, int]]


@dataclass(frozen=True)
class Process:
    """The fields of `process` in solver/stochastic.h, before they are C."""

    functions: dict[str, list[Store]]
    dynamics: list[Store]  # what `bound` gives without the measures, which must not change a run
    events: list[list[Store]]
    moves: list[Move]
    sizes: dict[str, int]
    matters: list[bool]


def is_integrand(flow: ir.Flow) -> bool:
    """analysis/quantities adds a flow for each expression whose total is wanted. It never fires."""
    return (flow.name or "").startswith("#")


def lower_process(model: ir.Model, observed: Sequence[Expr]) -> Process:
    lowering, hoist = Lowering(model, Unlocked()), Hoisting()
    flows = [flow for flow in model.flows if not is_integrand(flow)]
    states = sum(ir.size(compartment.loops) for compartment in model.compartments)
    looped = [looping(flow.loops) for flow in flows]
    rates = [(regrouped(lowering.value(flow.rate, scope)), at) for flow, (scope, at) in zip(flows, looped, strict=True)]
    rate = hoist(in_a_row(rates))
    trigger = hoist(_listed(value for event in model.events for value in _trigger(event, lowering)))
    integrands = _integrands(model, flows, lowering, states)
    heights = [_infected(model, lowering), *(lowering.value(expression, Scope()) for expression in observed)]
    measure = hoist(_listed([*heights, *(steady or ZERO for steady, _ in integrands)]))
    jump = hoist(_listed(impulses or ZERO for _, impulses in integrands))

    conditions = [trigger[2 * e].value if event.condition is not None else ZERO for e, event in enumerate(model.events)]
    timed_rates, timed_measures = (depends_on_time(x.value for x in stores) for stores in (rate, measure + jump))
    window, in_window = (load("k", whole(hoist.size)), load("k", whole(hoist.size + 1))), Hoisting(hoist.size + 2)
    ranges = bounds([store.value for store in rate], window)
    highs = [(call("usable", high), store.counters) for store, (_, high) in zip(rate, ranges, strict=True)]
    lows = [
        (_INFINITY if low is high else low, store.counters) for store, (low, high) in zip(rate, ranges, strict=True)
    ]
    truths = [(truth, ()) for both in bounds(conditions, window) for truth in both]
    measures = [] if timed_measures else [(store.value, ()) for store in measure]
    lows = lows if timed_rates else []
    bound = in_window(in_a_row([*truths, *measures, *lows, *highs]))

    count = sum(extent(store.counters) for store in rate)
    lows_at = len(truths) + len(measures)
    sizes = {"states": states, "parameters": lowering.parameter_count, "flows": count, "observed": len(observed)}
    sizes |= {"integrands": len(integrands), "static": hoist.size, "hoisted": in_window.size}
    sizes |= {"measures_at": len(truths), "lows_at": lows_at, "highs_at": lows_at + count * timed_rates}
    sizes |= {"timed": timed_rates or depends_on_time(conditions), "timed_rates": timed_rates}
    sizes |= {"timed_measures": timed_measures, "has_jumps": any(impulses for _, impulses in integrands)}
    moves = [
        Move(counters, store.place, _ends(flow.sources, lowering, scope), _ends(flow.targets, lowering, scope))
        for flow, store, (scope, counters) in zip(flows, rate, looped, strict=True)
    ]
    functions = {"hoist": hoist.stores, "hoist_window": in_window.stores, "bound": bound, "rate": rate}
    return Process(
        functions=functions | {"trigger": trigger, "measure": measure, "jump": jump},
        dynamics=bound[: len(truths)] + bound[lows_at:],
        events=[assignments(lowering, event.assignments) for event in model.events],
        moves=moves,
        sizes={name: int(size) for name, size in sizes.items()},
        matters=_matters(model, [*(store.value for store in rate), *conditions], moves),
    )


def _listed(values: Iterable[Node]) -> list[Store]:
    return in_a_row([(value, ()) for value in values])


def _ends(terms: tuple[ir.Term, ...], lowering: Lowering, scope: Scope) -> list[tuple[Subscript, int]]:
    return [(lowering.state(term.compartment, scope), int(term.count)) for term in terms]


def _trigger(event: ir.Event, lowering: Lowering) -> tuple[Node, Node]:
    if event.condition is not None:
        return pick(lowering.value(event.condition, Scope()), ONE, ZERO), ZERO
    return lowering.value(event.time, Scope()), _INFINITY if event.period is None else lowering.value(
        event.period, Scope()
    )


def _infected(model: ir.Model, lowering: Lowering) -> Node:
    total = ZERO
    for compartment in (each for each in model.compartments if each.name in model.infected):
        counter = Counter(False, 0, ir.size(compartment.loops))
        element = lowering.named(compartment.name, in_order([counter] if compartment.loops else []))
        total += tabulated(element, counter) if compartment.loops else element
    return total


def _integrands(
    model: ir.Model, flows: list[ir.Flow], lowering: Lowering, states: int
) -> list[tuple[Node | None, Node | None]]:
    """What accrues with time, and what with firings: `total(infection/N)` counts events, as `total(infection)` does."""
    if not (integrands := [flow.rate for flow in model.flows if is_integrand(flow)]):
        return []
    firings = [ir.Quantity(f"#fired{number}", S.Zero, flow.loops) for number, flow in enumerate(flows)]
    fired = [
        nodes.Element(x.name, *(loop.variable for loop in x.loops)) if x.loops else ir.symbol(x.name) for x in firings
    ]
    names = {flow.name for flow in flows}
    counting = replace(
        model,
        compartments=(*model.compartments, *firings),
        lets=tuple(let for let in model.lets if let.name not in names),
        flows=tuple(replace(flow, rate=rate) for flow, rate in zip(flows, fired, strict=True)),
    )
    counted, parts = Lowering(ir.with_rates(counting), Unlocked()), []
    for integrand in integrands:
        try:
            parts.append(split_impulses(counted.value(integrand, Scope()), states))
        except NotLinear:
            parts.append((lowering.value(integrand, Scope()), None))
    return parts


def _matters(model: ir.Model, read: list[Node], moves: list[Move]) -> list[bool]:
    places = {node.detail[1].low for node in walk(read) if node.op == "load" and node.detail[0] == "y"}
    places |= {place.low for move in moves for place, _ in move.sources}
    matters, first = [], 0
    for compartment in model.compartments:
        matters.append(any(first <= place < first + ir.size(compartment.loops) for place in places))
        first += ir.size(compartment.loops)
    return matters

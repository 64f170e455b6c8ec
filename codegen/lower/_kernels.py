"""From a model to its kernels: the functions that the solver calls, as stores into their output."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from sympy import Expr

from ...dsl import ir
from ._expressions import Lowering, Scope, first_places, looping
from ._graph import NAN, ONE, TIME, ZERO, Level, Node, Store, call, number, pick, walk
from ._optimise import Hoister, gather_constants
from ._pulses import pulses
from ._subscripts import Counter, Subscript, extent, in_order, whole
from ._switches import Locked, Settled, Shown, Switch, Unlocked


@dataclass(frozen=True)
class Kernels:
    """The fields of `epi_model` in solver/epi.h, before they are C."""

    functions: dict[str, list[Store]]
    events: list[list[Store]]
    scenarios: list[list[Store]]
    observed: list[Store]
    switches: list[Switch]
    modes: int
    segments: int
    hoisted: int
    all_hoisted: bool
    fewest_steps: int
    centres: int  # of the landmarks, which come before the turns
    landmarks: int
    autonomous: bool
    magnifies: bool


def lower(model: ir.Model, observed: Sequence[Expr] = ()) -> Kernels:
    """`observed` are the expressions whose peaks a run can locate."""
    locks = Locked()
    locked, unlocked = Lowering(model, locks), Lowering(model, Unlocked())
    rhs = _right_hand_side(model, locked)
    rates = _in_a_row([_looped(locked, item) for item in _rates(model)])
    triggers = _in_a_row([(_trigger(event, locked, locks), ()) for event in model.events])
    heights = [Store(whole(0), locked.value(expression, Scope())) for expression in observed]
    switches = list(locks.switches.values())
    guards = [switch.guard for switch in switches]

    settled, shown = Lowering(model, Settled(locks)), Lowering(model, Shown(locks))
    defaults = Lowering(model, Unlocked(), defaults=True)
    columns = [_elements(shown, let.name, let.loops) for let in model.lets]
    magnifies = any(map(_may_magnify, walk(node for node, _ in columns)))
    columns += [_elements(shown, series.name, ()) for series in model.inputs]
    columns += [_looped(shown, flow) for flow in model.flows]
    sharp = pulses(rhs + rates, guards)
    landmarks = _in_a_row([(node, tuple(sorted(node.counters))) for node in sharp.centres + sharp.turns])
    hoist = Hoister()
    heights = hoist(heights)
    return Kernels(
        functions={
            "defaults": _in_a_row(
                [_elements(defaults, q.name, q.loops) for q in model.parameters + model.compartments]
            ),
            "rhs": hoist(gather_constants(rhs)),
            "rate": hoist(gather_constants(rates)),
            "guard": hoist(guards),
            "landmark": hoist(landmarks),
            "trigger": hoist(triggers),
            "hoist": hoist.stores,
            "column": _in_a_row(columns),
        },
        events=[_assignments(settled, event.assignments) for event in model.events],
        scenarios=[_assignments(unlocked, scenario.assignments) for scenario in model.scenarios],
        observed=heights,
        switches=switches,
        modes=locks.modes,
        segments=locks.segments,
        hoisted=hoist.size,
        all_hoisted=hoist.complete,
        fewest_steps=sharp.fewest_steps,
        centres=sum(extent(node.counters) for node in sharp.centres),
        landmarks=sum(extent(store.counters) for store in landmarks),
        autonomous=not model.events and TIME not in set(walk(store.value for store in rhs + guards)),
        magnifies=magnifies,
    )


def _may_magnify(node: Node) -> bool:
    """Whether it divides by states, or takes a function of them, such as a logarithm."""
    if node.op == "/":
        return node.operands[1].level == Level.STATE
    return node.op == "call" and node.detail.startswith("m_") and node.operands[0].level == Level.STATE


Looped = tuple[Node, tuple[Counter, ...]]


def _looped(lowering: Lowering, item: ir.Flow | ir.Assignment) -> Looped:
    scope, counters = looping(item.loops)
    return lowering.value(item.rate if isinstance(item, ir.Flow) else item.value, scope), counters


def _elements(lowering: Lowering, name: str, loops: ir.Loops) -> Looped:
    counters = looping(loops)[1]
    return lowering.named(name, in_order(counters)), counters


def _in_a_row(values: list[Looped]) -> list[Store]:
    stores, first = [], 0
    for value, counters in values:
        stores.append(Store(in_order(counters, first), value, counters))
        first += extent(counters)
    return stores


def _assignments(lowering: Lowering, assignments: tuple[ir.Assignment, ...]) -> list[Store]:
    stores = []
    for assignment in assignments:
        scope, counters = looping(assignment.loops)
        stores.append(Store(lowering.slot(assignment.target, scope), lowering.value(assignment.value, scope), counters))
    return stores


def _rates(model: ir.Model) -> list[ir.Flow | ir.Assignment]:
    return [*model.flows, *model.equations]


def _right_hand_side(model: ir.Model, lowering: Lowering) -> list[Store]:
    """Each compartment is set by the terms that run over all of it; the others are added afterwards."""
    sums: dict[tuple[Subscript, tuple[Counter, ...]], Node] = {}
    for item in _rates(model):
        scope, counters = looping(item.loops)
        value = _looped(lowering, item)[0]
        if isinstance(item, ir.Flow):
            ends = [(term.compartment, -term.count) for term in item.sources]
            ends += [(term.compartment, term.count) for term in item.targets]
        else:
            ends = [(item.target, 1)]
        for compartment, count in ends:
            key = lowering.state(compartment, scope), counters
            sums[key] = sums.get(key, ZERO) + number(Fraction(count.numerator, count.denominator)) * value
    stores = []
    for compartment, first in zip(model.compartments, first_places(model.compartments).values(), strict=True):
        counters = looping(compartment.loops)[1]
        place = in_order(counters, first)
        stores.append(Store(place, sums.pop((place, counters), ZERO), counters))
    return stores + [Store(place, value, counters, adds=True) for (place, counters), value in sums.items()]


def _trigger(event: ir.Event, lowering: Lowering, locks: Locked) -> Node:
    """A number that rises whenever the event is to fire."""
    scope, text = Scope(), f"the event on line {event.place.line}"
    if event.condition is not None:
        return pick(lowering.value(event.condition, scope), ONE, ZERO)
    time = lowering.value(event.time, scope)
    if event.period is None:
        return pick(lowering.at_least(TIME, time, text), ONE, ZERO)
    period = lowering.value(event.period, scope)
    repeats = locks.floor((TIME - time) / pick(period, period, NAN), text)
    return pick(call("is_at_least", repeats), repeats, -ONE)

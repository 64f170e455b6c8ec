"""epi's events as SBML's triggers."""

import itertools
import math
import warnings
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from ...analysis.core import Case
from ...common import EpiError, EpiWarning
from ...dsl import ir
from ...dsl.ir import nodes
from ._draft import ONE, reads


@dataclass(frozen=True)
class Triggered:
    trigger: Expr
    assignments: dict[Symbol, Expr]
    may_fire_at_start: bool = False
    schedule: tuple[Expr, Expr] | None = None
    """The first time and the period, 0 for once, where no event changes them."""
    counter: ir.Quantity | None = None
    """For an event that repeats: the number of periods before its next firing."""


def triggered_events(case: Case, flat: ir.Model) -> list[Triggered]:
    """`flat` is the case's model, unrolled."""
    lets = {nodes.symbol(let.name): let for let in flat.lets}
    written = {assignment.target for event in flat.events for assignment in event.assignments}
    events = []
    for event in flat.events:
        assignments = {assignment.target: assignment.value for assignment in event.assignments}
        if event.condition is not None:
            events += [Triggered(trigger, assignments) for trigger in _triggers(event, flat, lets, written)]
            continue
        first = _value(event.time, case)
        if event.period is None:
            schedule = None if reads(lets, event.time) & written else (first, sympy.S.Zero)
            trigger = nodes.Compare(">=", nodes.TIME, event.time)
            events.append(Triggered(trigger, assignments, bool(first >= flat.start), schedule))
            continue
        if reads(lets, event.time, event.period) & written:
            raise EpiError(
                f"the event on line {event.place.line} repeats on a schedule that an event changes, which cannot be "
                "exported. Keep its next time in a parameter instead: at t = next { next = next + period, ... }"
            )
        period = _value(event.period, case)
        missed = max(0, math.ceil((flat.start - first) / period))
        counter = ir.Quantity(f"firings of event {len(events) + 1}", sympy.Integer(missed))
        count = nodes.symbol(counter.name)
        trigger = nodes.Compare(">=", nodes.TIME, nodes.add(event.time, nodes.multiply(count, event.period)))
        events.append(Triggered(trigger, assignments | {count: nodes.add(count, ONE)}, True, (first, period), counter))
    return events


def _value(expression: Expr, case: Case) -> Expr:
    return case.flat.convert(expression).xreplace(case.flat.lets).xreplace(case.exact)


def _triggers(event: ir.Event, flat: ir.Model, lets: dict[Symbol, ir.Let], written: set[Symbol]) -> list[Expr]:
    """An equality of what varies smoothly holds only for an instant, which a simulator would step over."""
    condition: Expr = event.condition
    varying = {nodes.TIME, *(nodes.symbol(item.name) for group in (flat.compartments, flat.inputs) for item in group)}
    if not any(each.name == "==" and reads(lets, each) & varying for each in condition.atoms(nodes.Compare)):
        return [condition]
    read = reads(lets, condition)
    formulas = [condition, *(lets[symbol].value for symbol in read if symbol in lets)]
    jumps = read & (written | {nodes.symbol(each.name) for each in flat.inputs if each.interpolation == "step"}) or any(
        isinstance(node, nodes.Cases) or ir.BUILTINS[node.name].shape is ir.Shape.JUMP
        for formula in formulas
        for node in formula.atoms(nodes.Cases, nodes.Builtin)
    )
    if isinstance(condition, nodes.Compare) and not jumps:
        return [nodes.Compare(side, *condition.operands) for side in (">=", "<=")]
    advice = "an SBML simulator misses an equality that holds only for an instant; write >= or <="
    warnings.warn(f"the event on line {event.place.line} tests ==, and {advice}", EpiWarning, stacklevel=2)
    return [condition]


def needs_order(case: Case, flat: ir.Model, events: list[Triggered]) -> bool:
    """Whether two events may fire together, with a result that depends on their order.

    Only priorities fix that order in SBML. Many tools lack them, so they are left out where they can be.
    """
    lets = {nodes.symbol(let.name): let for let in flat.lets}
    written = {target for event in events for target in event.assignments}

    def disturbs(a: Triggered, b: Triggered) -> bool:
        return not reads(lets, *b.assignments, *b.assignments.values()).isdisjoint(a.assignments)

    def guards(event: Triggered) -> list[Expr]:
        sides = (comparison.operands for comparison in event.trigger.atoms(nodes.Compare))
        gaps = [case.flat.convert(left) - case.flat.convert(right) for left, right in sides]
        fixed = {symbol: case.exact[symbol] for symbol in case.flat.parameters if symbol not in written}
        return [gap.xreplace(case.flat.lets).xreplace(fixed) for gap in gaps]

    def may_coincide(a: Triggered, b: Triggered) -> bool:
        if a.schedule and b.schedule:
            return _meet(*a.schedule, *b.schedule)
        read = reads(lets, a.trigger), reads(lets, b.trigger)
        if not (a.schedule or b.schedule) and all(each & written for each in read):  # one jump may set off both
            return True
        if all(nodes.TIME in each for each in read) and (a.counter or b.counter):
            return True
        return any(itertools.starmap(_same_zeros, itertools.product(guards(a), guards(b))))

    pairs = itertools.combinations(events, 2)
    return any((disturbs(a, b) or disturbs(b, a)) and may_coincide(a, b) for a, b in pairs)


def _meet(first: Expr, period: Expr, other_first: Expr, other_period: Expr) -> bool:
    """Whether two schedules may share a time: their offset is a multiple of their periods' common measure."""
    if not all(number.is_Rational for number in (first, period, other_first, other_period)):
        return True
    measure = sympy.gcd(period, other_period)
    return bool(((first - other_first) / measure).is_Integer if measure else first == other_first)


def _same_zeros(one: Expr, other: Expr) -> bool:
    """Whether two guards may vanish together other than by chance: parallel ones never do."""
    return one.free_symbols == other.free_symbols and not any(
        gap.is_number and gap != 0 for gap in (one - other, one + other)
    )

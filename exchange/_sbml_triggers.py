"""epi's events as SBML's triggers."""

import itertools
import math
from dataclasses import dataclass

import sympy
from sympy import Basic, Expr, Symbol

from ..analysis._case import Case
from ..dsl import _nodes as nodes
from ..dsl._flat import Flat


@dataclass(frozen=True)
class Triggered:
    trigger: Basic
    assignments: dict[Symbol, Expr]
    may_fire_at_start: bool = False
    counter: tuple[Symbol, int] | None = None
    """For an event that repeats: the number of periods before its next firing, and that number's first value."""


def triggered_events(case: Case, flat: Flat) -> list[Triggered]:
    events = []
    for position, event in enumerate(flat.model.events, 1):
        assignments = dict(flat.assigned(event.assignments))
        if event.condition is not None:
            condition = flat.convert(event.condition)
            if isinstance(condition, sympy.Eq):  # it holds only for an instant, which a simulator would step over
                events += [Triggered(side(*condition.args), assignments) for side in (sympy.Ge, sympy.Le)]
            else:
                events.append(Triggered(condition, assignments))
            continue
        time = flat.convert(event.time)
        late = flat.model.start - case.flat.convert(event.time).xreplace(case.exact)
        if event.period is None:
            events.append(Triggered(sympy.Ge(nodes.TIME, time), assignments, may_fire_at_start=bool(late <= 0)))
            continue
        count = nodes.symbol(f"firings of event {position}")
        missed = max(0, math.ceil(late / case.flat.convert(event.period).xreplace(case.exact)))
        trigger = sympy.Ge(nodes.TIME, time + count * flat.convert(event.period))
        events.append(Triggered(trigger, assignments | {count: count + 1}, True, (count, missed)))
    return events


def needs_order(case: Case, events: list[Triggered]) -> bool:
    """Whether two events may fire together, with a result that depends on their order.

    Only priorities fix that order in SBML. Many tools lack them, so they are left out where they can be.
    """
    written = {target for event in events for target in event.assignments}
    fixed = {symbol: case.exact[symbol] for symbol in case.flat.parameters if symbol not in written}

    def inlined(expression: Basic) -> Basic:
        return expression.xreplace(case.flat.lets).xreplace(fixed)

    def disturbs(a: Triggered, b: Triggered) -> bool:
        touched = set(b.assignments).union(*(inlined(value).free_symbols for value in b.assignments.values()))
        return not touched.isdisjoint(a.assignments)

    def may_coincide(a: Triggered, b: Triggered) -> bool:
        first, second = inlined(a.trigger), inlined(b.trigger)
        reads = first.free_symbols, second.free_symbols
        if all(read & written for read in reads):  # one jump may set off both
            return True
        if all(nodes.TIME in read for read in reads) and (a.counter or b.counter):
            return True
        pairs = itertools.product(first.atoms(sympy.Rel), second.atoms(sympy.Rel))
        return any(_same_zeros(one.lhs - one.rhs, other.lhs - other.rhs) for one, other in pairs)

    pairs = itertools.combinations(events, 2)
    return any((disturbs(a, b) or disturbs(b, a)) and may_coincide(a, b) for a, b in pairs)


def _same_zeros(one: Expr, other: Expr) -> bool:
    """Whether two guards may vanish together other than by chance: parallel ones never do."""
    return one.free_symbols == other.free_symbols and not any(
        gap.is_number and gap != 0 for gap in (one - other, one + other)
    )

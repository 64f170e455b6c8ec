"""SBML's events as epi's.

Events of epi that fire together run in turn, each on the values that the last one left, and none is called off. SBML
also has events that keep the values of the moment they were triggered, that are called off when their trigger fails
again, and that fire because it holds at the start. The spec spells those out, but only where it can matter.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...dsl import ir
from ...dsl.ir import nodes
from ._document import has_math
from ._draft import ONE, ZERO, Draft, assignments, literal, product, ratio
from ._quantities import Quantity
from ._translate import Translation


@dataclass(eq=False)
class _Event:
    name: str
    trigger: Expr
    values: list[tuple[Quantity, Expr]]
    writes: set[Symbol]
    time: float
    """When it fires, if its trigger only compares time with a number; otherwise NaN."""
    keeps_values: bool
    persistent: bool
    fires_at_start: bool


def read_events(model: Any, translation: Translation) -> list[_Event]:
    return [
        event
        for position, element in enumerate(model.getListOfEvents(), 1)
        if (event := _read_event(element, element.getId() or f"event{position}", translation))
    ]


def add_events(events: list[_Event], translation: Translation) -> None:
    """The translation must be finished, since what an event reads is followed through its lets."""
    draft, quantities = translation.draft, list(translation.quantities.values())
    _let_fire_at_start(events, draft)
    notes: list[ir.Event] = []  # these run first, and change nothing that the model reads
    actions: list[ir.Event] = []
    for position, event in enumerate(events):
        earlier = [other for other in events[:position] if not _never_together(event, other)]
        if event.keeps_values and (kept := _keep_values(event, earlier, draft)):
            notes.append(_fire(event, kept))
        changes = _changes(event.values, quantities, draft)
        read = draft.reads(event.trigger)
        causes = [other for other in events if other is not event and other.writes & read]
        # Of two causes, one may set the event off and the other, already waiting, call it off.
        if not event.persistent and (len(causes) > 1 or any(other in earlier for other in causes)):
            changes = {target: nodes.Cases(value, event.trigger, target) for target, value in changes.items()}
        actions.append(_fire(event, changes))
    draft.events += notes + actions


def _read_event(element: Any, name: str, translation: Translation) -> _Event | None:
    """None for an event that can do nothing."""
    trigger, formulas = element.getTrigger(), translation.formulas
    values = [
        (translation.quantities[assignment.getVariable()], formulas.number(assignment))
        for assignment in filter(has_math, element.getListOfEventAssignments())
    ]
    if not has_math(trigger) or not values:
        return None
    condition = formulas.condition(trigger)
    timed = isinstance(condition, nodes.Compare) and condition.name in (">", ">=", "==")
    time = literal(condition.operands[1]) if timed and condition.operands[0] == nodes.TIME else math.nan
    written = [quantity for quantity, _ in values]
    written += [each for each in translation.quantities.values() if each.rate_rule and _is_diluted(each)]
    return _Event(
        name,
        condition,
        values,
        {quantity.stored for quantity in written},
        time,
        keeps_values=element.getUseValuesFromTriggerTime(),
        persistent=trigger.getPersistent(),
        fires_at_start=not trigger.getInitialValue() and not time > 0,
    )


def _let_fire_at_start(events: list[_Event], draft: Draft) -> None:
    early = [event for event in events if event.fires_at_start]
    if early:
        started = draft.new_parameter("started", ZERO, "lets an event fire whose condition holds at the start")
        draft.events.append(ir.Event(assignments({started: ONE}), time=ZERO))
        under_way = nodes.AnyOf(_is_set(started), _is_set(nodes.TIME))  # a run may start after time 0
        for event in early:
            event.trigger, event.time = nodes.AllOf(*_parts(event.trigger), under_way), math.nan


def _never_together(a: _Event, b: _Event) -> bool:
    pairs = itertools.product(_parts(a.trigger), _parts(b.trigger))
    return abs(a.time - b.time) > 0 or any(_contradict(one, other) for one, other in pairs)


def _contradict(a: Expr, b: Expr) -> bool:
    """Whether they hold one quantity against numbers, as `I > 100` and `I < 20` do, and cannot both be true."""
    if not (isinstance(a, nodes.Compare) and isinstance(b, nodes.Compare) and a.operands[0] == b.operands[0]):
        return False
    bounds = [literal(each.operands[1]) for each in (a, b)]
    if not all(map(math.isfinite, bounds)):
        return False
    trials = [*bounds, -math.inf, sum(bounds) / 2, math.inf]
    return not any(sympy.Rel(x, bounds[0], a.name) and sympy.Rel(x, bounds[1], b.name) for x in trials)


def _keep_values(event: _Event, earlier: list[_Event], draft: Draft) -> dict[Symbol, Expr]:
    """Have the event assign parameters that were set when it was triggered, and return their values."""
    kept = {}
    for position, (quantity, value) in enumerate(event.values):
        read = draft.reads(value)
        if any(other.writes & read for other in earlier):
            note = f"what the event {event.name} is about to set {quantity.symbol} to"
            symbol = draft.new_parameter(f"{event.name}_{quantity.symbol}", ZERO, note)
            kept[symbol], event.values[position] = value, (quantity, symbol)
    return kept


def _changes(values: list[tuple[Quantity, Expr]], quantities: list[Quantity], draft: Draft) -> dict[Symbol, Expr]:
    """When a compartment changes size in an instant, its species keep their amounts."""
    changes = {
        quantity.stored: value if quantity.stored == quantity.symbol else product(value, quantity.volume)
        for quantity, value in values
    }
    after = dict(changes)
    for species in filter(_is_diluted, quantities):
        volume = draft.rewrite(species.volume, after, "after")
        if volume != species.volume:
            amount = product(changes.get(species.symbol, species.symbol), species.volume)
            changes[species.symbol] = ratio(amount, volume)
    return changes


def _is_diluted(species: Quantity) -> bool:
    """Whether it is stored as a concentration, in a compartment that changes size."""
    return bool(species.rate_rule and species.is_concentration and species.home and species.home.changes)


def _fire(event: _Event, values: dict[Symbol, Expr]) -> ir.Event:
    if event.time > 0 and event.trigger.name != ">":
        return ir.Event(assignments(values), time=event.trigger.operands[1])
    return ir.Event(assignments(values), condition=event.trigger)


def _is_set(flag: Symbol) -> Expr:
    return nodes.Compare(">", flag, ZERO)


def _parts(condition: Expr) -> tuple[Expr, ...]:
    return condition.args if isinstance(condition, nodes.AllOf) else (condition,)

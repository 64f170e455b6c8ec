"""SBML's events as epi's.

Events of epi that fire together run in written order, each on the values that the last one left, and none is called
off. SBML also has events that keep the values of the moment they were triggered, that are called off when their trigger
fails again, and that fire because it holds at the start. Those get helper parameters, but only where it can matter.
"""

import math
from dataclasses import dataclass
from typing import Any

from sympy import Expr, Symbol

from ..dsl import _ir as ir
from ..dsl import _nodes as nodes
from ._sbml_document import has_math
from ._sbml_draft import ONE, ZERO, Draft, assignments, literal, product, ratio
from ._sbml_quantities import Quantity
from ._sbml_translate import Translation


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
    wary = [each for each in events if not each.persistent and _disturbed(each, events, draft.reads(each.trigger))]
    notes: list[ir.Event] = []  # these run first, and change nothing that the model reads
    actions: list[ir.Event] = []
    waiting: list[Expr] = []
    order = wary + [each for each in events if each not in wary]
    for position, event in enumerate(order):
        earlier = events if event in wary else order[:position]
        noted = _keep_values(event, earlier, draft) if event.keeps_values else {}
        changes = _changes(event.values, quantities, draft)
        action = _fire(event, changes)
        if event in wary:  # these take turns, so that each trigger is tested again after every other event
            due = draft.new_parameter(f"{event.name}_due", ZERO, f"1 while the event {event.name} waits for its turn")
            ready = _both(event.trigger, _is_set(due))
            noted[due] = ONE
            action = ir.Event(assignments(changes | {due: ZERO}), condition=_both(ready, *waiting))
            waiting.append(nodes.Negation(ready))
        notes += [_fire(event, noted)] if noted else []
        actions.append(action)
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
            event.trigger, event.time = _both(event.trigger, under_way), math.nan


def _disturbed(event: _Event, others: list[_Event], read: set[Symbol]) -> bool:
    """Whether one of the others may fire at the same moment, and change one of these symbols."""
    return any(other is not event and not abs(other.time - event.time) > 0 and other.writes & read for other in others)


def _keep_values(event: _Event, earlier: list[_Event], draft: Draft) -> dict[Symbol, Expr]:
    """Have the event assign parameters that were set when it was triggered, and return their values."""
    kept = {}
    for position, (quantity, value) in enumerate(event.values):
        if _disturbed(event, earlier, draft.reads(value)):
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


def _both(*conditions: Expr) -> Expr:
    parts = [part for each in conditions for part in (each.args if isinstance(each, nodes.AllOf) else [each])]
    return nodes.AllOf(*parts)

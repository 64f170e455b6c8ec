"""A case as the checker reads it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl import ir
from ..checker import Problem, Rejected, records
from ..core import Case, NoAnswer, rational
from ..steady import new_infections

# Larger models would only use up the time.
_MOST_STATES = 100
_MOST_NODES = 20_000


def problem_of(
    case: Case,
    subject: Any = None,
    given: Sequence[Relational] = (),
    threshold: records.Threshold | None = None,
    values: Mapping[Symbol, Expr] | None = None,
) -> Problem:
    """`values`, and the equations in `given`, are put in for the parameters, but for the ones that events set."""
    if len(case.y0) > _MOST_STATES or ir.flat_size(case.model) > _MOST_NODES:
        raise Rejected("size")
    flat, model = case.flat, case.model
    events = [dict(flat.assigned(event.assignments)) for event in model.events]
    known = {name: value for name, value in (values or {}).items() if name in flat.parameters}
    changed = {name for event in events for name in event}
    for sides in (x.args for x in given if x.rel_op == "==" and changed.isdisjoint(x.free_symbols)):
        for name, value in (sides, sides[::-1]):
            if name in flat.parameters and name not in known and not (value := value.xreplace(known)).has(name):
                known = {other: sympy.S(x).xreplace({name: value}) for other, x in known.items()} | {name: value}
                break
    fixed = {name: value for name, value in known.items() if name not in changed}

    def at_values(formulas: Mapping[Symbol, Expr], numbers: Mapping[Symbol, Expr] = fixed) -> dict[Symbol, Expr]:
        return {name: sympy.S(formula).xreplace(numbers) for name, formula in formulas.items()}

    gains = {}
    with suppress(NoAnswer):
        gains = new_infections(case) if flat.infected else {}
    ranges = {name: bounds for name, bounds in flat.ranges.items() if name not in fixed}
    for name, series in zip(flat.inputs, model.inputs, strict=True):
        ranges[name] = ir.Range(rational(min(series.values)), rational(max(series.values)))
    conditions = [flat.convert(event.condition) for event in model.events if event.condition is not None]
    comparisons = (comparison.xreplace(fixed) for comparison in given)
    return Problem(
        rates=at_values(dict(zip(flat.states, flat.rhs, strict=True))),
        ranges=ranges,
        start=at_values({state: case.overridden.get(state, flat.defaults[state]) for state in flat.states}, known),
        infected=flat.infected,
        new_infections=at_values(gains),
        inputs=flat.inputs,
        events=tuple(map(at_values, events)),
        triggers=frozenset().union(*(condition.free_symbols for condition in conditions)),
        given=tuple(comparison for comparison in comparisons if isinstance(comparison, Relational)),
        threshold=threshold,
        subject=None if subject is None else subject.xreplace(fixed),
    )

"""A control problem in standard form, as SymPy: states, controls, rates, an objective and constraints g <= 0."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...common import UsageError, closest
from ...dsl import ir
from ...dsl.ir import TIME, flat_size, flatten, print_expression, with_rates
from ..core import Case, NoAnswer

_MOST_STATES = 300
_MOST_NODES = 200_000  # of the unrolled model
_UNSUPPORTED = {
    "peak_time": "use peak(...), or weigh by time as in total(t*I)",
    "extinction_time": "it belongs to stochastic runs",
    "incidence": "use the flow's rate, or total(...)",
    "change": "use the flow's rate, or total(...)",
    "R0": "it has no meaning while a control changes",
}


@dataclass(frozen=True)
class Constraint:
    """`left - right <= 0`, or `== 0`. An upper limit as written is `left <= right`, and a lower one the reverse."""

    text: str
    left: Expr
    right: Expr
    at_all_times: bool
    is_equality: bool
    is_reversed: bool


class Problem:
    """Each `total` is one more state, and so is each parameter that an event sets.

    A summary is then an expression of the final state and of `peaks`, which are bounds on their series.
    """

    def __init__(self, case: Case, stated: ir.ControlProblem) -> None:
        self.case, self.stated, model = case, stated, case.model
        if len(case.y0) > _MOST_STATES or flat_size(model) > _MOST_NODES:
            raise NoAnswer(f"optimal control is limited to {_MOST_STATES} states and {_MOST_NODES:,} terms.")
        self.flat = flat = flatten(with_rates(model))
        self.totals: dict[Symbol, Expr] = {}
        self.peaks: dict[Symbol, Expr] = {}
        self._symbols: dict[tuple[str, Expr], Symbol] = {}
        self.controls = tuple(symbol for control in stated.varied for symbol in self._elements(control))
        self.objective = self._convert(stated.objective)
        self.sign = -1 if stated.maximize else 1
        self.constraints = tuple(map(self._constraint, stated.requirements))
        self.events = [(event, dict(flat.assigned(event.assignments))) for event in model.events]
        self.held = tuple(p for p in flat.parameters if any(p in changes for _, changes in self.events))
        self.values = dict(zip(flat.parameters, map(float, case.p), strict=True))
        self.low, self.high = (np.array([float(getattr(flat.ranges[u], end)) for u in self.controls]) for end in _ENDS)
        self.resting = np.array([self.values[control] for control in self.controls])
        self.start, self.end = float(model.start), float(model.end)
        for event, changes in self.events:
            self._check_event(event, changes)

    @cached_property
    def states(self) -> tuple[Symbol, ...]:
        return (*self.flat.states, *self.totals, *self.held)

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        return (*self.flat.rhs, *self.totals.values(), *[sympy.S.Zero] * len(self.held))

    @cached_property
    def jumps(self) -> dict[float, list[dict[Symbol, Expr]]]:
        """The events' assignments by time, after the start."""
        found: dict[float, list[dict[Symbol, Expr]]] = {}
        for event, changes in self.events:
            first = self.flat.convert(event.time).xreplace(self.case.exact)
            period = None if event.period is None else self.flat.convert(event.period).xreplace(self.case.exact)
            counts = (
                range(max(int((self.start - first) / period), 0), int((self.end - first) / period) + 2)
                if period
                else [0]
            )
            for time in (float(first + count * (period or 0)) for count in counts):
                if self.start < time <= self.end:
                    found.setdefault(time, []).append(changes)
        return found

    def add_total(self, integrand: Expr) -> Symbol:
        """Before `states` is first read."""
        return self._named("total", integrand, self.totals)

    def chosen(self, names: Iterable[str] | None) -> np.ndarray:
        """Which of the controls these names mean; None means all. A stratified name means all its elements."""
        if names is None:
            return np.ones(len(self.controls), bool)
        key, mask = self.case.layout.key, np.zeros(len(self.controls), bool)
        for name in [names] if isinstance(names, str) else names:
            meant = [key(name) in (key(u.name), key(u.name.partition("[")[0])) for u in self.controls]
            if not any(meant):
                raise UsageError(
                    f"the problem has no control {name!r}; {_advice(name, [u.name for u in self.controls])}"
                )
            mask |= meant
        if not mask.any():
            raise UsageError(f"name at least one control: {', '.join(u.name for u in self.controls)}")
        return mask

    def _elements(self, control: Expr) -> list[Symbol]:
        if not control.is_Symbol:
            return [self.flat.convert(control)]
        return [symbol for symbol in self.flat.parameters if symbol.name.partition("[")[0] == control.name]

    def _convert(self, expression: Expr) -> Expr:
        return self.flat.convert(expression, special=self._measure)

    def _measure(self, node: Any, convert: Callable[[Expr], Expr]) -> Expr:
        if node.name in _UNSUPPORTED:
            text = print_expression(node)
            raise NoAnswer(f"a control problem cannot hold `{text}`: {_UNSUPPORTED[node.name]}.")
        if node.name == "Rt":
            return self._rt
        series = convert(node.operands[0])
        if node.name == "final":
            return series
        return self._named(node.name, series, self.totals if node.name == "total" else self.peaks)

    @cached_property
    def _rt(self) -> Expr:
        from ..quantities import rt_formula

        if (formula := rt_formula(self.case)) is None:
            raise NoAnswer("a control problem needs a formula for `Rt`, and in this model it has none.")
        return formula

    def _named(self, kind: str, series: Expr, table: dict[Symbol, Expr]) -> Symbol:
        if (kind, series) not in self._symbols:
            self._symbols[kind, series] = symbol = ir.symbol(f"{kind} {len(table) + 1}")
            table[symbol] = series
        return self._symbols[kind, series]

    def _constraint(self, requirement: ir.Requirement) -> Constraint:
        condition, text = requirement.condition, print_expression(requirement.condition, self.case.model)
        if condition.name == "==" and requirement.at_all_times:
            raise NoAnswer(f"`{text}` is an equality at all times, which is not supported. Solve it for one control.")
        is_reversed = condition.name[0] == ">"
        left, right = map(self._convert, condition.operands[:: -1 if is_reversed else 1])
        return Constraint(text, left, right, requirement.at_all_times, condition.name == "==", is_reversed)

    def _check_event(self, event: ir.Event, changes: dict[Symbol, Expr]) -> None:
        where = f"the event on line {event.place.line}"
        if event.condition is not None:
            raise NoAnswer(f"{where} is a `whenever`, which optimal control does not support. Write it with `at`.")
        schedule = [self.flat.convert(part) for part in (event.time, event.period) if part is not None]
        if any(part.has(*self.held, *self.controls) for part in schedule):
            raise NoAnswer(f"the time of {where} moves with a control or an event, which is not supported.")
        if any(value.has(*self.controls) for value in changes.values()):
            raise NoAnswer(f"{where} reads a control, which is not supported: a control acts through rates.")

    def is_fixed(self, expression: Expr) -> bool:
        return expression.free_symbols <= self._known_in_advance - {TIME, *self.flat.inputs}

    def depends_on_time_alone(self, expression: Any) -> bool:
        return expression.free_symbols <= self._known_in_advance

    @cached_property
    def _known_in_advance(self) -> set[Symbol]:
        return {TIME, *self.flat.inputs, *self.flat.parameters} - {*self.controls, *self.held}


_ENDS = ("low", "high")


def stated_problem(model: ir.Model, name: str | None, key: Callable[[str], str]) -> ir.ControlProblem:
    """The one of this name; with no name, the only one, or the one that has none."""
    if not model.controls:
        raise NoAnswer("the spec has no control problem. Add one: control { vary u, minimize total(I + u^2) }")
    names = [problem.name for problem in model.controls if problem.name]
    for problem in model.controls:
        if key(problem.name or "") == key(name or "") or (name is None and len(model.controls) == 1):
            return problem
    if name is None:
        raise UsageError(f"the spec has several control problems; choose one with --problem: {', '.join(names)}")
    raise UsageError(f"the spec has no control problem {name!r}; {_advice(name, names)}")


def _advice(name: str, known: list[str]) -> str:
    if match := closest(name, known):
        return f"did you mean {match}?"
    return f"it has {', '.join(known)}" if known else "its only one has no name"

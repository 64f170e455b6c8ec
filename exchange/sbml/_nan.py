"""Comparisons with NaN. In SBML, as in IEEE 754, they are false but for `!=`; in a run of epi they are an error.

So a comparison that may meet NaN is put behind the condition under which both its sides are numbers.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...common import printable
from ...dsl import ir
from ...dsl.ir import Value, as_written, evaluate, nodes, print_expression
from ._draft import FALSE, ONE, TRUE, ZERO, Draft, assignments


def compare_as_ieee(draft: Draft) -> None:
    _Guards(draft).rewrite()


class _Guards:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._lets, self._parameters = dict(draft.lets), dict(draft.parameters)
        self._functions = {function.name: function for function in draft.functions}
        self._set = {assignment.target for event in draft.events for assignment in event.assignments}
        self._varying = {nodes.TIME, *draft.compartments, *self._set}
        self._flags: dict[Symbol, Symbol] = {}
        self._guarded, self._is_number, self._start = cache(self._guard), cache(self._find), cache(self._first_value)

    def rewrite(self) -> None:
        draft, guarded = self._draft, self._guarded
        tables: tuple[dict[Symbol, Any], ...] = (draft.lets, draft.parameters, draft.compartments)
        for table in tables:
            table.update({symbol: replace(item, value=guarded(item.value)) for symbol, item in list(table.items())})
        draft.flows = [replace(flow, rate=guarded(flow.rate)) for flow in draft.flows]
        draft.equations = {state: guarded(value) for state, value in draft.equations.items()}
        conditions = [None if event.condition is None else guarded(event.condition) for event in draft.events]
        entries = [entry for event in draft.events for entry in event.assignments]
        flags = -1
        while flags < (flags := len(self._flags)):  # the value that sets one flag may need another
            for entry in entries:
                guarded(entry.value)
                if entry.target in self._flags:
                    self._is_number(entry.value)
        for position, (event, condition) in enumerate(zip(draft.events, conditions, strict=True)):
            values = {entry.target: guarded(entry.value) for entry in event.assignments}
            for entry in (entry for entry in event.assignments if entry.target in self._flags):
                known = self._is_number(entry.value)
                values[self._flags[entry.target]] = ONE if known == TRUE else nodes.Cases(ONE, known, ZERO)
            draft.events[position] = replace(event, assignments=assignments(values), condition=condition)

    def _guard(self, expression: Expr) -> Expr:
        if isinstance(expression, nodes.Call):
            body = self._inlined(expression)
            if self._guarded(body) != body:
                return self._guarded(body)
        rewritten = nodes.map_operands(expression, self._guarded)
        if not isinstance(expression, nodes.Compare):
            return rewritten
        known = _all(*map(self._is_number, expression.operands))
        if known == FALSE:
            self._draft.remarks.append(
                f"At the file's values {printable(print_expression(expression), 100)} compares what is not a number, "
                f"so it is written as always {'true' if expression.name == '!=' else 'false'}."
            )
            return TRUE if expression.name == "!=" else FALSE
        if known == TRUE:
            return rewritten
        return nodes.AnyOf(nodes.Negation(known), rewritten) if expression.name == "!=" else _all(known, rewritten)

    def _find(self, expression: Expr) -> Expr:
        """The condition under which a value is not NaN. It misses 0/0 of what varies smoothly: that stops a run."""
        parts = nodes.operands(expression)
        if expression in self._lets:
            return self._is_number(self._lets[expression].value)
        if isinstance(expression, nodes.Call):
            return self._is_number(self._inlined(expression))
        if isinstance(expression, nodes.Cases):
            known = self._is_number(parts[-1])
            for value, test in zip(parts[-3::-2], map(self._guarded, parts[-2::-2]), strict=True):
                if (here := self._is_number(value)) != known:
                    known = _any(_all(test, here), _all(nodes.Negation(test), known))
            return known
        is_fixed = self._draft.reads(expression).isdisjoint(self._varying)
        if is_fixed and not _is_nan(self._start(expression)):
            return TRUE
        if expression in self._set and expression in self._parameters and _is_nan(self._start(expression)):
            note = f"1 once an event has made {expression} a number"
            self._flags[expression] = self._draft.new_parameter(f"{expression}_is_set", ZERO, note)
            return nodes.Compare(">", self._flags[expression], ZERO)
        known = _all(*map(self._is_number, parts), self._own_domain(expression))
        return FALSE if is_fixed and known == TRUE else known

    def _own_domain(self, expression: Expr) -> Expr:
        """Of a root or a logarithm, and of a quotient of parameters that starts as 0/0."""
        parts = [self._guarded(part) for part in nodes.operands(expression)]
        if isinstance(expression, nodes.Builtin) and len(parts) == 1:
            domain = ir.BUILTINS[expression.name].domain(x := sympy.Dummy(real=True))
            if domain is not sympy.true and not domain.has(sympy.Ne):  # at a pole or an open end the value is infinite
                closed = domain.replace(sympy.Gt, sympy.Ge).replace(sympy.Lt, sympy.Le)
                return nodes.substitute(as_written(closed), {x: parts[0]})
        if expression.is_Mul and self._draft.reads(expression).isdisjoint({nodes.TIME, *self._draft.compartments}):
            bases = [part.base if part.is_Pow and part.exp == -1 else None for part in parts]
            below = [base for base in bases if base is not None and self._start(base) == 0]
            above = [part for part, base in zip(parts, bases, strict=True) if base is None and self._start(part) == 0]
            if above and below:
                return _any(*(_all(*(nodes.Compare("!=", x, ZERO) for x in side)) for side in (below, above)))
        return TRUE

    def _first_value(self, expression: Expr) -> Value:
        for table in (self._lets, self._parameters, self._draft.compartments):
            if expression in table:
                return self._start(table[expression].value)
        if isinstance(expression, nodes.Call):
            return self._start(self._inlined(expression))
        values = [self._start(part) for part in nodes.operands(expression)]
        if isinstance(expression, nodes.Compare) and any(map(_is_nan, values)):
            return float(expression.name == "!=")
        try:
            value = 0.0 if expression == nodes.TIME else evaluate(expression, values)
        except ArithmeticError:
            return None
        if expression.is_Pow and values[0] == 0 and _is_nan(value) and not _is_nan(values[1]):
            return math.inf  # 1/0
        if isinstance(expression, nodes.Builtin) and values == [0] and _is_nan(value):
            return -math.inf if expression.name in ("ln", "log10") else value
        return value

    def _inlined(self, call: nodes.Call) -> Expr:
        function = self._functions[call.name]
        return nodes.substitute(function.body, dict(zip(function.arguments, call.operands, strict=True)))


def _is_nan(value: Value) -> bool:
    return value != value


def _joined(node: Callable[..., Expr], neutral: Expr, decisive: Expr) -> Callable[..., Expr]:
    def join(*conditions: Expr) -> Expr:
        parts = list(dict.fromkeys(part for part in conditions if part != neutral))
        return decisive if decisive in parts else node(*parts) if len(parts) > 1 else parts[0] if parts else neutral

    return join


_all, _any = _joined(nodes.AllOf, TRUE, FALSE), _joined(nodes.AnyOf, FALSE, TRUE)

"""A model without strata and functions, which SBML lacks or limits. Lets stay, and formulas stay as written."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...common import element_name
from ...dsl import ir
from ...dsl.ir import flatten, nodes

_Bound = Mapping[Symbol, Expr]


def unrolled(model: ir.Model) -> ir.Model:
    """Elements become symbols named like `S[child]`, in the order in which they are stored."""
    return _Unroller(model).model()


class _Unroller:
    def __init__(self, model: ir.Model) -> None:
        self._model = model
        self._evaluate = flatten(model).convert
        self._loops = {item.name: item.loops for item in (*model.compartments, *model.parameters)}
        self._loops |= {let.name: let.loops for let in model.lets}
        self._functions = {function.name: function for function in model.functions}

    def model(self) -> ir.Model:
        model = self._model
        return ir.Model(
            model.name,
            self._definitions(model.compartments),
            parameters=self._definitions(model.parameters),
            lets=self._definitions(model.lets),
            flows=tuple(self._flow(flow, bound) for flow in model.flows for bound in _bindings(flow.loops)),
            equations=self._assignments(model.equations),
            inputs=model.inputs,
            events=tuple(map(self._event, model.events)),
            start=model.start,
            description=model.description,
            source=model.source,
        )

    def _definitions(self, items: Iterable[Any]) -> tuple[Any, ...]:
        return tuple(
            replace(
                item,
                name=_element(item.name, item.loops, bound.values()),
                value=self._expand(item.value[position] if isinstance(item.value, tuple) else item.value, bound),
                loops=(),
            )
            for item in items
            for position, bound in enumerate(_bindings(item.loops))
        )

    def _flow(self, flow: ir.Flow, bound: _Bound) -> ir.Flow:
        sources, targets = (
            tuple(ir.Term(self._expand(term.compartment, bound), term.count) for term in side)
            for side in (flow.sources, flow.targets)
        )
        name = flow.name and _element(flow.name, flow.loops, bound.values())
        return ir.Flow(name, sources, targets, self._expand(flow.rate, bound), description=flow.description)

    def _assignments(self, assignments: Iterable[ir.Assignment]) -> tuple[ir.Assignment, ...]:
        return tuple(
            ir.Assignment(self._expand(each.target, bound), self._expand(each.value, bound))
            for each in assignments
            for bound in _bindings(each.loops)
        )

    def _event(self, event: ir.Event) -> ir.Event:
        parts = (
            part if part is None else self._expand(part, {}) for part in (event.time, event.period, event.condition)
        )
        return ir.Event(self._assignments(event.assignments), *parts, place=event.place)

    def _expand(self, expression: Expr, bound: _Bound) -> Expr:
        def inner(operand: Expr) -> Expr:
            return self._expand(operand, bound)

        match expression:
            case Symbol():
                return bound.get(expression, expression)
            case nodes.Label():
                return expression.operands[0]
            case nodes.Element():
                numbers = [self._evaluate(inner(subscript)) for subscript in expression.operands]
                return nodes.symbol(_element(expression.name, self._loops[expression.name], numbers))
            case nodes.Call():
                called = self._functions[expression.name]
                return self._expand(
                    called.body, dict(zip(called.arguments, map(inner, expression.operands), strict=True))
                )
            case nodes.Total():
                body, variable, first, last = expression.operands
                members = map(sympy.Integer, range(int(first), int(last) + 1))
                terms = [self._expand(body, {**bound, variable: member}) for member in members]
                return nodes.add(*([term for term in terms if term is not sympy.S.Zero] or [sympy.S.Zero]))
            # What a condition on indices rules out may hold a subscript outside its index, so it is not expanded.
            case nodes.Cases():
                return self._cases(expression.args, bound)
            case nodes.AllOf() | nodes.AnyOf():
                decisive = sympy.S(isinstance(expression, nodes.AnyOf))
                parts = []
                for part in map(inner, expression.args):
                    if part is decisive:
                        return decisive
                    parts += [] if part is ~decisive else [part]
                return type(expression)(*parts) if len(parts) > 1 else parts[0] if parts else ~decisive
            case nodes.Negation():
                operand = inner(expression.args[0])
                return ~operand if operand in (sympy.true, sympy.false) else nodes.Negation(operand)
        expanded = nodes.map_operands(expression, inner)
        if isinstance(expanded, nodes.Compare) and not expanded.free_symbols:
            sides = [self._evaluate(side) for side in expanded.operands]
            if all(side.is_Rational for side in sides):
                return sympy.Rel(*sides, expanded.name)
        return expanded

    def _cases(self, arguments: tuple[Expr, ...], bound: _Bound) -> Expr:
        kept: list[Expr] = []
        for value, written in zip(arguments[::2], (*arguments[1::2], sympy.true), strict=True):
            condition = self._expand(written, bound)
            if condition is sympy.true:
                kept.append(self._expand(value, bound))
                break
            if condition is not sympy.false:
                kept += [self._expand(value, bound), condition]
        return nodes.Cases(*kept) if len(kept) > 1 else kept[0]


def _bindings(loops: ir.Loops) -> Iterator[_Bound]:
    variables = [loop.variable for loop in loops]
    return (dict(zip(variables, map(sympy.Integer, numbers), strict=True)) for numbers in ir.members(loops))


def _element(name: str, loops: ir.Loops, numbers: Iterable[Any]) -> str:
    labels = (loop.index.labels[int(number) - loop.index.first] for loop, number in zip(loops, numbers, strict=True))
    return element_name(name, labels)

"""Strata unrolled and functions written out. An element becomes a symbol named like `S[child]`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sympy import Expr, S, Symbol

from ...common import element_name
from . import _nodes as nodes
from . import _records as ir
from ._arithmetic import evaluate
from ._nodes import operands

Bound = Mapping[Symbol, Any]
"""The values of index variables, and of a function's arguments."""
Special = Callable[[Expr, Callable[[Expr], Any]], Any]


def bindings(loops: ir.Loops) -> Iterator[dict[Symbol, int]]:
    variables = [loop.variable for loop in loops]
    return (dict(zip(variables, numbers, strict=True)) for numbers in ir.members(loops))


def element(name: str, loops: ir.Loops, numbers: Iterable[int]) -> Symbol:
    labels = (loop.index.labels[number - loop.index.first] for loop, number in zip(loops, numbers, strict=True))
    return nodes.symbol(element_name(name, labels))


class Unroller:
    """Lets stay, and formulas stay as written. A subclass may build other things, in `_named`, `_node` and `_sum`."""

    def __init__(self, model: ir.Model) -> None:
        self.model = model
        self._declared: dict[str, ir.Quantity | ir.Let] = {
            item.name: item for item in (*model.compartments, *model.parameters)
        }
        self._declared |= {let.name: let for let in model.lets}
        self._functions = {function.name: function for function in model.functions}

    def convert(self, expression: Expr, bound: Bound | None = None, special: Special | None = None) -> Any:
        """An expression or condition of the IR. `special(node, convert)` stands in for claims' and `Measure` nodes."""
        bound = bound or {}

        def inner(operand: Expr) -> Any:
            return self.convert(operand, bound, special)

        match expression:
            case Symbol() if expression in bound:
                return S(bound[expression])
            case Symbol():
                return self._named(expression.name, ()) if expression.name in self._declared else expression
            case nodes.Query() | nodes.ValueAt() | nodes.Written() | nodes.Measure() if special:
                return special(expression, inner)
            case nodes.Label() | nodes.Written():
                return inner(expression.operands[0])
            case nodes.Element():
                return self._named(expression.name, tuple(int(_constant(inner(each))) for each in expression.operands))
            case nodes.Call():
                called = self._functions[expression.name]
                arguments = dict(zip(called.arguments, map(inner, expression.operands), strict=True))
                return self.convert(called.body, arguments, special)
            case nodes.Total():
                body, variable, first, last = expression.operands
                numbers = range(int(first), int(last) + 1)
                return self._sum([self.convert(body, {**bound, variable: number}, special) for number in numbers])
            # What a condition on indices rules out may hold a subscript outside its index, so it is not converted.
            case nodes.Cases():
                parts = list(_open_cases(expression.args, inner))
                return self._node(expression, parts) if len(parts) > 1 else parts[0]
            case nodes.AllOf() | nodes.AnyOf():
                decisive, parts = S(isinstance(expression, nodes.AnyOf)), []
                for part in map(inner, expression.args):
                    if part is decisive:
                        return decisive
                    parts += [] if part is ~decisive else [part]
                return self._node(expression, parts) if len(parts) > 1 else parts[0] if parts else ~decisive
        return self._node(expression, list(map(inner, operands(expression)))) if expression.args else expression

    def assigned(self, assignments: Iterable[ir.Assignment]) -> list[tuple[Symbol, Expr]]:
        return [
            (self.convert(assignment.target, bound), self.convert(assignment.value, bound))
            for assignment in assignments
            for bound in bindings(assignment.loops)
        ]

    def values(self, item: ir.Quantity | ir.Let) -> Iterator[tuple[Symbol, Expr]]:
        """Each element of a declared name, with its value."""
        for at, bound in enumerate(bindings(item.loops)):
            value = item.value[at] if isinstance(item.value, tuple) else item.value
            yield element(item.name, item.loops, bound.values()), self.convert(value, bound)

    def _named(self, name: str, numbers: tuple[int, ...]) -> Expr:
        return element(name, self._declared[name].loops, numbers)

    def _node(self, node: Expr, parts: list[Any]) -> Any:
        """The same operation on other operands. A condition on whole numbers and fractions is decided."""
        if isinstance(node, nodes.Negation) and parts[0] in (S.true, S.false):
            return ~parts[0]
        if isinstance(node, nodes.Compare):
            sides = [_constant(part) for part in parts]
            if not any(side is None or isinstance(side, float) for side in sides):
                return S(bool(evaluate(node, sides)))
        return nodes.with_operands(node, parts)

    def _sum(self, terms: list[Expr]) -> Expr:
        return nodes.add(*(term for term in terms if term is not S.Zero))


def _constant(expression: Expr) -> Any:
    try:
        return evaluate(expression, [_constant(operand) for operand in operands(expression)])
    except ArithmeticError:
        return None


def _open_cases(arguments: Sequence[Expr], convert: Callable[[Expr], Any]) -> Iterator[Any]:
    """The operands of `Cases`, without the cases that cannot be reached."""
    for value, written in zip(arguments[::2], (*arguments[1::2], None), strict=True):
        condition = S.true if written is None else convert(written)
        if condition is S.true:
            yield convert(value)
            return
        if condition is not S.false:
            yield from (convert(value), condition)


def unrolled(model: ir.Model) -> ir.Model:
    """What a run needs of the model, with no strata and no functions. Elements keep the order of storage."""
    unroller = Unroller(model)

    def definitions(items: Iterable[Any]) -> tuple[Any, ...]:
        elements = ((item, *pair) for item in items for pair in unroller.values(item))
        return tuple(replace(item, name=symbol.name, value=value, loops=()) for item, symbol, value in elements)

    def assignments(entries: Iterable[ir.Assignment]) -> tuple[ir.Assignment, ...]:
        return tuple(ir.Assignment(*pair) for pair in unroller.assigned(entries))

    def flow(each: ir.Flow, bound: Bound) -> ir.Flow:
        sources, targets = (
            tuple(ir.Term(unroller.convert(term.compartment, bound), term.count) for term in side)
            for side in (each.sources, each.targets)
        )
        name = each.name and element(each.name, each.loops, bound.values()).name
        return ir.Flow(name, sources, targets, unroller.convert(each.rate, bound), description=each.description)

    def event(each: ir.Event) -> ir.Event:
        parts = (part if part is None else unroller.convert(part) for part in (each.time, each.period, each.condition))
        return ir.Event(assignments(each.assignments), *parts, place=each.place)

    return ir.Model(
        model.name,
        definitions(model.compartments),
        parameters=definitions(model.parameters),
        lets=definitions(model.lets),
        flows=tuple(flow(each, bound) for each in model.flows for bound in bindings(each.loops)),
        equations=assignments(model.equations),
        inputs=model.inputs,
        events=tuple(map(event, model.events)),
        start=model.start,
        description=model.description,
        source=model.source,
    )

"""The model as ordinary SymPy: strata unrolled, lets and functions inlined. Each part is made when asked for."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...common import element_name
from . import _nodes as nodes
from . import _records as ir
from ._builtins import BUILTINS

Bound = Mapping[Symbol, Any]
Special = Callable[[Expr, Callable[[Expr], Any]], Any]


@dataclass(frozen=True)
class FlatFlow:
    name: str | None
    sources: dict[Symbol, sympy.Rational]
    targets: dict[Symbol, sympy.Rational]
    rate: Expr
    flow: ir.Flow


class Flat:
    """Elements are symbols named like `S[child]`. No symbol carries a sign; `ranges` has them."""

    def __init__(self, model: ir.Model) -> None:
        self.model = model
        self._declared: dict[str, ir.Quantity | ir.Let] = {
            item.name: item for item in (*model.compartments, *model.parameters)
        }
        self._declared |= {let.name: let for let in model.lets}
        self._functions = {function.name: function for function in model.functions}
        self._inlined: dict[tuple[str, tuple[int, ...]], Expr] = {}

    @cached_property
    def states(self) -> tuple[Symbol, ...]:
        return self._symbols(self.model.compartments)

    @cached_property
    def parameters(self) -> tuple[Symbol, ...]:
        return self._symbols(self.model.parameters)

    @cached_property
    def infected(self) -> tuple[Symbol, ...]:
        return self._symbols(item for item in self.model.compartments if item.name in self.model.infected)

    @cached_property
    def inputs(self) -> tuple[Symbol, ...]:
        return tuple(nodes.symbol(series.name) for series in self.model.inputs)

    @cached_property
    def flows(self) -> tuple[FlatFlow, ...]:
        def side(terms: tuple[ir.Term, ...], bound: Bound) -> dict[Symbol, sympy.Rational]:
            counts: dict[Symbol, sympy.Rational] = {}
            for term in terms:
                state = self.convert(term.compartment, bound)
                counts[state] = counts.get(state, 0) + term.count
            return counts

        return tuple(
            FlatFlow(
                flow.name and _element(flow.name, flow.loops, bound.values()).name,
                side(flow.sources, bound),
                side(flow.targets, bound),
                self.convert(flow.rate, bound),
                flow,
            )
            for flow in self.model.flows
            for bound in _bindings(flow.loops)
        )

    @cached_property
    def rhs(self) -> tuple[Expr, ...]:
        terms: dict[Symbol, list[Expr]] = {state: [] for state in self.states}
        for flow in self.flows:
            for state in flow.sources | flow.targets:
                terms[state].append((flow.targets.get(state, 0) - flow.sources.get(state, 0)) * flow.rate)
        for state, value in self.assigned(self.model.equations):
            terms[state].append(value)
        return tuple(sympy.Add(*terms[state]) for state in self.states)

    @cached_property
    def lets(self) -> dict[Symbol, Expr]:
        return {
            _element(let.name, let.loops, numbers): self._named(let.name, numbers)
            for let in self.model.lets
            for numbers in ir.members(let.loops)
        }

    @cached_property
    def defaults(self) -> dict[Symbol, Expr]:
        """The parameters' defaults and the initial values, which may read parameters."""
        return {
            _element(item.name, item.loops, bound.values()): self.convert(
                item.value[at] if isinstance(item.value, tuple) else item.value, bound
            )
            for item in (*self.model.parameters, *self.model.compartments)
            for at, bound in enumerate(_bindings(item.loops))
        }

    @cached_property
    def ranges(self) -> dict[Symbol, ir.Range]:
        """A parameter that declares no range keeps the sign of its default."""
        values, ranges = self.resolved({}), {}
        not_negative = ir.Range(sympy.S.Zero, sympy.oo, high_open=True)
        for item in self.model.parameters:
            for symbol in self._symbols([item]):
                if values[symbol].is_positive:
                    ranges[symbol] = item.range or ir.Range(sympy.S.Zero, sympy.oo, True, True)
                elif values[symbol].is_negative:
                    ranges[symbol] = item.range or ir.Range(-sympy.oo, sympy.S.Zero, True, True)
                else:
                    ranges[symbol] = item.range or not_negative
        for item in self.model.compartments:
            ranges |= dict.fromkeys(self._symbols([item]), item.range or not_negative)
        return ranges

    @cached_property
    def limits(self) -> dict[Symbol, tuple[Any, ...]]:
        """The comparisons that keep each state in its range."""
        return {state: tuple(sympy.And.make_args(within(state, self.ranges[state]))) for state in self.states}

    def resolved(self, given: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
        """The exact value of each parameter, and each initial value, where these are given and the rest follow."""

        @cache
        def value(symbol: Symbol) -> Expr:
            if symbol in given:
                return given[symbol]
            default = self.defaults[symbol]
            return default.xreplace({other: value(other) for other in default.free_symbols})

        return {symbol: value(symbol) for symbol in self.defaults}

    def assigned(self, assignments: Iterable[ir.Assignment]) -> list[tuple[Symbol, Expr]]:
        return [
            (self.convert(assignment.target, bound), self.convert(assignment.value, bound))
            for assignment in assignments
            for bound in _bindings(assignment.loops)
        ]

    def convert(self, expression: Expr, bound: Bound | None = None, special: Special | None = None) -> Any:
        """An expression or condition of the IR, evaluated. `special(node, convert)` stands in for a claim's nodes."""
        bound = bound or {}

        def inner(operand: Expr) -> Any:
            return self.convert(operand, bound, special)

        match expression:
            case Symbol() if expression in bound:
                return sympy.S(bound[expression])
            case Symbol():
                return self._named(expression.name, ()) if expression.name in self._declared else expression
            case nodes.Query() | nodes.ValueAt() | nodes.Written() if special:
                return special(expression, inner)
            case nodes.Label() | nodes.Written():
                return inner(expression.operands[0])
            case nodes.Element():
                return self._named(expression.name, tuple(int(inner(subscript)) for subscript in expression.operands))
            case nodes.Builtin():
                return BUILTINS[expression.name].symbolic(*map(inner, expression.operands))
            case nodes.Call():
                called = self._functions[expression.name]
                arguments = dict(zip(called.arguments, map(inner, expression.operands), strict=True))
                return self.convert(called.body, arguments, special)
            case nodes.Total():
                body, variable, first, last = expression.operands
                numbers = range(int(inner(first)), int(inner(last)) + 1)
                return sympy.Add(*(self.convert(body, {**bound, variable: number}, special) for number in numbers))
            case nodes.Cases():
                return _cases(expression.args, inner)
            case nodes.Compare():
                return sympy.Rel(*map(inner, expression.operands), expression.name)
            case nodes.AllOf():
                return sympy.And(*_until(sympy.false, map(inner, expression.args)))
            case nodes.AnyOf():
                return sympy.Or(*_until(sympy.true, map(inner, expression.args)))
            case nodes.Negation():
                return sympy.Not(inner(expression.args[0]))
        return expression.func(*map(inner, expression.args)) if expression.args else expression

    def _named(self, name: str, numbers: tuple[int, ...]) -> Expr:
        if (name, numbers) not in self._inlined:
            item = self._declared[name]
            self._inlined[name, numbers] = (
                self.convert(item.value, {loop.variable: at for loop, at in zip(item.loops, numbers, strict=True)})
                if isinstance(item, ir.Let)
                else _element(name, item.loops, numbers)
            )
        return self._inlined[name, numbers]

    def _symbols(self, items: Iterable[ir.Quantity]) -> tuple[Symbol, ...]:
        return tuple(_element(item.name, item.loops, numbers) for item in items for numbers in ir.members(item.loops))


def flatten(model: ir.Model) -> Flat:
    return Flat(model)


def flat_size(model: ir.Model) -> int:
    """How many nodes the flat model would have, counted without making it."""
    bodies = {let.name: let.value for let in model.lets}
    functions = {function.name: function.body for function in model.functions}

    @cache
    def size(expression: Expr) -> int:
        match expression:
            case Symbol() | nodes.Element():
                return size(bodies[expression.name]) if expression.name in bodies else 1
            case nodes.Call():  # as if each leaf of the body were the largest argument
                return size(functions[expression.name]) * max(map(size, expression.operands), default=1)
            case nodes.Total():
                members = next(len(index.labels) for index in model.indices if index.name == expression.name)
                return members * size(expression.operands[0])
        return 1 + sum(map(size, expression.args))

    return (
        sum(ir.size(flow.loops) * size(flow.rate) for flow in model.flows)
        + sum(ir.size(item.loops) * size(item.value) for item in (*model.equations, *model.infections))
        + sum(ir.size(item.loops) for item in (*model.parameters, *model.compartments))
    )


def within(expression: Expr, bounds: ir.Range) -> Any:
    """The condition that the expression lies in the range."""
    conditions = []
    if bounds.low.is_finite:
        conditions.append(expression > bounds.low if bounds.low_open else expression >= bounds.low)
    if bounds.high.is_finite:
        conditions.append(expression < bounds.high if bounds.high_open else expression <= bounds.high)
    return sympy.And(*conditions)


def _bindings(loops: ir.Loops) -> Iterator[dict[Symbol, int]]:
    variables = [loop.variable for loop in loops]
    return (dict(zip(variables, numbers, strict=True)) for numbers in ir.members(loops))


def _element(name: str, loops: ir.Loops, numbers: Iterable[int]) -> Symbol:
    labels = (loop.index.labels[number - loop.index.first] for loop, number in zip(loops, numbers, strict=True))
    return nodes.symbol(element_name(name, labels))


def _until(decisive: Any, conditions: Iterable[Any]) -> Iterator[Any]:
    """What follows a decided condition may hold a subscript outside its index, so it is not converted."""
    for condition in conditions:
        yield condition
        if condition is decisive:
            return


def _cases(arguments: tuple[Expr, ...], convert: Callable[[Expr], Any]) -> Expr:
    pieces = []
    for value, written in zip(arguments[::2], (*arguments[1::2], None), strict=True):
        condition = sympy.true if written is None else convert(written)
        if condition is not sympy.false:
            pieces.append((convert(value), condition))
        if condition is sympy.true:
            break
    return sympy.Piecewise(*pieces)

"""The model as ordinary SymPy: strata unrolled, lets and functions inlined. Each part is made when asked for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...common import EpiError
from . import _nodes as nodes
from . import _records as ir
from ._builtins import BUILTINS
from ._domain import Domains
from ._unroll import Bound, Special, Unroller, bindings, element

_CONNECTIVES = {nodes.AllOf: sympy.And, nodes.AnyOf: sympy.Or, nodes.Negation: sympy.Not}
_MOST_BRANCHES = 1024  # SymPy writes out each branch of a condition, which takes it over ten seconds for so many


@dataclass(frozen=True)
class FlatFlow:
    name: str | None
    sources: dict[Symbol, sympy.Rational]
    targets: dict[Symbol, sympy.Rational]
    rate: Expr
    flow: ir.Flow


class Flat(Unroller):
    """Elements are symbols named like `S[child]`. No symbol carries a sign; `ranges` has them.

    SymPy evaluates what `convert` builds, so `z/z` is 1: `domain` tells where that is the value as written.
    """

    def __init__(self, model: ir.Model) -> None:
        super().__init__(model)
        self._domains = Domains(model, self.convert)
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
                flow.name and element(flow.name, flow.loops, bound.values()).name,
                side(flow.sources, bound),
                side(flow.targets, bound),
                self.convert(flow.rate, bound),
                flow,
            )
            for flow in self.model.flows
            for bound in bindings(flow.loops)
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
            element(let.name, let.loops, numbers): self._named(let.name, numbers)
            for let in self.model.lets
            for numbers in ir.members(let.loops)
        }

    @cached_property
    def defaults(self) -> dict[Symbol, Expr]:
        """The parameters' defaults and the initial values, which may read parameters."""
        return dict(pair for item in (*self.model.parameters, *self.model.compartments) for pair in self.values(item))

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

    def domain(self, expression: Expr, bound: Bound | None = None, special: Special | None = None) -> Any:
        """The condition under which an expression or condition of the IR, as written, has a real value.

        `special` is as in `convert`. For a `ValueAt` it is also given this function, and returns a condition.
        """
        return self._domains.of(expression, bound or {}, special)

    @cached_property
    def rhs_domains(self) -> tuple[Any, ...]:
        """The `domain` of each state's rate of change."""
        needs: dict[Symbol, list[Any]] = {state: [] for state in self.states}
        for flow in self.model.flows:
            for bound in bindings(flow.loops):
                for term in flow.sources + flow.targets:
                    needs[self.convert(term.compartment, bound)].append(self.domain(flow.rate, bound))
        for equation in self.model.equations:
            for bound in bindings(equation.loops):
                needs[self.convert(equation.target, bound)].append(self.domain(equation.value, bound))
        return tuple(sympy.And(*needs[state]) for state in self.states)

    def _node(self, node: Expr, parts: list[Any]) -> Any:
        match node:
            case nodes.Builtin():
                return BUILTINS[node.name].symbolic(*parts)
            case nodes.Cases():
                if any(_branches(condition) > _MOST_BRANCHES for condition in parts[1::2]):
                    raise EpiError(
                        f"a condition in {self.model.name} compares a value that itself has over {_MOST_BRANCHES:,} "
                        "branches, which is too many to analyse. The model can still be simulated. Write a sum of "
                        "many `if` terms with `floor` or `mod`, or as an input."
                    )
                return sympy.Piecewise(*zip(parts[::2], [*parts[1::2], True], strict=True))
            case nodes.Compare():
                return sympy.Rel(*parts, node.name)
            case nodes.Named():
                return nodes.with_operands(node, parts)
        return _CONNECTIVES.get(type(node), node.func)(*parts)

    def _sum(self, terms: list[Expr]) -> Expr:
        return sympy.Add(*terms)

    def _named(self, name: str, numbers: tuple[int, ...]) -> Expr:
        if (name, numbers) not in self._inlined:
            item = self._declared[name]
            self._inlined[name, numbers] = (
                self.convert(item.value, {loop.variable: at for loop, at in zip(item.loops, numbers, strict=True)})
                if isinstance(item, ir.Let)
                else element(name, item.loops, numbers)
            )
        return self._inlined[name, numbers]

    def _symbols(self, items: Iterable[ir.Quantity]) -> tuple[Symbol, ...]:
        return tuple(element(item.name, item.loops, numbers) for item in items for numbers in ir.members(item.loops))


def _branches(value: Any) -> int:
    """How many there are once all conditions are moved to the outside."""
    if isinstance(value, sympy.Piecewise):
        return sum(_branches(piece.expr) for piece in value.args)
    return math.prod(map(_branches, value.args)) if isinstance(value, sympy.Basic) and value.has(sympy.Piecewise) else 1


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

"""From the IR's expressions to the graph. Lets and functions are inlined; strata stay loops."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce

import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes, print_expression
from . import _subscripts as subscripts
from ._graph import HALF, ONE, TIME, ZERO, Level, Node, as_float, call, load, make, number, pick, tabulated
from ._near_one import logarithm, plus
from ._subscripts import Counter, Subscript, counted, flattened, whole
from ._switches import Unlocked

_TESTS = {
    ">": "is_above",
    "<": "is_below",
    ">=": "is_at_least",
    "<=": "is_at_most",
    "==": "is_equal",
    "!=": "is_unequal",
}
_SUBSCRIPT_FUNCTIONS = {"min": subscripts.smaller, "max": subscripts.larger, "mod": subscripts.modulo}
_LARGEST_MULTIPLIED_POWER = 64


@dataclass(frozen=True, eq=False)
class Scope:
    """What index variables and a function's arguments stand for. An argument is lowered only if it is read."""

    names: Mapping[Expr, "Subscript | tuple[Expr, Scope]"] = field(default_factory=dict)
    depth: int = 0
    lowered: dict[Expr, Node] = field(default_factory=dict)


def looping(loops: ir.Loops) -> tuple[Scope, tuple[Counter, ...]]:
    counters = tuple(Counter(True, depth, loop.last - loop.first + 1) for depth, loop in enumerate(loops))
    names = {loop.variable: counted(c) + whole(loop.first) for loop, c in zip(loops, counters, strict=True)}
    return Scope(names, len(loops)), counters


def first_places(quantities: tuple[ir.Quantity, ...], first: int = 0) -> dict[str, int]:
    places = {}
    for quantity in quantities:
        places[quantity.name] = first
        first += ir.size(quantity.loops)
    return places


class Lowering:
    """With `defaults`, a parameter is not loaded but computed: it is the value given in y, or else its default."""

    def __init__(self, model: ir.Model, switches: Unlocked, *, defaults: bool = False) -> None:
        self._switches = switches
        self._defaults = defaults
        self._definitions: dict[str, ir.Quantity | ir.Let] = {
            q.name: q for q in model.parameters + model.compartments
        } | {let.name: let for let in model.lets}
        self._functions = {function.name: function for function in model.functions}
        self._inputs = {series.name: series for series in model.inputs}
        self._parameters = first_places(model.parameters)
        self._states = first_places(model.compartments)
        self.parameter_count = sum(ir.size(parameter.loops) for parameter in model.parameters)
        self._computed: dict[str, Node] = {}

    def value(self, expression: Expr, scope: Scope) -> Node:
        if (node := scope.lowered.get(expression)) is None:
            node = scope.lowered[expression] = self._lower(expression, scope)
        return node

    def slot(self, target: Expr, scope: Scope) -> Subscript:
        """The place of a parameter or compartment in [parameters, state]."""
        first = self._parameters.get(target.name)
        return self._place(target, scope, self.parameter_count + self._states[target.name] if first is None else first)

    def state(self, target: Expr, scope: Scope) -> Subscript:
        return self._place(target, scope, self._states[target.name])

    def named(self, name: str, place: Subscript) -> Node:
        """The element at `place` of a compartment, parameter, let or input."""
        if name in self._inputs:
            return self._switches.series(self._inputs[name])
        definition = self._definitions[name]
        if isinstance(definition, ir.Quantity) and not self._defaults:
            array, places = ("p", self._parameters) if name in self._parameters else ("y", self._states)
            return load(array, place + whole(places[name]))
        if name not in self._computed:
            self._computed[name] = self._define(definition)
        return make("at", place, self._computed[name]) if definition.loops else self._computed[name]

    def at_least(self, a: Node, b: Node, text: str) -> Node:
        return call(_TESTS[">="], self._switches.sign(a, b, text))

    def _define(self, definition: ir.Quantity | ir.Let) -> Node:
        scope, counters = looping(definition.loops)
        place = subscripts.in_order(counters)
        if not isinstance(definition.value, tuple):
            entry = self.value(definition.value, scope)
        elif all(value.is_Rational for value in definition.value):
            entry = make("at", place, make("data", tuple(as_float(Fraction(v.p, v.q)) for v in definition.value)))
        else:
            entries = [self.value(value, Scope()) for value in definition.value]
            numbers = tuple(as_float(entry.detail) for entry in entries if entry.op == "number")
            listed = make("data", numbers) if len(numbers) == len(entries) else make("list", None, *entries)
            entry = make("at", place, listed)
        if isinstance(definition, ir.Quantity):
            first = self._parameters.get(definition.name)
            first = self.parameter_count + self._states[definition.name] if first is None else first
            given = load("y", place + whole(first))
            entry = pick(call("is_given", given), given, entry)
        return make("table", (counters, None), entry) if counters else entry

    def _place(self, target: Expr, scope: Scope, first: int = 0) -> Subscript:
        if not isinstance(target, nodes.Element):
            return whole(first)
        pairs = zip(target.operands, self._definitions[target.name].loops, strict=True)
        return flattened(
            ((self._subscript(s, scope) + whole(-loop.first), loop.last - loop.first + 1) for s, loop in pairs), first
        )

    def _subscript(self, expression: Expr, scope: Scope) -> Subscript:
        if expression.is_Integer:
            return whole(int(expression))
        if expression.is_Symbol:
            meaning = scope.names[expression]
            return meaning if isinstance(meaning, Subscript) else self._subscript(*meaning)
        if isinstance(expression, nodes.Label):
            return whole(int(expression.operands[0]))
        if isinstance(expression, nodes.Builtin):
            parts = [self._subscript(operand, scope) for operand in expression.operands]
            if expression.name == "abs":
                return subscripts.larger(parts[0], parts[0] * whole(-1))
            return reduce(_SUBSCRIPT_FUNCTIONS[expression.name], parts)
        parts = [self._subscript(operand, scope) for operand in expression.args]
        return reduce(operator.add if expression.is_Add else operator.mul, parts)

    def _lower(self, expression: Expr, scope: Scope) -> Node:
        match expression:
            case sympy.Rational():
                return number(Fraction(expression.p, expression.q))
            case sympy.Symbol() if expression in scope.names:
                meaning = scope.names[expression]
                return make("whole", meaning) if isinstance(meaning, Subscript) else self.value(*meaning)
            case sympy.Symbol() | nodes.Element():
                return TIME if expression == nodes.TIME else self.named(expression.name, self._place(expression, scope))
            case sympy.Add():
                return reduce(plus, [self.value(term, scope) for term in expression.args])
            case sympy.Mul():
                product = ONE
                for factor in expression.args:
                    divides = factor.is_Pow and factor.exp is sympy.S.NegativeOne
                    product = (
                        product / self.value(factor.base, scope) if divides else product * self.value(factor, scope)
                    )
                return product
            case sympy.Pow():
                return self._power(self.value(expression.base, scope), self.value(expression.exp, scope))
            case nodes.Builtin():
                return self._builtin(expression, [self.value(operand, scope) for operand in expression.operands])
            case nodes.Call():
                function = self._functions[expression.name]
                names = {
                    name: (value, scope) for name, value in zip(function.arguments, expression.operands, strict=True)
                }
                return self.value(function.body, Scope(names, scope.depth))
            case nodes.Label():
                return self.value(expression.operands[0], scope)
            case nodes.Total():
                body, variable, first, last = expression.operands
                counter = Counter(False, scope.depth, int(last) - int(first) + 1)
                inner = Scope({**scope.names, variable: counted(counter) + whole(int(first))}, scope.depth + 1)
                return tabulated(self.value(body, inner), counter) if counter.count > 0 else ZERO
            case nodes.Compare():
                a, b = (self.value(operand, scope) for operand in expression.operands)
                return call(_TESTS[expression.name], self._switches.sign(a, b, _quoted(expression)))
            case nodes.Cases() | nodes.AllOf() | nodes.AnyOf() | nodes.Negation():
                return _branches(expression, [self.value(operand, scope) for operand in expression.args])
        return number(float(expression))

    def _power(self, base: Node, exponent: Node) -> Node:
        exact = exponent.exact
        if exact is not None and exact.denominator == 1 and 0 < abs(exact) <= _LARGEST_MULTIPLIED_POWER:
            result = base
            for digit in f"{abs(exact.numerator):b}"[1:]:
                result = result * result * (base if digit == "1" else ONE)
            return result if exact > 0 else ONE / result
        if base.level == Level.STATE and not self._defaults:
            slack = load("slack", whole(0))
            base = (
                call("root_base", base, slack) if exact == Fraction(1, 2) else call("power_base", base, exponent, slack)
            )
        return call("m_sqrt", base) if exact == Fraction(1, 2) else call("m_pow", base, exponent)

    def _builtin(self, expression: nodes.Builtin, arguments: list[Node]) -> Node:
        x, switches = arguments[0], self._switches
        match expression.name:
            case "min" | "max" as name:
                text, comparison = _quoted(expression), "<=" if name == "min" else ">="
                return reduce(lambda a, b: pick(call(_TESTS[comparison], switches.sign(a, b, text)), a, b), arguments)
            case "abs":
                return pick(self.at_least(x, ZERO, _quoted(expression)), x, -x)
            case "sign":
                return switches.sign(x, ZERO, _quoted(expression))
            case "floor":
                return switches.floor(x, _quoted(expression))
            case "ceil":
                return -switches.floor(-x, _quoted(expression))
            case "mod":
                return x - arguments[1] * switches.floor(x / arguments[1], _quoted(expression))
            case "sqrt":
                return self._power(x, HALF)
            case "log" | "ln":  # a second argument is the base
                return reduce(operator.truediv, map(logarithm, arguments))
        function = ir.BUILTINS[expression.name]
        return call(f"m_{function.c}", x + function.shift)


def _quoted(expression: Expr) -> str:
    text = " ".join(print_expression(expression).split())
    return f"`{text}`" if len(text) <= 100 else f"`{text[:97]}...`"


def _branches(expression: Expr, parts: list[Node]) -> Node:
    """`and` and `or` look no further than they must, so a later NaN does not count."""
    if isinstance(expression, nodes.Negation):
        return pick(parts[0], ZERO, ONE)
    result = parts.pop()
    while parts:
        if isinstance(expression, nodes.Cases):
            result = pick(parts.pop(), parts.pop(), result)
        else:
            result = pick(parts.pop(), *((result, ZERO) if isinstance(expression, nodes.AllOf) else (ONE, result)))
    return result

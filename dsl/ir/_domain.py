"""Where an expression has a real value as it is written, before SymPy cancels `z/z` or `sqrt(a)^2`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy
from sympy import And, Eq, Expr, Ne, Or, S, Symbol

from . import _nodes as nodes
from . import _records as ir
from ._builtins import BUILTINS
from ._unroll import Bound, Special


class Domains:
    """As in a run, a branch that is not taken and an argument that is not read need no value."""

    def __init__(self, model: ir.Model, convert: Callable[..., Any]) -> None:
        self._convert = convert
        self._lets = {let.name: let for let in model.lets}
        self._functions = {function.name: function for function in model.functions}
        self._known: dict[tuple[Expr, ...], Any] = {}

    def of(
        self, expression: Expr, bound: Bound, special: Special | None, arguments: Mapping[Symbol, Any] | None = None
    ) -> Any:
        """`arguments` has the domain of each argument of the function that `expression` stands in."""

        def inner(operand: Expr) -> Any:
            return self.of(operand, bound, special, arguments)

        def value(operand: Expr) -> Any:
            return self._convert(operand, bound, special)

        parts = nodes.operands(expression)
        match expression:
            case Symbol() if expression in bound:
                return (arguments or {}).get(expression, S.true)
            case Symbol() | nodes.Element() if expression.name in self._lets:
                return self._let(self._lets[expression.name], [value(subscript) for subscript in parts])
            case nodes.ValueAt() if special:
                return special(expression, inner)
            case nodes.Call():
                called = self._functions[expression.name]
                values, needs = (dict(zip(called.arguments, map(f, parts), strict=True)) for f in (value, inner))
                return self.of(called.body, values, special, needs)
            case nodes.Total():
                body, variable, first, last = parts
                scopes = ({**bound, variable: number} for number in range(int(first), int(last) + 1))
                return And(*(self.of(body, scope, special, arguments) for scope in scopes))
            case nodes.Cases():
                return _in_turn(list(zip(parts[1::2], parts[:-1:2], strict=True)), parts[-1], inner, value)
            case nodes.AllOf() | nodes.AnyOf():
                decides = nodes.Negation if isinstance(expression, nodes.AllOf) else lambda test: test
                return _in_turn([(decides(test), S.Zero) for test in parts[:-1]], parts[-1], inner, value)
        needed = And(*map(inner, parts))
        if needed is S.false:
            return needed
        if expression.is_Pow:
            return needed & _power(*map(value, parts))
        if isinstance(expression, nodes.Builtin):
            return needed & BUILTINS[expression.name].domain(*map(value, parts))
        return S.false if S.Infinity in parts and value(expression) is S.NaN else needed

    def _let(self, let: ir.Let, numbers: list[Expr]) -> Any:
        key = (nodes.symbol(let.name), *numbers)
        if key not in self._known:
            bound = {loop.variable: number for loop, number in zip(let.loops, numbers, strict=True)}
            self._known[key] = self.of(let.value, bound, None)
        return self._known[key]


def _in_turn(
    cases: Sequence[tuple[Expr, Expr]], last: Expr, domain: Callable[[Expr], Any], value: Callable[[Expr], Any]
) -> Any:
    """The domain of: the result of the first (test, result) whose test holds, or else `last`."""
    needs, earlier = [], S.false
    for test, result in cases:
        needs.append(earlier | (defined := domain(test)))
        if defined is S.false:
            return And(*needs)
        if (holds := value(test)) is not S.false:
            needs.append(Or(earlier, ~holds, domain(result)))
        if (earlier := earlier | holds) is S.true:
            return And(*needs)
    return And(*needs, earlier | domain(last))


def _power(base: Expr, exponent: Expr) -> Any:
    """As in C: 0^0 is 1, and a negative base needs a whole exponent."""
    if exponent.is_Integer:
        return S.true if exponent >= 0 else Ne(base, 0)
    if exponent.is_Rational:
        return base >= 0 if exponent > 0 else base > 0
    return Or(base > 0, Eq(base, 0) & (exponent >= 0), (base < 0) & Eq(exponent, sympy.floor(exponent)))

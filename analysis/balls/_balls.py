"""Expressions and their derivatives in exact fractions, and in Arb's balls where a value is irrational."""

import math
import operator
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from functools import reduce
from typing import Any

import flint
import sympy
from flint import arb, fmpq
from sympy import Expr, Symbol

from ...dsl.ir import BUILTINS, builtin_name

Number = Any  # FLINT's exact fmpq, or its arb, which encloses the true value. They mix in arithmetic
Values = Mapping[Symbol, Number | float]
"""A float is a value from a numerical analysis, whose error is only estimated."""

COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
FLOAT_ERROR = 1e-8  # relative, as taken for a float: a double root keeps half of its digits
_BITS = 320
_MOST_BITS = 100_000  # of an exact power
_HIGHEST_ROOT = 100  # that is tried exactly
ZERO, ONE, HALF = fmpq(0), fmpq(1), fmpq(1, 2)


class NoValueError(ArithmeticError):
    """A division by zero, or the root or logarithm of a negative number."""


class TieError(ArithmeticError):
    """The value hangs on the sign of a ball that holds 0."""


def precision() -> AbstractContextManager[None]:
    return flint.ctx.workprec(_BITS)


def number(value: Number | float) -> Number:
    """A float with its error, and a ball without radius as a fraction."""
    if isinstance(value, float):
        value = arb(value, abs(value) * FLOAT_ERROR) if math.isfinite(value) else arb.nan()
    if isinstance(value, arb) and value.is_exact() and value.is_finite():
        mantissa, exponent = value.man_exp()
        return fmpq(mantissa) * fmpq(2) ** int(exponent) if abs(exponent) < _MOST_BITS else value
    return value


def sign(value: Number) -> int | None:
    """None for a ball that holds 0 and more."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else None


def shown(value: Number) -> float:
    return float(arb(value)) if sign(value) else 0.0


def power(base: Number, exponent: Number) -> Number:
    """As in C: 0^0 is 1, and a negative base needs a whole exponent."""
    side, is_fraction = sign(base), isinstance(exponent, fmpq)
    if side is None and not (is_fraction and exponent.q == 1 and exponent >= 0):
        raise TieError
    if side == 0 and not exponent >= 0:
        raise NoValueError
    if side == 0:
        return ZERO if exponent > 0 else ONE
    if is_fraction and exponent.q == 1:
        is_short = isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) < _MOST_BITS
        return (base if is_short else arb(base)) ** int(exponent.p)
    if side == -1:
        raise NoValueError
    if is_fraction and isinstance(base, fmpq) and (degree := int(exponent.q)) <= _HIGHEST_ROOT:
        root = fmpq(base.p.root(degree), base.q.root(degree))
        if root**degree == base:
            return power(root, fmpq(exponent.p))
    return arb(base) ** arb(exponent)


def largest(values: Iterable[Number]) -> Number:
    return reduce(lambda a, b: a if a >= b else b if b >= a else arb(a).max(arb(b)), values)


def _product(factors: Collection[Number]) -> Number:
    return ZERO if any(factor == 0 for factor in factors) else math.prod(factors, start=ONE)


class Evaluator:
    """At one set of values. With `lenient`, a ball that holds 0 counts as 0; otherwise its sign raises TieError."""

    def __init__(self, values: Values, lenient: bool = False, variables: Collection[Symbol] = ()) -> None:
        self._values, self._lenient = values, lenient
        self._done: dict[Expr, Number] = {}
        self._gradients: dict[Expr, dict[Symbol, Number]] = {variable: {variable: ONE} for variable in variables}

    def __call__(self, node: Expr) -> Number:
        if node not in self._done:
            value = number(self._values[node] if node.is_Symbol else self._value(node))
            if not arb(value).is_finite():
                raise NoValueError
            self._done[node] = value
        return self._done[node]

    def sign(self, value: Number) -> int:
        if (side := sign(value)) is None and not self._lenient:
            raise TieError
        return side or 0

    def holds(self, condition: Any) -> bool:
        if condition.is_Relational:
            return COMPARE[condition.rel_op](self.sign(self(condition.lhs) - self(condition.rhs)), 0)
        return bool(condition.func(*map(self.holds, condition.args)) if condition.args else condition)

    def admits(self, domain: Any) -> bool:
        """Like `holds`, but a comparison with no value is false, and a tie matters only if the other parts let it."""
        domain = domain if domain.is_Relational else sympy.to_nnf(domain, simplify=False)
        if not isinstance(domain, sympy.And | sympy.Or):
            try:
                return self.holds(domain)
            except NoValueError:
                return False
        decisive, tied = isinstance(domain, sympy.Or), False
        for part in domain.args:
            try:
                if self.admits(part) == decisive:
                    return decisive
            except TieError:
                tied = True
        if tied:
            raise TieError
        return not decisive

    def _value(self, node: Expr) -> Number:
        if node.is_Rational:
            return fmpq(node.p, node.q)
        if isinstance(node, sympy.Piecewise):
            return next((self(value) for value, condition in node.args if self.holds(condition)), arb.nan())
        if not node.args:
            return {sympy.pi: arb.pi, sympy.E: arb.const_e, sympy.EulerGamma: arb.const_euler}.get(node, arb.nan)()
        first, *others = arguments = [self(argument) for argument in node.args]
        match node:
            case sympy.Add():
                return sum(arguments, ZERO)
            case sympy.Mul():
                return _product(arguments)
            case sympy.Pow():
                return power(ZERO if self._lenient and not sign(first) else first, *others)
            case sympy.Max():
                return largest(arguments)
            case sympy.Min():
                return -largest(-argument for argument in arguments)
            case sympy.Abs():
                return abs(first)
            case sympy.sign():
                return fmpq(self.sign(first))
            case sympy.floor():
                return self._floor(first)
            case sympy.ceiling():
                return -self._floor(-first)
            case sympy.Mod():
                return first - others[0] * self._floor(first * power(others[0], -ONE))
        return self._function(node, arguments)

    def _floor(self, value: Number) -> Number:
        if isinstance(value, fmpq):
            return fmpq(value.floor())
        high = number(value.upper().floor())
        return high if self.sign(value - high) >= 0 else high - 1

    def _function(self, node: Expr, arguments: list[Number]) -> Number:
        name, argument = type(node).__name__, arb(arguments[0])  # derivatives also hold `gamma`
        if known := builtin_name(node):
            name, argument = BUILTINS[known].ball or "", argument + BUILTINS[known].shift
        if (method := getattr(arb, name, None)) is None or arguments[1:]:
            raise NoValueError
        value = method(argument)
        if not value.is_finite() and any(method(end).is_finite() for end in (argument.lower(), argument.upper())):
            raise TieError
        return value

    def gradient(self, node: Expr) -> dict[Symbol, Number]:
        """With respect to the variables, by forward differentiation, of an expression that has no switches."""
        if node not in self._gradients:
            total: dict[Symbol, Number] = {}
            for at, argument in enumerate(node.args):
                if inner := self.gradient(argument):
                    outer = self._partial(node, at)
                    for variable, slope in inner.items():
                        total[variable] = total.get(variable, ZERO) + _product((outer, slope))
            self._gradients[node] = total
        return self._gradients[node]

    def _partial(self, node: Expr, at: int) -> Number:
        if node.is_Add:
            return ONE
        if node.is_Mul:
            return _product([self(factor) for factor in node.args[:at] + node.args[at + 1 :]])
        if node.is_Pow and at == 0:
            exponent = self(node.exp)
            return exponent * power(self(node.base), exponent - 1) if exponent != 0 else ZERO
        if node.is_Pow:
            return self(node * sympy.log(node.base))
        if isinstance(node, sympy.floor | sympy.ceiling) and not sign(self(node) - self(node.args[0])):
            raise NoValueError  # on a step
        return ZERO if isinstance(node, sympy.floor | sympy.ceiling) else self(node.fdiff(at + 1))

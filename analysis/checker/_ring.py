"""SymPy's expressions as exact rational functions. What is not rational becomes a further variable."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache

import flint
import sympy
from sympy import Expr, Symbol

from ..algebra import Poly, Ratio, factorised
from ._records import Rejected

_HIGHEST_POWER = 50  # a higher one is left whole, since expanding it would take long


class Ring:
    def __init__(self, symbols: Iterable[Symbol], expressions: Iterable[Expr]) -> None:
        """Its variables are the symbols, and then the irrational parts of the expressions, innermost first."""
        parts = (part for expression in expressions for part in _irrational_parts(expression))
        self.atoms: list[Expr] = list(dict.fromkeys([*symbols, *parts]))
        self.index = {atom: at for at, atom in enumerate(self.atoms)}
        self.context = flint.fmpq_mpoly_ctx.get(("x", len(self.atoms)))
        self.zero = Ratio(self.context.constant(0))
        self.one = self.zero + 1
        self.ratio = cache(self._ratio)

    def variable(self, index: int) -> Ratio:
        return Ratio(self.context.gen(index))

    def _ratio(self, expression: Expr) -> Ratio:
        expression = sympy.S(expression)
        if expression in self.index:
            return self.variable(self.index[expression])
        if expression.is_Rational:
            return self.zero.number(Fraction(expression.p, expression.q))
        if expression.is_Add:
            return sum(map(self.ratio, expression.args), self.zero)
        if expression.is_Mul:
            return math.prod(map(self.ratio, expression.args), start=self.one)
        if _is_whole_power(expression) and (self.ratio(expression.base) or expression.exp > 0):
            return self.ratio(expression.base) ** int(expression.exp)
        raise Rejected("rational", expression)

    def expression(self, ratio: Ratio) -> Expr:
        """In factors, so that its sign can be seen."""
        (number, above), (divisor, below) = factorised(ratio.top), factorised(ratio.bottom)
        number, factors = number / divisor, []
        for factor, power in [*above, *((factor, -power) for factor, power in below)]:
            if number < 0 and power % 2 and min(factor.coeffs()) < 0:
                number, factor = -number, -factor
            factors.append(self._expanded(factor) ** int(power))
        return sympy.Mul(*factors, sympy.Rational(int(number.p), int(number.q)))

    def _expanded(self, poly: Poly) -> Expr:
        return sympy.Add(
            *(
                sympy.Mul(sympy.Rational(int(c.p), int(c.q)), *(self.atoms[i] ** int(n) for i, n in enumerate(ns) if n))
                for ns, c in poly.terms()
            )
        )


def derivative(ratio: Ratio, variable: int) -> Ratio:
    top, bottom = ratio.top, ratio.bottom
    if not bottom.degrees()[variable]:
        return Ratio(top.derivative(variable), bottom)
    return Ratio(top.derivative(variable) * bottom - top * bottom.derivative(variable), bottom * bottom)


def _is_whole_power(expression: Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= _HIGHEST_POWER)


def _irrational_parts(expression: Expr) -> Iterator[Expr]:
    if expression.is_Rational:
        return
    for argument in expression.args:
        if isinstance(argument, Expr):
            yield from _irrational_parts(argument)
    if not (expression.is_Add or expression.is_Mul or _is_whole_power(expression)):
        yield expression

"""From SymPy expressions to rational functions, and back in the form that a person would write."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import flint
import sympy
from sympy import Expr

from ._polynomials import Poly, evaluate, factorised, variables
from ._rational import Ratio

_MOST_TERMS_TO_GROUP = 200


class Field:
    """Rational functions of `first` and of whatever else the expressions hold; exp(x) counts as one more variable.

    With `values`, factors are written the way round that makes them positive there: 1 - p, not p - 1.
    """

    def __init__(
        self, expressions: Iterable[Expr], first: Sequence[Expr] = (), values: Mapping[Expr, Any] | None = None
    ) -> None:
        found = {atom for expression in expressions for atom in _atoms(sympy.S(expression))} - set(first)
        self.atoms = (*first, *sorted(found, key=sympy.default_sort_key))
        self.context = flint.fmpq_mpoly_ctx.get(("x", max(len(self.atoms), 1)), "lex")
        self.zero, self.one = Ratio(self.context.constant(0)), Ratio(self.context.constant(1))
        self._known: dict[Expr, Ratio] = dict(zip(self.atoms, map(Ratio, self.context.gens()), strict=False))
        self.point = [real_value(atom, values) for atom in self.atoms] if values is not None else None

    def ratio(self, expression: Expr) -> Ratio:
        if expression not in self._known:
            if expression.is_Rational:
                result = Ratio(self.context.constant(flint.fmpq(expression.p, expression.q)))
            elif expression.is_Pow:
                result = self.ratio(expression.base) ** int(expression.exp)
            elif expression.is_Add:
                result = sum(map(self.ratio, expression.args), self.zero)
            else:
                result = self.one
                for factor in expression.args:
                    result *= self.ratio(factor)
            self._known[expression] = result
        return self._known[expression]

    def matrix(self, matrix: sympy.Matrix) -> list[list[Ratio]]:
        return [[self.ratio(entry) for entry in row] for row in matrix.tolist()]

    def value(self, ratio: Ratio) -> float:
        """At the values given."""
        assert self.point is not None
        return evaluate(ratio.top, self.point) / (evaluate(ratio.bottom, self.point) or math.nan)

    def expanded(self, poly: Poly) -> Expr:
        return sympy.Add(
            *(
                sympy.Mul(
                    _rational(coefficient), *(atom ** int(n) for atom, n in zip(self.atoms, powers, strict=False))
                )
                for powers, coefficient in poly.terms()
            )
        )

    def tidy(self, ratio: Ratio) -> Expr:
        """Factored, and within each factor grouped, as a person would write it."""
        above, below = self._factored(ratio.top), self._factored(ratio.bottom)
        number = above[0] / below[0]
        for parts in (above, below):  # (b - a)/c, not -(a - b)/c
            for at, part in enumerate(parts):
                if number < 0 and part.is_Add and any(term.could_extract_minus_sign() for term in part.args):
                    number, parts[at] = -number, -part
        return sympy.Mul(number, *above[1:], *(1 / factor for factor in below[1:]))

    def _factored(self, poly: Poly) -> list[Expr]:
        constant, factors = factorised(poly)
        parts = [_rational(constant)]
        for factor, power in factors:
            if self._is_negative(factor):
                factor, parts[0] = -factor, parts[0] * (-1) ** int(power)
            parts.append(self.grouped(factor) ** int(power))
        return parts

    def _is_negative(self, poly: Poly) -> bool:
        if len({coefficient > 0 for coefficient in poly.coeffs()}) == 1:
            return False
        return self.point is not None and evaluate(poly, self.point) < 0

    def grouped(self, poly: Poly) -> Expr:
        """The terms with some variable and those without it, each factored, where that is shorter."""
        best, shortest = None, _letters(poly)
        for variable in variables(poly) if 2 < len(poly) <= _MOST_TERMS_TO_GROUP else ():
            without = poly.subs({variable: 0})
            parts = (poly - without, without)
            length = sum(_letters(factor) for part in parts for factor, _ in factorised(part)[1])
            if length < shortest:
                best, shortest = parts, length
        return sympy.Add(*(sympy.Mul(*self._factored(part)) for part in best)) if best else self.expanded(poly)


def tidied(expression: Expr, values: Mapping[Expr, Any] | None = None) -> Expr:
    field = Field([expression], values=values)
    return field.tidy(field.ratio(expression))


def real_value(expression: Expr, values: Mapping[Expr, Any]) -> float:
    """NaN where the expression has no real value."""
    try:
        return float(sympy.S(expression.xreplace(values)).evalf(20))
    except TypeError:
        return math.nan


def linear_consequences(equations: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Expr]:
    """The combinations of the equations in which all nonlinear terms cancel, as incidence does in S' + I'."""
    rows = [sympy.expand_mul(equation, deep=False).as_coefficients_dict() for equation in equations]

    def is_linear(term: Expr) -> bool:
        moving = [factor for factor in sympy.Mul.make_args(term) if not factor.free_symbols.isdisjoint(unknowns)]
        return len(moving) < 2 and all(factor.is_Atom for factor in moving)

    linear = {term: is_linear(term) for row in rows for term in row}
    terms = [term for term in linear if not linear[term]]
    terms += sorted(filter(linear.get, linear), key=sympy.default_sort_key)
    entries = [flint.fmpq(*map(int, sympy.S(row.get(term, 0)).as_numer_denom())) for row in rows for term in terms]
    return [
        sympy.Add(*(_rational(entry) * term for entry, term in zip(row, terms, strict=True) if entry))
        for row in flint.fmpq_mat(len(rows), len(terms), entries).rref()[0].tolist()
        if all(linear[term] for entry, term in zip(row, terms, strict=True) if entry)
    ]


def vanishing_combinations(rows: Sequence[Sequence[Expr]]) -> list[list[sympy.Rational]]:
    """A basis of the weights with which the expressions of each row add up to 0."""
    field, count = Field(expression for row in rows for expression in row), len(rows[0])
    conditions = []
    for row in rows:
        ratios, common = list(map(field.ratio, row)), field.one.top
        for ratio in ratios:
            common *= ratio.bottom / common.gcd(ratio.bottom)
        polys = [(ratio.top * (common / ratio.bottom)).to_dict() for ratio in ratios]
        conditions += [[poly.get(powers, 0) for poly in polys] for powers in set().union(*polys)]
    basis, nullity = flint.fmpq_mat(conditions or [[0] * count]).numer_denom()[0].nullspace()
    return [[sympy.Integer(int(basis[at, column])) for at in range(count)] for column in range(nullity)]


def _atoms(expression: Expr) -> Iterator[Expr]:
    if expression.is_Add or expression.is_Mul:
        for operand in expression.args:
            yield from _atoms(operand)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from _atoms(expression.base)
    elif not expression.is_Rational:
        yield expression


def _rational(number: Any) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def _letters(poly: Poly) -> int:
    return sum(max(sum(power > 0 for power in powers), 1) for powers in poly.monoms())

"""An inequality in the parameters, written for a person: what always has one sign is left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import print_expression
from ._field import Field
from ._polynomials import Poly, coefficients, factorised, variables
from ._rational import Ratio

Signed = tuple[int, list[Poly]]  # a sign, times a product of factors whose sign is open

_MOST_TERMS_TO_SUBSTITUTE = 300


@dataclass(frozen=True)
class Inequality:
    left: Expr
    relation: str
    right: Expr

    def __str__(self) -> str:
        return f"{print_expression(self.left)} {self.relation} {print_expression(self.right)}"

    def has(self, symbol: Expr) -> bool:
        return bool(self.left.has(symbol) or self.right.has(symbol))


class Conditions:
    """Over the ranges, apart from their ends, and where all of `given` are positive."""

    def __init__(self, field: Field, ranges: Mapping[Expr, ir.Range], given: Iterable[Ratio] = ()) -> None:
        self.field, self.ranges = field, ranges
        self._given: list[Signed] = []
        for fact in sorted((self._signed(ratio) for ratio in given if ratio), key=lambda fact: len(fact[1])):
            if (fact := self._cancelled(fact))[1]:
                self._given.append(fact)

    def positive(self, ratio: Ratio) -> Inequality | bool:
        """The condition for `ratio` > 0, or True or False if that is decided."""
        if not ratio:
            return False
        sign, factors = self._cancelled(self._signed(ratio))
        signs = [self._sign_by_substitution(factor) for factor in factors]
        sign *= (-1) ** signs.count(-1)
        factors = [factor for factor, known in zip(factors, signs, strict=True) if not known]
        if not factors:
            return sign > 0
        if len(factors) == 1:
            return self._balanced(sign * factors[0])
        return Inequality(sympy.Mul(*map(self.field.grouped, factors)), ">" if sign > 0 else "<", sympy.S.Zero)

    def _signed(self, ratio: Ratio) -> Signed:
        sign, unknown = 1, []
        for part in (ratio.top, ratio.bottom):
            constant, factors = factorised(part)
            sign *= 1 if constant > 0 else -1
            for factor in (factor for factor, power in factors if power % 2):
                if known := self._sign_by_coefficients(factor):
                    sign *= known
                else:
                    unknown.append(factor)
        return sign, unknown

    def _cancelled(self, signed: Signed) -> Signed:
        """Multiplied by those of the given quantities that leave fewer factors open."""
        sign, factors = signed
        for other_sign, others in (*self._given[::-1], *self._given):
            left = [x for x in factors if x not in others] + [x for x in others if x not in factors]
            if len(left) < len(factors):
                sign, factors = sign * other_sign, left
        return sign, factors

    def _sign_by_coefficients(self, poly: Poly, positive: int | None = None) -> int:
        """1 or -1 if all coefficients have that sign once each range is mapped onto (0, inf); else 0."""
        field, ratio = self.field, Ratio(poly)
        for variable in set(variables(poly)) - {positive}:
            atom = field.atoms[variable]
            x, bounds = field.ratio(atom), self.ranges.get(atom)
            if bounds is None:
                if not (atom.is_positive or isinstance(atom, sympy.exp) or (atom.is_Pow and atom.exp.is_Rational)):
                    return 0
            elif bounds.low.is_Rational and bounds.high.is_Rational:
                ratio = ratio.at({variable: (field.ratio(bounds.low) + field.ratio(bounds.high) * x) / (x + 1)})
            elif bounds.low.is_Rational:
                ratio = ratio.at({variable: field.ratio(bounds.low) + x}) if bounds.low else ratio
            elif bounds.high.is_Rational:
                ratio = ratio.at({variable: field.ratio(bounds.high) - x})
            else:
                return 0
        signs = {coefficient > 0 for coefficient in ratio.top.coeffs()}
        return 0 if len(signs) != 1 else 1 if signs.pop() else -1

    def _sign_by_substitution(self, poly: Poly) -> int:
        """The same, with a given quantity as a variable in the place of one that it is linear in."""
        facts = [sign * factors[0] for sign, factors in self._given if len(factors) == 1]
        for fact in facts if len(poly) <= _MOST_TERMS_TO_SUBSTITUTE else ():
            for variable in (x for x in variables(poly) if fact.degrees()[x] == 1):
                constant, slope = coefficients(fact, variable)
                if self._sign_by_coefficients(slope):
                    changed = Ratio(poly).at({variable: Ratio(poly.context().gen(variable) - constant, slope)})
                    if sign := self._sign_by_coefficients(changed.top, variable):
                        return sign * self._sign_by_coefficients(changed.bottom)
        return 0

    def _balanced(self, poly: Poly) -> Inequality:
        """poly > 0, with each term on the side where it is positive."""
        field = self.field
        grouped = sympy.Add.make_args(field.grouped(poly))
        gains = [term for term in grouped if not term.could_extract_minus_sign()]
        losses = [-term for term in grouped if term.could_extract_minus_sign()]
        positive = field.context.from_dict({powers: number for powers, number in poly.terms() if number > 0})
        forms = [(field.tidy(Ratio(positive)), field.tidy(Ratio(positive - poly)))]
        if gains and losses:
            forms.append((sympy.Add(*gains), sympy.Add(*losses)))
        return min((_greater(left, right) for left, right in forms), key=lambda form: len(str(form)))


def _greater(left: Expr, right: Expr) -> Inequality:
    """A bare number stands on the right."""
    return Inequality(right, "<", left) if left.is_number else Inequality(left, ">", right)

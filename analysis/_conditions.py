"""An inequality in the parameters, written for a person: what always has one sign is left out."""

from collections.abc import Iterable, Mapping

import sympy
from sympy import Expr

from ..dsl import _ir as ir
from ..dsl._printer import print_expression
from ._algebra import Field, Poly, Ratio, evaluate, variables


def positive_when(
    ratio: Ratio, field: Field, ranges: Mapping[Expr, ir.Range], given: Iterable[Ratio] = ()
) -> str | bool:
    """The condition for `ratio` > 0; True or False where the ranges decide it, apart from their ends.

    The factors of `given`, which are positive where the question makes sense, keep the sign that they have now.
    """
    assert field.point is not None
    if not ratio:
        return False
    settled = [factor for item in given for part in (item.top, item.bottom) for factor, _ in part.factor()[1]]
    sign, open_factors = 1, []
    for part in (ratio.top, ratio.bottom):
        constant, factors = part.factor()
        sign *= 1 if constant > 0 else -1
        for factor in (factor for factor, power in factors if power % 2):
            if known := fixed_sign(factor, field, ranges):
                sign *= known
            elif factor in settled and (value := evaluate(factor, field.point)):
                sign *= 1 if value > 0 else -1
            else:
                open_factors.append(factor)
    if not open_factors:
        return sign > 0
    if len(open_factors) > 1:
        product = sympy.Mul(*map(field.grouped, open_factors))
        return f"{print_expression(product)} {'>' if sign > 0 else '<'} 0"
    return _balanced(sign * open_factors[0], field)


def _balanced(poly: Poly, field: Field) -> str:
    """poly > 0, with each term on the side where it is positive."""
    grouped = sympy.Add.make_args(field.grouped(poly))
    gains = [term for term in grouped if not term.could_extract_minus_sign()]
    losses = [-term for term in grouped if term.could_extract_minus_sign()]
    positive = field.context.from_dict({powers: number for powers, number in poly.terms() if number > 0})
    forms = [(field.tidy(Ratio(positive)), field.tidy(Ratio(positive - poly)))]
    if gains and losses:
        forms.append((sympy.Add(*gains), sympy.Add(*losses)))
    return min((f"{print_expression(left)} > {print_expression(right)}" for left, right in forms), key=len)


def fixed_sign(poly: Poly, field: Field, ranges: Mapping[Expr, ir.Range]) -> int:
    """1 or -1 if all coefficients have that sign once each range is mapped onto (0, inf); else 0."""
    ratio = Ratio(poly)
    for variable in variables(poly):
        atom = field.atoms[variable]
        x, bounds = field.ratio(atom), ranges.get(atom)
        if bounds is None:
            if not (isinstance(atom, sympy.exp) or atom.is_positive or (atom.is_Pow and atom.exp.is_Rational)):
                return 0
        elif bounds.low.is_Rational and bounds.high.is_Rational:
            ratio = ratio.at(variable, (field.ratio(bounds.low) + field.ratio(bounds.high) * x) / (field.one + x))
        elif bounds.low.is_Rational:
            ratio = ratio.at(variable, field.ratio(bounds.low) + x) if bounds.low else ratio
        elif bounds.high.is_Rational:
            ratio = ratio.at(variable, field.ratio(bounds.high) - x)
        else:
            return 0
    signs = {coefficient > 0 for coefficient in ratio.top.coeffs()}
    return 0 if len(signs) != 1 else 1 if signs.pop() else -1

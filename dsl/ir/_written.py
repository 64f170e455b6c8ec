"""Ordinary, evaluated SymPy as the nodes that a person would have written: `a*b/(c*d)`, `x - 1`, `sqrt(x)`."""

from collections.abc import Sequence

import sympy
from sympy import Basic, Expr, S

from . import _nodes as nodes
from ._builtins import builtin_name
from ._numbers import decimal_text

_CONNECTIVES = {sympy.And: nodes.AllOf, sympy.Or: nodes.AnyOf, sympy.Not: nodes.Negation}
_UNDEFINED = nodes.add(S.Infinity, nodes.negative(S.Infinity))


def is_evaluated(expression: Basic) -> bool:
    """Whether SymPy would leave it as it is."""
    return not expression.has(nodes.Node) and all(
        part.func(*part.args) == part for part in sympy.postorder_traversal(expression) if _is_arithmetic(part)
    )


def _is_arithmetic(part: Basic) -> bool:
    return bool(part.is_Add or part.is_Mul or part.is_Pow)


def as_written(expression: Basic) -> Expr:
    if isinstance(expression, nodes.Node) or expression.is_Symbol or expression in (S.Pi, S.Infinity):
        return expression
    if expression in (S.NaN, S.ComplexInfinity):
        return _UNDEFINED
    if expression.is_Add:
        terms = sorted(expression.as_ordered_terms(), key=_is_negative)
        return nodes.add(*(_term(term, leading=term is terms[0]) for term in terms))
    if expression.is_Number or expression.is_Mul or (expression.is_Pow and _is_negative(expression.exp)):
        return _term(expression, leading=True)
    if expression.is_Pow:
        base = as_written(expression.base)
        return (
            nodes.Builtin("sqrt", base) if expression.exp is S.Half else nodes.power(base, as_written(expression.exp))
        )
    if isinstance(expression, sympy.Piecewise):
        parts = [as_written(part) for case in expression.args for part in case.args]
        return nodes.Cases(*(parts[:-1] if expression.args[-1].cond is S.true else [*parts, _UNDEFINED]))
    if expression in (S.true, S.false):
        return nodes.Compare(">" if expression else "<", S.One, S.Zero)
    if expression.is_Relational:
        return nodes.Compare(expression.rel_op, *map(as_written, expression.args))
    if type(expression) in _CONNECTIVES:
        return _CONNECTIVES[type(expression)](*map(as_written, expression.args))
    return _function(expression)


def _function(expression: Basic) -> Expr:
    name = type(expression).__name__
    if expression is S.Exp1:
        return nodes.Builtin("exp", S.One)
    if expression is S.ImaginaryUnit:
        return nodes.Builtin("sqrt", nodes.negative(S.One))
    if name in ("ITE", "Xor", "Implies", "Equivalent"):
        return as_written(expression.to_nnf())
    if name == "Heaviside":
        return as_written(expression.rewrite(sympy.Piecewise))
    if name == "gamma":
        return nodes.Builtin("factorial", as_written(expression.args[0] - 1))
    if builtin_name(expression) is None and getattr(expression, "is_number", False):
        return as_written(expression.evalf(15))  # such as a root of a polynomial
    return nodes.Builtin(builtin_name(expression) or name, *map(as_written, expression.args))


def _is_negative(term: Expr) -> bool:
    coefficient = term.as_coeff_Mul()[0]
    return bool(coefficient.is_Number and coefficient.is_extended_negative)


def _term(term: Expr, leading: bool) -> Expr:
    coefficient, rest = term.as_coeff_Mul()
    size = abs(coefficient)
    if size.is_Float:
        size = sympy.Rational(repr(float(size))) if abs(float(size)) < float("inf") else S.Infinity
    above: list[Expr] = []
    below: list[Expr] = []
    # 0.25 and 1.44 read better as decimals, x/2 and x/3 as fractions.
    if size.is_Rational and (decimal_text(size) is None or (size.q == 2 and size.p == 1 and rest is not S.One)):
        size, below = sympy.Integer(size.p), [sympy.Integer(size.q)]
    for factor in rest.as_ordered_factors() if rest is not S.One else ():
        if factor.is_Pow and _is_negative(factor.exp):
            below.append(as_written(factor.base**-factor.exp))
        else:
            above.append(as_written(factor))
    if size is not S.One or not above:
        above.insert(0, size)
    if _is_negative(term) and leading:
        above[0] = nodes.negative(above[0])
    product = _product([*above, nodes.reciprocal(_product(below))] if below else above)
    return nodes.negative(product) if _is_negative(term) and not leading else product


def _product(factors: Sequence[Expr]) -> Expr:
    return nodes.multiply(*factors) if len(factors) > 1 else factors[0]

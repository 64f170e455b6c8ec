"""Turn a computed SymPy expression into as-written nodes, in the order in which a person would write it."""

from collections.abc import Sequence

import sympy
from sympy import Expr
from sympy.core.relational import Relational

from ...dsl import ir
from ...dsl.ir import nodes

_CONNECTIVES = {sympy.And: nodes.AllOf, sympy.Or: nodes.AnyOf, sympy.Not: nodes.Negation}
_FUNCTION_NAMES = {"Abs": "abs", "Min": "min", "Max": "max", "Mod": "mod", "ceiling": "ceil", "log": "ln"}


def author_order(model: ir.Model) -> list[str]:
    """Parameters in the order in which the rates first mention them, then compartments and lets."""
    rates = [flow.rate for flow in model.flows] + [
        each.value for group in (model.equations, model.lets) for each in group
    ]
    parts = (part for rate in rates for part in sympy.preorder_traversal(rate))
    parameters = dict.fromkeys(each.name for each in model.parameters)
    mentioned = [
        part.name for part in parts if isinstance(part, sympy.Symbol | nodes.Element) and part.name in parameters
    ]
    return list(
        dict.fromkeys(
            [*mentioned, *parameters, *(each.name for group in (model.compartments, model.lets) for each in group)]
        )
    )


def arranged(expression: Expr, order: Sequence[str] = ()) -> Expr:
    """Terms and factors follow the names in `order`; gains come before losses, and brackets after single names."""
    ranks = {name: rank for rank, name in enumerate(order)}

    def rank(part: Expr) -> list[tuple[int, str]]:
        return sorted((ranks.get(s.name.partition("[")[0], len(ranks)), s.name) for s in part.atoms(sympy.Symbol))

    def factor_key(factor: Expr) -> tuple[bool, bool, list[tuple[int, str]]]:
        return not factor.is_number, not factor.as_base_exp()[0].is_Atom, rank(factor)

    def product(factors: list[Expr]) -> Expr:
        return nodes.multiply(*map(convert, sorted(factors, key=factor_key)))

    def quotient(term: Expr) -> Expr:
        coefficient, rest = term.as_coeff_Mul()
        if coefficient.is_negative:
            return nodes.negative(quotient(sympy.Mul(-coefficient, *sympy.Mul.make_args(rest), evaluate=False)))
        above, below = ([part] if part != 1 else [] for part in coefficient.as_numer_denom())
        for factor in sympy.Mul.make_args(rest):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(factor.base if factor.exp == -1 else nodes.power(factor.base, -factor.exp))
            elif factor != 1:
                above.append(factor)
        return nodes.multiply(product(above), nodes.reciprocal(product(below))) if below else product(above)

    def is_loss(term: Expr) -> bool:
        return bool(term.as_coeff_Mul()[0].is_negative)

    def convert(part: Expr) -> Expr:
        if isinstance(part, nodes.Node):
            return part
        if part.is_Add:
            if not order:
                return nodes.add(*map(convert, sorted(part.as_ordered_terms(), key=is_loss)))
            return nodes.add(*map(convert, sorted(part.args, key=lambda term: (is_loss(term), rank(term)))))
        if part.is_Mul or (part.is_Pow and part.exp.is_Rational and part.exp < 0):
            return quotient(part)
        if part.is_Pow:
            if part.exp == sympy.S.Half:
                return nodes.Builtin("sqrt", convert(part.base))
            return nodes.power(convert(part.base), convert(part.exp))
        if isinstance(part, sympy.Piecewise):
            pieces = [convert(item) for pair in part.args for item in pair]
            return nodes.Cases(*pieces[:-1]) if pieces[-1] == sympy.true else nodes.Cases(*pieces, sympy.nan)
        if isinstance(part, Relational):
            return nodes.Compare(part.rel_op, *map(convert, part.args))
        if type(part) in _CONNECTIVES:
            return _CONNECTIVES[type(part)](*map(convert, part.args))
        if part.is_Number and part.is_negative:
            return nodes.negative(-part)
        if part.is_Atom:
            return part
        function = type(part).__name__
        return nodes.Builtin(_FUNCTION_NAMES.get(function, function), *map(convert, part.args))

    return convert(expression)

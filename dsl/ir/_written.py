"""Ordinary, evaluated SymPy as the nodes that a person would have written: `a*b/(c*d)`, `x - 1`, `sqrt(x)`."""

import math
from collections.abc import Sequence

import sympy
from sympy import Basic, Expr, S

from . import _nodes as nodes
from . import _records as ir
from ._builtins import builtin_name
from ._numbers import balanced, decimal_text, is_long

_CONNECTIVES = {sympy.And: nodes.AllOf, sympy.Or: nodes.AnyOf, sympy.Not: nodes.Negation}
_UNDEFINED = nodes.add(S.Infinity, nodes.negative(S.Infinity))
_ATOMS = {
    S.NaN: _UNDEFINED,
    S.ComplexInfinity: _UNDEFINED,
    S.Exp1: nodes.Builtin("exp", S.One),
    S.ImaginaryUnit: nodes.Builtin("sqrt", nodes.negative(S.One)),
    S.true: nodes.Compare(">", S.One, S.Zero),
    S.false: nodes.Compare("<", S.One, S.Zero),
}


def is_evaluated(expression: Basic) -> bool:
    """Whether SymPy would leave it as it is."""
    return not expression.has(nodes.Node) and all(
        part.func(*part.args) == part for part in sympy.postorder_traversal(expression) if _is_arithmetic(part)
    )


def _is_arithmetic(part: Basic) -> bool:
    return bool(part.is_Add or part.is_Mul or part.is_Pow)


def as_written(expression: Basic) -> Expr:
    """For a spec: only what the language has."""
    return _Writer().write(balanced(expression))


def arranged(expression: Expr, order: Sequence[str] = ()) -> Expr:
    """For typesetting. Terms and factors follow the names in `order`, and brackets come after single names."""
    return _Typesetter(order).write(balanced(expression))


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


class _Writer:
    """Gains come before losses, and what has a negative exponent stands below the line."""

    def write(self, part: Basic) -> Expr:
        if isinstance(part, nodes.Node):
            return part
        if part.is_Add:
            first, *rest = sorted(self.terms(part), key=_is_negative)
            return nodes.add(self.write(first), *(self.term(term, leading=False) for term in rest))
        if _is_term(part) or self.is_divisor(part):
            return self.term(part, leading=True)
        if part.is_Pow:
            base = self.write(part.base)
            return nodes.Builtin("sqrt", base) if part.exp is S.Half else nodes.power(base, self.write(part.exp))
        if isinstance(part, sympy.Piecewise):
            parts = [self.write(each) for case in part.args for each in case.args]
            return nodes.Cases(*(parts[:-1] if part.args[-1].cond is S.true else [*parts, self.write(S.NaN)]))
        if part.is_Relational:
            return nodes.Compare(part.rel_op, *map(self.write, part.args))
        if type(part) in _CONNECTIVES:
            return _CONNECTIVES[type(part)](*map(self.write, part.args))
        return self.atom(part) if part.is_Atom else self.function(part)

    def terms(self, total: Expr) -> list[Expr]:
        return total.as_ordered_terms()

    def is_divisor(self, factor: Basic) -> bool:
        return bool(factor.is_Pow and _is_negative(factor.exp))

    def atom(self, atom: Basic) -> Expr:
        return _ATOMS.get(atom, atom) if atom in _ATOMS or atom.is_Symbol or atom is S.Pi else self.function(atom)

    def function(self, call: Basic) -> Expr:
        kind = type(call).__name__
        if kind in ("ITE", "Xor", "Implies", "Equivalent"):
            return self.write(call.to_nnf())
        if kind == "Heaviside":
            return self.write(call.rewrite(sympy.Piecewise))
        if kind == "gamma":
            return nodes.Builtin("factorial", self.write(call.args[0] - 1))
        if builtin_name(call) is None and getattr(call, "is_number", False):
            return self.write(call.evalf(15))  # such as a root of a polynomial
        return nodes.Builtin(builtin_name(call) or kind, *map(self.write, call.args))

    def term(self, term: Expr, leading: bool) -> Expr:
        coefficient, rest = term.as_coeff_Mul()
        above, below = self.fraction(abs(coefficient), rest)
        for factor in self.factors(rest) if rest is not S.One else ():
            if self.is_divisor(factor):
                below.append(self.write(factor.base if factor.exp == -1 else nodes.power(factor.base, -factor.exp)))
            else:
                above.append(self.write(factor))
        above = above or [S.One]
        if _is_negative(term) and leading:
            above[0] = nodes.negative(above[0])
        product = nodes.multiply(*above, *([nodes.reciprocal(nodes.multiply(*below))] if below else []))
        return nodes.negative(product) if _is_negative(term) and not leading else product

    def factors(self, product: Expr) -> list[Expr]:
        return product.as_ordered_factors()

    def fraction(self, size: Expr, rest: Expr) -> tuple[list[Expr], list[Expr]]:
        """What a coefficient puts above and below the line. 0.25 and 1.44 read best as decimals, x/2 and x/3 not."""
        if size.is_Float:
            size = sympy.Rational(repr(float(size))) if math.isfinite(size) else S.Infinity
        if size.is_Rational and (decimal_text(size) is None or (size is S.Half and rest is not S.One)):
            return _fraction(size)
        return [] if size is S.One else [size], []


class _Typesetter(_Writer):
    """Constants such as e and i stay, a coefficient is a fraction, and a power such as x^-n stays above the line."""

    def __init__(self, order: Sequence[str]) -> None:
        self._ranks = {name: rank for rank, name in enumerate(order)}

    def _rank(self, part: Expr) -> list[tuple[int, str]]:
        names = (symbol.name for symbol in part.atoms(sympy.Symbol))
        return sorted((self._ranks.get(name.partition("[")[0], len(self._ranks)), name) for name in names)

    def terms(self, total: Expr) -> list[Expr]:
        return sorted(total.args, key=self._rank) if self._ranks else total.as_ordered_terms()

    def factors(self, product: Expr) -> list[Expr]:
        def key(factor: Expr) -> tuple[bool, bool, list[tuple[int, str]]]:
            return not factor.is_number, not factor.as_base_exp()[0].is_Atom, self._rank(factor)

        return sorted(sympy.Mul.make_args(product), key=key)

    def is_divisor(self, factor: Basic) -> bool:
        return super().is_divisor(factor) and factor.exp.is_Rational

    def fraction(self, size: Expr, rest: Expr) -> tuple[list[Expr], list[Expr]]:
        return ([size], []) if rest is S.One or is_long(size) else _fraction(size)

    def atom(self, atom: Basic) -> Expr:
        return atom

    def function(self, call: Basic) -> Expr:
        name = "ln" if isinstance(call, sympy.log) else builtin_name(call) or type(call).__name__
        return nodes.Builtin(name, *map(self.write, call.args))


def _is_term(part: Basic) -> bool:
    return bool(part.is_Mul or (part.is_Number and part is not S.NaN))


def _is_negative(term: Expr) -> bool:
    coefficient = term.as_coeff_Mul()[0]
    return bool(coefficient.is_Number and coefficient.is_extended_negative)


def _fraction(number: Expr) -> tuple[list[Expr], list[Expr]]:
    above, below = ([] if part is S.One else [part] for part in number.as_numer_denom())
    return above, below

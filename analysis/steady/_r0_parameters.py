"""What R0's formula says of each parameter: its elasticity, and its value at R0 = 1. Callers limit the time."""

import math
from collections.abc import Mapping

from sympy import Expr, Symbol

from ...dsl.ir import print_expression
from ..algebra import Field, Ratio, coefficients, factorised, real_value, tidied
from ..core import Case
from ._reproduction_formula import NextGeneration
from ._symbolic import following

_LONGEST = 120  # characters
_AGREEMENT = 1e-6  # with the numbers, which come by another route


def elasticity_formulas(case: Case, generation: NextGeneration, numbers: Mapping[str, float]) -> dict[str, str]:
    found = {}
    for symbol in (symbol for symbol in case.flat.parameters if numbers.get(symbol.name)):
        base, degree = _leading(case, generation, symbol)
        formula = tidied(symbol * base.diff(symbol) / (degree * base), generation.dfe.values)
        if abs(real_value(formula, generation.dfe.values) - numbers[symbol.name]) < _AGREEMENT:
            found[symbol.name] = print_expression(formula)
    return {name: text for name, text in found.items() if len(text) <= _LONGEST}


def critical_formulas(case: Case, generation: NextGeneration, numbers: Mapping[str, float]) -> dict[str, str]:
    """Where R0 = 1 is linear in the parameter."""
    found, values = {}, generation.dfe.values
    for symbol in (symbol for symbol in case.flat.parameters if symbol.name in numbers):
        base, _ = _leading(case, generation, symbol, numbers[symbol.name])
        field = Field([base], [symbol], values)
        if any(atom.has(symbol) for atom in field.atoms[1:]):
            continue
        for factor, _ in factorised(field.ratio(base - 1).top)[1]:
            if factor.degrees()[0] == 1:
                constant, slope = coefficients(factor, 0)
                formula = field.tidy(Ratio(-constant, slope))
                if formula.free_symbols and math.isclose(
                    real_value(formula, values), numbers[symbol.name], rel_tol=_AGREEMENT
                ):
                    found[symbol.name] = print_expression(formula)
    return {name: text for name, text in found.items() if len(text) <= _LONGEST}


def _leading(case: Case, generation: NextGeneration, symbol: Symbol, value: float | None = None) -> tuple[Expr, int]:
    """The largest of R0's roots where the parameter has this value, with the defaults that follow it written out."""
    moved, values = following(case, symbol), generation.dfe.values | ({} if value is None else {symbol: value})
    roots = [(base.xreplace(generation.named).xreplace(moved), degree) for base, degree in generation.roots]
    return max(roots, key=lambda root: abs(real_value(root[0], values)) ** (1 / root[1]))

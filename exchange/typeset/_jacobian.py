"""The Jacobian as an author would write it: term by term in the spec's order, with totals such as N kept."""

from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from ...analysis.core import attempt
from ...dsl.ir import Flat, arranged, author_order, derivative, nodes, rate_terms, sign_in_front
from ._expressions import typeset
from ._formulas import Formula, matrix

if TYPE_CHECKING:
    from ...analysis.core import Case

_SECONDS = 20


def jacobian_formulas(case: "Case", width: float) -> list[Formula]:
    """Empty where the model is too large."""
    if not case.small:
        return []
    return attempt(_SECONDS, lambda: matrix("J", jacobian(case.flat), typeset, width)) or []


def jacobian(flat: Flat) -> list[list[Expr]]:
    """As-written entries. Where a term is piecewise, so is its derivative."""
    order = author_order(flat.model)
    totals = {value: name for name, value in flat.lets.items() if value.is_Add and value.has(*flat.states)}

    def entry(terms: list[Expr], state: sympy.Symbol) -> Expr:
        collected: dict[Expr, Expr] = {}
        for term in terms:
            parts = map(sign_in_front, sympy.Add.make_args(derivative(term, state).xreplace(totals)))
            for part in sorted(
                parts, key=lambda part: part.could_extract_minus_sign() != term.could_extract_minus_sign()
            ):
                coefficient, rest = part.as_coeff_Mul()
                collected[rest] = collected.get(rest, 0) + coefficient
        return nodes.add(*(arranged(count * rest, order) for rest, count in collected.items() if count))

    return [[entry(terms, state) for state in flat.states] for terms in rate_terms(flat)]

"""The Jacobian as an author would write it: term by term in the spec's order, with totals such as N kept."""

from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from ...analysis.core import attempt
from ...dsl.ir import Flat, arranged, author_order, nodes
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
            parts = map(_sign_in_front, sympy.Add.make_args(_derivative(term, state).xreplace(totals)))
            for part in sorted(
                parts, key=lambda part: part.could_extract_minus_sign() != term.could_extract_minus_sign()
            ):
                coefficient, rest = part.as_coeff_Mul()
                collected[rest] = collected.get(rest, 0) + coefficient
        return nodes.add(*(arranged(count * rest, order) for rest, count in collected.items() if count))

    return [[entry(terms, state) for state in flat.states] for terms in _terms(flat)]


def _sign_in_front(term: Expr) -> Expr:
    """SymPy leaves the minus of the quotient rule inside the bracket: x*(-a - b) is to be -x*(a + b)."""
    factors = sympy.Mul.make_args(term)
    flips = [factor.is_Add and all(part.could_extract_minus_sign() for part in factor.args) for factor in factors]
    return sympy.Mul((-1) ** sum(flips), *(-each if flip else each for each, flip in zip(factors, flips, strict=True)))


def _terms(flat: Flat) -> list[list[Expr]]:
    terms: dict[Expr, list[Expr]] = {state: [] for state in flat.states}
    for flow in flat.flows:
        for state in flow.sources | flow.targets:
            terms[state].append((flow.targets.get(state, 0) - flow.sources.get(state, 0)) * flow.rate)
    for equation in flat.model.equations:
        for term in sympy.Add.make_args(equation.value):
            for state, value in flat.assigned([type(equation)(equation.target, term, equation.loops)]):
                terms[state].append(value)
    return list(terms.values())


def _derivative(term: Expr, state: sympy.Symbol) -> Expr:
    if not term.has(state):
        return sympy.S.Zero
    term = term.replace(sympy.Mod, lambda x, y: x - y * sympy.floor(x / y))
    steps = {step: sympy.Dummy(real=True) for step in term.atoms(sympy.floor, sympy.ceiling, sympy.sign)}
    term = term.xreplace(steps).replace(sympy.Abs, lambda x: sympy.Piecewise((x, x >= 0), (-x, True)))
    term = term.replace(
        lambda part: isinstance(part, sympy.Min | sympy.Max), lambda part: part.rewrite(sympy.Piecewise)
    )
    return term.diff(state).xreplace({dummy: step for step, dummy in steps.items()})

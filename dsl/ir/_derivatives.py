"""Derivatives of the flat model, term by term as an author would write them."""

import sympy
from sympy import Expr

from ._flat import Flat


def sign_in_front(term: Expr) -> Expr:
    """SymPy leaves the minus of the quotient rule inside the bracket: x*(-a - b) is to be -x*(a + b)."""
    factors = sympy.Mul.make_args(term)
    flips = [factor.is_Add and all(part.could_extract_minus_sign() for part in factor.args) for factor in factors]
    return sympy.Mul((-1) ** sum(flips), *(-each if flip else each for each, flip in zip(factors, flips, strict=True)))


def rate_terms(flat: Flat) -> list[list[Expr]]:
    """The terms of each state's rate of change, in the spec's order."""
    terms: dict[Expr, list[Expr]] = {state: [] for state in flat.states}
    for flow in flat.flows:
        for state in flow.sources | flow.targets:
            terms[state].append((flow.targets.get(state, 0) - flow.sources.get(state, 0)) * flow.rate)
    for equation in flat.model.equations:
        for term in sympy.Add.make_args(equation.value):
            for state, value in flat.assigned([type(equation)(equation.target, term, equation.loops)]):
                terms[state].append(value)
    return list(terms.values())


def derivative(term: Expr, state: sympy.Symbol) -> Expr:
    """Where a term is piecewise, so is its derivative."""
    if not term.has(state):
        return sympy.S.Zero
    term = term.replace(sympy.Mod, lambda x, y: x - y * sympy.floor(x / y))
    steps = {step: sympy.Dummy(real=True) for step in term.atoms(sympy.floor, sympy.ceiling, sympy.sign)}
    term = term.xreplace(steps).replace(sympy.Abs, lambda x: sympy.Piecewise((x, x >= 0), (-x, True)))
    term = term.replace(
        lambda part: isinstance(part, sympy.Min | sympy.Max), lambda part: part.rewrite(sympy.Piecewise)
    )
    return term.diff(state).xreplace({dummy: step for step, dummy in steps.items()})

"""The Jacobian as an author would write it: term by term in the spec's order, with totals such as N kept."""

from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from ..analysis._budget import attempt
from ..dsl import _nodes as nodes
from ..dsl._flat import Flat
from ._arrange import arranged
from ._formulas import Formula, matrix
from ._typeset import typeset

if TYPE_CHECKING:
    from ..analysis._case import Case

_SECONDS = 20


def jacobian_formulas(case: "Case", width: float) -> list[Formula]:
    """Empty where the model is too large."""
    if not case.small:
        return []
    return attempt(_SECONDS, lambda: matrix("J", jacobian(case.flat), typeset, width)) or []


def author_order(flat: Flat) -> list[str]:
    """Parameters in the order in which the rates first mention them, then compartments and lets."""
    model = flat.model
    rates = [flow.rate for flow in model.flows] + [each.value for each in (*model.equations, *model.lets)]
    parts = (part for rate in rates for part in sympy.preorder_traversal(rate))
    first = list(dict.fromkeys(part.name for part in parts if isinstance(part, sympy.Symbol | nodes.Element)))

    def mentioned(parameter: sympy.Symbol) -> int:
        stem = parameter.name.partition("[")[0]
        return first.index(stem) if stem in first else len(first)

    return [symbol.name for symbol in (*sorted(flat.parameters, key=mentioned), *flat.states, *flat.lets)]


def jacobian(flat: Flat) -> list[list[Expr]]:
    """As-written entries. Where a term is piecewise, so is its derivative."""
    order = author_order(flat)
    totals = {value: name for name, value in flat.lets.items() if value.is_Add and value.has(*flat.states)}

    def entry(terms: list[Expr], state: sympy.Symbol) -> Expr:
        collected: dict[Expr, Expr] = {}
        for term in terms:
            parts = sympy.Add.make_args(_derivative(term, state).xreplace(totals))
            for part in sorted(
                parts, key=lambda part: part.could_extract_minus_sign() != term.could_extract_minus_sign()
            ):
                coefficient, rest = part.as_coeff_Mul()
                collected[rest] = collected.get(rest, 0) + coefficient
        return nodes.add(*(arranged(count * rest, order) for rest, count in collected.items() if count))

    return [[entry(terms, state) for state in flat.states] for terms in _terms(flat)]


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

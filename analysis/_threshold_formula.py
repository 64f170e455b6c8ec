"""The direction at R0 = 1 as a condition on the parameters. Callers limit the time with `_budget.within`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..dsl._printer import print_expression
from ._algebra import Field, Ratio, coefficients, determinant, nearly_vanishes, real_value, solve
from ._case import Case, NoAnswer
from ._conditions import Conditions
from ._reduced import Reduced
from ._reproduction import Reproduction
from ._symbolic import disease_free_formula, exact_totals
from ._threshold import find_threshold, null_vectors


@dataclass(frozen=True)
class CentreManifold:
    """The bifurcation is backward where `a` > 0.

    Where R0 = 1 cannot be solved for the parameter, `critical` is None and `a` still holds the parameter.
    """

    critical: Expr | None
    a: Expr
    condition: str


def centre_manifold(case: Case, parameter: str, value: float | None = None) -> CentreManifold:
    """`value` is the parameter's at R0 = 1, if that is known already."""
    if value is None:
        threshold = find_threshold(case, parameter)
        if (value := threshold.value) is None:
            raise NoAnswer(threshold.reason)
    case = case.with_values({parameter: value})
    flat, symbol = case.flat, case.flat.parameters[case.compiled._slot(parameter)]
    vectors = null_vectors(case, Reproduction(case).at())
    reduced, dfe = vectors.reduced, disease_free_formula(case)
    general = dfe.general and np.array_equal(reduced.free, Reduced.of(case, case.compiled.parameters).free)

    following = _following(case, symbol)
    point = {state: formula.xreplace(following) for state, formula in dfe.state.items()}
    free = [flat.states[at] for at in reduced.free]
    steps = {state: sympy.Dummy() for state in free}
    motion = steps | {
        flat.states[at]: (flat.states[at] - total).xreplace(steps)
        for at, total in zip(reduced.eliminated, exact_totals(reduced), strict=True)
    }

    def along(expression: Expr) -> Expr:
        return sympy.Add(*(expression.diff(state) * step for state, step in motion.items() if expression.has(state)))

    infected = [at for at, state in enumerate(free) if state in flat.infected]
    first = [along(dfe.rhs[at].xreplace(following)) for at in reduced.free]
    second = [along(first[at]).xreplace(point) for at in infected]
    jacobian = sympy.Matrix([[row.xreplace(point).diff(step) for step in steps.values()] for row in first])
    if any(item.has(sympy.nan, sympy.zoo, sympy.Derivative) for item in (*jacobian, *second)):
        raise NoAnswer("The rates have no formula for their curvature at the disease-free state.")
    field = Field([*jacobian, *second, *point.values()], [symbol, *steps.values()], dfe.values)
    J = field.matrix(jacobian)

    # Null vectors that are 1 in a compartment of the invading strain: that row and column are left out.
    pivot = int(np.argmax(vectors.left * vectors.right))
    right = _null_vector(J, list(range(len(free))), pivot, field)
    left = _null_vector([list(column) for column in zip(*J, strict=True)], infected, pivot, field)
    a = field.zero
    for at, curvature in zip(infected, second, strict=True):
        term = field.ratio(curvature)
        for position, component in right.items():
            term = term.at(1 + position, component) if term and left[at] else term
        a += left[at] * term

    block = determinant([[J[i][j] for j in infected] for i in infected], field.one)
    critical = _critical(block, field, symbol)
    given = [
        field.ratio(formula)
        for x, formula in point.items()
        if real_value(formula, dfe.values) > 0 <= flat.ranges[x].low
    ]
    given += [*(left[at] for at in infected), *(right[at] for at in infected)]
    if critical is not None:
        a, given = a.at(0, critical), [item.at(0, critical) for item in given]
        given += [critical] * (case.range_of(parameter)[0] >= 0)
    found = Conditions(field, flat.ranges, given).positive(a)
    if isinstance(found, str):
        condition = f"backward when {found}" + (f", with {parameter} at R0 = 1" if critical is None else "")
    else:
        scope = "for all parameter values" if general and not dfe.guards else "for all values near these"
        condition = f"{'backward' if found else 'forward'} {scope}" if a else "a = 0"
    if isinstance(found, str) and (held := [guard for guard in dfe.guards if isinstance(guard, sympy.Eq)]):
        condition += ", for " + " and ".join(map(print_expression, held))
    return CentreManifold(None if critical is None else field.tidy(critical), field.tidy(a), condition)


def _following(case: Case, symbol: Symbol) -> dict[Symbol, Expr]:
    """The defaults that move with this parameter, written in it."""
    kept = {name: name for name in case.flat.parameters if name in case.overridden}
    moving = [name for name, value in case.flat.resolved(kept).items() if name not in kept and value.has(symbol)]
    resolved = case.flat.resolved({name: name for name in case.flat.parameters if name not in moving})
    return {name: resolved[name] for name in moving if name in case.flat.parameters}


def _null_vector(matrix: list[list[Ratio]], among: list[int], pivot: int, field: Field) -> dict[int, Ratio]:
    others = [at for at in among if at != pivot]
    solved = solve([[matrix[i][j] for j in others] for i in others], [[-matrix[i][pivot]] for i in others])
    return {pivot: field.one} | {at: row[0] for at, row in zip(others, solved, strict=True)}


def _critical(determinant: Ratio, field: Field, symbol: Symbol) -> Ratio | None:
    assert field.point is not None
    if any(atom.has(symbol) for atom in field.atoms[1:]):
        return None
    for factor, _ in determinant.top.factor()[1]:
        if factor.degrees()[0] == 1 and nearly_vanishes(factor, field.point):
            constant, slope = coefficients(factor, 0)
            return Ratio(-constant, slope)
    return None

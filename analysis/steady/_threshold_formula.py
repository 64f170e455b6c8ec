"""The direction at R0 = 1 as a condition on the parameters. Callers limit the time with `_budget.within`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from ..algebra import (
    Conditions,
    Field,
    Inequality,
    Ratio,
    coefficients,
    determinant,
    factorised,
    nearly_vanishes,
    real_value,
    solve,
    submatrix,
)
from ..core import Case, NoAnswer, Reduced
from ._reproduction import Reproduction
from ._symbolic import disease_free_formula, exact_totals, following
from ._threshold import null_vectors

_MOST_PARAMETERS = 3  # for which R0 = 1 is solved in turn, where the threshold's own is not linear in it


@dataclass(frozen=True)
class Backward:
    """When the bifurcation is backward, with `parameter` at its value at R0 = 1 and the equations `held`."""

    when: Inequality | bool
    parameter: Symbol
    general: bool
    """False where the formulas hold only near the case's values."""
    held: tuple[sympy.Eq, ...]


def direction_condition(case: Case, parameter: str, value: float) -> Backward:
    """Where the centre manifold's coefficient a is positive. `value` is the parameter's at R0 = 1."""
    case = case.with_values({parameter: value})
    flat, symbol = case.flat, case.flat.parameters[case.program.slot(parameter)]
    vectors = null_vectors(case, Reproduction(case).at())
    reduced, dfe = vectors.reduced, disease_free_formula(case)
    general = dfe.general and np.array_equal(reduced.free, Reduced.of(case, case.compiled.parameters).free)

    moved = following(case, symbol)
    point = {state: formula.xreplace(moved) for state, formula in dfe.state.items()}
    free = [flat.states[at] for at in reduced.free]
    steps = {state: sympy.Dummy() for state in free}
    motion = steps | {
        flat.states[at]: (flat.states[at] - total).xreplace(steps)
        for at, total in zip(reduced.eliminated, exact_totals(reduced), strict=True)
    }

    def along(expression: Expr) -> Expr:
        return sympy.Add(*(expression.diff(state) * step for state, step in motion.items() if expression.has(state)))

    infected = [at for at, state in enumerate(free) if state in flat.infected]
    first = [along(dfe.rhs[at].xreplace(moved)) for at in reduced.free]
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
        if left[at]:
            a += left[at] * field.ratio(curvature).at({1 + position: part for position, part in right.items()})

    block = determinant(submatrix(J, infected))
    given = [
        field.ratio(formula)
        for x, formula in point.items()
        if real_value(formula, dfe.values) > 0 <= flat.ranges[x].low
    ]
    given += [*(left[at] for at in infected), *(right[at] for at in infected)]

    found: list[Inequality | bool] = []
    for variable, critical in _critical_values(block, field, case):
        facts = [item.at({variable: critical}) for item in given]
        facts += [critical] * bool(flat.ranges[field.atoms[variable]].low >= 0)
        if not (there := a.at({variable: critical})):
            raise NoAnswer("The coefficient a is 0.")
        found.append(Conditions(field, flat.ranges, facts).positive(there))
        if isinstance(found[-1], bool) or variable == 0 or len(found) == _MOST_PARAMETERS:
            break
    best = min(found or [Conditions(field, flat.ranges, given).positive(a)], key=lambda item: len(str(item)))
    held = tuple(guard for guard in dfe.guards if isinstance(guard, sympy.Eq))
    return Backward(best, symbol, general and not dfe.guards, held)


def _null_vector(matrix: list[list[Ratio]], among: list[int], pivot: int, field: Field) -> dict[int, Ratio]:
    others = [at for at in among if at != pivot]
    solved = solve(submatrix(matrix, others), [[-matrix[i][pivot]] for i in others])
    return {pivot: field.one} | {at: row[0] for at, row in zip(others, solved, strict=True)}


def _critical_values(determinant: Ratio, field: Field, case: Case) -> Iterator[tuple[int, Ratio]]:
    """R0 = 1, solved for each parameter in which it is linear: the threshold's own first, then the simplest."""
    assert field.point is not None
    nested = {symbol for atom in field.atoms if not atom.is_Symbol for symbol in atom.free_symbols}
    plain = [at for at, atom in enumerate(field.atoms) if atom in case.flat.parameters and atom not in nested]
    for factor, _ in factorised(determinant.top)[1]:
        if nearly_vanishes(factor, field.point):
            linear = {at: coefficients(factor, at) for at in plain if factor.degrees()[at] == 1}
            for at in sorted(linear, key=lambda at: (at > 0, len(linear[at][1]))):
                yield at, Ratio(-linear[at][0], linear[at][1])

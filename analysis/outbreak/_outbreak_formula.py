"""The chance of a major outbreak as a formula, where R0 > 1. Callers limit the time with `_budget.within`."""

import math

import numpy as np
import sympy

from ...dsl.ir import print_expression
from ..algebra import real_value
from ..steady import Reproduction, System, branch_at, closed_forms, initial_formulas, start_formula

_LONGEST = 160  # characters
_AGREEMENT = 1e-7  # between the formula and the number


def probability_formula(reproduction: Reproduction, chances: np.ndarray, probability: float) -> str | None:
    """`chances` are those of one case in each infected state, as numbers. They choose among the solutions."""
    case, flat = reproduction.case, reproduction.case.flat
    start, types = start_formula(case), [flat.states[at] for at in reproduction.infected]
    y = np.array([float(start.values[state]) for state in flat.states])
    rates = branch_at(case, [flow.rate for flow in flat.flows], y).values
    q = {state: sympy.Dummy() for state in types}
    equations = []
    for parent in types:
        terms = []
        for flow, rate in zip(flat.flows, rates, strict=True):
            changes = (q[x] ** (flow.targets.get(x, 0) - flow.sources.get(x, 0)) for x in types)
            terms.append(rate.diff(parent).xreplace(start.state) * (sympy.Mul(q[parent], *changes) - q[parent]))
        equations.append(sympy.Add(*terms))
    values = start.values | {q[x]: sympy.Rational(1 - float(u)) for x, u in zip(types, chances, strict=True)}
    solved = closed_forms(System(tuple(q.values()), tuple(equations), {}, (), ()), values)
    if solved is None:
        return None
    counts = dict(zip(flat.states, initial_formulas(case), strict=True))
    powers = [(solved[q[x]], counts[x]) for x in types if case.exact_initial[x] and solved[q[x]] != 1]
    value = 1 - math.prod(real_value(base, values) ** real_value(count, values) for base, count in powers)
    # As text, since SymPy would multiply the powers out.
    text = "1 - " + "*".join(
        _enclosed(base, count != 1) + f"^{_enclosed(count, True)}" * (count != 1) for base, count in powers
    )
    is_number = not any(part.free_symbols for power in powers for part in power)
    return text if len(text) <= _LONGEST and not is_number and abs(value - probability) < _AGREEMENT else None


def _enclosed(part: sympy.Expr, in_power: bool) -> str:
    bare = part.is_Symbol or part.is_Integer or not (in_power or part.is_Add)
    return print_expression(part) if bare else f"({print_expression(part)})"

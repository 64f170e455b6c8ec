"""Closed forms of an equilibrium and its Routh-Hurwitz conditions, where they are short. Callers limit the time."""

from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol

from ..dsl._printer import print_expression
from ._algebra import Field, Ratio, coefficients
from ._case import Case
from ._conditions import positive_when
from ._equilibria import Equilibrium
from ._reduced import Reduced
from ._symbolic import System, branch_at, chain_through, hurwitz_conditions, initial_formulas, system_of, values_at

_LONGEST = 160  # characters of a formula that is still worth showing
_MOST_STATES_FOR_CONDITIONS = 6


def in_parameters(reduced: Reduced, point: Equilibrium) -> tuple[tuple[str, ...], tuple[str, ...] | None]:
    """Lines that give the states, and the conditions for stability that can fail."""
    case = reduced.case
    values = values_at(case, point.y)
    system = system_of(reduced, branch_at(case, case.flat.rhs, point.y).values, initial_formulas(case))
    last = next((x for x in system.states[::-1] if x in case.flat.infected and values[x]), None)
    field, chain = chain_through(system, values, last)

    known = {state: sympy.S.Zero for state in system.states if not values[state]}
    lines: dict[Symbol, str] = {}
    solved: dict[int, Ratio] = {}

    def written(state: Symbol, formula: Ratio) -> None:
        """In the parameters alone if that is about as short as in the other states."""
        closed = formula
        for variable, value in reversed(solved.items()):
            closed = closed.at(variable, value)
        known[state] = field.tidy(closed)
        whole, stepwise = print_expression(known[state]), print_expression(field.tidy(formula))
        lines[state] = f"{state} = {whole if len(whole) <= max(60, len(stepwise)) else stepwise}"

    for variable, poly in reversed(chain):
        state, parts = system.states[variable], coefficients(poly, variable)
        if len(parts) == 2:
            written(state, Ratio(-parts[0], parts[1]))
            solved[variable] = field.ratio(known[state])
        else:
            lines[state] = _polynomial(state, [field.tidy(Ratio(part)) for part in parts])
    for state, formula in system.eliminated.items() if chain else ():
        lines[state] = f"{state} = {print_expression(formula.xreplace({x: 0 for x in known if known[x] == 0}))}"

    shown = [line for state, line in lines.items() if values[state]]
    if any(len(line) > _LONGEST for line in shown):
        shown = [line for line in shown[:1] if len(line) <= 2 * _LONGEST]
    if len(system.states) > _MOST_STATES_FOR_CONDITIONS or not point.eigenvalues:
        return tuple(shown), None
    conditions = tuple(dict.fromkeys(_conditions(case, system, known, values)))
    return tuple(shown), conditions if all(len(condition) <= _LONGEST for condition in conditions) else None


def _polynomial(state: Symbol, parts: list[Expr]) -> str:
    text = ""
    for power, part in reversed(list(enumerate(parts))):
        negative = part.could_extract_minus_sign() and not part.is_Add
        size = print_expression(-part if negative else part)
        unknown = "" if power == 0 else f"{state}" if power == 1 else f"{state}^{power}"
        factors = [f"({size})" if part.is_Add else size] * (size != "1" or not unknown) + [unknown] * bool(unknown)
        text += (" - " if negative else " + ") + "*".join(factors) if part else ""
    return f"{text[3:] if text.startswith(' + ') else '-' + text[3:]} = 0"


def _conditions(case: Case, system: System, known: dict[Symbol, Expr], values: dict[Expr, Expr]) -> Iterator[str]:
    """Where the equilibrium exists, that is. States without a closed form stay in the conditions."""
    jacobian = sympy.Matrix(system.rhs).jacobian(system.states).xreplace(known)
    present = [formula.xreplace(known) for formula in (*system.states, *system.eliminated.values())]
    field = Field([*jacobian, *present], [sympy.Dummy()], values)
    given = [field.ratio(formula) for formula in present]
    for condition in hurwitz_conditions(field.matrix(jacobian), field):
        if (found := positive_when(condition, field, case.flat.ranges, given)) is not True:
            yield found or "never"

"""Closed forms of an equilibrium and its Routh-Hurwitz conditions, where they are short. Callers limit the time."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from ...dsl.ir import print_expression
from ..algebra import Conditions, Field, Ratio, characteristic_factors, coefficients, lienard_chipart, tidied
from ..core import Reduced
from ._equilibria import Equilibrium
from ._symbolic import System, branch_at, chain_through, initial_formulas, system_of, values_at

_LONGEST = 150  # characters of a formula that is still worth showing
_MOST_ENDEMIC_STATES = 4  # for the conditions; without infection the characteristic polynomial falls into factors
_MOST_INFECTED = 2  # for their conditions at the dfe; with more, R0 < 1 says the same in fewer words


@dataclass(frozen=True)
class ClosedForm:
    """`known` gives states in the parameters and in the other states; `lines` say the same to a person."""

    known: dict[Symbol, Expr]
    lines: tuple[str, ...] = ()


class InParameters:
    def __init__(self, reduced: Reduced, point: Equilibrium) -> None:
        self.case, self.point = reduced.case, point
        self.values = values_at(self.case, point.y)
        self.branch = branch_at(self.case, self.case.flat.rhs, point.y)
        self.system: System = system_of(reduced, self.branch.values, initial_formulas(self.case))
        self.zeros = {state: sympy.S.Zero for state in self.system.states if not self.values[state]}

    def closed_form(self) -> ClosedForm:
        """The endemic polynomial is in the last infected compartment, as most papers have it."""
        system, values = self.system, self.values
        last = next((x for x in system.states[::-1] if x in self.case.flat.infected and values[x]), None)
        field, chain = chain_through(system, values, last)
        known, lines, solved = dict(self.zeros), list[str](), dict[int, Ratio]()
        for variable, poly in reversed(chain):
            state, parts = system.states[variable], coefficients(poly, variable)
            if len(parts) > 2:
                lines.append(_polynomial(state, [field.tidy(Ratio(part)) for part in parts]))
                continue
            stepwise = Ratio(-parts[0], parts[1])
            closed = stepwise.at(solved)
            solved[variable], known[state] = closed, field.tidy(closed)
            lines += self._line(state, known[state], field.tidy(stepwise))
        for state, formula in system.eliminated.items() if chain else ():
            lines += self._line(state, tidied(formula.xreplace(known), values), formula.xreplace(self.zeros))
        if any(len(line) > _LONGEST for line in lines):
            lines = [line for line in lines[:1] if len(line) <= 2 * _LONGEST]
        return ClosedForm(known, tuple(lines))

    def _line(self, state: Symbol, closed: Expr, stepwise: Expr) -> list[str]:
        """In the parameters alone, if that is not much longer than in the other states."""
        whole, short = print_expression(closed), print_expression(stepwise)
        allowance = 0 if closed.has(*self.system.states) else 30
        return [f"{state} = {whole if len(whole) <= len(short) + allowance else short}"] * bool(closed.free_symbols)

    def branch_line(self) -> tuple[str, ...]:
        """A guard that only says that no one is infected yet is left out."""
        endemic = self.point.kind == "endemic"
        guards = [guard for guard in self.branch.guards if endemic or not guard.has(*self.case.flat.infected)]
        return (f"on the branch where {' and '.join(map(print_expression, guards))}",) * bool(guards)

    def stable_when(self, known: dict[Symbol, Expr], by_r0: bool) -> tuple[str, ...] | None:
        """The conditions that can fail where the equilibrium exists. States without a closed form stay in them.

        `by_r0` tells that this is the dfe, and that R0 is a threshold.
        """
        if not self.point.eigenvalues or (
            self.point.kind == "endemic" and len(self.system.states) > _MOST_ENDEMIC_STATES
        ):
            return None
        healthy = [at for at, state in enumerate(self.system.states) if state not in self.case.flat.infected]
        if by_r0 and len(self.system.states) - len(healthy) > _MOST_INFECTED:
            below = "R0() < 1" if "R0" in self.case.values else "R0 < 1"
            conditions = (below, *dict.fromkeys(self._conditions(known, healthy)))
        else:
            conditions = tuple(dict.fromkeys(self._conditions(known, list(range(len(self.system.states))))))
        return conditions if sum(map(len, conditions)) <= 2 * _LONGEST else None

    def _conditions(self, known: dict[Symbol, Expr], among: list[int]) -> Iterator[str]:
        system, ranges = self.system, self.case.flat.ranges
        jacobian = sympy.Matrix(system.rhs).jacobian(system.states).extract(among, among).xreplace(known)
        states = {state: state for state in system.states} | system.eliminated
        present = [formula.xreplace(known) for state, formula in states.items() if ranges[state].low >= 0]
        field = Field([*jacobian, *present], [sympy.Dummy()], self.values)
        conditions = Conditions(field, ranges, map(field.ratio, present))
        factors = characteristic_factors(field.matrix(jacobian), field.ratio(field.atoms[0]))
        for condition in (number for monic, _ in factors for number in lienard_chipart(monic)):
            if (found := conditions.positive(condition)) is not True:
                yield str(found) if found else "never"


def _polynomial(state: Symbol, parts: list[Expr]) -> str:
    text = ""
    for power, part in reversed(list(enumerate(parts))):
        negative = part.could_extract_minus_sign() and not part.is_Add
        size = print_expression(-part if negative else part)
        unknown = "" if power == 0 else f"{state}" if power == 1 else f"{state}^{power}"
        factors = [f"({size})" if part.is_Add else size] * (size != "1" or not unknown) + [unknown] * bool(unknown)
        text += (" - " if negative else " + ") + "*".join(factors) if part else ""
    return f"{text[3:] if text.startswith(' + ') else '-' + text[3:]} = 0"

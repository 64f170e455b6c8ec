"""The model's structure and its disease-free state as formulas in the parameters.

Nothing here limits its own time: callers use `_budget.within`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl.ir import Branch, branches
from ..algebra import Conditions, Elimination, Field, coefficients, linear_consequences, nearly_vanishes, real_value
from ..core import Case, NoAnswer, Reduced
from ..infection import Infections
from ._disease_free import DiseaseFree
from ._reproduction import JUST_INFECTED

_LARGEST_DENOMINATOR = 10**5  # weights are known to ten digits
_AGREEMENT, _NEGLIGIBLE = 1e-7, 1e-10  # between a formula and the state found in floats: relative, and in sizes


@dataclass(frozen=True)
class System:
    """`rhs` is that of the free `states`. Each total comes with its value, in the parameters."""

    states: tuple[Symbol, ...]
    rhs: tuple[Expr, ...]
    eliminated: dict[Symbol, Expr]
    set_aside: tuple[Symbol, ...]
    totals: tuple[tuple[Expr, Expr], ...]


@dataclass(frozen=True)
class Dfe:
    """`rhs` and `infections` are the branch that holds just off it, as long as `guards` do.

    Where the states have no `closed` form, they are symbols such as `dfe.S`. `general` is False where the formulas
    rest on a coincidence of the case's values, such as births = deaths.
    """

    state: dict[Symbol, Expr]
    rhs: tuple[Expr, ...]
    infections: dict[Symbol, Expr]
    guards: tuple[Any, ...]
    general: bool
    closed: bool
    values: dict[Expr, Any]
    """Of every symbol that the formulas hold."""


def exact_totals(reduced: Reduced) -> list[Expr]:
    return list(_exact_weights(reduced) @ np.array(reduced.case.flat.states, object))


def _exact_weights(reduced: Reduced) -> np.ndarray:
    weights = [_simplest(weight) for weight in reduced.totals.ravel()]
    return np.array(weights, object).reshape(reduced.totals.shape)


def _simplest(weight: float) -> sympy.Rational:
    """A short fraction times a power of ten, since a weight may convert between units."""
    unit = Fraction(10) ** round(math.log10(abs(weight) or 1))
    return sympy.Rational((Fraction(weight) / unit).limit_denominator(_LARGEST_DENOMINATOR) * unit)


def new_infections(case: Case) -> dict[Symbol, Expr]:
    infections = Infections(case)
    infections.require()
    terms = case.flat.assigned(infections.terms)
    return {state: sympy.Add(*(term for target, term in terms if target == state)) for state in case.flat.infected}


def initial_formulas(case: Case) -> np.ndarray:
    return np.array([case.overridden.get(state, case.flat.defaults[state]) for state in case.flat.states], object)


def start_without_infection(case: Case, vary: Sequence[str] | None = None) -> dict[Symbol, Expr]:
    disease_free = _disease_free(case, vary)
    disease_free.require_origins()
    return dict(zip(case.flat.states, _start(disease_free), strict=True))


def _disease_free(case: Case, vary: Sequence[str] | None) -> DiseaseFree:
    return DiseaseFree(case, case.compiled.parameters if vary is None else vary)


def _start(disease_free: DiseaseFree) -> np.ndarray:
    return disease_free.put_back(initial_formulas(disease_free.case), _exact_weights(disease_free.reduced), _simplest)


def symbolic_system(case: Case, infection_free: bool = False, vary: Sequence[str] | None = None) -> System:
    """The structure that holds for all values of the parameters in `vary`, which are all unless given."""
    disease_free = _disease_free(case, vary)
    if infection_free:
        return system_of(disease_free.system, case.flat.rhs, _start(disease_free))
    return system_of(disease_free.reduced, case.flat.rhs, initial_formulas(case))


def system_of(reduced: Reduced, rhs: Sequence[Expr], start: Sequence[Expr] | np.ndarray) -> System:
    states = reduced.case.flat.states
    totals = [(total, total.xreplace(dict(zip(states, start, strict=True)))) for total in exact_totals(reduced)]
    eliminated = {
        states[at]: value - total + states[at] for at, (total, value) in zip(reduced.eliminated, totals, strict=True)
    }
    known = eliminated | {states[at]: sympy.S.Zero for at in reduced.absent}
    return System(
        tuple(states[at] for at in reduced.free),
        tuple(rhs[at].xreplace(known) for at in reduced.free),
        eliminated,
        tuple(states[at] for at in reduced.set_aside),
        tuple(totals),
    )


def values_at(case: Case, y: np.ndarray) -> dict[Expr, Any]:
    return case.exact | {state: sympy.Rational(float(x)) for state, x in zip(case.flat.states, y, strict=True)}


def branch_at(case: Case, expressions: Sequence[Expr], y: np.ndarray) -> Branch:
    """The smooth branch at a state, just on the infected side of it. Powers of states take their present exponents."""
    values = values_at(case, y)
    values |= {state: sympy.Rational(str(JUST_INFECTED)) for state in case.flat.infected if not values[state]}

    def decide(guard: Relational) -> bool:
        return bool(guard.xreplace(values))

    (branch,) = branches(expressions, decide=decide)
    powers = {
        power: power.base ** power.exp.xreplace(case.exact)
        for value in branch.values
        for power in value.atoms(sympy.Pow)
        if power.exp.free_symbols and power.base.xreplace(dict.fromkeys(case.flat.infected, sympy.S.Zero)) == 0
    }
    held = {symbol for power in powers for symbol in power.exp.free_symbols & set(case.flat.parameters)}
    guards = (*branch.guards, *(sympy.Eq(symbol, case.exact[symbol]) for symbol in sorted(held, key=str)))
    return Branch(guards, tuple(value.xreplace(powers) for value in branch.values))


def disease_free_formula(case: Case) -> Dfe:
    flat, at_values = case.flat, DiseaseFree(case)
    y = at_values.at()
    try:
        infections = new_infections(case)
    except NoAnswer:
        infections = {}
    branch = branch_at(case, [*flat.rhs, *infections.values()], y)
    rhs, values = branch.values[: len(y)], values_at(case, y)
    closed, sizes = True, dict(zip(flat.states, case.sizes, strict=True))
    for general in (True, False):
        disease_free = DiseaseFree(case, case.compiled.parameters) if general else at_values
        start = _start(disease_free)
        system = system_of(disease_free.system, rhs, start)
        state = dict(zip(flat.states, start, strict=True))
        if (solved := closed_forms(system, values)) is not None:
            state |= solved | {name: formula.xreplace(solved) for name, formula in system.eliminated.items()}
            if all(
                _agrees(real_value(state[x], values), float(values[x]), sizes[x]) for x in solved | system.eliminated
            ):
                break
    else:
        closed, state = False, {name: at_dfe(case, name) if values[name] else sympy.S.Zero for name in flat.states}
        values |= {symbol: values[name] for name, symbol in state.items() if symbol}
    guards = (guard.xreplace(state) for guard in branch.guards)
    gains = dict(zip(infections, branch.values[len(y) :], strict=True))
    return Dfe(state, rhs, gains, tuple(guard for guard in guards if _can_fail(guard, case)), general, closed, values)


def following(case: Case, symbol: Symbol) -> dict[Symbol, Expr]:
    """The defaults that move with this parameter, written in it."""
    kept = {name: name for name in case.flat.parameters if name in case.overridden}
    moving = [name for name, value in case.flat.resolved(kept).items() if name not in kept and value.has(symbol)]
    resolved = case.flat.resolved({name: name for name in case.flat.parameters if name not in moving})
    return {name: resolved[name] for name in moving if name in case.flat.parameters}


def start_formula(case: Case) -> Dfe:
    """The initial population with the infected put back, in the place of the dfe."""
    y, infections = DiseaseFree(case).put_back(case.y0), new_infections(case)
    branch, state = branch_at(case, [*case.flat.rhs, *infections.values()], y), start_without_infection(case)
    gains = dict(zip(infections, branch.values[len(y) :], strict=True))
    guards = tuple(guard for guard in (each.xreplace(state) for each in branch.guards) if _can_fail(guard, case))
    return Dfe(state, branch.values[: len(y)], gains, guards, True, True, values_at(case, y))


def at_dfe(case: Case, state: Symbol) -> Symbol:
    """The symbol for a state's value at the dfe, where that is not 0."""
    return Symbol(f"dfe.{state}", **{"positive" if case.flat.ranges[state].low >= 0 else "real": True})


def _can_fail(guard: Any, case: Case) -> bool:
    if not guard.free_symbols or guard.rel_op in ("==", "!="):
        return bool(guard.free_symbols)
    field = Field([margin := guard.gts - guard.lts])
    return Conditions(field, case.flat.ranges).positive(field.ratio(margin)) is not True


def _agrees(value: float, expected: float, size: float) -> bool:
    return math.isclose(value, expected, rel_tol=_AGREEMENT, abs_tol=_NEGLIGIBLE * size)


def closed_forms(system: System, values: Mapping[Expr, Any]) -> dict[Symbol, Expr] | None:
    """Closed forms, square roots at most, of the equilibrium that `values` hold."""
    solved: dict[Symbol, Expr] = {}
    field, chain = chain_through(system, values)
    for variable, poly in reversed(chain):
        parts = [field.expanded(part).xreplace(solved) for part in coefficients(poly, variable)]
        state = system.states[variable]
        if len(parts) == 2:
            solved[state] = -parts[0] / parts[1]
        elif len(parts) == 3:
            root = sympy.sqrt(parts[1] ** 2 - 4 * parts[0] * parts[2])
            both = [(sign * root - parts[1]) / (2 * parts[2]) for sign in (1, -1)]
            solved[state] = min(both, key=lambda formula: abs(real_value(formula - state, values)))
    if len(solved) < len(system.states):
        return None
    field = Field(solved.values(), values=values)
    return {state: field.tidy(field.ratio(formula)) for state, formula in solved.items()}


def chain_through(
    system: System, values: Mapping[Expr, Any], last: Symbol | None = None
) -> tuple[Field, tuple[tuple[int, Any], ...]]:
    """The triangular form, for generic parameters, of the isolated equilibrium that `values` hold; or an empty one."""
    zeros = {state: sympy.S.Zero for state in system.states if not values[state]}
    equations = [*(rate.xreplace(zeros) for rate in system.rhs), *zeros]
    equations += linear_consequences(equations, system.states)
    field, count = Field(equations, system.states, values), len(system.states)
    assert field.point is not None
    if any(atom.has(*system.states, sympy.nan, sympy.zoo) for atom in field.atoms[count:]):
        return field, ()
    ratios = [field.ratio(equation) for equation in equations]
    nonzero = [ratio.bottom for ratio in ratios] + [field.ratio(x).top for x in system.states if x not in zeros]
    elimination = Elimination(count, last=None if last is None else system.states.index(last))
    for piece in elimination.pieces([ratio.top for ratio in ratios], nonzero):
        if not piece.free(count) and all(nearly_vanishes(poly, field.point, _AGREEMENT) for _, poly in piece.chain):
            return field, piece.chain
    return field, ()

"""What holds of a model for all parameter values, in the form that the prover starts from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...dsl.ir import Branch, TooManyBranches, branches
from ..core import Case, NoAnswer
from ..steady import new_infections, start_without_infection, symbolic_system
from ._reason import OutOfReachError
from ._switches import Slide, slides

# Larger models only use up the time.
MOST_PARAMETERS = 60
_MOST_BRANCHES = 16


@dataclass(frozen=True)
class Structure:
    states: tuple[Symbol, ...]
    """Without those that follow from a conserved total or only accumulate."""
    eliminated: Mapping[Symbol, Expr]
    branches: tuple[Branch, ...]
    """Their values are the right-hand sides. Then, if known, come the rates and the new infections of the infected,
    with no compartment eliminated, since F and V are partial derivatives."""
    slides: tuple[Slide, ...]
    domain: Any
    """Where the rates have values as they are written."""
    infected: tuple[int, ...]
    disease_free_totals: tuple[tuple[Expr, Expr], ...]
    disease_free_start: Mapping[Symbol, Expr]
    """The initial state, with the infected put back."""
    is_checked: bool
    """Totals and accumulators are found by sampling, which may miss a branch. No proof can rest on that alone."""

    @property
    def active(self) -> tuple[Symbol, ...]:
        return (*self.states, *self.eliminated)


def structure_of(case: Case, fixed: Mapping[Symbol, Expr]) -> Structure:
    """With the values of the `fixed` parameters put in."""
    flat = case.flat
    if not case.small or len(flat.parameters) - len(fixed) > MOST_PARAMETERS:
        raise OutOfReachError("too_large")
    system = symbolic_system(case)
    if not set(flat.infected) <= set(system.states):
        raise OutOfReachError("infected_eliminated")
    rates = {state: rate.xreplace(fixed) for state, rate in zip(flat.states, flat.rhs, strict=True)}
    eliminated = {state: formula.xreplace(fixed) for state, formula in system.eliminated.items()}
    try:
        gains = new_infections(case)
        infections = [*map(rates.get, flat.infected), *(gains[state].xreplace(fixed) for state in flat.infected)]
    except NoAnswer:
        infections = []
    found = _branches([*map(rates.get, system.states), *infections])
    smooth = tuple(_reduced(found, eliminated, len(system.states)))
    totals = symbolic_system(case, infection_free=True).totals if flat.infected else ()
    start = start_without_infection(case) if flat.infected else {}
    domains = (
        domain for state, domain in zip(flat.states, flat.rhs_domains, strict=True) if state not in system.set_aside
    )
    return Structure(
        system.states,
        eliminated,
        smooth,
        tuple(slides(smooth, system.states)),
        fixed_in(sympy.And(*domains), fixed),
        tuple(map(system.states.index, flat.infected)),
        tuple((total, value.xreplace(fixed)) for total, value in totals if _is_conserved(total, rates, flat.infected)),
        {state: sympy.S(value).xreplace(fixed) for state, value in start.items()},
        all(_is_conserved(total, rates) for total, _ in system.totals)
        and not any(rate.has(*system.set_aside) for rate in system.rhs),
    )


def fixed_in(expression: Any, fixed: Mapping[Symbol, Expr]) -> Any:
    try:
        return sympy.S(expression.xreplace(fixed))
    except (TypeError, ZeroDivisionError):  # SymPy compared a number that is not real
        raise OutOfReachError("beyond_algebra") from None


def _reduced(found: Sequence[Branch], eliminated: Mapping[Symbol, Expr], count: int) -> Iterator[Branch]:
    """With the eliminated compartments replaced in the guards and in the first `count` values."""
    for branch in found:
        guards = [guard.xreplace(eliminated) for guard in branch.guards]
        if sympy.false not in guards:
            values = (*(value.xreplace(eliminated) for value in branch.values[:count]), *branch.values[count:])
            yield Branch(tuple(dict.fromkeys(guard for guard in guards if guard is not sympy.true)), values)


def _branches(expressions: Sequence[Expr]) -> list[Branch]:
    try:
        return branches(expressions, _MOST_BRANCHES)
    except TooManyBranches:
        raise OutOfReachError("model_branches") from None


def _is_conserved(total: Expr, rates: Mapping[Symbol, Expr], absent: Sequence[Symbol] = ()) -> bool:
    rate = total.xreplace(rates)
    pieces = (branch.values[0].xreplace(dict.fromkeys(absent, sympy.S.Zero)) for branch in _branches([rate]))
    return all(sympy.expand(sympy.numer(sympy.together(piece))) == 0 for piece in pieces)

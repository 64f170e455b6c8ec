"""What holds of a model for all parameter values, in the form that the prover starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from ...dsl.ir import Branch, Flat, TooManyBranches, branches
from ..core import Case, NoAnswer
from ..steady import new_infections, start_without_infection, symbolic_system
from ._reason import OutOfReachError

# Larger models only use up the time.
MOST_PARAMETERS = 60
_MOST_STATES = 12
_MOST_BRANCHES = 16


@dataclass(frozen=True)
class Structure:
    states: tuple[Symbol, ...]
    """Without those that follow from a conserved total or only accumulate."""
    eliminated: Mapping[Symbol, Expr]
    branches: tuple[Branch, ...]
    """Their values are the right-hand sides, and then the new infections if these are known."""
    infected: tuple[int, ...]
    disease_free_totals: tuple[tuple[Expr, Expr], ...]
    disease_free_start: Mapping[Symbol, Expr]
    """The initial state, with the infected put back."""
    is_checked: bool
    """Totals and idle compartments are found by sampling, which may miss a branch. No proof can rest on that."""

    @property
    def active(self) -> tuple[Symbol, ...]:
        return (*self.states, *self.eliminated)


def structure_of(case: Case) -> Structure:
    flat = case.flat
    if not case.small or len(flat.parameters) > MOST_PARAMETERS:
        raise OutOfReachError("too_large")
    system = symbolic_system(case)
    if len(system.states) > _MOST_STATES:
        raise OutOfReachError("too_large")
    if not set(flat.infected) <= set(system.states):
        raise OutOfReachError("infected_eliminated")
    try:
        infections = new_infections(case)
        gains = [infections[state].xreplace(system.eliminated) for state in flat.infected]
    except NoAnswer:
        gains = []
    totals = symbolic_system(case, infection_free=True).totals if flat.infected else ()
    return Structure(
        system.states,
        system.eliminated,
        tuple(_branches([*system.rhs, *gains])),
        tuple(map(system.states.index, flat.infected)),
        tuple(pair for pair in totals if _is_conserved(pair[0], flat, absent=flat.infected)),
        start_without_infection(case) if flat.infected else {},
        all(_is_conserved(total, flat) for total, _ in system.totals)
        and not any(rate.has(*system.set_aside) for rate in system.rhs),
    )


def _branches(expressions: Sequence[Expr]) -> list[Branch]:
    try:
        return branches(expressions, _MOST_BRANCHES)
    except TooManyBranches:
        raise OutOfReachError("model_branches") from None


def _is_conserved(total: Expr, flat: Flat, absent: Sequence[Symbol] = ()) -> bool:
    rate = total.xreplace(dict(zip(flat.states, flat.rhs, strict=True)))
    pieces = (branch.values[0].xreplace(dict.fromkeys(absent, sympy.S.Zero)) for branch in _branches([rate]))
    return all(sympy.expand(sympy.numer(sympy.together(piece))) == 0 for piece in pieces)

"""Every equilibrium of a rational or algebraic model at one set of values, branch by branch, in exact arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace

import flint
import numpy as np
import sympy

from ...dsl.ir import Flat, TooManyBranches, branches
from ..algebra import (
    Unsolved,
    nearly_vanishes,
    vanishing_combinations,
)
from ..core import Reduced
from ._exact_system import NO_VALUE, ExactSystem, Solution
from ._sliding import MOST_MEETING, Switches

_BITS, _SAME_POINT = 256, 1e-45  # relative, for points that are known to 60 digits


@dataclass(frozen=True)
class Exact:
    """`sliding` are the pseudo-equilibria. Unless `all_sliding`, those where several switches meet were not sought."""

    solutions: list[Solution]
    sliding: list[Solution]
    all_sliding: bool


def prepare(flat: Flat) -> None:
    """Make before a fork what each child would otherwise make again."""
    flat.rhs, flat.limits  # noqa: B018
    flint.fmpz(2**100)  # FLINT sets up its pool of long integers


def solve_exactly(reduced: Reduced, dfe: np.ndarray | None) -> tuple[list[Solution], list[Solution]]:
    """The equilibria, and the isolated pseudo-equilibria on one switch: what branches can start from."""
    found = exact_equilibria(reduced, dfe, most_meeting=1)
    return found.solutions, [point for point in found.sliding if not point.dimension]


def exact_equilibria(reduced: Reduced, dfe: np.ndarray | None, most_meeting: int = MOST_MEETING) -> Exact:
    case, flat = reduced.case, reduced.case.flat
    active = reduced.active
    states = [flat.states[at] for at in active]
    rates = [sympy.S(flat.rhs[at].xreplace(case.exact)) for at in active]
    if any(rate.has(sympy.nan, sympy.zoo) for rate in rates):
        raise Unsolved(NO_VALUE)
    if any(rate.has(*(flat.states[at] for at in reduced.set_aside)) for rate in rates):
        raise Unsolved("a compartment that seems to feed nothing back could not be shown not to")
    try:
        smooth = branches(rates)
    except TooManyBranches:
        raise Unsolved("its switches make too many branches") from None
    weights = vanishing_combinations([branch.values for branch in smooth])
    if len(weights) != len(reduced.totals):
        raise Unsolved("a total that seems conserved could not be shown to be")
    totals = [sympy.Add(*map(operator.mul, row, states)) for row in weights]
    fixed = [total - total.xreplace(case.exact_initial) for total in totals]
    ranges = [bound for state in states for bound in flat.limits[state]]
    infected = [at for at, state in enumerate(states) if state in flat.infected]

    found, sliding = list[Solution](), list[Solution]()
    for branch in smooth:
        system = ExactSystem(states, [*branch.values, *fixed], [*branch.guards, *ranges])
        found += system.solutions(infected, None if dfe is None else dfe[active])
    switches = Switches(smooth) if len(smooth) > 1 else None
    jumps = len(switches.jumps) if switches else 0
    for meeting in range(1, (jumps if jumps <= most_meeting else 1) + 1):
        for mixed in switches.systems(meeting) if switches else ():
            system = ExactSystem(states, [*mixed.equations, *fixed], [*mixed.guards, *ranges], mixed.shares)
            sliding += [replace(point, chain=(), equations=()) for point in system.solutions(infected, None)]
    resting = {point.values for point in found}  # where both sides vanish, any share balances them
    distinct = {point.values: point for point in sliding if point.dimension or point.values not in resting}
    return Exact(
        [replace(point, chain=()) for point in _merged(found, infected)], list(distinct.values()), jumps <= most_meeting
    )


def _merged(solutions: Iterable[Solution], infected: list[int]) -> list[Solution]:
    """Elimination cuts a continuum into pieces, and cuts off its end points. Here they are one again."""

    def is_endemic(solution: Solution) -> bool:
        return any(solution.values[at] > 0 for at in infected)

    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: -solution.dimension):
        wholes = (whole for whole in kept if whole.dimension and is_endemic(whole) == is_endemic(solution))
        if not any(_lies_on(solution, whole) for whole in wholes):
            kept.append(solution)
    return kept


def _lies_on(point: Solution, whole: Solution) -> bool:
    with flint.ctx.workprec(_BITS):
        members = [[flint.arb(flint.fmpq(*x.as_integer_ratio())) for x in member] for member in point.members]
        return all(nearly_vanishes(poly, member, _SAME_POINT, flint.arb) for poly in whole.chain for member in members)

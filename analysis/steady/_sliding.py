"""Filippov's pseudo-equilibria: on a switch where the rates jump, a convex combination of the two sides vanishes.

Where several switches meet, each has a share of its own, and a branch's weight is the product of its shares.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl.ir import Branch
from ..algebra import Field

MOST_MEETING = 3  # switches with jumps, for their meetings to be examined: k of them have 3^k sides in all


@dataclass(frozen=True)
class SlidingSystem:
    shares: tuple[Symbol, ...]
    equations: tuple[Expr, ...]
    guards: tuple[Relational, ...]


class Switches:
    """A surface is the zero set of a guard, however that is written: H < 200 and 2*H >= 400 share one."""

    def __init__(self, branches: Sequence[Branch]) -> None:
        self._branches = branches
        guards = {guard for branch in branches for guard in branch.guards if guard.rel_op not in ("==", "!=")}
        margins = {guard: guard.gts - guard.lts for guard in guards}
        self._field = field = Field([*margins.values(), *(value for branch in branches for value in branch.values)])
        self._places: dict[Relational, tuple[Expr, bool]] = {}
        for guard, margin in margins.items():
            if ratio := field.ratio(margin):
                leading = ratio.top.leading_coefficient()
                self._places[guard] = field.expanded(ratio.top / leading) / field.expanded(ratio.bottom), leading > 0
        surfaces = sorted({surface for surface, _ in self._places.values()}, key=sympy.default_sort_key)
        self.jumps = [surface for surface in surfaces if any(self._sides([surface]))]

    def systems(self, meeting: int) -> Iterator[SlidingSystem]:
        """For each set of so many surfaces with jumps, and each choice of the branches around it."""
        for surfaces in itertools.combinations(self.jumps, meeting):
            shares = tuple(sympy.Dummy() for _ in surfaces)
            weights = [math.prod(parts) for parts in itertools.product(*((1 - share, share) for share in shares))]
            inside = [bound for share in shares for bound in (share > 0, share < 1)]
            for sides, guards in self._sides(surfaces):
                rates = zip(*(side.values for side in sides), strict=True)
                mixed = [sympy.Add(*(w * x for w, x in zip(weights, rate, strict=True))) for rate in rates]
                yield SlidingSystem(shares, (*mixed, *surfaces), (*guards, *inside))

    def _sides(self, surfaces: Sequence[Expr]) -> Iterator[tuple[tuple[Branch, ...], tuple[Relational, ...]]]:
        """A branch for each side of the surfaces, with their other guards, where the rates jump across each surface."""
        choices: list[tuple[tuple[Branch, ...], tuple[Relational, ...]]] = [((), ())]
        for signs in itertools.product((False, True), repeat=len(surfaces)):
            excluded = {(surface, not sign) for surface, sign in zip(surfaces, signs, strict=True)}
            fitting = [x for x in self._branches if excluded.isdisjoint(map(self._places.get, x.guards))]
            choices = [
                ((*sides, branch), tuple(dict.fromkeys((*guards, *self._others(branch, surfaces)))))
                for sides, guards in choices
                for branch in fitting
                if not any(~guard in guards for guard in branch.guards)
            ]
        for sides, guards in choices:
            steps = [1 << at for at in reversed(range(len(surfaces)))]
            if all(self._jumps(sides, step, surface) for step, surface in zip(steps, surfaces, strict=True)):
                yield sides, guards

    def _others(self, branch: Branch, surfaces: Sequence[Expr]) -> list[Relational]:
        return [guard for guard in branch.guards if self._places.get(guard, (None,))[0] not in surfaces]

    def _jumps(self, sides: Sequence[Branch], step: int, surface: Expr) -> bool:
        """False at a kink, as min and max make: there the difference of the sides is a multiple of the guard."""
        ratio = self._field.ratio
        pairs = (
            pair for at, side in enumerate(sides) for pair in zip(side.values, sides[at ^ step].values, strict=True)
        )
        return any(a != b and not ((ratio(a) - ratio(b)).top % ratio(surface).top).is_zero() for a, b in pairs)

"""Systems that come down to two compartments: no cycles, and then convergence."""

import math

import sympy
from sympy import Expr

from ..algebra import Ratio
from ._limit_set import LimitSet
from ._records import Dulac, Formula, Step, require
from ._region import Region
from ._ring import derivative
from ._unique import check_unique


def check_dulac(limit: LimitSet, certificate: Dulac) -> Expr | None:
    """The divergence of B f has one sign on a convex region, so by Green's theorem no orbit closes there."""
    system, kept = limit.system, limit.system.places(certificate.kept)
    limit.check_followers(kept)
    require(len(kept) <= 2, "plane")
    require(system.is_continuous(), "continuous")
    if len(kept) == 1:
        limit.steps.append(Step("line", names=certificate.kept))
        return None
    walls = {at: limit.region.reduced(system.ring.variable(at)) for at in limit.walls(kept)}
    inside = system.occupied(limit.everywhere, walls)
    powers = dict(
        zip(system.places(name for name, _ in certificate.powers), (n for _, n in certificate.powers), strict=True)
    )
    require(powers.keys() <= walls.keys(), "plane")
    _check_walls(limit, [at for at, power in powers.items() if power < 0], list(walls))
    B = math.prod((walls[at] ** power for at, power in powers.items()), start=system.ring.one)
    pieces = system.pieces_in(inside)
    divergences = [
        sum((derivative(B * part.reduced(piece.rates[at]), at) for at in kept), system.ring.zero)
        for piece, part in pieces
    ]
    require(all(part.is_defined(piece.rates[at]) for piece, part in pieces for at in kept), "defined")
    require(
        any(
            all(part.is_positive(x * side) for x, (_, part) in zip(divergences, pieces, strict=True))
            for side in (-1, 1)
        ),
        "divergence",
    )
    function = sympy.Mul(*(name**power for name, power in certificate.powers))
    formulas = [Formula(sympy.Symbol(system.letter("BDGH"), positive=True), "=", function)]
    formulas += [
        Formula(None, "=", system.expression(x), False, piece.guards)
        for x, (piece, _) in zip(divergences, pieces, strict=True)
    ]
    limit.steps.append(Step("dulac", tuple(formulas), certificate.kept))
    return function


def _check_walls(limit: LimitSet, singular: list[int], walls: list[int]) -> None:
    """No cycle touches a wall on which B is infinite: the wall is invariant, or every run crosses it one way."""
    system = limit.system

    def rates_on(wall: int, region: Region) -> list[tuple[Ratio, Region]]:
        pieces = system.pieces_in(system.emptied(region, [wall]))
        return [(part.reduced(piece.rates[wall]), part) for piece, part in pieces]

    invariant = [wall for wall in walls if not any(rate for rate, _ in rates_on(wall, limit.region))]
    region = system.occupied(limit.region, invariant)
    for wall in set(singular) - set(invariant):
        require(all(part.is_positive(rate) for rate, part in rates_on(wall, region)), "inward", system.names[wall])


def check_poincare_bendixson(limit: LimitSet, certificate: Dulac) -> Expr | None:
    """A limit set inside the region, where no orbit closes, is the one equilibrium there (Thieme, 1992)."""
    function = check_dulac(limit, certificate)
    check_unique(limit, limit.system.places(certificate.kept), certificate.dfe)
    limit.steps.append(Step("poincare_bendixson"))
    return function

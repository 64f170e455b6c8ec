"""Systems that come down to two compartments: no cycles, and then convergence."""

import math

import sympy
from sympy import Expr

from ..algebra import Ratio, coefficients
from ._disease_free import check_persistent
from ._limit_set import LimitSet
from ._records import Dulac, Formula, Step, require
from ._region import Region
from ._ring import derivative


def check_dulac(limit: LimitSet, certificate: Dulac) -> Expr | None:
    """The divergence of B f has one sign on a convex region, so by Green's theorem no orbit closes there."""
    system, kept = limit.system, limit.system.places(certificate.kept)
    limit.check_followers(kept)
    require(len(kept) <= 2, "plane")
    require(system.is_continuous(), "continuous")
    if len(kept) == 1:
        limit.steps.append(Step("line", names=certificate.kept))
        return None
    walls = {at: limit.region.reduced(system.ring.variable(at)) for at in [*kept, *limit.pivots]}
    walls = {
        at: wall for at, wall in walls.items() if system.states_in(wall) and set(system.states_in(wall)) <= set(kept)
    }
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
    system, kept = limit.system, limit.system.places(certificate.kept)
    function = check_dulac(limit, certificate)
    walls = [
        at
        for at in [*kept, *limit.pivots]
        if set(system.states_in(limit.region.reduced(system.ring.variable(at)))) <= set(kept)
    ]
    boundary = check_persistent(limit, certificate.dfe, [system.ring.variable(at) for at in walls])
    require(len(limit.infected) == 1 and limit.infected[0] in kept and not boundary.logistic, "unique")
    (infected,), rates = limit.infected, limit.rates()
    region = limit.region.given(boundary.growth[0][0], strict=True)
    inside = system.occupied(region, walls)
    equations = [(rates[at] / system.ring.variable(at)).top for at in kept]
    for other in set(kept) - {infected}:
        linear = [
            e for e in equations if e.degrees()[other] == 1 and inside.is_nonzero(Ratio(coefficients(e, other)[1]))
        ]
        require(linear, "unique")
        rest, slope = coefficients(linear[0], other)
        equations = [Ratio(e).at({other: Ratio(-rest, slope)}).top for e in equations if e is not linear[0]]
    require(not equations[0].is_zero(), "unique")
    factors = [Ratio(factor) for factor, _ in equations[0].factor()[1] if not inside.is_nonzero(Ratio(factor))]
    poly = math.prod(factors, start=system.ring.one)
    require(_has_one_sign_change(list(map(Ratio, coefficients(poly.top, infected))), region), "unique")
    parts = (
        system.expression(Ratio(c)) * system.names[infected] ** n
        for n, c in enumerate(coefficients(poly.top, infected))
    )
    limit.steps += [Step("unique", (Formula(sympy.Add(*parts), "=", sympy.S.Zero),)), Step("poincare_bendixson")]
    return function


def _has_one_sign_change(parts: list[Ratio], region: Region) -> bool:
    """At most one, whatever the sign of one coefficient. So there is at most one positive root (Descartes)."""
    return any(map(region.is_nonzero, parts)) and any(
        all(region.is_nonnegative(part * (side if at < turn else -side)) for at, part in enumerate(parts) if at != turn)
        for side in (1, -1)
        for turn in range(len(parts))
    )

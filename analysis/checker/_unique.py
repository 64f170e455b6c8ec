"""Runs end inside the ranges, where there is one equilibrium."""

import math
from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from ..algebra import Poly, Ratio, coefficients, factorised
from ._disease_free import check_persistent
from ._limit_set import LimitSet, threshold_minors
from ._records import Formula, Step, require
from ._region import Region


def check_unique(limit: LimitSet, kept: Sequence[int], dfe: Mapping[Symbol, Expr] | None) -> None:
    """All but one compartment are eliminated by equations that are linear in them. Descartes' rule does the rest."""
    system, walls = limit.system, limit.walls(kept)
    boundary = check_persistent(limit, dfe, [system.ring.variable(at) for at in walls])
    require(set(limit.infected) <= set(kept) and not boundary.logistic, "unique")
    *first, last = threshold_minors(boundary.growth)
    region = limit.region.given(-last, strict=True) if all(map(limit.region.is_positive, first)) else limit.region
    inside, rates, unknown = system.occupied(region, walls), limit.rates(), limit.infected[-1]
    equations, others = [_essential(rates[at].top, inside) for at in kept], [at for at in kept if at != unknown]
    while others:
        linear: list[tuple[Poly, ...]] = [
            (e, at, *coefficients(e, at)) for e in equations for at in others if e.degrees()[at] == 1
        ]
        linear = [entry for entry in linear if inside.is_nonzero(Ratio(entry[3]))]
        require(linear, "unique")
        used, other, rest, slope = min(linear, key=lambda entry: (len(entry[3]), len(entry[2])))
        value = {other: Ratio(-rest, slope)}
        equations = [_essential(Ratio(e).at(value).top, inside) for e in equations if e is not used]
        others.remove(other)
    parts = list(map(Ratio, coefficients(equations[0], unknown)))
    require(_has_one_sign_change(parts, region), "unique")
    terms = (system.expression(part) * system.names[unknown] ** n for n, part in enumerate(parts))
    limit.steps.append(Step("unique", (Formula(sympy.Add(*terms), "=", sympy.S.Zero),)))


def _essential(poly: Poly, region: Region) -> Poly:
    """Without the factors that do not vanish there."""
    require(not poly.is_zero(), "unique")
    factors = (factor for factor, _ in factorised(poly)[1] if not region.is_nonzero(Ratio(factor)))
    return math.prod(factors, start=poly * 0 + 1)


def _has_one_sign_change(parts: list[Ratio], region: Region) -> bool:
    """At most one, whatever the sign of one coefficient. So there is at most one positive root."""
    return any(map(region.is_nonzero, parts)) and any(
        all(region.is_nonnegative(part * (side if at < turn else -side)) for at, part in enumerate(parts) if at != turn)
        for side in (1, -1)
        for turn in range(len(parts))
    )

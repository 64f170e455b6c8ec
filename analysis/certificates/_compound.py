"""The search for a norm in which the second compound matrix contracts, for an exposed and an infectious compartment.

Li and Muldowney (1995) divide the entries that infection couples by I, and the rest by E. Waning immunity adds a term
that a share of the first sum cancels. That share then needs a part of I beside E where I lasts longer than E.
"""

from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from ..algebra import Ratio
from ..checker import LimitSet, derivative, records


def compound_norms(
    limit: LimitSet, reduction: records.Reduction, kept: Sequence[int], dfe: Mapping[Symbol, Expr] | None
) -> Iterator[records.Compound]:
    system, region = limit.system, limit.region
    states, formulas = sorted(limit.walls(kept)), system.only_piece(region).formulas
    names, totals = (
        system.named(states),
        [(total.form, total.value) for total in reduction.conserved + reduction.limits],
    )
    rates = [system.ratio(formulas[name].subs(totals)) for name in names]
    slopes = {
        (x, y): region.reduced(derivative(rate, at))
        for x, rate in zip(names, rates, strict=True)
        for y, at in zip(names, states, strict=True)
    }
    matrix = tuple(tuple(system.expression(slopes[x, y]) for y in names) for x in names)
    infected = system.named(at for at in limit.infected if at in kept)
    for E, I in (infected, infected[::-1]) if len(infected) == 2 else ():
        onset = slopes[I, E]
        susceptible = [x for x in names if x not in infected and slopes[E, x]]
        if not (system.is_constant(onset) and region.is_positive(onset) and len(susceptible) == 1):
            continue
        coupled = [*susceptible, E]
        waning = sum((slopes[coupled[0], x] for x in names if x not in [*coupled, I]), system.ring.zero)
        if not system.is_constant(waning):
            continue

        def pair(
            share: Ratio, of_I: Ratio, E: Symbol = E, I: Symbol = I, coupled: list[Symbol] = coupled
        ) -> tuple[records.Seminorm, records.Seminorm]:
            rest = {x: system.expression(share) if x in coupled else sympy.S.One for x in names}
            return records.Seminorm(dict.fromkeys(coupled, sympy.S.One), I), records.Seminorm(
                rest, E + system.expression(of_I) * I
            )

        share, zero = waning / onset, system.ring.zero
        longer = slopes[I, I] - slopes[E, E]
        head = (reduction, system.named(kept), names, matrix)
        yield records.Compound(*head, (pair(share, zero),), None, dfe)
        if share and longer.constant is None and system.is_constant(longer):
            yield records.Compound(*head, (pair(share, share), pair(share, zero)), system.expression(longer), dfe)
        elif share:
            yield records.Compound(*head, (pair(share, share),), None, dfe)

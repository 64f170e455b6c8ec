"""The search for a Volterra function (Guo, Li and Shuai, 2006). The endemic state is never solved for.

Each infected compartment gets a function of its own, which takes in the susceptibles that feed it so that the terms of
incidence cancel. What is left couples these functions linearly, and the weights are the coupling's left null vector.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from sympy import Expr, Symbol

from ..algebra import Ratio, solve
from ..checker import Fluxes, LimitSet, Rejected, records
from ._terms import by_shape

_MOST_SOLVED = 6  # infected compartments whose weights are written out; beyond, the formulas fill pages

Terms = dict[Symbol, dict[records.Powers, Expr]]


def volterra_functions(limit: LimitSet, kept: Sequence[int]) -> Iterator[tuple[Terms, tuple[records.Part, ...]]]:
    """One function with explicit weights, and then its parts, whose weights Kirchhoff's theorem supplies."""
    system, formulas = limit.system, limit.system.only_piece(limit.region).formulas
    terms = {name: _monomials(limit, formulas[name]) for name in system.named(kept)}
    heads = [name for name in system.named(limit.infected) if name in terms]
    parts = [_weights(limit, terms, head, heads) for head in heads]

    def written(weights: Mapping[Symbol, Ratio]) -> dict[Symbol, Expr]:
        return {name: system.expression(weights[name]) for name in terms if weights.get(name)}

    if len(heads) <= _MOST_SOLVED:
        with suppress(ZeroDivisionError):
            yield terms, (records.Part(written(_combined(limit, terms, heads, parts))),)
    if len(heads) > 1:
        yield terms, tuple(records.Part(written(weights), head) for weights, head in zip(parts, heads, strict=True))


def _monomials(limit: LimitSet, formula: Expr) -> dict[records.Powers, Expr]:
    """A denominator in one compartment x makes a saturating function, x over that denominator."""
    system, found = limit.system, defaultdict[records.Powers, Ratio](lambda: limit.system.ring.zero)
    for shape, coefficient in by_shape(formula, system.problem.rates).items():
        ratio, bases = limit.region.reduced(system.ratio(shape)), []
        if below := system.states_in(Ratio(ratio.bottom)):
            if len(below) > 1:
                raise Rejected("terms", shape)
            saturating = system.ring.variable(below[0]) / Ratio(ratio.bottom)
            ratio, bases = ratio / saturating, [(system.expression(saturating), 1)]
        for powers, number in ratio.top.terms():
            monomial = [(name, int(power)) for name, power in zip(system.names, powers, strict=False) if power]
            rest = system.ring.context.from_dict({(0,) * len(system.names) + powers[len(system.names) :]: number})
            found[(*monomial, *bases)] += Ratio(rest, ratio.bottom) * system.ratio(coefficient)
    return {powers: system.expression(coefficient) for powers, coefficient in found.items() if coefficient}


def _weights(limit: LimitSet, terms: Terms, head: Symbol, heads: Sequence[Symbol]) -> dict[Symbol, Ratio]:
    system, weights = limit.system, {head: limit.system.ring.one}
    others = [name for name in terms if name not in heads]
    for powers, gain in terms[head].items():
        for name in others:
            if name not in weights and (name, 1) in powers and len(powers) > 1 and powers in terms[name]:
                weights[name] = system.ratio(-gain / terms[name][powers])
    waiting = [name for name in others if name in weights]
    for fed in waiting:  # the uninfected that only pass through count as much as those whom they become
        for name in others:
            if name not in weights and ((name, 1),) in terms[fed]:
                weights[name] = weights[fed]
                waiting.append(name)
    return weights


def _combined(
    limit: LimitSet, terms: Terms, heads: Sequence[Symbol], parts: list[dict[Symbol, Ratio]]
) -> dict[Symbol, Ratio]:
    ring, fluxes = limit.system.ring, Fluxes(limit, terms)
    multiples = [fluxes.multiples(weights) for weights in parts]
    columns = [[row.get(frozenset({(head, 1)}), (ring.zero,) * 2)[1] for row in multiples] for head in heads[1:]]
    shares = solve([column[1:] for column in columns], [[-column[0]] for column in columns]) if columns else []
    total: dict[Symbol, Ratio] = defaultdict(lambda: ring.zero)
    for weights, (share,) in zip(parts, [[ring.one], *shares], strict=True):
        for name, weight in weights.items():
            total[name] += share * weight
    first = total[next(iter(terms))]
    return {name: weight / first for name, weight in total.items()}

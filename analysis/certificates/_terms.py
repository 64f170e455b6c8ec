"""A rate as a sum of terms, and the groups of compartments between which such terms move people."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator

import sympy
from sympy import Expr, Symbol
from sympy.utilities.iterables import connected_components

from ..algebra import Ratio
from ..checker import System, accumulators


def summands(expression: Expr) -> Iterator[Expr]:
    """With products multiplied out. Unlike SymPy's `expand`, it leaves denominators as they are."""
    if expression.is_Add:
        for term in expression.args:
            yield from summands(term)
    elif expression.is_Mul or (expression.is_Pow and expression.exp == 2):
        factors = expression.args if expression.is_Mul else [expression.base] * 2
        yield from itertools.starmap(sympy.Mul, itertools.product(*map(summands, factors)))
    else:
        yield expression


def by_shape(expression: Expr, states: Collection[Symbol]) -> dict[Expr, Expr]:
    """The coefficient of each function of the states."""
    found: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in summands(expression):
        moving = [factor for factor in sympy.Mul.make_args(term) if not factor.free_symbols.isdisjoint(states)]
        found[sympy.Mul(*moving)] += sympy.Mul(
            *(factor for factor in sympy.Mul.make_args(term) if factor not in moving)
        )
    return {shape: coefficient for shape, coefficient in found.items() if coefficient != 0}


def groups(system: System) -> list[list[int]]:
    """Hosts, vectors, a reservoir: what one compartment of a group loses, another gains."""
    idle = accumulators(system)
    states = [at for at in system.states if at not in idle]
    gains, losses = defaultdict[Expr, list[int]](list), defaultdict[Expr, list[int]](list)
    for at in states:
        for term in summands(system.problem.rates[system.names[at]]):
            number, rest = term.as_coeff_Mul()
            (gains if number > 0 else losses)[rest].append(at)
    edges = [pair for term in gains for pair in itertools.product(gains[term], losses[term])]
    return sorted(map(sorted, connected_components((states, edges))))


def total_of(system: System, states: Collection[int]) -> Expr:
    return sympy.Add(*system.named(states))


def positive_part(system: System, ratio: Ratio) -> Ratio:
    """Something that is at least `ratio`, and at least 0."""
    if system.region.is_nonnegative(ratio):
        return ratio
    terms = {powers: number for powers, number in ratio.top.terms() if number > 0}
    return (
        system.ring.zero
        if system.region.is_nonnegative(-ratio)
        else Ratio(system.ring.context.from_dict(terms), ratio.bottom)
    )

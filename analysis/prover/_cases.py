"""Simplify a formula by solving its equations and inequalities for variables that occur linearly.

Epidemic models are linear in most of their names, so this does much of a proof before z3 is asked.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..algebra import coefficients
from ._logic import (
    ANY,
    FALSE,
    NEGATIVE,
    POSITIVE,
    TRUE,
    ZERO,
    Formula,
    Junction,
    Sign,
    all_of,
    atoms,
    conjuncts,
    map_atoms,
)
from ._reason import OutOfReachError
from ._ring import Quotient, Ring

_MOST_CASES = 400  # each one is a question for z3


@dataclass(frozen=True)
class Solved:
    """The solutions of `formula`, each giving one of the original formula when `values` are computed from it."""

    formula: Formula
    values: Mapping[int, Quotient] = field(default_factory=dict)

    def given(self, condition: Formula) -> "Solved":
        return Solved(self.formula & condition, self.values)

    def replace(self, ring: Ring, variable: int, value: Quotient) -> "Solved":
        change = {variable: value}
        formula = ring.substitute(self.formula, change) & value.has(ring.signs[variable])
        try:
            return Solved(formula, change | {known: old.at(change) for known, old in self.values.items()})
        except ZeroDivisionError:  # the formula says that earlier denominators are not zero
            return Solved(FALSE)


def assuming(ring: Ring, facts: Sequence[Sign], formula: Formula) -> Formula:
    """The formula without the signs that the facts settle."""
    known = {fact.factor: fact.signs for fact in facts}
    signs = list(ring.signs)
    for fact in facts:
        if len(fact.factor.polynomial) == 1:
            signs[next(iter(fact.factor.degrees))] &= fact.signs

    def change(atom: Sign) -> Formula:
        possible = known.get(atom.factor, ANY) & atom.factor.possible
        if any(signs[variable] != ring.signs[variable] for variable in atom.factor.degrees):
            possible &= ring.evident_signs(atom.factor, signs)
        return FALSE if not possible & atom.signs else atom if possible & ~atom.signs else TRUE

    return map_atoms(formula, change)


def facts_of(formula: Formula) -> list[Sign]:
    return [part for part in conjuncts(formula) if isinstance(part, Sign)]


def propagate(ring: Ring, formula: Formula) -> Formula:
    """Use what a formula states outright to simplify the rest of it."""
    while formula is not FALSE:
        facts = facts_of(formula)
        simple = [fact for fact in facts if len(fact.factor.polynomial) == 1]
        simpler = all_of(
            part if part in simple else assuming(ring, simple if isinstance(part, Sign) else facts, part)
            for part in conjuncts(formula)
        )
        if conjuncts(simpler) == conjuncts(formula):
            break
        formula = simpler
    return formula


def _linear(ring: Ring, fact: Sign, candidates: Sequence[int]) -> Iterator[tuple[int, Quotient, Quotient]]:
    """Each variable x for which the fact's polynomial is `slope*x + rest`."""
    for variable in candidates:
        if fact.factor.degrees.get(variable) == 1:
            rest, slope = coefficients(fact.factor.polynomial, variable)
            yield variable, ring.ratio(slope), ring.ratio(rest)


def eliminate(ring: Ring, formula: Formula, unknowns: Sequence[int]) -> Iterator[Solved]:
    """Cases that share no solution and together have them all, with as many unknowns solved for as can be."""
    waiting = [Solved(formula)]
    for _ in range(_MOST_CASES):
        if not waiting:
            return
        case = waiting.pop()
        case = Solved(propagate(ring, case.formula), case.values)
        if case.formula is not FALSE:
            if smaller := _split_product(case, unknowns) or _solve_equation(ring, case, unknowns):
                waiting += reversed(smaller)
            else:
                yield case
    raise OutOfReachError("too_many_solutions")


def _split_product(case: Solved, unknowns: Sequence[int]) -> list[Solved]:
    """Where a product is zero, its first factor is zero or is not."""
    for part in conjuncts(case.formula):
        if isinstance(part, Junction):
            zeros = [atom for atom in part.parts if isinstance(atom, Sign) and atom.signs == ZERO]
            useful = [zero for zero in zeros if not zero.factor.degrees.keys().isdisjoint(unknowns)]
            if useful and len(zeros) == len(part.parts):
                first = min(useful, key=lambda zero: len(zero.factor.polynomial))
                return [case.given(first), case.given(~first)]
    return []


def _solve_equation(ring: Ring, case: Solved, unknowns: Sequence[int]) -> list[Solved]:
    """Take the solution that needs no further case, has an evident sign, and is shortest, in that order."""
    facts = facts_of(case.formula)
    options: list[tuple[tuple[int, ...], Sign, int, Quotient, Formula, Quotient]] = []
    for fact in facts:
        for variable, slope, rest in _linear(ring, fact, unknowns) if fact.signs == ZERO else ():
            flat, value = assuming(ring, facts, slope.has(ZERO)), -rest / slope
            in_doubt = assuming(ring, facts, value.has(ring.signs[variable])) is not TRUE
            cost = (bool(rest), flat is not FALSE, in_doubt, len(value.top) + len(value.bottom), len(options))
            options.append((cost, fact, variable, value, flat, rest))
    if not options:
        return []
    _, fact, variable, value, flat, rest = min(options, key=lambda option: option[0])
    others = Solved(all_of(part for part in conjuncts(case.formula) if part != fact), case.values)
    return [others.given(~flat).replace(ring, variable, value), others.given(flat & rest.has(ZERO))]


def slacken(ring: Ring, case: Solved, depth: int = 10, splits: int = 4) -> Iterator[Solved]:
    """Absorb inequalities in new meanings of the variables: `x > b` by `x = b + y`, `x < b` by `x = b*y/(1 + y)`.

    With R0 > 1 absorbed in this way, a Hurwitz determinant often has only positive coefficients.
    """
    case = Solved(propagate(ring, case.formula), case.values)
    if case.formula is FALSE:
        return
    facts, best, least = facts_of(case.formula), None, _weight(case.formula)
    for fact in facts if depth else ():
        if fact.signs & ZERO and not splits:
            continue
        for change in _absorbing(ring, fact, facts):
            changed = case.given(fact.factor.has(~ZERO)).replace(ring, *change)
            if (weight := _weight(propagate(ring, changed.formula))) < least:
                best, least = (fact, changed), weight
    if best is None:
        yield case
        return
    fact, changed = best
    splits -= bool(fact.signs & ZERO)
    yield from slacken(ring, changed, depth - 1, splits)
    if fact.signs & ZERO:
        for edge in eliminate(ring, case.formula & fact.factor.has(ZERO), range(len(ring.signs))):
            values = dict(edge.values) | {known: old.at(edge.values) for known, old in case.values.items()}
            yield from slacken(ring, Solved(edge.formula, values), depth - 1, splits)


def _absorbing(ring: Ring, fact: Sign, facts: Sequence[Sign]) -> Iterator[tuple[int, Quotient]]:
    side = fact.signs & ~ZERO
    if side not in (NEGATIVE, POSITIVE):
        return
    unsigned = [variable for variable in fact.factor.degrees if not ring.signs[variable] & NEGATIVE]
    for variable, slope, rest in _linear(ring, fact, unsigned):
        bound, new = -rest / slope, ring[variable]
        if rest and assuming(ring, facts, bound.has(">=")) is TRUE:
            if assuming(ring, facts, slope.has(side)) is TRUE:
                yield variable, bound + new
            elif assuming(ring, facts, (-slope).has(side) & bound.has(">")) is TRUE:
                yield variable, bound * new / (new + 1)


def _weight(formula: Formula) -> tuple[int, int]:
    """How hard a formula looks: the number of polynomials whose sign is not evident, then their terms."""
    factors = {atom.factor for atom in atoms(formula) if atom.factor.possible == ANY}
    return (-1, 0) if formula is FALSE else (len(factors), sum(len(factor.polynomial) for factor in factors))

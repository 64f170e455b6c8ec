"""How many solutions a formula has in one unknown, as conditions on the other variables."""

from dataclasses import dataclass
from itertools import product

from ..algebra import coefficients
from ._cases import assuming, facts_of
from ._logic import (
    FALSE,
    NEGATIVE,
    POSITIVE,
    TRUE,
    ZERO,
    Formula,
    Sign,
    all_of,
    any_of,
    at_least,
    conjuncts,
    map_atoms,
    mirrored,
    variables,
)
from ._ring import Quotient, Ring


@dataclass(frozen=True)
class Tally:
    """There is a solution for each `certain` condition that is met, and at most one for each `possible` one."""

    certain: tuple[Formula, ...] = ()
    possible: tuple[Formula, ...] = ()
    unknown: Formula = FALSE
    """Where neither bound can be trusted, as for a continuum."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.certain + other.certain, self.possible + other.possible, self.unknown | other.unknown)

    @property
    def exact(self) -> bool:
        return self.certain == self.possible

    def allows(self) -> list[Formula]:
        """Item k says that the bounds allow exactly k solutions."""
        low, high = at_least(self.certain), at_least(self.possible)
        return [high[k] & ~low[min(k + 1, len(low) - 1)] for k in range(len(self.possible) + 1)]


def _exactly(*conditions: Formula, unknown: Formula = FALSE) -> Tally:
    kept = tuple(condition for condition in conditions if condition is not FALSE)
    return Tally(kept, kept, unknown)


def tally(ring: Ring, formula: Formula, unknowns: set[int], by_signs: bool) -> Tally:
    """`by_signs` takes mere bounds for a quadratic too: they are far shorter than its exact count."""
    if not unknowns:
        return _exactly(formula)
    outer = all_of(part for part in conjuncts(formula) if unknowns.isdisjoint(variables(part)))
    x = min(unknowns)
    equations = [fact for fact in facts_of(formula) if fact.signs == ZERO and x in fact.factor.degrees]
    if len(unknowns) > 1 or not equations:
        return Tally(unknown=outer)
    equation = min(equations, key=lambda fact: fact.factor.degrees[x])
    polynomial = [ring.ratio(each) for each in coefficients(equation.factor.polynomial, x)]
    others = all_of(part for part in conjuncts(formula) if part != equation)
    if len(polynomial) <= 3 - by_signs:
        return _quadratic(ring, others, x, polynomial, outer)
    return _descartes(ring, others, x, polynomial, outer) or Tally(unknown=outer)


def _quadratic(ring: Ring, others: Formula, x: int, polynomial: list[Quotient], outer: Formula) -> Tally:
    """Virtual substitution (Weispfenning): the signs at `middle + step*sqrt(discriminant)`, without the root."""
    c, b, a = (*polynomial, ring.zero)[:3]

    def at(value: Quotient) -> Formula:
        return ring.substitute(others, {x: value}) & value.has(ring.signs[x])

    linear = a.has("==") & b.has("!=")
    found = _exactly(
        FALSE if linear is FALSE else linear & at(-c / b), unknown=outer & a.has("==") & b.has("==") & c.has("==")
    )
    if not a:
        return found
    discriminant, middle = b * b - a * c * 4, -b / (a * 2)

    def at_root(step: Quotient) -> Formula:
        def change(atom: Sign) -> Formula:
            if x not in atom.factor.degrees:
                return atom
            u = v = ring.zero
            for coefficient in reversed(coefficients(atom.factor.polynomial, x)):
                u, v = u * middle + v * step * discriminant + ring.ratio(coefficient), u * step + v * middle
            return _surd_has(u, v, discriminant, atom.signs)

        return map_atoms(others, change) & _surd_has(middle, step, discriminant, ring.signs[x])

    two, one = a.has("!=") & discriminant.has(">"), a.has("!=") & discriminant.has("==")
    return found + _exactly(one & at(middle), *(two & at_root(ring.number(side) / (a * 2)) for side in (-1, 1)))


def _surd_has(u: Quotient, v: Quotient, radicand: Quotient, signs: int) -> Formula:
    """The sign of `u + v*sqrt(radicand)`, for a positive radicand."""
    norm = u * u - v * v * radicand
    positive, negative = (
        (u.has(side) & (norm.has(">") | v.has(side))) | (v.has(side) & norm.has("<")) for side in (POSITIVE, NEGATIVE)
    )
    cases = {POSITIVE: positive, NEGATIVE: negative, ZERO: norm.has("==") & (u * v).has("<=")}
    return any_of(case for sign, case in cases.items() if signs & sign)


_End = tuple[Quotient, bool]  # of an interval, and whether it belongs to it


def _ends(ring: Ring, others: Formula, x: int) -> tuple[list[_End], list[_End], bool]:
    """The lower and upper bounds that a formula puts on x, and whether it says no more about x."""
    lows, highs = [] if ring.signs[x] & NEGATIVE else [(ring.zero, bool(ring.signs[x] & ZERO))], []
    only_ends = True
    for part in (part for part in conjuncts(others) if x in variables(part)):
        if not isinstance(part, Sign) or part.factor.degrees[x] > 1 or part.signs & ~ZERO not in (POSITIVE, NEGATIVE):
            only_ends = False
            continue
        rest, slope = map(ring.ratio, coefficients(part.factor.polynomial, x))
        end = (-rest / slope, bool(part.signs & ZERO))
        if assuming(ring, facts_of(others), slope.has(part.signs & ~ZERO)) is TRUE:
            lows.append(end)
        elif assuming(ring, facts_of(others), slope.has(mirrored(part.signs & ~ZERO))) is TRUE:
            highs.append(end)
        else:
            only_ends = False
    return lows, highs, only_ends


def _descartes(ring: Ring, others: Formula, x: int, polynomial: list[Quotient], outer: Formula) -> Tally | None:
    """Bounds from Descartes' rule. A condition that does more than keep x between two ends leaves no lower one."""
    lows, highs, only_ends = _ends(ring, others, x)
    if not lows:
        return None
    degree = len(polynomial) - 1
    odd, unknown, changes = FALSE, FALSE, [FALSE] * degree
    tops: list[tuple[Quotient | None, bool]] = [*highs] or [(None, False)]
    for (low, low_closed), (high, high_closed) in product(lows, tops):
        tightest = outer & all_of((low - other).has(">=") for other, _ in lows)
        if high is not None:
            tightest &= (high - low).has(">=") & all_of((high - other).has("<=") for other, _ in highs)
        moved = _on_interval(ring, polynomial, low, high)
        on_end = (moved[0].has("==") if low_closed else FALSE) | (moved[-1].has("==") if high_closed else FALSE)
        unknown |= tightest & (on_end | all_of(each.has("==") for each in moved))
        counts = at_least(_sign_changes(moved))
        odd |= tightest & any_of(counts[k] & ~counts[k + 1] for k in range(1, degree + 1, 2))
        changes = [earlier | (tightest & counts[k + 1]) for k, earlier in enumerate(changes)]
    return Tally((odd,) if only_ends else (), tuple(changes), unknown)


def _on_interval(ring: Ring, polynomial: list[Quotient], low: Quotient, high: Quotient | None) -> list[Quotient]:
    """The Möbius transform, whose positive roots y are the given one's `(low + high*y)/(1 + y)`, or `low + y`."""

    def times(factor: list[Quotient], constant: Quotient, slope: Quotient) -> list[Quotient]:
        return [a * constant + b * slope for a, b in zip([*factor, ring.zero], [ring.zero, *factor], strict=True)]

    result, power = [polynomial[-1]], [ring.one]
    for coefficient in reversed(polynomial[:-1]):
        power = times(power, ring.one, ring.zero if high is None else ring.one)
        result = times(result, low, ring.one if high is None else high)
        result = [term + coefficient * weight for term, weight in zip(result, power, strict=True)]
    return result


def _sign_changes(polynomial: list[Quotient]) -> list[Formula]:
    """For each coefficient after the first, that its sign is opposite to the last one that is not zero."""
    changes = []
    above, below = polynomial[0].has(">"), polynomial[0].has("<")
    for each in polynomial[1:]:
        changes.append((above & each.has("<")) | (below & each.has(">")))
        above, below = each.has(">") | (above & each.has("==")), each.has("<") | (below & each.has("=="))
    return changes

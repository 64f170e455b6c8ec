"""A set given by polynomial inequalities, and the sign test on it. Every proof rests on this test.

A polynomial is not negative if none of its terms is. Otherwise it is factored, or expanded between two bounds of one
variable in Bernstein's basis (from one bound, in Taylor's), and the test is applied to the parts. It may fail to see
a sign that is there, and never sees one that is not.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ..algebra import Poly, Ratio, coefficients, factorised, variables
from ._records import require

UNKNOWN, NONNEGATIVE, POSITIVE = range(3)
_MOST_EXPANSIONS = 60  # in one test; those that succeed need a handful
_GLANCE = 4  # expansions to see that a part is empty, which it seldom is
_MOST_TERMS = 4000  # of a polynomial that is expanded
_TRIED = 2  # of the most promising expansions of one polynomial


@dataclass(frozen=True)
class Fact:
    """poly > 0, or poly >= 0"""

    poly: Poly
    strict: bool
    is_range: bool = False  # of a parameter: there are many, and few matter

    @cached_property
    def degrees(self) -> dict[int, int]:
        return {variable: int(degree) for variable, degree in enumerate(self.poly.degrees()) if degree > 0}


class _Bound(NamedTuple):
    """slope*v + rest is a fact about the variable v, and the sign of the slope is plain."""

    slope: Poly
    rest: Poly
    fact: Fact


@dataclass(frozen=True)
class Region:
    moving: frozenset[int] = frozenset()
    """The variables that change along a run. A fact that holds one of them bounds no other."""
    nonnegative: frozenset[int] = frozenset()
    positive: frozenset[int] = frozenset()
    facts: tuple[Fact, ...] = ()
    nonzero: tuple[Poly, ...] = ()
    """The factors of the model's denominators: it has no value where one vanishes."""
    solved: tuple[tuple[int, Ratio], ...] = ()
    """Variables that equations have fixed, in the order of their replacement."""
    is_empty: bool = False
    _left: list[int] = field(default_factory=lambda: [0], compare=False)

    def reduced(self, ratio: Ratio) -> Ratio:
        held = ratio.variables if self.solved else set()
        for variable, value in self.solved:
            if variable in held:
                ratio = ratio.at({variable: value})
                held = ratio.variables
        return ratio

    def given(self, ratio: Ratio, strict: bool = False, is_range: bool = False) -> Region:
        """The part where `ratio` is positive, or not negative; or a larger set, where that cannot be written down."""
        ratio = self.reduced(ratio)
        side = self._sign(ratio.bottom)
        if self.is_empty or not side:
            return self
        poly = ratio.top * side
        if not is_range and self._has(Ratio(-poly), NONNEGATIVE if strict else POSITIVE, _GLANCE):
            return replace(self, is_empty=True)
        known, is_term = frozenset(variables(poly)), len(poly) == 1 and poly.leading_coefficient() > 0
        if is_term and (poly.total_degree() == 1 or known <= self.nonnegative):
            return replace(
                self, nonnegative=self.nonnegative | known, positive=self.positive | known if strict else self.positive
            )
        return self if poly.is_constant() else replace(self, facts=(*self.facts, Fact(poly, strict, is_range)))

    def where_zero(self, ratio: Ratio, among: list[int]) -> Region:
        """The part where `ratio` vanishes. It must be linear in one of the variables `among`."""
        poly = self.reduced(ratio).top
        if self.is_empty or poly.is_zero():
            return self
        if any(self._has(Ratio(poly * side), POSITIVE, _GLANCE) for side in (1, -1)):
            return replace(self, is_empty=True)
        degrees = poly.degrees()
        linear = [(v, *coefficients(poly, v)) for v in among if degrees[v] == 1]
        linear = [entry for entry in linear if self._sign(entry[2])]
        require(linear, "linear")
        variable, rest, slope = linear[0]
        value = {variable: Ratio(-rest, slope)}
        changed = [fact for fact in self.facts if variable in fact.degrees]
        if variable in self.nonnegative:
            changed.append(Fact(poly.context().gen(variable), variable in self.positive))
        denominators = [Ratio(factor).at(value).top for factor in self.nonzero]
        region = replace(
            self,
            facts=tuple(fact for fact in self.facts if variable not in fact.degrees),
            nonzero=tuple(factor for denominator in denominators for factor, _ in factorised(denominator)[1]),
            solved=(*self.solved, *value.items()),
        )
        for fact in changed:
            region = region.given(Ratio(fact.poly), fact.strict)
        return region

    def is_positive(self, ratio: Ratio) -> bool:
        return self.is_empty or self._has(self.reduced(ratio), POSITIVE)

    def is_nonnegative(self, ratio: Ratio) -> bool:
        return self.is_empty or self._has(self.reduced(ratio), NONNEGATIVE)

    def is_nonzero(self, ratio: Ratio) -> bool:
        return self.is_positive(ratio) or self.is_positive(-ratio)

    def is_defined(self, ratio: Ratio) -> bool:
        return self.is_nonzero(Ratio(self.reduced(ratio).bottom))

    def _has(self, ratio: Ratio, wanted: int, expansions: int = _MOST_EXPANSIONS) -> bool:
        if not (side := self._sign(ratio.bottom)):
            return False
        self._left[0] = expansions
        return self._at_least(ratio.top * side, wanted, self.facts)

    def _sign(self, poly: Poly) -> int:
        """1 or -1 if it has that sign throughout, or else 0."""
        if poly.is_one():
            return 1
        for side in sorted((1, -1), key=lambda side: self._doubtful(poly * side)):
            self._left[0] = _MOST_EXPANSIONS
            if self._at_least(poly * side, POSITIVE, self.facts):
                return side
        return 0

    def _at_least(self, poly: Poly, wanted: int, facts: tuple[Fact, ...]) -> bool:
        if self._plain(poly) >= wanted:
            return True
        if poly.is_constant() or len(poly) > _MOST_TERMS:
            return False
        number, factors = factorised(poly)
        for factor, power in factors:
            needed = NONNEGATIVE if factor in self.nonzero else wanted
            if power % 2 == 0 and needed == NONNEGATIVE:
                continue
            sides = sorted((1, -1), key=lambda side: self._doubtful(factor * side))
            if len(factors) == 1 and power == 1:
                sides = [1 if number > 0 else -1]
            side = next((side for side in sides if self._expands(factor * side, needed, facts)), 0)
            number *= side**power
            if not side:
                return False
        return bool(number > 0)

    def _plain(self, poly: Poly) -> int:
        """What the signs of the terms alone show."""
        if self._doubtful(poly):
            return UNKNOWN
        may_vanish = {variable: 0 for variable in variables(poly) if variable not in self.positive}
        return NONNEGATIVE if (poly.subs(may_vanish) if may_vanish else poly).is_zero() else POSITIVE

    def _doubtful(self, poly: Poly) -> int:
        """How many terms may be negative."""
        if unsigned := [variable for variable in variables(poly) if variable not in self.nonnegative]:
            return sum(number < 0 or any(powers[v] % 2 for v in unsigned) for powers, number in poly.terms())
        return sum(number < 0 for number in poly.coeffs())

    def _expands(self, poly: Poly, wanted: int, facts: tuple[Fact, ...]) -> bool:
        if self._plain(poly) >= wanted:
            return True
        if self._left[0] <= 0:
            return False
        self._left[0] -= 1
        for variable, low, high, parts in self._promising(poly, facts):
            rest = [fact for fact in facts if variable not in fact.degrees]
            for below, above in self._bounds(poly, variable, facts):
                if below and above and self._doubtful(gap := below.slope * above.rest - above.slope * below.rest):
                    rest.append(Fact(gap, below.fact.strict or above.fact.strict))  # Fourier-Motzkin
            if self._all_at_least(parts, wanted, tuple(rest), low, high):
                return True
        return False

    def _promising(
        self, poly: Poly, facts: tuple[Fact, ...]
    ) -> Iterator[tuple[int, _Bound | None, _Bound | None, list[Poly]]]:
        """The expansions that leave the fewest doubtful terms. A parameter's range comes last, and must leave fewer."""
        pairs = [(v, *pair) for v in variables(poly) for pair in self._bounds(poly, v, facts)]
        for by_range in (False, True):
            options = []
            for variable, low, high in pairs:
                if any(bound.fact.is_range for bound in (low, high) if bound) == by_range:
                    parts = _expansion(poly, variable, low, high)
                    doubt = sum(map(self._doubtful, parts))
                    if not by_range or doubt < self._doubtful(poly):
                        options.append((doubt / max(sum(map(len, parts)), 1), (variable, low, high, parts)))
            yield from (option for _, option in sorted(options, key=lambda pair: pair[0])[: 1 if by_range else _TRIED])

    def _all_at_least(
        self, parts: list[Poly], wanted: int, facts: tuple[Fact, ...], low: _Bound | None, high: _Bound | None
    ) -> bool:
        """The first part is all that is left at the first bound, and the last part at the second."""
        if not all(self._at_least(part, NONNEGATIVE, facts) for part in parts):
            return False
        bounds = [bound for bound in (low, high) if bound]
        ends = [end for end, bound in zip((parts[0], parts[-1]), bounds, strict=False) if not bound.fact.strict]
        positive = (self._at_least(part, POSITIVE, facts) for part in ends or parts)
        return wanted == NONNEGATIVE or (all(positive) if ends else any(positive))

    def _bounds(
        self, poly: Poly, variable: int, facts: tuple[Fact, ...]
    ) -> Iterator[tuple[_Bound | None, _Bound | None]]:
        """Pairs of a lower and an upper bound, of which one may be missing."""
        lows: list[_Bound | None] = [None]
        highs: list[_Bound | None] = [None]
        for fact in facts:
            if fact.degrees.get(variable) == 1 and (variable in self.moving or self.moving.isdisjoint(fact.degrees)):
                rest, slope = coefficients(fact.poly, variable)
                for side, bounds in ((1, lows), (-1, highs)):
                    if self._plain(slope * side) == POSITIVE:
                        bounds.append(_Bound(slope, rest, fact))
        yield from (pair for pair in itertools.product(lows, highs) if pair[0] or pair[1])
        if variable in self.nonnegative:
            zero = _Bound(poly * 0 + 1, poly * 0, Fact(poly.context().gen(variable), variable in self.positive))
            yield from ((zero, high) for high in highs[1:])


def _expansion(poly: Poly, variable: int, low: _Bound | None, high: _Bound | None) -> list[Poly]:
    """The coefficients of a positive multiple of poly in y, where variable = (n0 + n1*y)/(d0 + d1*y) and y >= 0."""
    zero = poly * 0
    if low and high:
        top, bottom = (-low.rest, high.rest), (low.slope, -high.slope)
    elif low:
        top, bottom = (-low.rest, zero + 1), (low.slope, zero)
    else:
        assert high
        top, bottom = (high.rest, zero - 1), (-high.slope, zero)

    def times(parts: list[Poly], line: tuple[Poly, Poly]) -> list[Poly]:
        return [a * line[0] + b * line[1] for a, b in zip([*parts, zero], [zero, *parts], strict=True)]

    *lower, highest = coefficients(poly, variable)
    result, power = [highest], [zero + 1]
    for coefficient in reversed(lower):
        power = times(power, bottom)
        result = [a + coefficient * b for a, b in zip(times(result, top), power, strict=True)]
    return result

"""The checker's sign test, for polynomials too long for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import comb

from ..algebra import Poly, Ratio, coefficients, factorised
from ..checker import Region

_SHORT = 300  # terms: the checker's own search for expansions is quick up to here


@dataclass(frozen=True)
class Signs:
    region: Region
    shares: Mapping[int, tuple[Ratio, bool]]
    """Parameters from 0 to an end that the rates subtract them from, as in 1 - p; and whether that end is excluded."""

    def given(self, ratio: Ratio, strict: bool = False) -> "Signs":
        return replace(self, region=self.region.given(ratio, strict))

    def is_positive(self, ratio: Ratio) -> bool:
        return self.of(ratio) > 0

    def is_nonnegative(self, ratio: Ratio) -> bool:
        return not self.region.reduced(ratio) or self.of(ratio, strict=False) > 0

    def of(self, ratio: Ratio, strict: bool = True) -> int:
        """1 or -1 if it has that sign throughout, or else 0. Unless `strict`, it may vanish too."""
        ratio = self.region.reduced(ratio)
        return self._side(ratio.bottom, True) * self._side(ratio.top, strict) if ratio else 0

    def _side(self, poly: Poly, strict: bool) -> int:
        if _is_plain(poly) and self._has(poly, strict):
            return 1
        number, factors = factorised(poly)
        side = 1 if number > 0 else -1
        for factor, power in factors:
            if strict or power % 2:
                sides = (1, -1) if sum(c > 0 for c in factor.coeffs()) * 2 >= len(factor) else (-1, 1)
                side *= next((x**power for x in sides if self._has(factor * x, strict)), 0)
            if not side:
                return 0
        return side

    def _has(self, poly: Poly, strict: bool) -> bool:
        test = self.region.is_positive if strict else self.region.is_nonnegative
        if _is_plain(poly):
            return test(Ratio(poly))
        degrees = poly.degrees()
        if (share := next((at for at in self.shares if degrees[at] > 0), None)) is None:
            return test(Ratio(poly))
        parts = list(_bernstein(poly, share, self.shares[share][0].top))
        if all(part.is_zero() or self._has(part, False) for part in parts):
            ends = [parts[0]] * (share not in self.region.positive) + [parts[-1]] * (not self.shares[share][1])
            positive = (self._has(part, True) for part in ends or parts)
            if not strict or (all(positive) if ends else any(positive)):
                return True
        return len(poly) <= _SHORT and test(Ratio(poly))


def _is_plain(poly: Poly) -> bool:
    return all(number > 0 for number in poly.coeffs())


def _bernstein(poly: Poly, variable: int, end: Poly) -> Iterator[Poly]:
    """The coefficients in y of (1 + y)^n times the polynomial at end*y/(1 + y)."""
    parts = [part * end**power for power, part in enumerate(coefficients(poly, variable))]
    degree = len(parts) - 1
    return (sum(part * comb(degree - j, k - j) for j, part in enumerate(parts[: k + 1])) for k in range(degree + 1))

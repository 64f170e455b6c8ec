"""All solutions of a polynomial system, as disjoint triangular pieces (Wang's elimination method, with factoring).

Each step is an equivalence: a product is split into its factors, and an equation is used to remove a variable only
where its leading coefficient is not 0, while the other case becomes a branch of its own. So no solution is lost.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from ._polynomials import Poly, coefficients, factorised, plane_resultant, pseudo_remainder, variables

Product = list[Poly]  # an equation, as its distinct irreducible factors
Chain = tuple[tuple[int, Poly], ...]


class Unsolved(Exception):
    """Exact work cannot do this system. The message says why, as a clause."""


@dataclass(frozen=True)
class Piece:
    """Each equation of `chain` gives its variable from those of later ones; no member of `nonzero` vanishes."""

    chain: Chain = ()
    nonzero: tuple[Poly, ...] = ()

    def free(self, unknowns: int) -> list[int]:
        return sorted(set(range(unknowns)) - {variable for variable, _ in self.chain})


@dataclass(frozen=True)
class Elimination:
    """The first `unknowns` variables are solved for, `last` of them last; the others are generic parameters.

    With `crossings`, two curves in the last plane are met by their resultants, which is far quicker than a chain.
    `assume` is told each polynomial in the parameters alone that the result takes not to vanish.
    """

    unknowns: int
    not_negative: Collection[int] = ()
    last: int | None = None
    crossings: bool = False
    assume: Callable[[Poly], None] | None = None

    def pieces(self, equations: Iterable[Poly], nonzero: Iterable[Poly]) -> Iterator[Piece]:
        if piece := self._assuming(Piece(), nonzero):
            yield from self._solve(self._products(equations), piece, None)

    def _solve(self, products: list[Product], piece: Piece, focus: int | None) -> Iterator[Piece]:
        pruned = self._pruned(products, piece)
        if pruned is None:
            return
        if not pruned:
            yield piece
            return
        single = [product[0] for product in pruned if len(product) == 1]
        linear = [poly for poly in single if self._is_linear(poly)]
        if not linear and len(single) < len(pruned):
            yield from self._split(pruned, piece, focus)
            return
        poly, variable = self._pivot(linear, None) if linear else self._pivot(single, focus)
        if self.crossings and poly.degrees()[variable] > 1 and (crossed := self._crossed(single, piece)) is not None:
            yield from crossed
            return
        others = [product for product in pruned if product != [poly]]
        *lower, leading = coefficients(poly, variable)
        if assumed := self._assuming(piece, [leading]):
            yield from self._eliminate(poly, variable, others, assumed)
        if doubtful := [factor for factor in self._factors(leading) if self._may_vanish(factor, piece)]:
            rest = poly - leading * poly.context().gen(variable) ** len(lower)
            yield from self._solve([*others, doubtful, *self._products([rest])], piece, variable if lower[1:] else None)

    def _crossed(self, curves: list[Poly], piece: Piece) -> list[Piece] | None:
        """Distinct irreducible curves meet in finitely many points, each over a root of their resultant."""
        plane = piece.free(self.unknowns)
        if len(plane) != 2 or len(curves) < 2 or any(set(variables(curve)) - set(plane) for curve in curves):
            return None
        kept, across = sorted(plane, key=lambda variable: -max(curve.degrees()[variable] for curve in curves))
        one, *others = curves = sorted(curves, key=len)
        alone = [curve for curve in curves if variables(curve) == [kept]]
        resultants = alone or [plane_resultant(one, other, kept, across) for other in others[:2]]
        pieces = []
        for factor in self._factors(resultants[0].gcd(resultants[-1])):
            common = one
            for other in others:
                common = _common_part(common, other, across, factor)
            if common.degrees()[across] > 0:
                pieces.append(replace(piece, chain=(*piece.chain, (across, common), (kept, factor))))
        return pieces

    def _split(self, products: list[Product], piece: Piece, focus: int | None) -> Iterator[Piece]:
        chosen = min((product for product in products if len(product) > 1), key=lambda product: sum(map(len, product)))
        others = [product for product in products if product is not chosen]
        for factor in sorted(chosen, key=len):
            yield from self._solve([*others, [factor]], piece, focus)
            piece = replace(piece, nonzero=(*piece.nonzero, factor))

    def _eliminate(self, poly: Poly, variable: int, others: list[Product], piece: Piece) -> Iterator[Piece]:
        def holds_it(factor: Poly) -> bool:
            return factor.degrees()[variable] > 0

        chain = (*piece.chain, (variable, poly))
        if poly.degrees()[variable] == 1:
            kept = Piece(chain, tuple(factor for factor in piece.nonzero if not holds_it(factor)))
            changed = [poly.resultant(factor, variable) for factor in piece.nonzero if holds_it(factor)]
            if not (assumed := self._assuming(kept, changed)):
                return
            products = []
            for product in others:
                parts = [poly.resultant(factor, variable) for factor in product if holds_it(factor)]
                if not any(part.is_zero() for part in parts):
                    untouched = [factor for factor in product if not holds_it(factor)]
                    products.append(untouched + [factor for part in parts for factor in self._factors(part)])
            yield from self._solve(products, assumed, None)
        elif sharing := [product for product in others if holds_it(product[0])]:
            remainders = self._products(pseudo_remainder(product[0], poly, variable) for product in sharing)
            apart = [product for product in others if product not in sharing]
            yield from self._solve([[poly], *remainders, *apart], piece, variable)
        else:
            yield from self._solve(others, replace(piece, chain=chain), None)

    def _pivot(self, equations: list[Poly], focus: int | None) -> tuple[Poly, int]:
        """The equation and variable that promise the least growth. Work on one variable ends before the next starts."""
        pairs = [(poly, variable) for poly in equations for variable in self._unknowns_of(poly)]

        def cost(pair: tuple[Poly, int]) -> tuple[Any, ...]:
            poly, variable = pair
            degree, alone = poly.degrees()[variable], len(self._unknowns_of(poly)) == 1
            if alone and degree == 1:
                return (0,)
            leading = coefficients(poly, variable)[-1]
            spread = sum(other.degrees()[variable] for other in equations)
            return 1, variable == self.last, alone, degree, bool(self._unknowns_of(leading)), len(poly) * spread

        chosen = focus if any(variable == focus for _, variable in pairs) else min(pairs, key=cost)[1]
        pairs = [pair for pair in pairs if pair[1] == chosen]
        return min(pairs, key=lambda pair: (pair[0].degrees()[chosen], cost(pair)))

    def _pruned(self, products: list[Product], piece: Piece) -> list[Product] | None:
        """Without the factors that cannot vanish; None if an equation has no others."""
        kept: list[Product] = []
        alone: dict[int, Poly] = {}
        pending = list(products)
        while pending:
            product = _distinct(factor for factor in pending.pop() if self._may_vanish(factor, piece))
            if not product:
                return None
            if len(product) == 1:
                poly = product[0]
                if len(poly) > 1 and self._has_one_sign(poly):  # then each of its terms must vanish
                    gens = poly.context().gens()
                    pending += [[x for x, power in zip(gens, term, strict=True) if power] for term in poly.monoms()]
                    continue
                unknowns = self._unknowns_of(poly)
                if len(unknowns) == 1 and alone.setdefault(unknowns[0], poly) != poly:
                    if self.assume and len(variables(poly * (other := alone[unknowns[0]]))) > 1:
                        self.assume(poly.resultant(other, unknowns[0]))
                    return None  # distinct irreducible polynomials in one variable share no root
            if product not in kept:
                kept.append(product)
        return kept[::-1]

    def _may_vanish(self, factor: Poly, piece: Piece) -> bool:
        if factor in piece.nonzero:
            return False
        if not self._has_one_sign(factor):
            return True
        positive = [x in piece.nonzero for x in factor.context().gens()]
        return not any(all(sure or not n for sure, n in zip(positive, term, strict=True)) for term in factor.monoms())

    def _has_one_sign(self, poly: Poly) -> bool:
        positive = all(coefficient > 0 for coefficient in poly.coeffs())
        return positive and all(variable in self.not_negative for variable in variables(poly))

    def _is_linear(self, poly: Poly) -> bool:
        return all(sum(powers[: self.unknowns]) <= 1 for powers in poly.monoms())

    def _assuming(self, piece: Piece, nonzero: Iterable[Poly]) -> Piece | None:
        factors = list(piece.nonzero)
        for poly in nonzero:
            if poly.is_zero():
                return None
            factors += self._factors(poly)
        return replace(piece, nonzero=tuple(_distinct(factors)))

    def _products(self, equations: Iterable[Poly]) -> list[Product]:
        return [self._factors(poly) for poly in equations if not poly.is_zero()]

    def _factors(self, poly: Poly) -> Product:
        factors = [factor for factor, _ in factorised(poly)[1]]
        for factor in factors:
            if self.assume and not self._unknowns_of(factor):
                self.assume(factor)
        return [factor for factor in factors if self._unknowns_of(factor)]

    def _unknowns_of(self, poly: Poly) -> list[int]:
        return [variable for variable in variables(poly) if variable < self.unknowns]


def _common_part(one: Poly, other: Poly, variable: int, modulus: Poly) -> Poly:
    """The gcd in `variable` where the irreducible `modulus`, in another, vanishes: Euclid's, with primitive parts."""

    def trimmed(poly: Poly) -> Poly:
        parts = coefficients(poly, variable)
        while parts and (parts[-1] % modulus).is_zero():
            parts.pop()
        if not parts:
            return poly * 0
        content, x = reduce(lambda a, b: a.gcd(b), parts, poly * 0), poly.context().gen(variable)
        poly = sum((part * x**power for power, part in enumerate(parts)), poly * 0) / content
        return poly / poly.leading_coefficient()

    one, other = trimmed(one), trimmed(other)
    while not other.is_zero():
        one, other = other, trimmed(pseudo_remainder(one, other, variable))
    return one


def _distinct(polys: Iterable[Poly]) -> list[Poly]:
    found: list[Poly] = []  # FLINT's polynomials have no hash
    for poly in polys:
        if poly not in found:
            found.append(poly)
    return found

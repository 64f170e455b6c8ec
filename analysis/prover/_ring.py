"""The variables of one proof with their signs, and rational functions whose sign is a formula.

Work is counted in terms and not in seconds, so a proof is given up at the same point on every machine.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, Self

import flint

from ..algebra import Poly, Ratio, factorised
from ._logic import (
    ANY,
    FALSE,
    NEGATIVE,
    POSITIVE,
    SIGNS,
    TRUE,
    ZERO,
    Factor,
    Formula,
    Sign,
    any_of,
    map_atoms,
    mirrored,
)
from ._reason import OutOfReachError

# Beyond these, z3 would not decide the formula anyway.
_MOST_TERMS = 6000
_HIGHEST_DEGREE = 200
# Work is in products of two terms.
_MOST_WORK = 30_000_000
_WORK_A_CALL, _WORK_TO_FACTOR_A_TERM = 20, 200


class Ring:
    def __init__(self, size: int) -> None:
        self._context = flint.fmpz_mpoly_ctx.get(("x", size), "lex")
        self.generators = self._context.gens()
        self.signs: list[int] = []
        """The signs that each variable may have. No formula repeats them."""
        self.zero, self.one = self.number(0), self.number(1)
        self._factors: dict[str, Factor] = {}
        self._factored: dict[str, tuple[int, list[tuple[Factor, int]]]] = {}
        self._work = 0

    def number(self, value: Fraction | int) -> "Quotient":
        return Quotient(self, self._context.constant(value.numerator), self._context.constant(value.denominator))

    def variable(self, signs: int = ANY) -> int:
        if len(self.signs) == len(self.generators):
            raise OutOfReachError("too_many_unknowns")
        self.signs.append(signs)
        return len(self.signs) - 1

    def __getitem__(self, variable: int) -> "Quotient":
        return self.ratio(self.generators[variable])

    def ratio(self, top: Poly, bottom: Poly = None) -> "Quotient":
        return Quotient(self, top, bottom)

    def product(self, first: Poly, second: Poly) -> Poly:
        self._work += _WORK_A_CALL + len(first) * len(second)
        if self._work > _MOST_WORK or len(result := first * second) > _MOST_TERMS:
            raise OutOfReachError("too_many_terms")
        if result.total_degree() > _HIGHEST_DEGREE:
            raise OutOfReachError("too_high_a_degree")
        return result

    def factored(self, polynomial: Poly) -> tuple[int, list[tuple[Factor, int]]]:
        """The sign of the constant factor, and the others with their powers."""
        key = str(polynomial)
        if key not in self._factored:
            self._work += _WORK_TO_FACTOR_A_TERM * len(polynomial)
            constant, parts = factorised(polynomial)
            self._factored[key] = _sign_of(constant), [(self._factor(part), int(power)) for part, power in parts]
        return self._factored[key]

    def _factor(self, polynomial: Poly) -> Factor:
        text = str(polynomial)
        if text not in self._factors:
            degrees = {at: int(degree) for at, degree in enumerate(polynomial.degrees()) if degree > 0}
            self._factors[text] = Factor(polynomial, text, degrees, ANY)
            self._factors[text].possible = self.evident_signs(self._factors[text], self.signs)
        return self._factors[text]

    def evident_signs(self, factor: Factor, signs: Sequence[int]) -> int:
        """What the coefficients show: terms of one sign add up to that sign."""
        polynomial = factor.polynomial
        if len(polynomial) == 1:
            return signs[next(iter(factor.degrees))]
        if any(coefficient < 0 for coefficient in polynomial.coeffs()):  # the leading one is positive
            return ANY
        signed = [variable for variable in factor.degrees if signs[variable] & NEGATIVE]
        if signed and any(powers[variable] % 2 for powers in polynomial.monoms() for variable in signed):
            return ANY
        vanishing = {variable: 0 for variable in factor.degrees if signs[variable] & ZERO}
        return POSITIVE | ZERO if polynomial.subs(vanishing).is_zero() else POSITIVE

    def substitute(self, formula: Formula, values: Mapping[int, "Quotient"]) -> Formula:
        """The same formula, wherever the values' denominators are not zero and the values have the variables' signs."""
        value_of = cache(lambda factor: self.ratio(factor.polynomial).at(values))

        def change(atom: Sign) -> Formula:
            return atom if values.keys().isdisjoint(atom.factor.degrees) else value_of(atom.factor).has(atom.signs)

        return map_atoms(formula, change)


def _sign_of(number: Any) -> int:
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO


class Quotient(Ratio):
    """A rational function of a ring's variables. Whoever divides must see to it that the divisor is not zero."""

    __slots__ = ("ring",)

    def __init__(self, ring: Ring, top: Poly, bottom: Poly = None) -> None:
        super().__init__(top, bottom)
        self.ring = ring

    def like(self, top: Poly, bottom: Poly = None) -> Self:
        return type(self)(self.ring, top, bottom)

    def product(self, first: Poly, second: Poly) -> Poly:
        return self.ring.product(first, second)

    def has(self, signs: int | str) -> Formula:
        """That its sign is one of these, given as a mask or as a comparison with 0; its denominator is not zero."""
        signs = SIGNS[signs] if isinstance(signs, str) else signs
        if not self or signs == ANY:
            return TRUE if signs & ZERO else FALSE
        constant, above = self.ring.factored(self.top)
        zero = any_of(factor.has(ZERO) for factor, _ in above)
        if signs in (ZERO, ANY & ~ZERO):
            return zero if signs == ZERO else ~zero
        # Whether an odd number of the factors is negative.
        odd: Formula = FALSE
        for factor, power in above + self.ring.factored(self.bottom)[1]:
            if power % 2 and factor.possible & NEGATIVE:
                odd = (odd & factor.has(POSITIVE | ZERO)) | (~odd & factor.has(NEGATIVE))
        signs = signs if constant == POSITIVE else mirrored(signs)
        side = (odd if signs & NEGATIVE else FALSE) | (~odd if signs & POSITIVE else FALSE)
        return side | zero if signs & ZERO else side & ~zero

"""Exact rational functions of variables with known signs, on FLINT's polynomials.

Work is counted in terms and not in seconds, so a proof is given up at the same point on every machine.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import flint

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

Polynomial = Any  # flint.fmpz_mpoly, which has no annotations
_MOST_TERMS = 6000
_MOST_WORK = 30_000_000
_HIGHEST_DEGREE = 200


class OutOfReachError(Exception):
    """Exact reasoning cannot go on. The message is a clause that says why."""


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

    def number(self, value: Fraction | int) -> "Ratio":
        return Ratio(self, self._context.constant(value.numerator), self._context.constant(value.denominator))

    def variable(self, signs: int = ANY) -> int:
        if len(self.signs) == len(self.generators):
            raise OutOfReachError("it has too many unknowns")
        self.signs.append(signs)
        return len(self.signs) - 1

    def __getitem__(self, variable: int) -> "Ratio":
        return self.ratio(self.generators[variable])

    def ratio(self, top: Polynomial, bottom: Polynomial = None) -> "Ratio":
        if bottom is None or bottom.is_one():
            return Ratio(self, top, self.one.bottom)
        common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
        return Ratio(self, top / common, bottom / common)

    def product(self, first: Polynomial, second: Polynomial) -> Polynomial:
        self._work += 20 + len(first) * len(second)
        if self._work > _MOST_WORK or len(result := first * second) > _MOST_TERMS:
            raise OutOfReachError("its polynomials grow too large")
        if result.total_degree() > _HIGHEST_DEGREE:
            raise OutOfReachError("its polynomials have too high a degree")
        return result

    def factored(self, polynomial: Polynomial) -> tuple[int, list[tuple[Factor, int]]]:
        """The sign of the constant factor, and the others with their powers."""
        key = str(polynomial)
        if key not in self._factored:
            self._work += 200 * len(polynomial)
            constant, parts = polynomial.factor()
            self._factored[key] = _sign_of(constant), [(self._factor(part), int(power)) for part, power in parts]
        return self._factored[key]

    def _factor(self, polynomial: Polynomial) -> Factor:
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

    def coefficients(self, polynomial: Polynomial, variable: int) -> list[Polynomial]:
        """By rising power of the variable."""
        result = []
        while not polynomial.is_zero():
            result.append(polynomial.subs({variable: 0}))
            polynomial = (polynomial - result[-1]) / self.generators[variable]
        return result

    def evaluate(self, polynomial: Polynomial, values: Mapping[int, "Ratio"]) -> "Ratio":
        """With the variables replaced in turn, so a value may hold its own variable but no other of them."""
        bottom, degrees = self.one.bottom, polynomial.degrees()
        for variable, value in values.items():
            if degrees[variable] > 0 and not polynomial.is_zero():
                *lower, polynomial = self.coefficients(polynomial, variable)
                power = self.one.bottom
                for coefficient in reversed(lower):
                    power = self.product(power, value.bottom)
                    polynomial = self.product(polynomial, value.top) + self.product(coefficient, power)
                bottom = self.product(bottom, power)
        return self.ratio(polynomial, bottom)

    def substitute(self, formula: Formula, values: Mapping[int, "Ratio"]) -> Formula:
        """The same formula, wherever the values' denominators are not zero and the values have the variables' signs."""
        value_of = cache(lambda factor: self.evaluate(factor.polynomial, values))

        def change(atom: Sign) -> Formula:
            return atom if values.keys().isdisjoint(atom.factor.degrees) else value_of(atom.factor).has(atom.signs)

        return map_atoms(formula, change)


def _sign_of(number: Any) -> int:
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO


class Ratio:
    """In lowest terms. Whoever divides must see to it that the divisor is not zero."""

    def __init__(self, ring: Ring, top: Polynomial, bottom: Polynomial) -> None:
        self.ring, self.top, self.bottom = ring, top, bottom

    def _lift(self, other: "Ratio | int") -> "Ratio":
        return other if isinstance(other, Ratio) else self.ring.number(other)

    def __add__(self, other: "Ratio | int") -> "Ratio":
        other, times = self._lift(other), self.ring.product
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return self.ring.ratio(times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.top, self.bottom)

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        other, times = self._lift(other), self.ring.product
        return self.ring.ratio(times(self.top, other.top), times(self.bottom, other.bottom))

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        other = self._lift(other)
        return self * Ratio(self.ring, other.bottom, other.top)

    def __pow__(self, exponent: int) -> "Ratio":
        result = self.ring.one
        for _ in range(abs(exponent)):
            result *= self
        return result if exponent >= 0 else self.ring.one / result

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __repr__(self) -> str:
        return f"({self.top})/({self.bottom})"

    @property
    def constant(self) -> Fraction | None:
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return Fraction(int(self.top.leading_coefficient()) if self else 0, int(self.bottom.leading_coefficient()))

    @cached_property
    def variables(self) -> set[int]:
        return {at for side in (self.top, self.bottom) for at, degree in enumerate(side.degrees()) if degree > 0}

    def at(self, values: Mapping[int, "Ratio"]) -> "Ratio":
        """Raises ZeroDivisionError where the denominator becomes the zero polynomial."""
        if self.variables.isdisjoint(values):
            return self
        if not (bottom := self.ring.evaluate(self.bottom, values)):
            raise ZeroDivisionError
        return self.ring.evaluate(self.top, values) / bottom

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


def determinant(matrix: Sequence[Sequence[Ratio]], ring: Ring) -> Ratio:
    """By expansion in minors, which suits sparse matrices and never divides."""

    @cache
    def minor(columns: tuple[int, ...]) -> Ratio:
        if not columns:
            return ring.one
        row, total = matrix[-len(columns)], ring.zero
        for at, column in enumerate(columns):
            if row[column]:
                total += row[column] * minor(columns[:at] + columns[at + 1 :]) * (-1) ** at
        return total

    return minor(tuple(range(len(matrix))))


def cramer(matrix: Sequence[Sequence[Ratio]], right: Sequence[Ratio], ring: Ring) -> list[Ratio]:
    """The solution of a linear system whose determinant is not zero."""
    whole = determinant(matrix, ring)
    return [
        determinant([[*row[:at], entry, *row[at + 1 :]] for row, entry in zip(matrix, right, strict=True)], ring)
        / whole
        for at in range(len(matrix))
    ]

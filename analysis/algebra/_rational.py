"""Rational functions, over the rationals or the integers."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Self

import flint

from ._polynomials import Poly, coefficients, variables


class Ratio:
    """A quotient of polynomials in lowest terms.

    A subclass that carries more overrides `like`, and one that limits the work overrides `product`.
    """

    __slots__ = ("bottom", "top")

    def __init__(self, top: Poly, bottom: Poly | None = None) -> None:
        if bottom is None:
            bottom = top.context().constant(1)
        elif bottom.is_zero():
            raise ZeroDivisionError
        elif not bottom.is_one():
            leading = bottom.leading_coefficient()
            unit = leading if isinstance(leading, flint.fmpq) else leading // abs(leading)
            common = top.gcd(bottom) * unit
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    def like(self, top: Poly, bottom: Poly | None = None) -> Self:
        """Every result is made here."""
        return type(self)(top, bottom)

    def product(self, first: Poly, second: Poly) -> Poly:
        """All polynomials are multiplied here."""
        return first * second

    def number(self, value: Fraction | int) -> Self:
        constant = self.top.context().constant
        return self.like(constant(value.numerator), constant(value.denominator))

    def _lifted(self, other: Self | int) -> Self:
        return self.number(other) if isinstance(other, int) else other

    def __add__(self, other: Self | int) -> Self:
        other, times = self._lifted(other), self.product
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return self.like(times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __neg__(self) -> Self:
        negated = self.like(-self.top)
        negated.bottom = self.bottom  # still in lowest terms
        return negated

    def __sub__(self, other: Self | int) -> Self:
        return self + -other

    def __mul__(self, other: Self | int) -> Self:
        other = self._lifted(other)
        return self.like(self.product(self.top, other.top), self.product(self.bottom, other.bottom))

    def __truediv__(self, other: Self | int) -> Self:
        other = self._lifted(other)
        return self.like(self.product(self.top, other.bottom), self.product(self.bottom, other.top))

    def __pow__(self, power: int) -> Self:
        """By repeated squaring."""
        if power < 0:
            return self.like(self.bottom, self.top) ** -power
        if power < 2:
            return self if power else self.number(1)
        root = self ** (power // 2)
        return root * root * self if power % 2 else root * root

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __repr__(self) -> str:
        return f"({self.top})/({self.bottom})"

    @property
    def variables(self) -> set[int]:
        return {*variables(self.top), *variables(self.bottom)}

    @property
    def constant(self) -> Fraction | None:
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        top = self.top.leading_coefficient() if self else 0
        value = flint.fmpq(top) / self.bottom.leading_coefficient()
        return Fraction(int(value.p), int(value.q))

    def at(self, values: Mapping[int, Self]) -> Self:
        """With the variables replaced in turn, so a value may hold its own variable and later ones.

        Raises ZeroDivisionError where the denominator becomes the zero polynomial.
        """
        if self.variables.isdisjoint(values):
            return self
        return self._horner(self.top, values) / self._horner(self.bottom, values)

    def _horner(self, poly: Poly, values: Mapping[int, Self]) -> Self:
        times, bottom = self.product, poly.context().constant(1)
        for variable, value in values.items():
            *lower, poly = coefficients(poly, variable)
            power = poly.context().constant(1)
            for coefficient in reversed(lower):
                power = times(power, value.bottom)
                poly = times(poly, value.top) + times(coefficient, power)
            bottom = times(bottom, power) if lower else bottom
        return self.like(poly, bottom)

"""Decimal text to exact numbers, and back."""

import math
from decimal import Decimal

import sympy

from ...common import limits


class NumberError(ValueError):
    """A number is too long, too large or too small."""


def exact(text: str) -> sympy.Rational:
    if len(text) > limits.DIGITS:
        raise NumberError(f"this number is longer than the limit of {limits.DIGITS} digits")
    if not text.lower().partition("e")[0].strip("+-0."):
        return sympy.S.Zero
    if not 0 < abs(float(text)) < math.inf:
        raise NumberError(f"{text} lies beyond the limits of double precision, 5e-324 to 1.8e308")
    return sympy.Rational(*Decimal(text).as_integer_ratio())


def decimal_text(number: sympy.Rational, point: bool = True) -> str | None:
    """The shortest readable spelling of a number that is not negative, or None if its digits never end."""
    places = number.q.bit_length()
    scaled, remainder = divmod(number.p * 10**places, number.q)
    if remainder or scaled.bit_length() > 10_000:
        return None
    digits = str(scaled).rstrip("0")
    if not digits:
        return "0"
    exponent = len(str(scaled)) - len(digits) - places
    if 0 <= exponent < 6:
        return digits + "0" * exponent
    if not point:
        return f"{digits}e{exponent}"
    if -len(digits) - 4 < exponent < 0:
        padded = digits.rjust(1 - exponent, "0")
        return f"{padded[:exponent]}.{padded[exponent:]}"
    return f"{digits[0]}{'.' if digits[1:] else ''}{digits[1:]}e{exponent + len(digits) - 1}"

"""Decimal text to exact numbers, and back."""

import math
import sys
from decimal import Decimal
from typing import Any

import sympy

from ...common import limits

_LEAST_LONG = 10**limits.DIGITS
_DOUBLE_DIGITS = 17
_MOST_BITS = 10_000  # of a number that is made text: 3,010 digits, below Python's limit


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


def is_long(number: sympy.Basic) -> bool:
    """Whether it is a fraction with more digits than a spec may write, as (1 - 1/365)^3650 is."""
    return bool(number.is_Rational) and max(abs(number.p), number.q) >= _LEAST_LONG


def rounded(expression: Any) -> Any:
    """With each long number as a float, for `str` and `lambdify`: Python refuses to write over 4,300 digits."""
    expression = balanced(expression)
    long = filter(is_long, expression.atoms(sympy.Rational))
    return expression.xreplace({number: number.evalf(_DOUBLE_DIGITS) for number in long})


def balanced(expression: Any) -> Any:
    """The same value, with long factors taken out of sums so that they cancel: (a*x + b)/(c*y) has a/c and b/a."""
    if not expression.args or not any(map(is_long, expression.atoms(sympy.Rational))):
        return expression
    parts = [balanced(part) for part in expression.args]
    if expression.is_Add:
        scale = max(abs(part.as_coeff_Mul(rational=True)[0]) for part in parts)
        if scale > sys.float_info.max:
            return sympy.Mul(scale, sympy.Add(*(part / scale for part in parts)), evaluate=False)
    return expression.func(*parts)


def decimal_text(number: sympy.Rational, point: bool = True) -> str | None:
    """The shortest readable spelling of a number that is not negative, or None if its digits never end.

    A long number that cannot be spelled exactly is rounded to the digits of a double.
    """
    text = _exact_text(number, point)
    if is_long(number) and (text is None or len(text) > limits.DIGITS):
        return f"{Decimal(str(number.evalf(_DOUBLE_DIGITS))).normalize():g}".replace("+", "")
    return text


def _exact_text(number: sympy.Rational, point: bool) -> str | None:
    places = number.q.bit_length()
    scaled, remainder = divmod(number.p * 10**places, number.q)
    if remainder or scaled.bit_length() > _MOST_BITS:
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

"""Substitution of long rational functions, which cancels at every step since they share most of their factors."""

from collections.abc import Collection, Mapping
from functools import reduce

from ..algebra import Poly, Ratio, coefficients, variables


def substituted(ratio: Ratio, values: Mapping[int, Ratio]) -> Ratio:
    """The values hold none of the variables that they replace. Raises ZeroDivisionError as `Ratio.at` does."""
    if ratio.variables.isdisjoint(values):
        return ratio
    return quotient(_value(ratio.top, values), _value(ratio.bottom, values))


def _value(poly: Poly, values: Mapping[int, Ratio]) -> Ratio:
    degrees = poly.degrees()
    if (variable := next((at for at in values if degrees[at] > 0), None)) is None:
        return Ratio(poly)
    *lower, highest = coefficients(poly, variable)
    result = _value(highest, values)
    for part in reversed(lower):
        result = product(result, values[variable])
        result = result if part.is_zero() else result + _value(part, values)
    return result


def product(first: Ratio, second: Ratio) -> Ratio:
    one, other = Ratio(first.top, second.bottom), Ratio(second.top, first.bottom)
    return one * other


def quotient(first: Ratio, second: Ratio) -> Ratio:
    return product(first, Ratio(second.bottom, second.top))


def part_with(ratio: Ratio, wanted: Collection[int]) -> Ratio:
    """Without the factors that hold none of these variables."""

    def primitive(poly: Poly) -> Poly:
        parts = [poly]
        for variable in set(variables(poly)).intersection(wanted):
            parts = [part for whole in parts for part in coefficients(whole, variable) if not part.is_zero()]
        return poly / reduce(lambda a, b: a.gcd(b), sorted(parts, key=len))

    return Ratio(primitive(ratio.top), primitive(ratio.bottom))

"""Polynomials of FLINT, which cancel and factor far faster than SymPy's."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import flint

Poly = Any  # flint.fmpq_mpoly or flint.fmpz_mpoly, which have no annotations

_CANCELLED = 1e-9  # what terms leave of their sum at a root that was computed in floats


def variables(poly: Poly) -> list[int]:
    return [at for at, degree in enumerate(poly.degrees()) if degree > 0]


def factorised(poly: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
    """The constant, and each irreducible factor with its power."""
    try:
        return poly.factor()
    except OverflowError:  # python-flint 0.9 cannot sort integer factors whose coefficients differ by 2^31
        ring = poly.context()
        constant, factors = flint.fmpq_mpoly_ctx.get(ring.names(), ring.ordering()).from_dict(poly.to_dict()).factor()
        return constant.p, [(ring.from_dict({x: c.p for x, c in f.to_dict().items()}), power) for f, power in factors]


def coefficients(poly: Poly, variable: int) -> list[Poly]:
    """Those of the powers 0, 1, ... of one variable."""
    found, x = [], poly.context().gen(variable)
    for _ in range(int(poly.degrees()[variable])):
        found.append(poly.subs({variable: 0}))
        poly = (poly - found[-1]) / x
    return [*found, poly]


def pseudo_remainder(poly: Poly, divisor: Poly, variable: int) -> Poly:
    degree, leading = divisor.degrees()[variable], coefficients(divisor, variable)[-1]
    if variables(divisor) == [variable]:
        return poly % divisor
    while (excess := poly.degrees()[variable] - degree) >= 0:
        poly = poly * leading - divisor * coefficients(poly, variable)[-1] * poly.context().gen(variable) ** excess
    return poly


def univariate(poly: Poly, variable: int) -> Any:
    """As FLINT's polynomial in one variable. It holds no other."""
    return flint.fmpq_poly([part.coeffs()[0] if len(part) else 0 for part in coefficients(poly, variable)])


def plane_resultant(one: Poly, other: Poly, kept: int, removed: int) -> Poly:
    """Of two polynomials in two variables, by interpolation: FLINT's own takes a hundred times as long."""
    first, second = ([univariate(part, kept) for part in coefficients(poly, removed)] for poly in (one, other))
    degree = (len(first) - 1) * other.degrees()[kept] + (len(second) - 1) * one.degrees()[kept]
    result, basis = flint.fmpq_poly(), flint.fmpq_poly([1])
    for x in itertools.islice((x for x in itertools.count() if first[-1](x) and second[-1](x)), int(degree) + 1):
        left, right = (flint.fmpq_poly([part(x) for part in parts]) for parts in (first, second))
        result += basis * ((left.resultant(right) - result(x)) / basis(x))
        basis *= flint.fmpq_poly([-x, 1])
    generator = one.context().gen(kept)
    return sum((number * generator**power for power, number in enumerate(result.coeffs())), one * 0)


def _terms_at(poly: Poly, point: Sequence[Any], number: Any = float) -> Iterator[Any]:
    for powers, coefficient in poly.terms():
        yield math.prod((x ** int(n) for x, n in zip(point, powers, strict=False) if n), start=number(coefficient))


def evaluate(poly: Poly, point: Sequence[Any], number: Any = float) -> Any:
    return sum(_terms_at(poly, point, number), number(0))


def nearly_vanishes(poly: Poly, point: Sequence[Any], tolerance: float = _CANCELLED, number: Any = float) -> bool:
    """Whether the terms cancel, to this fraction of their sizes."""
    terms = list(_terms_at(poly / max(map(abs, poly.coeffs()), default=1), point, number))
    return bool(abs(sum(terms)) <= tolerance * sum(map(abs, terms)))

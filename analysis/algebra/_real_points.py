"""The real solutions of a triangular piece, in ball arithmetic at FLINT's present precision."""

from collections.abc import Collection
from functools import cache
from typing import Any

import flint

from ._elimination import Piece, Unsolved
from ._polynomials import Poly, coefficients, evaluate, univariate, variables

Ball = Any  # flint.arb


class Imprecise(Exception):
    """A sign needs more digits."""


def sign(ball: Ball) -> int:
    """A ball that holds 0 and is narrower than 1e-100 counts as 0."""
    if ball > 0 or ball < 0:
        return 1 if ball > 0 else -1
    if ball.rad() < 1e-100:
        return 0
    raise Imprecise


def sign_at(poly: Poly, point: list[Ball]) -> int:
    return sign(evaluate(poly, point, flint.arb))


def real_points(piece: Piece, unknowns: int, not_negative: Collection[int]) -> list[list[Ball]]:
    """The piece has no free variable and no parameter."""

    @cache
    def candidates(level: int) -> list[Ball]:
        return _resultant_roots(piece.chain[level:])

    def roots(level: int, point: list[Ball]) -> list[Ball]:
        variable, poly = piece.chain[level]
        if variables(poly) in ([], [variable]):
            return candidates(level)
        parts = [evaluate(part, point, flint.arb) for part in coefficients(poly, variable)]
        if not sign(parts[-1]):
            return []
        if len(parts) == 2:
            return [-parts[0] / parts[1]]
        if (simple := _simple_roots(parts)) is not None:
            return simple
        return [x for x in candidates(level) if not sign_at(poly, [*point[:variable], x, *point[variable + 1 :]])]

    points = [[flint.arb(0)] * unknowns]
    for level, (variable, _) in reversed(list(enumerate(piece.chain))):
        points = [
            [*point[:variable], x if sign(x) else flint.arb(0), *point[variable + 1 :]]
            for point in points
            for x in roots(level, point)
            if not (variable in not_negative and x < 0)
        ]
        if level == len(piece.chain) - 2:
            points = [point for point in points if not any(sign_at(poly, point) for poly in piece.checks)]
    return [point for point in points if all(sign_at(poly, point) for poly in piece.nonzero)]


def _simple_roots(parts: list[Ball]) -> list[Ball] | None:
    """None where the roots cannot be told apart, as a double one cannot."""
    try:
        found = flint.acb_poly(parts).roots(flint.arb(2) ** (-3 * flint.ctx.prec // 4), flint.ctx.prec)
    except ValueError:
        return None
    return [root.real for root in found if not sign(root.imag)]


def _resultant_roots(chain: tuple[tuple[int, Poly], ...]) -> list[Ball]:
    """The isolated real roots of the resultant of the first equation with the later ones."""
    (variable, poly), *later = chain
    for other, equation in later:
        if poly.degrees()[other] > 0:
            poly = poly.resultant(equation, other)
    if poly.is_zero():
        raise Unsolved("the equations are degenerate")
    return [root.real for root, _ in univariate(poly, variable).complex_roots() if root.imag.is_zero()]

"""The real solutions of a triangular piece, in ball arithmetic at FLINT's present precision.

A ball can show that a number is not 0. That it is 0 is shown by algebra, and never by a ball's being narrow.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import flint
import sympy
from sympy import Expr

from ._elimination import Chain, Piece, Unsolved
from ._polynomials import Poly, coefficients, evaluate, pseudo_remainder, univariate, variables

Ball = Any  # flint.arb


class Imprecise(Exception):
    """A sign needs more digits."""


def enclosure(number: Expr) -> Ball:
    """Of a real constant, such as exp(-3/10)."""
    if number.is_Rational:
        return flint.arb(flint.fmpq(number.p, number.q))
    if number in (sympy.pi, sympy.E):
        return flint.arb.pi() if number is sympy.pi else flint.arb.const_e()
    operands = list(map(enclosure, number.args))
    if number.is_Add or number.is_Mul:
        return sum(operands) if number.is_Add else math.prod(operands)
    if number.is_Pow:
        return operands[0] ** operands[1]
    if isinstance(number, sympy.factorial):
        return (operands[0] + 1).gamma()
    if len(operands) != 1 or not hasattr(flint.arb, name := type(number).__name__):
        raise Unsolved("a constant could not be enclosed")
    return getattr(operands[0], name)()


@dataclass(frozen=True)
class RealPoint:
    """`balls` enclose the unknowns and then the constants. It solves `chain`, where no leading coefficient vanishes."""

    balls: tuple[Ball, ...]
    chain: Chain = ()

    def value(self, poly: Poly) -> Ball:
        return evaluate(poly, self.balls, flint.arb)

    def sign(self, poly: Poly) -> int:
        ball = self.value(poly)
        if ball > 0 or ball < 0:
            return 1 if ball > 0 else -1
        if ball.is_zero() or self._reduces_to_zero(poly) or abs(ball) < self._gap(poly):
            return 0
        raise Imprecise

    def extended(self, variable: int, poly: Poly, root: Ball) -> "RealPoint":
        def at(x: Ball) -> RealPoint:
            return RealPoint((*self.balls[:variable], x, *self.balls[variable + 1 :]), ((variable, poly), *self.chain))

        return at(root) if at(root).sign(poly.context().gen(variable)) else at(flint.arb(0))

    def _reduces_to_zero(self, poly: Poly) -> bool:
        for variable, equation in self.chain:
            poly = pseudo_remainder(poly, equation, variable)
        return bool(poly.is_zero())

    def _gap(self, poly: Poly) -> Ball:
        """A value of `poly` that is not 0 is at least this large: Cauchy's bound, on a polynomial that it solves."""
        context = poly.context().append_gens("value")
        last = context.nvars() - 1
        chain = tuple((variable, equation.project_to_context(context)) for variable, equation in self.chain)
        norm = _eliminated(context.gen(last) - poly.project_to_context(context), chain)
        sizes = [abs(self.value(part)) for part in coefficients(norm, last) if not part.is_zero()]
        return sizes[0] / sum(sizes) if sizes else flint.arb(0)


def real_points(
    piece: Piece, unknowns: int, not_negative: Collection[int], constants: Sequence[Ball] = ()
) -> list[RealPoint]:
    """The piece has no free variable. `constants` enclose its parameters."""
    points = [RealPoint((*[flint.arb(0)] * unknowns, *constants))]
    for variable, poly in reversed(piece.chain):
        points = [root for point in points for root in _roots(point, variable, poly)]
        points = [point for point in points if not (variable in not_negative and point.balls[variable] < 0)]
    return [point for point in points if all(map(point.sign, piece.nonzero))]


def _roots(point: RealPoint, variable: int, poly: Poly) -> Iterator[RealPoint]:
    if not point.sign(coefficients(poly, variable)[-1]):
        return
    if (simple := _simple_roots(point, variable, poly)) is not None:
        yield from (point.extended(variable, poly, root) for root in simple)
        return
    # A multiple root is a simple one of a factor of the resultant with the later equations.
    found = []
    if (resultant := _eliminated(poly, point.chain)).is_zero():
        raise Imprecise
    for factor, _ in resultant.factor()[1]:
        if (
            not point.sign(coefficients(factor, variable)[-1])
            or (roots := _simple_roots(point, variable, factor)) is None
        ):
            raise Imprecise
        found += [other for root in roots if not (other := point.extended(variable, factor, root)).sign(poly)]
    if any(one.balls[variable].overlaps(other.balls[variable]) for one, other in itertools.combinations(found, 2)):
        raise Imprecise
    yield from found


def _simple_roots(point: RealPoint, variable: int, poly: Poly) -> list[Ball] | None:
    """The real ones; None where the roots cannot be told apart, as a double one cannot."""
    if variables(poly) == [variable]:
        return [root.real for root, _ in univariate(poly, variable).complex_roots() if root.imag.is_zero()]
    parts = [point.value(part) for part in coefficients(poly, variable)]
    if len(parts) <= 2:
        return [-parts[0] / part for part in parts[1:]]
    try:
        found = flint.acb_poly(parts).roots(flint.arb(2) ** (-3 * flint.ctx.prec // 4), flint.ctx.prec)
    except ValueError:
        return None
    # A root is real if its mirror image, which is a root too, can be no other.
    real = [root for root in found if root.imag.contains(0)]
    alone = all(sum(root.conjugate().overlaps(other) for other in found) == 1 for root in real)
    return [root.real for root in real] if alone else None


def _eliminated(poly: Poly, chain: Chain) -> Poly:
    """The iterated resultant, which vanishes wherever `poly` and the chain do."""
    for variable, equation in chain:
        if poly.degrees()[variable] > 0:
            poly = poly.resultant(equation, variable)
    return poly

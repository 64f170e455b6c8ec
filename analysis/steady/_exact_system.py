"""The real solutions of one smooth branch, in exact arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import flint
import numpy as np
import sympy
from sympy import Expr, Symbol

from ..algebra import (
    Elimination,
    Field,
    Imprecise,
    Piece,
    Poly,
    Ratio,
    Unsolved,
    coefficients,
    enclosure,
    evaluate,
    linear_consequences,
    nearly_vanishes,
    real_points,
    real_value,
)

_COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
UNDECIDED = "a tie between irrational values is undecided"
NO_VALUE = "a term has no value at these parameters"
_DIGITS, _LEAST_BITS = 60, 200
_MEMBERS = 6  # a piece with free variables and this many admitted points is a continuum
_HIGHEST_ROOT = 200
_HIGHEST_RADICAL = 4  # a higher root of a constant is enclosed, since as an unknown it multiplies all degrees
_HIGHEST_MULTIPLE = 12  # exp(n*x) is written as a power of exp(x)
_BITS = (512, 2048, 8192, 32768)
_ON_CONTINUUM = 1e-9  # relative, for the dfe, which is known in floats


@dataclass(frozen=True)
class Solution:
    """Values of the states that are not set aside. With a `dimension`, one member of a continuum."""

    values: tuple[Fraction, ...]
    dimension: int = 0
    equations: tuple[tuple[Expr, Expr], ...] = ()
    holds_dfe: bool = False
    members: tuple[tuple[Fraction, ...], ...] = field(default=(), repr=False)
    chain: tuple[Poly, ...] = field(default=(), repr=False)


class ExactSystem:
    """Equations and conditions as polynomials. Each fractional power is one more unknown, w with w^q = base.

    Any other irrational constant is a parameter of the elimination, and a ball shows that its value is no special one.
    """

    def __init__(
        self,
        states: Sequence[Symbol],
        equations: Sequence[Expr],
        conditions: Sequence[Any],
        shares: Sequence[Symbol] = (),
    ) -> None:
        self.count = len(states)
        self._exponentials: dict[Expr, Symbol] = {}  # as symbols, which SymPy does not multiply together
        self._roots: dict[tuple[Expr, int], Symbol] = {}
        powers = (power for item in (*equations, *conditions) for power in item.atoms(sympy.exp))
        self._exponents = sorted({abs(power.exp) for power in powers if power.exp.is_Rational})
        conditions = [condition for condition in conditions if condition is not sympy.true]
        equations = [self._algebraic(equation) for equation in equations]
        guards = [(self._algebraic(condition.lhs - condition.rhs), condition.rel_op) for condition in conditions]
        equations += [root**degree - base for (base, degree), root in self._roots.items()]
        equations += [guard for guard, comparison in guards if comparison == "=="]
        guards += [(root, ">=") for root in self._roots.values()]
        unknowns = [*states, *shares, *self._roots.values()]

        everything = [*equations, *(guard for guard, _ in guards)]
        self.field = Field(everything, unknowns)
        self._names = {name: sympy.exp(x) for x, name in self._exponentials.items()}
        self.constants = [atom.xreplace(self._names) for atom in self.field.atoms[len(unknowns) :]]
        if extra := [atom for atom in self.constants if not atom.is_number]:
            raise Unsolved(f"the rates are not rational (they hold {_kind(extra[0])})")
        with flint.ctx.workprec(_BITS[1]):
            if any(enclosure(constant).rel_accuracy_bits() < _LEAST_BITS for constant in self.constants):
                raise Unsolved(UNDECIDED)
        ratio = self.field.ratio
        self.equations = [ratio(equation).top for equation in (*equations, *linear_consequences(equations, unknowns))]
        divisors = {power.base for item in everything for power in item.atoms(sympy.Pow) if power.exp < 0}
        self.nonzero = [ratio(divisor).top for divisor in sorted(divisors, key=sympy.default_sort_key)]
        self.guards = [(ratio(guard).top * ratio(guard).bottom, _COMPARE[comparison]) for guard, comparison in guards]
        floors = [guard.as_coeff_Add() for guard, comparison in guards if comparison in (">", ">=")]
        not_negative = {unknowns.index(x) for shift, x in floors if shift <= 0 and x in unknowns}
        self.elimination = Elimination(len(unknowns), not_negative, crossings=True, assume=self._assume)

    def _algebraic(self, expression: Expr) -> Expr:
        if expression.is_number and expression.is_real is False:
            raise Unsolved(NO_VALUE)
        if isinstance(expression, sympy.exp) and expression.exp.is_Rational:
            times = next(
                n for x in self._exponents if (n := expression.exp / x).is_Integer and abs(n) <= _HIGHEST_MULTIPLE
            )
            return self._exponentials.setdefault(expression.exp / times, sympy.Dummy()) ** times
        if (
            expression.is_number
            and expression.is_Pow
            and expression.exp.is_Rational
            and expression.exp.q > _HIGHEST_RADICAL
        ):
            return expression
        if expression.is_Pow and expression.exp.is_Rational:
            base, (power, degree) = self._algebraic(expression.base), expression.exp.as_numer_denom()
            if max(abs(power), degree) > _HIGHEST_ROOT:
                raise Unsolved("a power has too high a degree")
            return (base if degree == 1 else self._roots.setdefault((base, degree), sympy.Dummy())) ** power
        if expression.is_Add or expression.is_Mul:
            return expression.func(*map(self._algebraic, expression.args))
        return expression

    def _assume(self, poly: Poly) -> None:
        with flint.ctx.workprec(_BITS[1]):
            balls = [0] * self.elimination.unknowns + list(map(enclosure, self.constants))
            if evaluate(poly, balls, flint.arb).contains(0):
                raise Unsolved(UNDECIDED)

    def solutions(self, infected: list[int], dfe: np.ndarray | None) -> Iterator[Solution]:
        for piece in self.elimination.pieces(self.equations, self.nonzero):
            if free := piece.free(self.elimination.unknowns):
                members = self._members(piece, infected)
                if len(members) == _MEMBERS:
                    yield self._continuum(piece, len(free), members, dfe)
                    continue
            else:
                members = self._isolated(piece)
            yield from (Solution(point[: self.count], members=(point,)) for point in members)

    def _isolated(self, piece: Piece) -> list[tuple[Fraction, ...]]:
        for bits in _BITS:
            with flint.ctx.workprec(bits), suppress(Imprecise):
                constants = list(map(enclosure, self.constants))
                points = real_points(piece, self.elimination.unknowns, self.elimination.not_negative, constants)
                admitted = (x for x in points if all(compare(x.sign(poly), 0) for poly, compare in self.guards))
                return [tuple(map(_fraction, point.balls)) for point in admitted]
        raise Unsolved(UNDECIDED)

    def _members(self, piece: Piece, infected: list[int]) -> list[tuple[Fraction, ...]]:
        """Distinct admitted points of a piece with free variables, by z3; an endemic one first if there is one."""
        import z3

        context, count = z3.Context(), self.elimination.unknowns
        unknowns = [z3.Real(f"x{at}", context) for at in range(len(self.field.atoms))]

        def number(value: Any) -> Any:
            return z3.RealVal(str(flint.fmpq(value.numerator, value.denominator)), context)

        def term(poly: Poly) -> Any:
            return evaluate(poly, unknowns, number)

        def model(*more: Any) -> Any:
            solver = z3.SolverFor("QF_NRA", ctx=context)
            solver.add(*facts, *more)
            if (answer := solver.check()) == z3.unknown:
                raise Unsolved("a family of solutions could not be decided")
            return solver.model() if answer == z3.sat else None

        facts = [term(poly) == 0 for _, poly in piece.chain] + [term(poly) != 0 for poly in piece.nonzero]
        facts += [compare(term(poly), 0) for poly, compare in self.guards]
        with flint.ctx.workprec(_BITS[1]):
            constants = list(zip(unknowns[count:], map(_fraction, map(enclosure, self.constants)), strict=True))
        points: list[tuple[Fraction, ...]] = []
        for wish in ([z3.Or([unknowns[at] > 0 for at in infected])], []) if infected else ([],):
            while (
                len(points) < _MEMBERS and (found := model(*wish, *(x == number(c) for x, c in constants))) is not None
            ):
                values = [found.eval(x, model_completion=True) for x in unknowns]
                facts.append(z3.Or([x != value for x, value in zip(unknowns[: self.count], values, strict=False)]))
                close = (value.approx(2 * _DIGITS) if z3.is_algebraic_value(value) else value for value in values)
                exact = (flint.fmpq(value.as_string()) for value in close)  # Python refuses to read long integers
                points.append(tuple(Fraction(int(value.p), int(value.q)) for value in exact))
        # z3 knows no constant but by its digits, so that there are no more points must hold for all those near it.
        error = Fraction(10) ** (2 - _DIGITS)
        near = [
            side for x, c in constants for side in (x >= number(c - abs(c) * error), x <= number(c + abs(c) * error))
        ]
        if near and len(points) < _MEMBERS and model(*near) is not None:
            raise Unsolved(UNDECIDED)
        return points

    def _continuum(
        self, piece: Piece, dimension: int, members: list[tuple[Fraction, ...]], dfe: np.ndarray | None
    ) -> Solution:
        names = dict(self._names)
        for (base, degree), root in self._roots.items():
            names[root] = base.xreplace(names) ** sympy.Rational(1, degree)
        equations, solved = {}, dict[int, Ratio]()
        for variable, poly in reversed(piece.chain):
            parts = coefficients(poly, variable)
            ratio = Ratio(-parts[0], parts[1]) if len(parts) == 2 else Ratio(poly)
            ratio = ratio.at(solved)
            form = self.field.expanded(ratio.top) / self.field.expanded(ratio.bottom)
            if len(parts) == 2:
                solved[variable] = ratio
            sides = (self.field.atoms[variable], form) if len(parts) == 2 else (form, sympy.S.Zero)
            left, right = (side.xreplace(names) for side in sides)
            if left != right:
                equations[variable] = left, right
        chain = tuple(poly for _, poly in piece.chain)
        holds_dfe = False
        if dfe is not None:
            values = dict(zip(self.field.atoms, map(float, dfe), strict=False))
            point = [real_value(atom.xreplace(names), values) for atom in self.field.atoms[len(dfe) :]]
            holds_dfe = all(nearly_vanishes(poly, [*dfe, *point], _ON_CONTINUUM) for poly in chain)
        return Solution(
            members[0][: self.count],
            dimension,
            tuple(equations[at] for at in sorted(equations)),
            holds_dfe,
            tuple(members),
            chain,
        )


def _fraction(ball: Any) -> Fraction:
    if not ball.is_zero() and ball.rel_accuracy_bits() < _LEAST_BITS:
        raise Imprecise
    return Fraction(ball.mid().str(_DIGITS, radius=False))


def _kind(atom: Expr) -> str:
    return (
        "a variable power" if atom.is_Pow else {"ceiling": "ceil", "Mod": "mod"}.get(name := type(atom).__name__, name)
    )

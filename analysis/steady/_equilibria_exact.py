"""Every equilibrium of a rational or algebraic model at one set of values, branch by branch, in exact arithmetic."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import flint
import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl.ir import Branch, Flat, TooManyBranches, branches
from ..algebra import (
    Elimination,
    Field,
    Imprecise,
    Piece,
    Poly,
    Ratio,
    Unsolved,
    coefficients,
    evaluate,
    linear_consequences,
    nearly_vanishes,
    real_points,
    sign_at,
    vanishing_combinations,
)
from ..core import Reduced

_COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
NO_VALUE = "a term has no value at these parameters"
_DIGITS = 60
_MEMBERS = 6  # a piece with free variables and this many admitted points is a continuum
_HIGHEST_ROOT = 200
_WIDEST_SPREAD = 10**12


@dataclass(frozen=True)
class Solution:
    """Values of the states that are not set aside. With a `dimension`, one member of a continuum."""

    values: tuple[Fraction, ...]
    dimension: int = 0
    equations: tuple[tuple[Expr, Expr], ...] = ()
    holds_dfe: bool = False
    members: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    chain: tuple[Poly, ...] = field(default=(), repr=False)


def prepare(flat: Flat) -> None:
    """Make before a fork what each child would otherwise make again."""
    flat.rhs, flat.limits  # noqa: B018
    flint.fmpz(2**100)  # FLINT sets up its pool of long integers


def solve_exactly(
    reduced: Reduced, dfe: np.ndarray | None, *, briefly: bool = False
) -> tuple[list[Solution], list[Solution]]:
    """The equilibria, and the points at which the model can slide to rest along a jump of its rates.

    `briefly` gives up on what can take any time even in a small system: a continuum, which goes to z3, and
    coefficients of very different sizes, whose roots are slow to isolate.
    """
    case, flat = reduced.case, reduced.case.flat
    active = reduced.active
    states = [flat.states[at] for at in active]
    rates = [sympy.S(flat.rhs[at].xreplace(case.exact)) for at in active]
    if any(rate.has(sympy.nan, sympy.zoo) for rate in rates):
        raise Unsolved(NO_VALUE)
    if any(rate.has(*(flat.states[at] for at in reduced.set_aside)) for rate in rates):
        raise Unsolved("a compartment that seems to feed nothing back could not be shown not to")
    try:
        smooth = branches(rates)
    except TooManyBranches:
        raise Unsolved("its switches make too many branches") from None
    weights = vanishing_combinations([branch.values for branch in smooth])
    if len(weights) != len(reduced.totals):
        raise Unsolved("a total that seems conserved could not be shown to be")
    totals = [sympy.Add(*map(operator.mul, row, states)) for row in weights]
    fixed = [total - total.xreplace(case.exact_initial) for total in totals]
    ranges = [bound for state in states for bound in flat.limits[state]]
    infected = [at for at, state in enumerate(states) if state in flat.infected]

    found: list[Solution] = []
    for branch in smooth:
        system = _System(states, [*branch.values, *fixed], [*branch.guards, *ranges])
        found += system.solutions(infected, None if dfe is None else dfe[active], briefly)
    sliding = [point for pair in itertools.combinations(smooth, 2) for point in _sliding(pair, states, fixed, ranges)]
    return [replace(solution, chain=()) for solution in _merged(found, infected)], sliding


class _System:
    """Equations and conditions as polynomials. Each fractional power is one more unknown, w with w^q = base."""

    def __init__(self, states: Sequence[Symbol], equations: Sequence[Expr], conditions: Sequence[Any]) -> None:
        self.count = len(states)
        self._roots: dict[tuple[Expr, int], Symbol] = {}
        conditions = [condition for condition in conditions if condition is not sympy.true]
        equations = [self._algebraic(equation) for equation in equations]
        guards = [(self._algebraic(condition.lhs - condition.rhs), condition.rel_op) for condition in conditions]
        equations += [root**degree - base for (base, degree), root in self._roots.items()]
        equations += [guard for guard, comparison in guards if comparison == "=="]
        guards += [(root, ">=") for root in self._roots.values()]
        unknowns = [*states, *self._roots.values()]

        everything = [*equations, *(guard for guard, _ in guards)]
        self.field = Field(everything, unknowns)
        if extra := self.field.atoms[len(unknowns) :]:
            raise Unsolved(f"the rates are not rational (they hold {_kind(extra[0])})")
        ratio = self.field.ratio
        self.equations = [ratio(equation).top for equation in (*equations, *linear_consequences(equations, unknowns))]
        divisors = {power.base for item in everything for power in item.atoms(sympy.Pow) if power.exp < 0}
        self.nonzero = [ratio(divisor).top for divisor in sorted(divisors, key=sympy.default_sort_key)]
        self.guards = [(ratio(guard).top * ratio(guard).bottom, _COMPARE[comparison]) for guard, comparison in guards]
        floors = [guard.as_coeff_Add() for guard, comparison in guards if comparison in (">", ">=")]
        not_negative = {unknowns.index(x) for shift, x in floors if shift <= 0 and x in unknowns}
        self.elimination = Elimination(len(unknowns), not_negative, crossings=True)

    def _algebraic(self, expression: Expr) -> Expr:
        if expression.is_number and not expression.is_Rational:
            if not expression.is_real:
                raise Unsolved(NO_VALUE)
            return sympy.Rational(str(expression.evalf(_DIGITS)))
        if expression.is_Pow and expression.exp.is_Rational:
            base, (power, degree) = self._algebraic(expression.base), expression.exp.as_numer_denom()
            if max(abs(power), degree) > _HIGHEST_ROOT:
                raise Unsolved("a power has too high a degree")
            return (base if degree == 1 else self._roots.setdefault((base, degree), sympy.Dummy())) ** power
        if expression.is_Add or expression.is_Mul:
            return expression.func(*map(self._algebraic, expression.args))
        return expression

    def solutions(self, infected: list[int], dfe: np.ndarray | None, briefly: bool = False) -> Iterator[Solution]:
        sizes = ([abs(number) for number in poly.coeffs()] for poly in self.equations if briefly and len(poly))
        if any(max(each) > _WIDEST_SPREAD * min(each) for each in sizes):
            raise Unsolved("its coefficients differ too much in size")
        for piece in self.elimination.pieces(self.equations, self.nonzero):
            if free := piece.free(self.elimination.unknowns):
                if briefly:
                    raise Unsolved("its equilibria may form a continuum")
                members = self._members(piece, infected)
                if len(members) == _MEMBERS:
                    yield self._continuum(piece, len(free), members, dfe)
                    continue
            else:
                members = self._isolated(piece)
            yield from (Solution(point[: self.count], members=(tuple(map(float, point)),)) for point in members)

    def _isolated(self, piece: Piece) -> list[tuple[Fraction, ...]]:
        for bits in (512, 2048, 8192, 32768):
            with flint.ctx.workprec(bits), suppress(Imprecise):
                return [
                    tuple(Fraction(x.mid().str(_DIGITS, radius=False)) for x in point)
                    for point in real_points(piece, self.elimination.unknowns, self.elimination.not_negative)
                    if all(compare(sign_at(poly, point), 0) for poly, compare in self.guards)
                ]
        raise Unsolved("its roots could not be told apart")

    def _members(self, piece: Piece, infected: list[int]) -> list[tuple[Fraction, ...]]:
        """Distinct admitted points of a piece with free variables, by z3; an endemic one first if there is one."""
        import z3

        context = z3.Context()
        unknowns = [z3.Real(f"x{at}", context) for at in range(self.elimination.unknowns)]

        def term(poly: Poly) -> Any:
            return evaluate(poly, unknowns, lambda number: z3.RealVal(str(number), context))

        facts = [term(poly) == 0 for _, poly in piece.chain] + [term(poly) != 0 for poly in piece.nonzero]
        facts += [compare(term(poly), 0) for poly, compare in self.guards]
        points: list[tuple[Fraction, ...]] = []
        for wish in ([z3.Or([unknowns[at] > 0 for at in infected])], []) if infected else ([],):
            while len(points) < _MEMBERS:
                solver = z3.SolverFor("QF_NRA", ctx=context)
                solver.add(*facts, *wish)
                if (answer := solver.check()) == z3.unknown:
                    raise Unsolved("a family of solutions could not be decided")
                if answer == z3.unsat:
                    break
                values = [solver.model().eval(x, model_completion=True) for x in unknowns]
                facts.append(z3.Or([x != value for x, value in zip(unknowns, values, strict=True)]))
                close = (value.approx(_DIGITS) if z3.is_algebraic_value(value) else value for value in values)
                points.append(tuple(value.as_fraction() for value in close))
        return points

    def _continuum(
        self, piece: Piece, dimension: int, members: list[tuple[Fraction, ...]], dfe: np.ndarray | None
    ) -> Solution:
        names = {root: base ** sympy.Rational(1, degree) for (base, degree), root in self._roots.items()}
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
            point = list(map(float, dfe))
            for base, degree in self._roots:
                point.append(
                    abs(float(base.xreplace(dict(zip(self.field.atoms, point, strict=False))))) ** (1 / int(degree))
                )
            holds_dfe = all(nearly_vanishes(poly, point) for poly in chain)
        floats = tuple(tuple(map(float, member)) for member in members)
        return Solution(
            members[0][: self.count],
            dimension,
            tuple(equations[at] for at in sorted(equations)),
            holds_dfe,
            floats,
            chain,
        )


def _merged(solutions: Iterable[Solution], infected: list[int]) -> list[Solution]:
    """Elimination cuts a continuum into pieces, and cuts off its end points. Here they are one again."""

    def is_endemic(solution: Solution) -> bool:
        return any(solution.values[at] > 0 for at in infected)

    kept: list[Solution] = []
    for solution in sorted(solutions, key=lambda solution: -solution.dimension):
        wholes = (whole for whole in kept if whole.dimension and is_endemic(whole) == is_endemic(solution))
        if not any(
            all(nearly_vanishes(poly, member, 1e-13) for poly in whole.chain for member in solution.members)
            for whole in wholes
        ):
            kept.append(solution)
    return kept


def _sliding(
    pair: tuple[Branch, Branch], states: list[Symbol], fixed: list[Expr], ranges: list[Relational]
) -> Iterator[Solution]:
    """Filippov's pseudo-equilibria: on the border of two branches, a mixture of their rates vanishes."""
    one, other = pair
    opposed = [guard for guard in one.guards if ~guard in other.guards]
    if len(opposed) != 1 or opposed[0].rel_op in ("==", "!="):
        return
    border = opposed[0].lhs - opposed[0].rhs
    jumps = [a - b for a, b in zip(one.values, other.values, strict=True)]
    algebra = Field([border, *jumps])
    if all((algebra.ratio(jump).top % algebra.ratio(border).top).is_zero() for jump in jumps):
        return
    share = sympy.Dummy()
    mixed = [rate + share * jump for rate, jump in zip(other.values, jumps, strict=True)]
    guards = [guard for guard in (*one.guards, *other.guards) if guard not in (opposed[0], ~opposed[0])]
    system = _System([*states, share], [*mixed, *fixed, border], [*guards, *ranges, share > 0, share < 1])
    yield from (Solution(point.values[:-1]) for point in system.solutions([], None) if not point.dimension)


def _kind(atom: Expr) -> str:
    return (
        "a variable power" if atom.is_Pow else {"ceiling": "ceil", "Mod": "mod"}.get(name := type(atom).__name__, name)
    )

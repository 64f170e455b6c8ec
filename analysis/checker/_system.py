"""A problem in exact arithmetic: its smooth pieces, and the region in which its states and parameters lie."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl import ir
from ..algebra import Ratio, factorised, variables
from ._records import Problem, Rejected, at_endemic, require
from ._region import Region
from ._ring import Ring, derivative

_MOST_PIECES = 16
_SMOOTH = (sympy.exp, sympy.sin, sympy.cos)  # runs are unique, since these are Lipschitz on bounded sets


class Piece(NamedTuple):
    """Where the `guards` hold, the rates are smooth."""

    guards: tuple[Relational, ...]
    formulas: Mapping[Symbol, Expr]
    new_infections: Mapping[Symbol, Expr]
    rates: Mapping[int, Ratio]


class System:
    """Compartments are known by their places among the ring's variables, which are the first."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.names = problem, list(problem.rates)
        self.states = list(range(len(self.names)))
        try:
            found = ir.branches([*problem.rates.values(), *problem.new_infections.values()], _MOST_PIECES)
        except ir.TooManyBranches:
            raise Rejected("pieces") from None
        stated = [*problem.given, *(guard for branch in found for guard in branch.guards)]
        stated += [] if problem.subject is None else problem.subject.atoms(Relational)
        formulas = [side for comparison in stated for side in comparison.args]
        formulas += [value for branch in found for value in branch.values]
        formulas += [value for values in (problem.start, *problem.events) for value in values.values()]
        formulas += [end for bounds in problem.ranges.values() for end in (bounds.low, bounds.high) if end.is_finite]
        self.ring = Ring([*self.names, *map(at_endemic, self.names), *problem.ranges, ir.TIME], formulas)
        self.ratio, self.expression = self.ring.ratio, self.ring.expression
        self.infected = self.places(problem.infected)
        self.pieces = [self._piece(branch) for branch in found]
        self.with_state = self._reading(self.names)
        self.with_time = self._reading([ir.TIME, *problem.inputs])
        self.open_region = self._region()
        denominators = (rate.bottom for piece in self.pieces for rate in piece.rates.values())
        self.denominators = {str(factor): factor for poly in denominators for factor, _ in factorised(poly)[1]}.values()
        self.region = replace(self.open_region, nonzero=tuple(self.denominators))

    def _piece(self, branch: ir.Branch) -> Piece:
        formulas = dict(zip(self.names, branch.values, strict=False))
        gains = dict(zip(self.problem.new_infections, branch.values[len(formulas) :], strict=True))
        rates = dict(enumerate(map(self.ratio, formulas.values())))
        for atom in (self.ring.atoms[at] for rate in rates.values() for at in rate.variables):
            if atom.args and atom.has(*self.names):
                require(isinstance(atom, _SMOOTH) and self._is_polynomial(self.ratio(atom.args[0])), "smooth", atom)
        return Piece(branch.guards, formulas, gains, rates)

    def _is_polynomial(self, ratio: Ratio) -> bool:
        is_rational = not any(self.ring.atoms[at].args for at in ratio.variables)
        return is_rational and not self.expression(Ratio(ratio.bottom)).has(*self.names)

    def _reading(self, symbols: Iterable[Symbol]) -> set[int]:
        wanted = set(symbols)
        return {at for at, atom in enumerate(self.ring.atoms) if atom.free_symbols & wanted}

    def _region(self) -> Region:
        region = Region(frozenset(self.with_state | self.with_time))
        for name in self.problem.ranges:
            for margin, strict in self.range_of(name):
                region = region.given(margin, strict, is_range=name not in self.problem.rates)
        for state in self.states:
            region = region.given(self.starred(self.ring.variable(state)), strict=True)
        for atom in self.ring.atoms:
            for margin, strict in self._known_of(atom, region):
                region = region.given(margin, strict)
        return self.where(region, self.problem.given)

    def _known_of(self, atom: Expr, region: Region) -> Iterator[tuple[Ratio, bool]]:
        value = self.ratio(atom)
        if isinstance(atom, sympy.sin | sympy.cos):
            yield from ((value + 1, False), (-value + 1, False))
        elif isinstance(atom, sympy.exp):
            yield value, True
            yield from (
                ((value - 1) * side, False) for side in (1, -1) if region.is_nonnegative(self.ratio(atom.exp) * side)
            )
        elif isinstance(atom, sympy.Min | sympy.Max):
            side, arguments = 1 if isinstance(atom, sympy.Max) else -1, list(map(self.ratio, atom.args))
            yield from [(value, True)] * all(map(region.is_positive, arguments))
            yield from (((value - argument) * side, False) for argument in arguments)
        elif (atom.is_Pow and region.is_positive(self.ratio(atom.base))) or (atom.is_number and atom.is_positive):
            yield value, True

    def range_of(self, name: Symbol) -> list[tuple[Ratio, bool]]:
        """What is not negative within its range, and whether it is positive."""
        bounds = self.problem.ranges[name]
        ends = ((bounds.low, 1, bounds.low_open), (bounds.high, -1, bounds.high_open))
        return [(self.ratio(name - end) * side, is_open) for end, side, is_open in ends if end.is_finite]

    def margin(self, comparison: Any) -> Ratio:
        require(isinstance(comparison, Relational) and comparison.rel_op not in ("==", "!="), "linear", comparison)
        return self.ratio(comparison.gts) - self.ratio(comparison.lts)

    def where(self, region: Region, comparisons: Iterable[Relational]) -> Region:
        """A comparison of states counts with its boundary, on which a run may slide."""
        for comparison in comparisons:
            if comparison.rel_op == "==":
                difference = self.ratio(comparison.lhs) - self.ratio(comparison.rhs)
                region = region.given(difference).given(-difference)
            elif comparison.rel_op != "!=":
                margin = self.margin(comparison)
                region = region.given(margin, comparison.rel_op in "<>" and self.is_constant(margin))
        return region

    def pieces_in(self, region: Region) -> list[tuple[Piece, Region]]:
        parts = ((piece, self.where(region, piece.guards)) for piece in self.pieces)
        return [(piece, part) for piece, part in parts if not part.is_empty]

    def only_piece(self, region: Region) -> Piece:
        pieces = self.pieces_in(region)
        require(len(pieces) == 1, "one_piece")
        return pieces[0][0]

    def rate(self, form: Ratio, piece: Piece) -> Ratio:
        """Its derivative along runs."""
        require(
            not form.variables & (self.with_time | self.with_state) - set(self.states), "linear", self.expression(form)
        )
        return sum((derivative(form, at) * piece.rates[at] for at in self.states_in(form)), self.ring.zero)

    def linear(self, expression: Expr, region: Region | None = None) -> tuple[Ratio, dict[int, Ratio]]:
        """A form that is linear in the states, with its coefficients. Given a region, they must be positive there."""
        form = self.ratio(expression)
        weights = {at: derivative(form, at) for at in self.states_in(form)}
        rest = form.at(dict.fromkeys(weights, self.ring.zero)) if all(map(self.is_constant, weights.values())) else form
        require(self.is_constant(rest), "linear", expression)
        require(region is None or (not rest and all(map(region.is_positive, weights.values()))), "linear", expression)
        return form, weights

    def is_constant(self, ratio: Ratio) -> bool:
        return ratio.variables.isdisjoint(self.with_state | self.with_time)

    def states_in(self, ratio: Ratio) -> list[int]:
        """Those inside an irrational part too."""
        atoms = [self.ring.atoms[at] for at in ratio.variables & self.with_state]
        return sorted({self.ring.index[s] for atom in atoms for s in atom.free_symbols if s in self.problem.rates})

    def places(self, names: Iterable[Symbol]) -> list[int]:
        return [self.names.index(name) for name in names]

    def named(self, states: Iterable[int]) -> tuple[Symbol, ...]:
        return tuple(self.names[at] for at in states)

    def starred(self, ratio: Ratio) -> Ratio:
        """At the endemic state."""
        return ratio.at({at: self.ring.variable(at + len(self.states)) for at in self.states_in(ratio)})

    def occupied(self, region: Region, states: Iterable[int]) -> Region:
        for state in states:
            region = region.given(self.ring.variable(state), strict=True)
        return region

    def emptied(self, region: Region, states: Iterable[int]) -> Region:
        for state in states:
            region = region.where_zero(self.ring.variable(state), self.states)
        return region

    def is_continuous(self) -> bool:
        """Whether the two sides of every switch meet on it."""
        for rate in self.problem.rates.values():
            if rate.has(sympy.sign):
                return False
            for switch in rate.atoms(sympy.Piecewise):
                (one, guard), (other, _), *more = switch.args
                if more or not isinstance(guard, Relational) or guard.rel_op in ("==", "!="):
                    return False
                if any(side.has(sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs) for side in (one, other, guard)):
                    return False
                margin = self.margin(guard).top
                if (
                    self.with_state.intersection(variables(margin))
                    and not (self.ratio(one - other).top % margin).is_zero()
                ):
                    return False
        return True

    def letter(self, choices: str) -> str:
        """The first that the model does not use, to name a function."""
        used = {str(atom)[0] for atom in self.ring.atoms if atom.is_Symbol}
        return next((letter for letter in choices if letter not in used), "Ψ")

    def is_timed(self, formula: Expr) -> bool:
        return bool(formula.has(ir.TIME, *self.problem.inputs))

    def expanded(self, form: Ratio, states: Iterable[int]) -> Expr:
        """A linear form, with a term for each state."""
        return sympy.Add(*(self.expression(derivative(form, at)) * self.names[at] for at in states))

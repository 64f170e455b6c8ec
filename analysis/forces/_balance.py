"""A model's equilibria as a rational function of its forces of infection."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl import ir
from ..algebra import Ratio, coefficients
from ..certificates import problem_of
from ..checker import Rejected, System, derivative, records, threshold_minors
from ..core import Case
from ..steady import symbolic_system
from ._forces import Force, Terms
from ._signs import Signs
from ._substitution import quotient, substituted

_MOST_FORCES = 8


class Model:
    """The equations of the compartments that do not only accumulate, with their conserved totals."""

    def __init__(self, case: Case, given: Sequence[Relational], values: Mapping[Symbol, Expr] | None) -> None:
        problem = problem_of(case, None, given, None, values)
        spare = {Symbol(f"force.{at}"): ir.Range(sympy.S.Zero, sympy.oo) for at in range(_MOST_FORCES)}
        self.system = system = System(replace(problem, ranges={**problem.ranges, **spare}, events=()))
        records.require(len(system.pieces) == 1 and problem.new_infections, "one_piece")
        records.require(not any(map(system.is_timed, problem.rates.values())), "autonomous")
        self.spare, self.rates = [system.ring.index[name] for name in spare], system.pieces[0].rates
        free = [name for name in case.flat.parameters if name in problem.ranges]
        self.parameters = [system.ring.index[name] for name in free]
        fixed = {x.lhs.name: x.rhs for x in given if x.rel_op == "==" and x.lhs.is_Symbol and x.rhs.is_Rational}
        reduced = symbolic_system(case.with_values(fixed), vary=[name.name for name in free])
        self.states = [at for at, name in enumerate(system.names) if name not in reduced.set_aside]
        self.pivots = system.places(reduced.eliminated)
        self.totals = [system.ratio(total - total.xreplace(problem.start)) for total, _ in reduced.totals]
        read = {at for state in self.states for at in system.states_in(self.rates[state])}
        records.require({*read, *system.infected} <= set(self.states), "closed")
        records.require(not any(system.rate(total, system.pieces[0]) for total in self.totals), "totals")
        records.require(all(problem.ranges[name].low == 0 for name in system.named(self.states)), "from_zero")
        self.signs = Signs(system.open_region, dict(self._shares(free)))

    def _shares(self, parameters: Sequence[Symbol]) -> Iterator[tuple[int, tuple[Ratio, bool]]]:
        system = self.system
        sums = {x for rate in system.problem.rates.values() for x in rate.atoms(sympy.Add) if len(x.free_symbols) == 1}
        for name in parameters:
            bounds = system.problem.ranges[name]
            ends = [x.xreplace({name: bounds.high}) for x in sums if x.has(name)] if bounds.high.is_Rational else []
            if bounds.low >= 0 and any(end == 0 for end in ends):
                yield system.ring.index[name], (system.ratio(bounds.high), bounds.high_open)

    def balances(self) -> Iterator["Balance"]:
        """By one force if that will do, as the vectors' follows from the hosts'; and else by all."""
        terms = Terms(self.system, self.states)
        forces = terms.forces()
        for kept in [*([force] for force in forces[:2]), *[forces] * (1 < len(forces) <= _MOST_FORCES)]:
            named = dict(zip(self.spare, kept, strict=False))
            with suppress(Rejected, ZeroDivisionError):
                yield Balance(self, named, terms.rewritten(named))


class Balance:
    """At every equilibrium the compartments are `state`, and the variables of `forces` equal their images: the
    forces' values at that state. An image is 0 at 0, where the state is the only disease-free one.
    """

    def __init__(self, model: Model, forces: Mapping[int, Force], rates: Mapping[int, Ratio]) -> None:
        self.model, self.system, self.signs = model, model.system, model.signs
        self.forces, self._rates = forces, rates
        self.state = self._solved([*model.totals, *rates.values()])
        self.origin = dict.fromkeys(forces, self.system.ring.zero)
        self.dfe = {at: value.at(self.origin) for at, value in self.state.items()}
        records.require(not any(self.dfe[at] for at in self.system.infected), "no_imports")
        bottoms = (
            substituted(Ratio(x), self.state)
            for x in self.system.denominators
            if set(self.system.states_in(Ratio(x))) <= self.state.keys()
        )
        records.require(all(self.signs.of(x) for x in bottoms), "defined")

    def _solved(self, equations: list[Ratio]) -> dict[int, Ratio]:
        """Gaussian elimination, with pivots that cannot vanish. An equation waits until it has become linear."""
        unknown, order = set(self.model.states), []
        while unknown:
            pivots = sorted(self._pivots(equations, unknown), key=lambda pivot: pivot[0])
            found = next((pivot for pivot in pivots if self.signs.of(pivot[2])), None)
            records.require(found, "linear")
            assert found
            _, at, slope, rest = found
            value = -rest / slope
            order.append((at, value))
            unknown.remove(at)
            equations = [x for equation in equations if (x := substituted(equation, {at: value}))]
        records.require(not equations, "totals")
        state: dict[int, Ratio] = {}
        for at, value in reversed(order):
            state[at] = substituted(value, state)
        return state

    def _pivots(self, equations: list[Ratio], unknown: set[int]) -> Iterator[tuple[tuple[int, ...], int, Ratio, Ratio]]:
        """The cheapest have few unknowns beside them, and no force in them."""
        for equation in equations:
            held = equation.variables & self.system.with_state
            if not held <= unknown or not self.system.is_constant(Ratio(equation.bottom)):
                continue
            slopes = {at: Ratio(equation.top.derivative(at)) for at in held}
            if all(map(self.system.is_constant, slopes.values())) and self.signs.of(Ratio(equation.bottom)):
                for at, slope in slopes.items():
                    cost = (len(held), len(slope.variables & self.forces.keys()), -len(slope.top), at)
                    yield cost, at, slope, Ratio(coefficients(equation.top, at)[0])

    @cached_property
    def ratio(self) -> Ratio:
        """Of the only force: its image over itself."""
        ((variable, force),) = self.forces.items()
        return quotient(substituted(force.value, self.state), self.system.ring.variable(variable))

    def slope(self, ratio: Ratio, variable: int, of_state: bool = False) -> Ratio:
        """The derivative by a force along `state`, or by a compartment. It follows exponentials of the state too."""
        system, total = self.system, derivative(ratio, variable)
        for at in ratio.variables & system.with_state - set(system.states):
            records.require(isinstance(atom := system.ring.atoms[at], sympy.exp), "rational")
            exponent = system.ratio(atom.exp) if of_state else substituted(system.ratio(atom.exp), self.state)
            total += derivative(ratio, at) * system.ring.variable(at) * derivative(exponent, variable)
        return total

    def at_dfe(self, ratio: Ratio) -> Ratio:
        system, ratio = self.system, ratio.at(self.origin)
        for at in ratio.variables & system.with_state - set(system.states):
            atom = system.ring.atoms[at]
            records.require(isinstance(atom, sympy.exp) and not system.ratio(atom.exp).at(self.dfe), "rational")
            ratio = ratio.at({at: system.ring.one})
        healthy = ratio.at({at: self.dfe[at] for at in system.infected})
        return substituted(healthy, self.dfe)

    @cached_property
    def follows_R0(self) -> bool:
        """Whether the spectral radius of the image's derivative at 0 is on the same side of 1 as R0.

        Both come from regular splittings of one Metzler matrix (Varga, 1962; van den Driessche and Watmough, 2002).
        """
        system, infected = self.system, self.system.infected
        healthy = dict.fromkeys(infected, system.ring.zero) | self.origin
        if any(Ratio(self._rates[at].top).at(healthy) for at in infected):
            return False

        def slopes(rates: Sequence[Ratio], columns: Sequence[int]) -> list[list[Ratio]]:
            return [[self.at_dfe(self.slope(rate, at, of_state=True)) for at in columns] for rate in rates]

        def is_metzler(matrix: list[list[Ratio]]) -> bool:
            return all(
                self.signs.is_nonnegative(x) for i, row in enumerate(matrix) for j, x in enumerate(row) if i != j
            )

        gains = [system.ratio(system.pieces[0].new_infections[name]) for name in system.named(infected)]
        own = [self._rates[at] for at in infected]
        moves = slopes([self.model.rates[at] - gain for at, gain in zip(infected, gains, strict=True)], infected)
        unforced = slopes(own, infected)
        rows = [
            *slopes(gains, infected),
            *slopes(own, list(self.forces)),
            *slopes([force.value for force in self.forces.values()], infected),
        ]
        return (
            all(self.signs.is_nonnegative(x) for row in rows for x in row)
            and is_metzler(moves)
            and is_metzler(unforced)
            and all(map(self.signs.is_positive, threshold_minors(unforced)))
        )

    @cached_property
    def is_feasible(self) -> bool:
        """Whether the state is within the ranges for all forces."""
        system = self.system
        margins = (face for at in self.state for face in system.range_of(system.names[at]))
        return all(
            (self.signs.is_positive if is_open else self.signs.is_nonnegative)(substituted(margin, self.state))
            for margin, is_open in margins
        )

"""The forces of infection that a model's equations hold, and the equations with a variable for each."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, product
from typing import NamedTuple

import sympy
from sympy import Expr

from ..algebra import Ratio
from ..checker import System
from ._substitution import part_with


class Force(NamedTuple):
    """`value` is the sum of the `parts`, each a constant times a function of the state."""

    value: Ratio
    parts: list[tuple[Ratio, Ratio]]


class Terms:
    """The nonlinear terms of the rates of some compartments, in a model of one piece."""

    def __init__(self, system: System, states: Sequence[int]) -> None:
        self.system, (self._piece,) = system, system.pieces
        self._carriers = sorted(states, key=lambda at: at in system.infected)
        self._nonlinear = {at: list(self._nonlinear_terms(self._piece.formulas[system.names[at]])) for at in states}

    def _nonlinear_terms(self, rate: Expr) -> Iterator[Expr]:
        names = self.system.names
        return (term for term in self._terms(rate) if term.as_independent(*names, as_Add=False)[1] not in (1, *names))

    def _terms(self, node: Expr) -> list[Expr]:
        """Sums of compartments are multiplied out, but not in a denominator or inside a function."""
        if not (node.is_Add or node.is_Mul) or not node.has(*self.system.names):
            return [node]
        parts = list(map(self._terms, node.args))
        return [*chain(*parts)] if node.is_Add else [sympy.Mul(*factors) for factors in product(*parts)]

    def _carried(self, terms: Sequence[Expr], carrier: int) -> list[Expr]:
        """The terms that have this compartment as a factor, divided by it."""
        name = self.system.names[carrier]
        return [term / name for term in terms if name in sympy.Mul.make_args(term)]

    def forces(self) -> list[Force]:
        """What takes the uninfected away and vanishes without infection, each without its constant factors."""
        system, found = self.system, list[Force]()
        healthy = dict.fromkeys(system.infected, system.ring.zero)
        for at in self._carriers:
            terms = self._carried(self._nonlinear[at], at)
            rate = system.ratio(sympy.Add(*terms))
            if at in system.infected or not rate or Ratio(rate.top).at(healthy):
                continue
            value = part_with(rate, system.with_state)
            value = value if system.region.is_nonnegative(value) else -value
            if system.region.is_nonnegative(value) and not any(system.is_constant(value / x.value) for x in found):
                found.append(Force(value, self._parts(terms, value / rate)))
        return found

    def _parts(self, terms: Sequence[Expr], scale: Ratio) -> list[tuple[Ratio, Ratio]]:
        system, constants = self.system, dict[Expr, Expr]()
        for constant, shape in (term.as_independent(*system.names, as_Add=False) for term in terms):
            constants[shape] = constants.get(shape, 0) + constant
        return [(system.ratio(constant) * scale, system.ratio(shape)) for shape, constant in constants.items()]

    def rewritten(self, forces: Mapping[int, Force]) -> dict[int, Ratio]:
        """The rates, with each of these variables in the place of its force wherever that is seen."""
        system, rates = self.system, {}
        for at, terms in self._nonlinear.items():
            rate = self._piece.rates[at]
            for carrier in self._carriers:
                per_head = system.ratio(sympy.Add(*self._carried(terms, carrier)))
                for variable, force in forces.items() if per_head else ():
                    if system.is_constant(factor := per_head / force.value):
                        rate += factor * system.ring.variable(carrier) * (system.ring.variable(variable) - force.value)
                        terms = [term for term in terms if not self._carried([term], carrier)]
                        break
            rates[at] = rate
        return rates

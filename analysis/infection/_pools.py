"""New infections among susceptible that no compartment holds: those written as what is left of a total, as 1 - I.

Such a gain needs infection, and runs out as the compartment that it enters fills up. So do three things that are no
new infections: a move into a compartment of limited room, births in a crowded population, and the logistic growth of
a pathogen in its reservoir.
"""

import math
from collections.abc import Sequence

import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ..core import factors_of
from ._terms import MOST_PARTS, Terms

_SAME = 1e-9  # relative, between two ways to write one term


class Pools:
    def __init__(self, terms: Terms, rates: Sequence[ir.Assignment]) -> None:
        self._terms, self._all = terms, rates
        self.rates = [rate for rate in rates if rate.target.name in terms.infected]

    def split(self, rate: ir.Assignment, sure: bool = True) -> tuple[list[Expr], list[Expr]]:
        """The new infections from a pool, and the other terms. Unless `sure`, any gain that runs out will do."""
        terms = self._terms
        gains, others = self._limited(rate, {rate.target.name} if sure else terms.infected)
        kept = [gain for gain in gains if terms.needs(gain, rate.loops, terms.infected)]
        kept = [gain for gain in kept if not sure or self._is_infection(gain, rate, others)]
        if not kept:
            return [], [rate.value]
        return kept, others + [gain for gain in gains if gain not in kept]

    def is_move(self, gain: Expr, rate: ir.Assignment) -> bool:
        """Whether the infected lose it and the uninfected do not, as when staff isolate cases."""
        hosts = [x for x in self._all if x.target.name in self._terms.uninfected]
        return self._is_lost(gain, rate, exactly=True) and not self._is_lost(gain, rate, exactly=True, among=hosts)

    def _limited(self, rate: ir.Assignment, filling: set[str]) -> tuple[list[Expr], list[Expr]]:
        """The gains that run out as one of `filling` grows, whether written as products or multiplied out."""
        terms, loops = self._terms, rate.loops
        gains, others, pending = list[Expr](), list[Expr](), [rate.value]
        while pending:
            term = pending.pop()
            if any(self._is_remainder(x, loops, filling) for x in factors_of(term)) and self._is_gain(
                term, loops, filling
            ):
                gains.append(term)
            elif len(others) + len(pending) < MOST_PARTS and (parts := terms.parts(term)):
                pending += parts
            else:
                others.append(term)
        for first in [term for term in others if terms.size(term, loops) > 0]:
            if first in others and (taken := self._taken_from(first, others, loops, filling)):
                gains.append(sympy.Add(first, *taken, evaluate=False))
                others = [term for term in others if term is not first and term not in taken]
        return gains, others

    def _is_gain(self, term: Expr, loops: ir.Loops, filling: set[str]) -> bool:
        """Positive, and not by way of a compartment that holds the susceptible, as beta*S*I*(1 - I/N) is."""
        terms, hosts = self._terms, self._terms.uninfected - filling
        held = terms.reads(term, hosts) and terms.needs(term, loops, hosts)
        return terms.size(term, loops) > 0 and not held

    def _is_remainder(self, factor: Expr, loops: ir.Loops, filling: set[str]) -> bool:
        """A constant less compartments, of which one is in `filling`; or the negative or a power of that."""
        terms = self._terms
        if factor.is_Pow and factor.exp.is_positive:
            return self._is_remainder(factor.base, loops, filling)
        if isinstance(factor, nodes.Builtin) and factor.name == "max":
            return any(self._is_remainder(operand, loops, filling) for operand in factor.operands)
        if not terms.reads(factor, filling):
            return False
        parts = [(part, terms.size(part, loops)) for part in terms.monomials(factor)]
        constant = sum(size for part, size in parts if not terms.reads(part, terms.states))
        filled = {size > 0 for part, size in parts if terms.reads(part, filling) and terms.needs(part, loops, filling)}
        return bool(constant) and filled == {constant < 0}

    def _taken_from(self, gain: Expr, others: list[Expr], loops: ir.Loops, filling: set[str]) -> list[Expr]:
        """The terms that make `gain` one that runs out: it times a compartment, as beta*I^2/N is for beta*I."""
        terms, taken, runs_out = self._terms, [], False
        if not self._is_gain(gain, loops, filling):
            return []
        for term in others:
            if term is not gain and terms.parameters(gain) <= terms.parameters(term) and terms.size(term, loops) < 0:
                degrees = terms.degrees(term, gain, loops)
                if list(degrees.values()) == [1] and degrees.keys() <= filling | terms.uninfected:
                    taken.append(term)
                    runs_out |= degrees.keys() <= filling
        return taken if runs_out else []

    def _is_infection(self, gain: Expr, rate: ir.Assignment, others: list[Expr]) -> bool:
        terms, name, loops = self._terms, rate.target.name, rate.loops
        if self._is_lost(gain, rate, exactly=True) or any(self._is_crowded(x, name) for x in self._all):
            return False
        if self._is_rivalry(gain, rate):
            return False
        if terms.read(gain) & terms.infected != {name}:
            return True
        fed = (x for x in others if terms.reads(x, terms.infected - {name}) and terms.size(x, loops) > 0)
        return all(self._is_lost(term, rate) or terms.needs(term, loops, terms.uninfected) for term in fed)

    def _is_lost(
        self, gain: Expr, rate: ir.Assignment, exactly: bool = False, among: Sequence[ir.Assignment] | None = None
    ) -> bool:
        """Whether another, by default an infected one, loses what this gains: the same terms, or by one parameter."""
        terms, own = self._terms, self._terms.parameters(gain)
        wanted = [terms.size(part, rate.loops) for part in terms.monomials(gain)]
        for source in self.rates if among is None else among:
            if source.target.name != rate.target.name and terms.reads(gain, {source.target.name}):
                if not exactly and own and terms.reads(source.value, own):
                    return True
                lost = [-terms.size(part, source.loops) for part in terms.monomials(source.value)]
                if all(any(math.isclose(size, loss, rel_tol=_SAME) for loss in lost) for size in wanted):
                    return True
        return False

    def _is_rivalry(self, gain: Expr, rate: ir.Assignment) -> bool:
        """Whether it only seems to run out, by deaths from crowding that the compartment which feeds it suffers too."""
        terms = self._terms
        first, *taken = gain.args if gain.is_Add else (gain,)
        for source in self.rates:
            if taken and source.target.name != rate.target.name and terms.reads(first, {source.target.name}):
                suffered = [terms.size(part, source.loops) for part in terms.monomials(source.value)]
                if any(math.isclose(terms.size(x, rate.loops), y, rel_tol=_SAME) for x in taken for y in suffered):
                    return True
        return False

    def _is_crowded(self, rate: ir.Assignment, name: str) -> bool:
        """Whether an uninfected compartment breeds, and `name` takes up its room."""
        terms, own = self._terms, [rate.target.name]
        if rate.target.name not in terms.uninfected or not terms.reads(rate.value, {name}):
            return False
        gains = self._limited(rate, set(own))[0]
        return any(
            terms.reads(x, {name})
            and terms.needs(x, rate.loops, {*own, *terms.infected})
            and not terms.needs(x, rate.loops, terms.infected)
            for x in gains
        )

"""Rt and R0 as code to compile: the entries of F and V and, where it has one, the formula of their number.

At any state the new infections are F x and the other changes -V x, where x holds the infected. So Rt is R0 at the
disease-free state, and 1 at any endemic one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, S, Symbol
from sympy.core.relational import Relational
from sympy.utilities.iterables import strongly_connected_components

from ...dsl import ir
from ..core import Case, NoAnswer, rational
from ..steady import Reproduction, start_without_infection, symbolic_system
from ._per_infected import PerInfected, Shares, added, scaled

Entries = dict[tuple[int, int], Expr]
_MOST_NODES = 150_000  # of the unrolled model, which then takes about a minute to derive and compile
_MOST_NODES_FOR_R0 = 12_000  # beyond them, compiling costs more than finding R0 for thousands of runs, one by one
_MOST_ELIMINATIONS = 3000  # steps of a formula; beyond them, LAPACK on the entries is the better way
_ROUNDING = sympy.Rational(1, 10**12)  # of the terms of a sum: what is left where they cancel


@dataclass(frozen=True)
class Generation:
    """`formula` is NaN where the infected would not die out on their own."""

    size: int
    F: Entries
    V: Entries
    formula: Expr | None


class _TooLong(Exception):
    pass


class _AnyStart(Case):
    """Whose formulas hold the initial values as symbols."""

    @cached_property
    def overridden(self) -> dict[Symbol, Expr]:
        return {state: sympy.Dummy(state.name, real=True) for state in self.flat.states}


class Generations:
    """`let` gives a short name to a flat expression, so that no formula grows with the steps that build it."""

    def __init__(self, case: Case, let: Callable[[Expr], Expr]) -> None:
        self._case, self._flat, self._let = case, case.flat, let
        reproduction = Reproduction(case, case.compiled.parameters)
        self._infections = reproduction.disease_free.infections
        self._infections.require()
        if ir.flat_size(case.model) > _MOST_NODES:
            raise NoAnswer("This model is too large to write out its next-generation matrix at every moment.")
        self._infected = [self._flat.states[at] for at in reproduction.infected]
        self._origins, self._steps = reproduction.disease_free.origins, 0

    def effective(self) -> Generation:
        return self._generation(self._per_infected(at_rest=False), lambda entry: entry)

    def basic(self, dfe: Mapping[str, float] | None) -> Generation:
        """In the parameters and the initial state. It is NaN where the disease-free state has to be searched for.

        `dfe` is the one at the case's own values, if it has any.
        """
        if ir.flat_size(self._case.model) > _MOST_NODES_FOR_R0:
            raise NoAnswer("R0 is not worth compiling for a model of this size.")
        if any(origin.may_be_shed for origin in self._origins):
            raise NoAnswer("Whether R0 is known depends on the start.")
        per_infected, state = self._per_infected(at_rest=True), self._disease_free(dfe)
        none = dict.fromkeys(self._flat.infected, S.Zero)
        rates = dict(zip(self._flat.states, self._flat.rhs, strict=True))
        stays_free = sympy.And(*(sympy.Eq(rates[x].xreplace(none).xreplace(state), 0) for x in self._flat.infected))
        found = self._let(_only(S.One, stays_free))
        return self._generation(per_infected, lambda x: found * per_infected.without_infected(x).xreplace(state))

    def _per_infected(self, at_rest: bool) -> PerInfected:
        flat, (p, y) = self._flat, self._infections.sample
        sample = dict(zip((*flat.parameters, *flat.states), map(sympy.Float, (*p, *y)), strict=True))
        sample |= dict.fromkeys(flat.inputs, S.One) | {ir.TIME: self._case.model.start}
        return PerInfected(flat.states, flat.infected, sample, at_rest)

    def _generation(self, per_infected: PerInfected, at: Callable[[Expr], Expr]) -> Generation:
        gains: dict[Symbol, Shares] = {x: {} for x in self._infected}
        for target, rate in self._flat.assigned(self._infections.terms):
            if target in gains:
                gains[target] = added(gains[target], per_infected.shares(rate))
        losses = dict(gains)
        for target, change in self._changes(per_infected):
            losses[target] = added(losses[target], scaled(change, S.NegativeOne))
        places = {x: place for place, x in enumerate(self._infected)}
        F, V = (
            {
                (places[row], places[x]): self._let(entry)
                for row, shares in matrix.items()
                for x, share in shares.items()
                if x in places and (entry := at(share)) != 0
            }
            for matrix in (gains, losses)
        )
        try:
            return Generation(len(places), F, V, self._number(len(places), F, V))
        except _TooLong:
            return Generation(len(places), F, V, None)

    def _changes(self, per_infected: PerInfected) -> Iterator[tuple[Symbol, Shares]]:
        infected = set(self._infected)
        for flow in self._flat.flows:
            for x in (x for x in flow.sources | flow.targets if x in infected):
                count = flow.targets.get(x, 0) - flow.sources.get(x, 0)
                losing = [source for source, taken in flow.sources.items() if taken > flow.targets.get(source, 0)]
                yield x, scaled(per_infected.shares(flow.rate, losing), count)
        for x, rate in self._flat.assigned(self._case.model.equations):
            if x in infected:
                terms = sympy.Add.make_args(rate)
                is_loss = {term: term.could_extract_minus_sign() for term in terms}
                rest = sympy.Add(*(term for term in terms if not is_loss[term]))
                others = [other for other in self._infected if other != x]
                yield x, added(per_infected.shares(rest, others), per_infected.shares(rate - rest, [x]))

    def _number(self, size: int, F: Entries, V: Entries) -> Expr | None:
        """The spectral radius of F V^-1, if no more than two compartments that new infections enter feed each other."""
        entered = sorted({row for row, _ in F})
        if len(entered) > 2 and any(len(block) > 2 for block in _blocks(entered, _reach(size, F, V, entered))):
            return None
        stays, is_regular = self._solved(size, V, {(row, row): S.One for row in entered})
        routes: dict[tuple[int, int], list[Expr]] = {}
        for (i, k), entry in F.items():
            for j in (j for j in entered if (k, j) in stays):
                routes.setdefault((i, j), []).append(entry * stays[k, j])
        K = {place: self._let(sympy.Add(*terms)) for place, terms in routes.items()}
        radii = []
        for block in _blocks(entered, list(K)):
            (a, b), (c, d) = ([K.get((i, j), S.Zero) for j in (block[0], block[-1])] for i in (block[0], block[-1]))
            radii.append(abs(a) if len(block) == 1 else (abs(a + d) + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2)
        largest = sympy.Max(*map(self._let, radii), evaluate=False) if len(radii) > 1 else sympy.Add(*radii)
        return self._let(_only(largest, is_regular))

    def _solved(self, size: int, matrix: Entries, right: Entries) -> tuple[Entries, Expr]:
        """The X of `matrix` X = `right`, and the condition that all pivots are positive, as an M-matrix's are."""
        rows: list[dict[int, Expr]] = [{} for _ in range(size)]
        for (i, j), entry in (*matrix.items(), *(((i, size + j), entry) for (i, j), entry in right.items())):
            rows[i][j] = entry
        conditions, self._steps = [], 0
        for k, row in enumerate(rows):
            pivot = row.setdefault(k, S.Zero)
            conditions.append(pivot > (0 if pivot == matrix.get((k, k), 0) else _ROUNDING * abs(matrix.get((k, k), 0))))
            for later in (later for later in rows[k + 1 :] if k in later):
                factor = self._step(later.pop(k) / pivot)
                later |= {j: self._step(later.get(j, 0) - factor * entry) for j, entry in row.items() if j != k}
        solved: list[dict[int, Expr]] = [{} for _ in range(size)]
        for k in reversed(range(size)):
            terms = {j - size: [entry] for j, entry in rows[k].items() if j >= size}
            for m in (m for m in rows[k] if k < m < size):
                for j, entry in solved[m].items():
                    terms.setdefault(j, []).append(-rows[k][m] * entry)
            solved[k] = {j: self._step(sympy.Add(*parts) / rows[k][k]) for j, parts in terms.items()}
        return {(i, j): entry for i, row in enumerate(solved) for j, entry in row.items()}, sympy.And(*conditions)

    def _step(self, expression: Expr) -> Expr:
        self._steps += 1
        if self._steps > _MOST_ELIMINATIONS:
            raise _TooLong
        return self._let(expression)

    def _disease_free(self, own: Mapping[str, float] | None) -> dict[Symbol, Expr]:
        """The start with the infected put back, if that is at rest; else where a linear system goes from there."""
        case = _AnyStart(self._case.compiled, self._case.given)
        system, initial = symbolic_system(case, infection_free=True), {x: y for y, x in case.overridden.items()}
        put_back = start_without_infection(case)
        start = {x: self._let(S(value).xreplace(initial)) for x, value in put_back.items()}
        # An initial value gets a name, as it would otherwise pass for the state that is solved for.
        held = {x: self._let(sympy.UnevaluatedExpr(y)) for x, y in initial.items()}
        rhs = [rate.xreplace(held) for rate in system.rhs]
        at_rest = sympy.And(*(_cancels(rate, start) for rate in rhs))
        if at_rest is S.true:
            return start
        settled = self._linear_equilibrium(system.states, rhs)
        if settled is None:
            settled = self._unmoved(system.states, rhs, own)
        state = start | {x: self._let(sympy.Piecewise((start[x], at_rest), (settled[x], True))) for x in system.states}
        return state | {x: self._let(value.xreplace(state | held)) for x, value in system.eliminated.items()}

    def _linear_equilibrium(self, states: tuple[Symbol, ...], rhs: list[Expr]) -> dict[Symbol, Expr] | None:
        places = {x: place for place, x in enumerate(states)}
        slopes = {(i, places[x]): -rate.diff(x) for i, rate in enumerate(rhs) for x in rate.free_symbols & set(states)}
        tests = (test for rate in rhs for test in rate.atoms(Relational))
        if any(not each.free_symbols.isdisjoint(places) for each in (*slopes.values(), *tests)):
            return None
        zeros = dict.fromkeys(states, S.Zero)
        sources = {(i, 0): self._let(rate.xreplace(zeros)) for i, rate in enumerate(rhs)}
        try:
            solved, is_stable = self._solved(len(states), {at: self._let(x) for at, x in slopes.items()}, sources)
        except _TooLong:
            return None
        found = self._let(_only(S.One, is_stable))
        return {x: found * solved[place, 0] for x, place in places.items()}

    def _unmoved(
        self, states: tuple[Symbol, ...], rhs: list[Expr], own: Mapping[str, float] | None
    ) -> dict[Symbol, Expr]:
        """The case's own disease-free state, in runs that differ in nothing on which it depends."""
        if own is None:
            return dict.fromkeys(states, S.NaN)
        read = set().union(*(rate.free_symbols for rate in rhs)) & set(self._flat.parameters)
        fixed = sorted(read | set(self._flat.states), key=str)
        found = self._let(_only(S.One, sympy.And(*(sympy.Eq(x, rational(self._case.values[x.name])) for x in fixed))))
        return {x: found * rational(own[x.name]) for x in states}


def rt_formula(case: Case) -> Expr | None:
    """As one flat expression, for states at which no rate is negative and the infected would die out on their own."""
    named: dict[Expr, Expr] = {}

    def let(expression: Expr) -> Expr:
        if isinstance(expression, sympy.Piecewise) and expression.args[-1].expr is S.NaN:
            expression = expression.args[0].expr
        named[name := sympy.Dummy(nonnegative=True)] = expression.xreplace(named)
        return name

    formula = Generations(case, let).effective().formula
    return None if formula is None else formula.xreplace(named)


def _only(value: Expr, condition: Expr) -> Expr:
    return sympy.Piecewise((value, condition), (S.NaN, True))


def _cancels(rate: Expr, state: Mapping[Symbol, Expr]) -> Expr:
    terms = [term.xreplace(state) for term in sympy.Add.make_args(rate)]
    return abs(sympy.Add(*terms)) <= _ROUNDING * sympy.Add(*map(abs, terms))


def _reach(size: int, F: Entries, V: Entries, entered: list[int]) -> list[tuple[int, int]]:
    """The places at which F V^-1 may not be 0."""
    onward: list[set[int]] = [set() for _ in range(size)]
    infects: list[set[int]] = [set() for _ in range(size)]
    for edges, matrix in ((onward, V), (infects, F)):
        for row, column in matrix:
            edges[column].add(row)
    places = []
    for first in entered:
        seen, pending = {first}, [first]
        while pending:
            new = onward[pending.pop()] - seen
            seen, pending = seen | new, [*pending, *new]
        places += [(row, first) for row in set().union(*(infects[at] for at in seen))]
    return places


def _blocks(rows: list[int], places: list[tuple[int, int]]) -> list[list[int]]:
    return strongly_connected_components((rows, places))

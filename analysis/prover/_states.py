"""A model's equilibria for all parameter values at once, each as unknowns with conditions on them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import sympy
from sympy import Expr, Symbol
from sympy.utilities.iterables import connected_components

from ...dsl.ir import Branch, Flat
from ._cases import eliminate
from ._count import Tally, tally
from ._logic import FALSE, POSITIVE, TRUE, ZERO, Formula, all_of, any_of, conjuncts, variables
from ._reason import OutOfReachError
from ._ring import Quotient, Ring
from ._solver import IMPOSSIBLE, solve
from ._spectrum import Matrix
from ._structure import MOST_PARAMETERS, Structure
from ._switches import SHARE
from ._terms import Scope, Terms

_SPARE_VARIABLES = 20  # for roots and transcendental terms
_STEPS = (sympy.floor, sympy.ceiling, sympy.Mod)
_COPIES = 4  # of the compartments: the dfe, an endemic state, any state, and the dfe at a threshold


def _population_rates(rates: Sequence[Expr]) -> list[Expr]:
    """The sums over compartments that exchange members. They add nothing, but are often the easiest to solve."""
    terms = [set(sympy.Add.make_args(rate)) for rate in rates]
    rows = list(range(len(rates)))
    links = [(i, j) for i in rows for j in rows if any(-term in terms[j] for term in terms[i])]
    return [sympy.Add(*(rates[at] for at in group)) for group in connected_components((rows, links)) if len(group) > 1]


@dataclass(frozen=True, eq=False)
class Site:
    """The equilibria of one branch that solve `formula`; `values` gives the unknowns that were solved for."""

    branch: Branch
    scope: Scope
    unknowns: tuple[int, ...]
    formula: Formula
    values: Mapping[int, Quotient] = field(default_factory=dict)


class States:
    """The variables of one proof. `origin_is_dfe` is for models whose disease-free state has no one in it."""

    def __init__(
        self,
        flat: Flat,
        parameters: Sequence[Symbol],
        structure: Structure | None,
        origin_is_dfe: bool,
        by_signs: bool = False,
    ) -> None:
        if len(parameters) > MOST_PARAMETERS:
            raise OutOfReachError("too_many_parameters")
        self.flat, self._structure, self._origin_is_dfe = flat, structure, origin_is_dfe
        self.ring = Ring(len(parameters) + _SPARE_VARIABLES + (_COPIES * len(flat.states) if structure else 0))
        self.terms, self.eigenvalue = Terms(self.ring), self.ring[self.ring.variable()]
        self.parameters = {parameter: self.terms.ranged(flat.ranges[parameter]) for parameter in parameters}
        self.scope = {parameter: self.ring[variable] for parameter, variable in self.parameters.items()}
        self.admitted = self._in_range(self.scope)
        self.by_signs = by_signs
        """Whether roots are counted by Descartes' rule alone."""

    @property
    def structure(self) -> Structure:
        assert self._structure is not None, "only a claim about parameters alone comes without it"
        return self._structure

    def _in_range(self, scope: Scope) -> Formula:
        return all_of(self.terms.within(value, self.flat.ranges[name]) for name, value in scope.items())

    def complete(self, formula: Formula, *sites: Site) -> Formula:
        """The formula at these sites, with all that is known of its variables."""
        values = {variable: value for site in sites for variable, value in site.values.items()}
        whole = all_of([self.admitted, formula, *(site.formula for site in sites)])
        used = variables(whole).union(*(value.variables for value in values.values()))
        return self.ring.substitute(whole & self.terms.facts(used), values)

    def never(self, formula: Formula, *sites: Site) -> bool:
        return solve(self.ring, self.complete(formula, *sites)) is IMPOSSIBLE

    @cached_property
    def endemic(self) -> list[Site]:
        scope, unknowns = self._unknowns(self.scope, self.flat.states)
        return self._equilibria(scope, unknowns, self.is_endemic(scope))

    @cached_property
    def dfe(self) -> list[Site]:
        return self.disease_free(self.scope)

    def disease_free(self, parameters: Scope) -> list[Site]:
        """All that the dfe might be. Which of several a run reaches is beyond algebra, so a proof covers them all."""
        known = {**parameters, **dict.fromkeys(self.flat.infected, self.ring.zero)}
        scope, unknowns = self._unknowns(known, [state for state in self.flat.states if state not in known])
        conditions = [self.terms.value(total - start, scope) for total, start in self.structure.disease_free_totals]
        inhabited = any_of(scope[state].has("!=") for state in self.structure.active)
        condition = all_of(difference.has("==") & defined for difference, defined in conditions)
        condition &= self._stays(scope) & (TRUE if self._origin_is_dfe else inhabited)
        return list(self._sites(self.structure.branches, scope, unknowns, condition))

    def _stays(self, scope: Scope) -> Formula:
        """A run that starts at rest stays there. This picks the dfe from a continuum, as when nothing wanes."""
        try:
            pairs = {name: self.terms.value(x, scope) for name, x in self.structure.disease_free_start.items()}
            start = {name: value for name, (value, _) in pairs.items()}
            rests = any_of(self._rests(branch, {**scope, **start}) for branch in self.structure.branches)
        except OutOfReachError:
            return TRUE
        rests &= all_of(defined for _, defined in pairs.values())
        return ~rests | all_of((scope[state] - start[state]).has("==") for state in self.structure.active)

    def count(self, condition: Callable[[Scope], Formula]) -> Tally:
        """Of the equilibria that meet a condition."""
        scope, unknowns = self._all_states
        sites = self.endemic if condition == self.is_endemic else self._equilibria(scope, unknowns, condition(scope))
        return sum(map(self._tally, sites), Tally())

    @cached_property
    def _all_states(self) -> tuple[Scope, tuple[int, ...]]:
        return self._unknowns(self.scope, self.flat.states)

    @cached_property
    def reproduction_number(self) -> Quotient:
        """The variable that stands for R0 where it is no rational function."""
        return self.ring[self.ring.variable(POSITIVE | ZERO)]

    def _tally(self, site: Site) -> Tally:
        unknown = [*self.structure.active, *site.scope.keys() & {SHARE}]
        left = {variable for name in unknown for variable in site.scope[name].variables}
        if not self._is_rational(site):
            return Tally(unknown=TRUE)
        parts = list(conjuncts(site.formula))
        for part in list(parts) if self.by_signs else ():  # the fewer ends the interval has, the better
            others = [other for other in parts if other is not part]
            if self.never(~part, replace(site, formula=all_of(others))):
                parts = others
        return tally(self.ring, all_of(parts) & self.admitted, left - site.values.keys(), self.by_signs)

    def _is_rational(self, site: Site) -> bool:
        expressions = (*site.branch.values, *(guard.lhs - guard.rhs for guard in site.branch.guards))
        return all(expression.is_rational_function(*self.structure.states) for expression in expressions)

    def _unknowns(self, known: Scope, states: Sequence[Symbol]) -> tuple[Scope, tuple[int, ...]]:
        """The infected come last and so stay unknown: rates are more often polynomials of low degree in them."""
        ordered = sorted(states, key=lambda state: state in self.flat.infected)
        new = {state: self.terms.ranged(self.flat.ranges[state]) for state in ordered}
        return {**known, **{state: self.ring[variable] for state, variable in new.items()}}, tuple(new.values())

    def is_endemic(self, scope: Scope) -> Formula:
        return any_of(scope[state].has(">") for state in self.flat.infected)

    def _equilibria(self, scope: Scope, unknowns: tuple[int, ...], condition: Formula) -> list[Site]:
        """The zeros of the rates, and the states on a jump at which its two sides balance."""
        structure, value = self.structure, self.terms.value
        steps = (
            step for branch in structure.branches for x in (*branch.values, *branch.guards) for step in x.atoms(*_STEPS)
        )
        if any(step.has(*structure.states) for step in steps):
            raise OutOfReachError("meeting_jumps")
        sites = list(self._sites(structure.branches, scope, unknowns, condition))
        for one, other in combinations(structure.slides, 2):
            if one.guard not in (other.guard, ~other.guard):
                gaps = (value(slide.guard.lhs - slide.guard.rhs, scope)[0] for slide in (one, other))
                if not self.never(self._feasible(scope) & all_of(gap.has("==") for gap in gaps)):
                    raise OutOfReachError("meeting_jumps")
        for slide in structure.slides:
            share = self.ring[self._share]
            mixed = condition & (share - 1).has("<") & any_of(value(jump, scope)[0].has("!=") for jump in slide.jumps)
            sites += self._sites([slide.branch], {**scope, SHARE: share}, (self._share, *unknowns), mixed)
        return sites

    @cached_property
    def _share(self) -> int:
        return self.ring.variable(POSITIVE)

    def _sites(
        self, branches: Sequence[Branch], scope: Scope, unknowns: tuple[int, ...], condition: Formula
    ) -> Iterator[Site]:
        for branch in branches:
            site = Site(branch, scope, unknowns, condition & self._rests(branch, scope))
            infected = {variable for state in self.flat.infected for variable in scope[state].variables}
            first = self.solved(site, TRUE, [at for at in unknowns if at not in infected]) if self.by_signs else [site]
            for each in first:
                yield from self.solved(each, TRUE, unknowns)

    def _rests(self, branch: Branch, scope: Scope) -> Formula:
        """That the state is an equilibrium in this branch, within the ranges and with the initial state's totals."""
        structure = self.structure
        totals = [state - formula for state, formula in structure.eliminated.items()]
        rates = branch.values[: len(structure.states)]
        equations = [self.terms.value(side, scope) for side in (*totals, *_population_rates(rates), *rates)]
        guards = [self.terms.relation(guard, scope) for guard in branch.guards]
        feasible = self._feasible(scope) & self.terms.holds(structure.domain, scope)
        return all_of([feasible, *(side.has("==") & has for side, has in equations), *(a & b for a, b in guards)])

    def _feasible(self, scope: Scope) -> Formula:
        return self._in_range({state: scope[state] for state in self.structure.active})

    def is_equilibrium(self, stated: Scope) -> Formula:
        """The values must cover the structure's states."""
        scope = {**self.scope, **stated}
        scope = {state: self.terms.value(rest, scope)[0] for state, rest in self.structure.eliminated.items()} | scope
        return any_of(self._rests(branch, scope) for branch in self.structure.branches)

    def solved(self, site: Site, condition: Formula, unknowns: Sequence[int]) -> Iterator[Site]:
        """The site with one more condition, split into cases in which as many unknowns as possible are solved for."""
        formula = site.formula & self.ring.substitute(condition, site.values)
        for case in eliminate(self.ring, formula, [at for at in unknowns if at not in site.values]):
            try:
                values = {**case.values, **{at: value.at(case.values) for at, value in site.values.items()}}
            except ZeroDivisionError:  # the formula says that no denominator is zero
                continue
            smaller = replace(site, formula=case.formula, values=values)
            if not self.never(TRUE, smaller):
                yield smaller

    def at(self, site: Site, expression: Expr, more: Scope | None = None) -> tuple[Quotient, Formula]:
        """An expression's value at a site, and where it has one."""
        value, defined = self.terms.value(expression, {**site.scope, **(more or {})})
        try:
            return value.at(site.values), self.ring.substitute(defined, site.values)
        except ZeroDivisionError:
            return self.ring.zero, FALSE

    def derivatives(self, site: Site, rows: Sequence[Expr], columns: Sequence[Symbol]) -> tuple[Matrix, Formula]:
        entries = [[self.at(site, row.diff(column)) for column in columns] for row in rows]
        return [[value for value, _ in row] for row in entries], all_of(has for row in entries for _, has in row)

    def jacobian(self, site: Site, branch: Branch | None = None) -> tuple[Matrix, Formula]:
        states = self.structure.states
        return self.derivatives(site, (branch or site.branch).values[: len(states)], states)

    def off_switches(self, site: Site) -> dict[Expr, Formula]:
        """For each guard that reads the state, that the site is not on its boundary."""
        guards = (guard for guard in site.branch.guards if guard.has(*self.structure.states))
        return {guard: self.at(site, guard.lhs - guard.rhs)[0].has("!=") for guard in guards}

"""Pontryagin's necessary conditions, derived term by term so that they read as a paper's do.

Limits at all times are adjoined directly, each with a multiplier η(t), and a peak is the least such limit. The
Hamiltonian is minimised where the objective is, and maximised where that is.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import sympy
from sympy import Expr, S, Symbol

from ...common import canonical
from ...dsl import ir
from ...dsl.ir import author_order, derivative, rate_terms, sign_in_front
from ..core import Case, NoAnswer
from ._problem import Problem

Terms = tuple[Expr, ...]
"""Of a sum, in the order in which to write them."""


@dataclass(frozen=True)
class Rule:
    """How one control follows from the states and the adjoints."""

    control: Symbol
    low: Expr
    high: Expr
    slope: Terms
    """The Hamiltonian's derivative by it."""
    kind: Literal["quadratic", "linear", "other"]
    stationary: Expr | None = None
    """Where that is 0, for a quadratic Hamiltonian that curves the right way."""


@dataclass(frozen=True)
class Multiplier:
    """A `limit` holds at all times and a `budget` at the end: `expression` <= 0, and the product of the two is 0.

    For an `equality` it is 0. A `weight` equals it at the end. For a `peak` it is the series, and the multiplier's
    integral is `total`.
    """

    symbol: Symbol
    kind: Literal["limit", "budget", "equality", "peak", "weight"]
    expression: Expr
    total: Expr = S.One


@dataclass(frozen=True)
class Conditions:
    """The dictionaries are by adjoint. All names in `definitions` may stand in the formulas."""

    model: ir.Model
    problem: ir.ControlProblem
    adjoints: dict[Symbol, Symbol]
    """By state."""
    hamiltonian: Terms
    rates: dict[Symbol, Terms]
    final: dict[Symbol, Expr]
    """The transversality conditions, with all names at the final time."""
    jumps: tuple[tuple[ir.Event, dict[Symbol, Expr]], ...]
    """Just before each event, from the adjoints just after it and the states before."""
    rules: tuple[Rule, ...]
    multipliers: tuple[Multiplier, ...]
    definitions: dict[Symbol, Expr]
    integrals: dict[Symbol, Expr]
    """The totals that the formulas read, each with its integrand."""
    order: tuple[str, ...]
    """Of names within a term."""


def necessary_conditions(case: Case, stated: ir.ControlProblem, only: Sequence[str] | None = None) -> Conditions:
    if not case.small:
        raise NoAnswer("The model is too large for Pontryagin's system to be written out.")
    problem = Problem(case, stated)
    return _Derivation(problem).conditions([*itertools.compress(problem.controls, problem.chosen(only))])


class _Derivation:
    def __init__(self, problem: Problem) -> None:
        self._problem, flat = problem, problem.flat
        self._taken = {canonical(x.name) for x in (*flat.states, *flat.parameters, *flat.lets, *flat.inputs)}
        self._sums = {value: name for name, value in flat.lets.items() if value.is_Add and value.has(*flat.states)}
        self._multipliers: list[Multiplier] = []
        # A parameter that an event sets from the state carries a value through time, as a state does.
        is_carried = any(
            x in problem.held and not problem.is_fixed(value)
            for _, changes in problem.events
            for x, value in changes.items()
        )
        self._states = (*flat.states, *(problem.held if is_carried else ()))
        letter = self._letter(("lambda", "psi", "p"), [state.name for state in self._states])
        self._adjoints = {state: ir.symbol(f"{letter}_{state.name}") for state in self._states}

    def conditions(self, controls: list[Symbol]) -> Conditions:
        problem, adjoints = self._problem, self._adjoints
        end, running, carried = self._adjoined()
        integrals = {x: self._fresh(("Q", "Z"), len(problem.totals), at) for at, x in enumerate(problem.totals)}
        names = integrals | {x: self._fresh(("M", "P"), len(problem.peaks), at) for at, x in enumerate(problem.peaks)}
        balances = dict(zip(problem.flat.states, rate_terms(problem.flat), strict=True))
        balances |= {total: [problem.totals[total]] for total in carried}
        factors = _by_term((adjoints[state], term) for state, terms in balances.items() for term in terms)

        def shown(expression: Expr) -> Expr:
            return expression.xreplace(self._sums).xreplace(names)

        def slope(variable: Symbol, sign: int = 1) -> Terms:
            own = [sign * shown(derivative(term, variable)) for term in running]
            pairs = (
                (sign * factor, sign_in_front(part))
                for term, factor in factors.items()
                for part in sympy.Add.make_args(shown(derivative(term, variable)))
            )
            return (*_summands(own), *(_product(factor, term) for term, factor in _by_term(pairs).items()))

        def jump(changes: dict[Symbol, Expr]) -> dict[Symbol, Expr]:
            paired = sympy.Add(*(adjoint * changes.get(state, state) for state, adjoint in adjoints.items()))
            before = {adjoint: shown(derivative(paired, state)) for state, adjoint in adjoints.items()}
            return {adjoint: value for adjoint, value in before.items() if value != adjoint}

        products = (adjoints[state] * shown(sympy.Add(*terms)) for state, terms in balances.items())
        hamiltonian = (*_summands(map(shown, running)), *filter(None, products))
        rates = {adjoint: slope(state, -1) for state, adjoint in adjoints.items()}
        final = {adjoint: shown(derivative(end, state)) for state, adjoint in adjoints.items()}
        rules = tuple(self._rule(u, slope(u)) for u in controls)
        multipliers = tuple(
            Multiplier(x.symbol, x.kind, shown(x.expression), shown(x.total)) for x in self._multipliers
        )
        formulas = [*hamiltonian, *final.values(), *itertools.chain(*rates.values(), *(rule.slope for rule in rules))]
        moving = {each.name.partition("[")[0] for each in (*problem.flat.states, *problem.flat.lets)}
        read = set().union(*(x.free_symbols for x in (*formulas, *(m.expression + m.total for m in multipliers))))
        definitions = {name: value for value, name in self._sums.items() if name in read}
        definitions |= {
            names[x]: sympy.Function("peak")(shown(y)) for x, y in problem.peaks.items() if names[x] in read
        }
        varied, own = [control.name for control in problem.stated.varied], author_order(problem.case.model)
        constants = [name for name in own if name not in varied and name not in moving]
        order = [*constants, *varied, *(name for name in own if name in moving)]
        return Conditions(
            problem.case.model,
            problem.stated,
            {names.get(state, state): adjoint for state, adjoint in adjoints.items()},
            hamiltonian,
            rates,
            final,
            tuple((event, found) for event, changes in problem.events if (found := jump(changes))),
            rules,
            multipliers,
            definitions,
            {name: shown(problem.totals[x]) for x, name in integrals.items() if name in read or x in carried},
            (*(x.symbol.name for x in multipliers), *order, *(x.name.partition("[")[0] for x in adjoints.values())),
        )

    def _adjoined(self) -> tuple[Expr, list[Expr], list[Symbol]]:
        """The cost at the end and the running costs, with the constraints adjoined; and the totals that are states."""
        problem, end, running = self._problem, self._problem.objective, []
        limits = [each.left - each.right for each in problem.constraints if each.at_all_times]
        budgets = [each for each in problem.constraints if not each.at_all_times]
        for at, each in enumerate(budgets):
            nu = self._fresh(("nu", "kappa"), len(budgets), at)
            self._multipliers.append(
                Multiplier(nu, "equality" if each.is_equality else "budget", each.left - each.right)
            )
            end += problem.sign * nu * (each.left - each.right)
        along = [*limits, *problem.peaks.values()]
        for at, (series, peak) in enumerate(zip(along, [*[None] * len(limits), *problem.peaks], strict=True)):
            eta, total = self._fresh(("eta", "zeta"), len(along), at), problem.sign * end.diff(peak) if peak else S.One
            self._multipliers.append(Multiplier(eta, "peak" if peak else "limit", series, total))
            running.append(problem.sign * eta * series)
        carried = [x for x in problem.totals if any(each.has(x) for each in (*along, *problem.totals.values()))]
        costs = []
        for at, (total, integrand) in enumerate(problem.totals.items()):
            weight = derivative(end, total)
            if total in carried:
                name = self._fresh(("Q", "Z"), len(problem.totals), at).name
                self._adjoints[total] = ir.symbol(
                    f"{next(iter(self._adjoints.values())).name.partition('_')[0]}_{name}"
                )
                continue
            if not weight.free_symbols.isdisjoint((*problem.states, *problem.peaks, ir.TIME)):
                self._multipliers.append(
                    Multiplier(self._fresh(("w", "omega"), len(problem.totals), at), "weight", weight)
                )
                weight = self._multipliers[-1].symbol
            costs += [weight * term for term in sympy.Add.make_args(integrand)]
        return end, [*costs, *running], carried

    def _rule(self, control: Symbol, slope: Terms) -> Rule:
        problem, whole = self._problem, sympy.Add(*slope)
        bounds = problem.flat.ranges[control]
        if not whole.has(control):
            return Rule(control, bounds.low, bounds.high, slope, "linear")
        bend = derivative(whole, control)
        fixed = {x: value for x, value in problem.case.exact.items() if problem.is_fixed(x)}
        positive = {x: sympy.Dummy(positive=True) for x in (*problem.flat.states, *self._sums.values())}
        positive |= {x.symbol: sympy.Dummy(positive=True) for x in self._multipliers if x.kind in ("budget", "limit")}
        curves = (problem.sign * bend.xreplace(fixed | positive)).is_positive
        if bend.has(control) or any(test.has(control) for test in whole.atoms(sympy.Rel)) or not curves:
            return Rule(control, bounds.low, bounds.high, slope, "other")
        rest = [-problem.sign * term.xreplace({control: S.Zero}) for term in slope]
        above = sympy.Add(*(_product(*_adjoint_factor(term, self._adjoints.values())) for term in rest))
        stationary = sympy.Mul(above, 1 / (problem.sign * bend), evaluate=not above.is_Add)
        return Rule(control, bounds.low, bounds.high, slope, "quadratic", stationary)

    def _letter(self, letters: Sequence[str], subscripts: Sequence[str]) -> str:
        """The first that makes no name of the model's own."""
        candidates = itertools.chain(letters, (letters[0] * count for count in itertools.count(2)))
        return next(
            x for x in candidates if self._taken.isdisjoint(canonical(f"{x}_{s}".rstrip("_")) for s in subscripts)
        )

    def _fresh(self, letters: Sequence[str], count: int, position: int) -> Symbol:
        numbers = [str(number + 1) for number in range(count)] if count > 1 else [""]
        letter = self._letter(letters, [*numbers, ""])
        return ir.symbol(f"{letter}_{numbers[position]}".rstrip("_"))


def _by_term(pairs: Iterable[tuple[Expr, Expr]]) -> dict[Expr, Expr]:
    """Products of a factor and a term, with like terms collected: so a flow from S to I gets λ_I - λ_S."""
    collected: dict[Expr, Expr] = {}
    for factor, term in pairs:
        count, rest = term.as_coeff_Mul()
        collected[rest] = collected.get(rest, S.Zero) + count * factor
    return {term: factor for term, factor in collected.items() if factor != 0 and term != 0}


def _adjoint_factor(term: Expr, adjoints: Iterable[Symbol]) -> tuple[Expr, Expr]:
    rest, factor = term.as_independent(*adjoints, as_Add=False)
    count, rest = rest.as_coeff_Mul()
    return count * factor, rest


def _product(factor: Expr, term: Expr) -> Expr:
    return sign_in_front(sympy.Mul(*factor.as_content_primitive(), term))


def _summands(terms: Iterable[Expr]) -> Iterator[Expr]:
    return (part for term in terms for part in sympy.Add.make_args(term) if part != 0)

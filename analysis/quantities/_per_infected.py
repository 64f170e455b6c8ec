"""A rate as so much for each infected: `beta*S*I/N` is `beta*S/N` for each I."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, S, Symbol
from sympy.core.relational import Relational

from ..algebra import real_value

Shares = dict[Symbol, Expr]
_JUST_INFECTED = sympy.Rational(1, 10**100)
_CANCELLING = sympy.Rational(1, 10**8)  # 1 - exp(-x) has lost more digits below this x than x differs from it


class PerInfected:
    """Gives the shares c of a rate that is the sum of c[x]*x. What flows even without any infected is left out.

    `sample` holds a value for every symbol, none of them 0. With `at_rest`, the shares are only right as the infected
    tend to 0, where they are the rate's slopes.
    """

    def __init__(
        self, states: Sequence[Symbol], infected: Sequence[Symbol], sample: Mapping[Expr, Expr], at_rest: bool
    ) -> None:
        self._infected, self._healthy, self._at_rest = set(infected), set(states) - set(infected), at_rest
        self._none = dict.fromkeys(infected, S.Zero)
        self._sample, self._uninfected_sample = sample, {**sample, **self._none}
        self._vanishing: dict[Expr, bool] = {}

    def shares(self, rate: Expr, leaving: Sequence[Symbol] = ()) -> Shares:
        """A product of two infected counts for the one that is `leaving`."""
        if rate in self._infected:
            return {rate: S.One}
        if rate.free_symbols.isdisjoint(self._infected):
            return {}
        if rate.is_Add:
            rest = sympy.Add(*(term for term in rate.args if not self._vanishes(term)))
            if rest.is_Add and self._vanishes(rest):
                return added(self.shares(rate - rest, leaving), self._by_slopes(rest))
            return added(*(self.shares(term, leaving) for term in rate.args))
        if rate.is_Mul:
            return self._of_product(rate, leaving)
        if rate.is_Pow and self._vanishes(rate.base) and self._vanishes(rate):
            return scaled(self.shares(rate.base, leaving), rate.base ** (rate.exp - 1))
        if isinstance(rate, sympy.Piecewise) and (
            all(value == 0 or self._vanishes(value) for value, _ in rate.args) or not self._vanishes(rate)
        ):
            cases = [(self.shares(value, leaving), condition) for value, condition in rate.args]
            infected = dict.fromkeys(x for shares, _ in cases for x in shares)
            return {x: sympy.Piecewise(*((shares.get(x, 0), where) for shares, where in cases)) for x in infected}
        return self._by_slopes(rate) if self._vanishes(rate) else {}

    def without_infected(self, expression: Expr) -> Expr:
        """On the branch that holds as soon as anyone is infected."""
        just = dict.fromkeys(self._infected, _JUST_INFECTED)
        return expression.xreplace({test: test.xreplace(just) for test in expression.atoms(Relational)} | self._none)

    def _of_product(self, rate: Expr, leaving: Sequence[Symbol]) -> Shares:
        if factors := [factor for factor in rate.args if self._vanishes(factor)]:
            chosen = min(factors, key=lambda factor: (factor not in leaving, not factor.is_Symbol))
        elif (chosen := next(filter(self._is_force, rate.args), None)) is None:
            return {}
        return scaled(self.shares(chosen, leaving), sympy.Mul(*(each for each in rate.args if each is not chosen)))

    def _is_force(self, factor: Expr) -> bool:
        """Like `beta*I/N + imports`; unlike `S + I` and `1 - I`."""
        if not factor.is_Add:
            return isinstance(factor, sympy.Piecewise) and bool(self.shares(factor))
        moving = [term for term in factor.args if self._vanishes(term)]
        rest = factor - sympy.Add(*moving)
        return rest.free_symbols.isdisjoint(self._healthy) and real_value(sympy.Add(*moving), self._sample) > 0

    def _by_slopes(self, rate: Expr) -> Shares:
        """A rate such as `1 - exp(-a*I - b*J)` or `min(r*I, beds)` is shared in the ratio of its slopes at 0."""
        rate = rate.replace(sympy.Abs, lambda x: sympy.Piecewise((x, x >= 0), (-x, True)))
        cases = rate.replace(lambda x: isinstance(x, sympy.Min | sympy.Max), lambda x: x.rewrite(sympy.Piecewise))
        infected = sorted(rate.free_symbols & self._infected, key=str)
        slopes = {x: self.without_infected(cases.diff(x)) for x in infected}
        slopes = {x: S.NaN if slope.has(sympy.Derivative, sympy.Subs) else slope for x, slope in slopes.items()}
        if self._at_rest:
            return slopes
        is_flat = not 0 < sum(abs(real_value(slope, self._sample)) for slope in slopes.values()) < S.Infinity
        weights = dict.fromkeys(infected, S.One) if is_flat else slopes
        linear = sympy.Add(*(weight * x for x, weight in weights.items()))
        least = _CANCELLING * abs(rate.args[0].xreplace(self._none)) if rate.is_Add and not is_flat else S.Zero
        return {
            x: sympy.Piecewise((weights[x] * rate / linear, abs(linear) > least), (slopes[x], True)) for x in infected
        }

    def _vanishes(self, expression: Expr) -> bool:
        """Whether it reads the infected, and is 0 without them."""
        if expression not in self._vanishing:
            self._vanishing[expression] = not expression.free_symbols.isdisjoint(self._infected) and (
                (rest := expression.xreplace(self._none)) == 0
                or (not rest.has(sympy.Piecewise) and real_value(rest, self._uninfected_sample) == 0)
                or (rest.has(sympy.Piecewise) and self._has_only_zeros(rest))
            )
        return self._vanishing[expression]

    def _has_only_zeros(self, expression: Expr) -> bool:
        """On every branch that time may bring; a condition on other things is judged at the sample."""
        timed = {x: value for x, value in self._sample.items() if x.name != "t"}
        return sympy.piecewise_fold(expression.xreplace(timed)) == 0


def added(*parts: Shares) -> Shares:
    terms: dict[Symbol, list[Expr]] = {}
    for part in parts:
        for x, share in part.items():
            terms.setdefault(x, []).append(share)
    return {x: sympy.Add(*shares) for x, shares in terms.items()}


def scaled(shares: Shares, factor: Expr) -> Shares:
    return {x: factor * share for x, share in shares.items()}

"""Smooth SymPy expressions as rational functions. Anything else becomes a new variable, with what is known of it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from ...dsl import ir
from ...dsl.ir import TooManyBranches, branches
from ._logic import ANY, FALSE, NEGATIVE, POSITIVE, TRUE, ZERO, Formula, all_of, any_of
from ._reason import OutOfReachError
from ._ring import Quotient, Ring

Scope = Mapping[Symbol, Quotient]
_HIGHEST_ROOT = 6  # a higher one is taken as any other power: its equation would be too hard
_MOST_BRANCHES = 32  # each lengthens the question for z3
_DIGITS = 22  # to which a transcendental constant is enclosed


def _same_sign(first: Quotient, second: Quotient) -> Formula:
    return all_of(~first.has(sign) | second.has(sign) for sign in (NEGATIVE, ZERO, POSITIVE))


def _between(low: Quotient | int, value: Quotient, high: Quotient | int, strictly: bool = False) -> Formula:
    return (value - low).has(">" if strictly else ">=") & (value - high).has("<" if strictly else "<=")


# For y = f(x): the signs of y, the signs that x must have, and true inequalities.
_FUNCTIONS: dict[type, tuple[int, int, Callable[[Quotient, Quotient], Formula]]] = {
    sympy.exp: (POSITIVE, ANY, lambda x, y: _same_sign(x, y - 1) & _between(x, y - 1, x * y)),
    sympy.log: (ANY, POSITIVE, lambda x, y: _same_sign(x - 1, y) & _between((x - 1) / x, y, x - 1)),
    sympy.tanh: (ANY, ANY, lambda x, y: _same_sign(x, y) & _between(-1, y, 1, strictly=True)),
    sympy.erf: (ANY, ANY, lambda x, y: _same_sign(x, y) & _between(-1, y, 1, strictly=True)),
    sympy.atan: (ANY, ANY, _same_sign),
    sympy.sinh: (ANY, ANY, _same_sign),
    sympy.cosh: (POSITIVE, ANY, lambda x, y: (y - 1).has(">=")),
    sympy.sin: (ANY, ANY, lambda x, y: _between(-1, y, 1)),
    sympy.cos: (ANY, ANY, lambda x, y: _between(-1, y, 1)),
    sympy.floor: (ANY, ANY, lambda x, y: (y - x).has("<=") & (y - x + 1).has(">")),
    sympy.ceiling: (ANY, ANY, lambda x, y: (y - x).has(">=") & (y - x - 1).has("<")),
}


class Piece(NamedTuple):
    """One branch of some expressions."""

    taken: Formula
    """Where it may be taken."""
    settled: Formula
    """Where its guards have values."""
    values: list[Quotient]
    defined: Formula


class Terms:
    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.loose = False
        """Whether a variable stands for something that its facts do not fix, so that a solution may be spurious."""
        self.arguments: dict[int, set[int]] = {}
        """For each new variable, those that it depends on."""
        self._made: dict[tuple[object, str], int] = {}
        self._facts: dict[int, Formula] = {}

    def ranged(self, bounds: ir.Range) -> int:
        """A variable with the signs that the range allows."""
        has_zero = (bounds.low < 0 if bounds.low_open else bounds.low <= 0) and (
            bounds.high > 0 if bounds.high_open else bounds.high >= 0
        )
        return self.ring.variable(
            NEGATIVE * bool(bounds.low < 0) | ZERO * bool(has_zero) | POSITIVE * bool(bounds.high > 0)
        )

    def within(self, value: Quotient, bounds: ir.Range) -> Formula:
        ends = ((bounds.low, ">" if bounds.low_open else ">="), (bounds.high, "<" if bounds.high_open else "<="))
        return all_of((value - self.value(end, {})[0]).has(relation) for end, relation in ends if end.is_finite)

    def facts(self, used: set[int]) -> Formula:
        """What is known of the new variables among these. Any values of the others can meet it."""
        needed = set(used)
        for variable in sorted(self._facts, reverse=True):
            if variable in needed:
                needed |= self.arguments[variable]
        return all_of(facts for variable, facts in self._facts.items() if variable in needed)

    def relation(self, relation: Expr, scope: Scope) -> tuple[Formula, Formula]:
        """Where a comparison is true if it has a value, and where it has one."""
        (left, first), (right, second) = self.value(relation.lhs, scope), self.value(relation.rhs, scope)
        return (left - right).has(relation.rel_op), first & second

    def holds(self, condition: Any, scope: Scope) -> Formula:
        """Where a condition of SymPy is true. A comparison with no value is not."""
        condition = sympy.to_nnf(condition, simplify=False)
        if condition.is_Relational:
            pieces = self.pieces(condition.args, scope)
            return any_of(all_of([a, b, c, (x - y).has(condition.rel_op)]) for a, b, (x, y), c in pieces)
        # The shortest part often decides, which spares the variables that a longer one would bring.
        parts = (self.holds(part, scope) for part in sorted(condition.args, key=sympy.count_ops))
        return all_of(parts) if condition is sympy.true or isinstance(condition, sympy.And) else any_of(parts)

    def pieces(self, expressions: Sequence[Expr], scope: Scope) -> Iterator[Piece]:
        try:
            found = branches(expressions, _MOST_BRANCHES)
        except TooManyBranches:
            raise OutOfReachError("claim_branches") from None
        for branch in found:
            guards = [self.relation(guard, scope) for guard in branch.guards]
            values = [self.value(value, scope) for value in branch.values]
            taken, settled = all_of(true | ~has for true, has in guards), all_of(has for _, has in guards)
            yield Piece(taken, settled, [value for value, _ in values], all_of(has for _, has in values))

    def value(self, expression: Expr, scope: Scope) -> tuple[Quotient, Formula]:
        """The value, and where there is one."""
        needs: list[Formula] = []
        done: dict[Expr, Quotient] = dict(scope)

        def visit(node: Expr) -> Quotient:
            if node not in done:
                done[node] = self._node(node, visit, needs)
            return done[node]

        return visit(expression), all_of(needs)

    def _node(self, node: Expr, visit: Callable[[Expr], Quotient], needs: list[Formula]) -> Quotient:
        ring = self.ring
        if node.is_Rational:
            return ring.number(Fraction(node.p, node.q))
        if node.is_Add or node.is_Mul:
            result, *others = map(visit, node.args)
            for other in others:
                result = result + other if node.is_Add else result * other
            return result
        if node.is_Symbol:
            raise OutOfReachError("no_formula", name=node.name)
        if node.is_number and isinstance(node, sympy.exp) and node.exp.is_negative:
            return ring.one / visit(1 / node)  # one variable for both, so that they cancel
        if node.is_number and not (node.is_Pow and node.exp.is_Rational and node.exp.q <= _HIGHEST_ROOT):
            return self._constant(node, needs)
        if node.is_Pow:
            return self._power(visit(node.base), visit(node.exp), needs)
        if type(node) not in _FUNCTIONS:
            raise OutOfReachError("not_algebraic", name=type(node).__name__)
        signs, domain, facts = _FUNCTIONS[type(node)]
        argument = visit(node.args[0])
        needs.append(argument.has(domain))
        if (constant := argument.constant) is not None:
            return visit(node.func(sympy.Rational(constant)))
        return self._unknown(node.func, [argument], signs, lambda y: ~argument.has(domain) | facts(argument, y))

    def _constant(self, node: Expr, needs: list[Formula]) -> Quotient:
        try:
            approximate = node.evalf(2 * _DIGITS, strict=True)
        except ArithmeticError:
            raise OutOfReachError("constant_near_zero") from None
        if not approximate.is_Float:
            needs.append(FALSE)
            return self.ring.zero
        middle = Fraction(f"{approximate:.{_DIGITS + 2}e}")
        low, high = (self.ring.number(middle + side * abs(middle) / 10**_DIGITS) for side in (-1, 1))
        return self._unknown(node, [], POSITIVE if middle > 0 else NEGATIVE, lambda y: _between(low, y, high))

    def _power(self, base: Quotient, power: Quotient, needs: list[Formula]) -> Quotient:
        exponent = power.constant
        if exponent is None or exponent.denominator > _HIGHEST_ROOT:
            if exponent is None and base.has(">=") is not TRUE:
                raise OutOfReachError("negative_base")
            needs.append(base.has(">") | (base.has("==") & power.has(">=")))
            if not base and power.has(">") is TRUE:
                return base
            return self._unknown("^", [base, power], POSITIVE | ZERO, lambda y: self._power_facts(base, power, y))
        needs.append(base.has("!=") if exponent < 0 else TRUE)
        if not base:
            return base if exponent else self.ring.one
        if (degree := exponent.denominator) == 1:
            return base**exponent.numerator
        needs.append(base.has(">="))
        root = self._unknown(
            degree, [base], POSITIVE | ZERO, lambda y: base.has("<") | (y**degree - base).has("=="), exact=True
        )
        return root**exponent.numerator

    @staticmethod
    def _power_facts(base: Quotient, power: Quotient, value: Quotient) -> Formula:
        positive = value.has(">") & _same_sign((base - 1) * power, value - 1)
        return (~base.has(">") | positive) & (base.has("!=") | power.has("<=") | value.has("=="))

    def _unknown(
        self,
        name: object,
        arguments: list[Quotient],
        signs: int,
        facts: Callable[[Quotient], Formula],
        exact: bool = False,
    ) -> Quotient:
        key = (name, repr(arguments))
        if key not in self._made:
            variable = self._made[key] = self.ring.variable(signs)
            self.arguments[variable] = {each for argument in arguments for each in argument.variables}
            poles = all_of(self.ring.ratio(argument.bottom).has("!=") for argument in arguments)
            self._facts[variable] = ~poles | facts(self.ring[variable])
            self.loose |= not exact
        return self.ring[self._made[key]]

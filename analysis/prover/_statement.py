"""A claim in the form that the prover and the numerical check share: ordinary SymPy under `and` and `or`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...dsl import ir
from ...dsl.ir import Flat, nodes
from ..core import NoAnswer

# What the analysis computes stands in expressions as symbols that no spec can declare.
R0 = nodes.symbol("R0()")
COUNTS = {nodes.symbol(f"count({subject})"): subject for subject in ("endemic", "equilibria", "cycles")}
OF_RUNS = ("positive", "bounded", "invariant", "persistent")
_OPPOSITE = {"<": ">=", "<=": ">", "==": "!=", ">=": "<", ">": "<=", "!=": "=="}


def value_at(subject: str, state: Symbol) -> Symbol:
    return nodes.symbol(f"{subject}.{state.name}")


@dataclass(frozen=True)
class Test:
    """A comparison of two `values`, or a query with its `subject` and the values that it states."""

    name: str
    node: Expr
    subject: str = ""
    values: tuple[Expr, ...] = ()
    slack: tuple[Expr, ...] = ()
    """For each value, half a unit of its last digit where it is matched to the digits written, and otherwise 0."""
    states: tuple[Symbol, ...] = ()
    """Of `equilibrium(...)`."""
    negated: bool = False
    domain: Any = sympy.true
    """Where the values have values as they are written. In `values`, SymPy has cancelled z/z."""
    of_runs: Any = None
    """The region of `invariant(...)`, as inequalities under `and` and `or`, or the quantity of `persistent(...)`."""

    @property
    def is_comparison(self) -> bool:
        return self.name in _OPPOSITE

    @property
    def symbols(self) -> set[Symbol]:
        parts = (*self.values, self.domain, *[self.of_runs] * (self.of_runs is not None))
        return {symbol for part in parts for symbol in part.free_symbols}

    @property
    def tests(self) -> list["Test"]:
        return [self]

    def __invert__(self) -> "Test":
        if self.is_comparison:
            return replace(self, name=_OPPOSITE[self.name])
        return replace(self, negated=not self.negated)


@dataclass(frozen=True)
class Group:
    is_and: bool
    parts: tuple["Condition", ...]

    @property
    def tests(self) -> list[Test]:
        return [test for part in self.parts for test in part.tests]

    def __invert__(self) -> "Group":
        return Group(not self.is_and, tuple(~part for part in self.parts))


Condition = Test | Group
ALWAYS = Group(True, ())


@dataclass(frozen=True)
class Statement:
    condition: Condition
    when: Condition
    named: frozenset[str]
    """Which of `dfe`, `endemic` and `R0` must exist for the claim to apply."""

    @classmethod
    def of(cls, claim: ir.Claim, flat: Flat) -> "Statement":
        reader = _Reader(flat, to_digits=claim.scenario is not None)
        condition = reader.condition(claim.condition)
        when = ALWAYS if claim.when is None else reader.condition(claim.when)
        return cls(condition, when, frozenset(reader.named))

    @property
    def tests(self) -> list[Test]:
        return [*self.when.tests, *self.condition.tests]

    @property
    def symbols(self) -> set[Symbol]:
        return {symbol for test in self.tests for symbol in test.symbols}

    @property
    def thresholds(self) -> tuple[str, ...]:
        """The parameters that must be able to bring R0 to 1."""
        return tuple(dict.fromkeys(test.subject for test in self.tests if test.name == "backward"))

    @property
    def needs_model(self) -> bool:
        """Otherwise it is about the parameters alone."""
        return bool(self.named or self.symbols & COUNTS.keys()) or not all(test.is_comparison for test in self.tests)


class _Reader:
    def __init__(self, flat: Flat, to_digits: bool) -> None:
        self.flat, self.to_digits = flat, to_digits
        self.named: set[str] = set()

    def condition(self, node: Expr) -> Condition:
        match node:
            case nodes.AllOf() | nodes.AnyOf():
                return Group(isinstance(node, nodes.AllOf), tuple(map(self.condition, node.args)))
            case nodes.Negation():
                return ~self.condition(node.args[0])
            case nodes.Compare():
                return self._test(node, "", node.operands, node.name == "==")
            case nodes.Query(name="equilibrium"):
                states = tuple(map(self.flat.convert, node.operands[::2]))
                return replace(self._test(node, "", node.operands[1::2]), states=states)
            case nodes.Query(name="backward" | "supercritical"):
                return self._test(node, self.flat.convert(node.operands[0]).name, ())
            case nodes.Query(name="positive" | "bounded"):
                return Test(node.name, node)
            case nodes.Query(name="invariant" | "persistent"):
                subject = self.flat.convert(node.operands[0], special=self._special)
                return Test(node.name, node, of_runs=_inequalities(subject) if node.name == "invariant" else subject)
        subject, *values = node.operands
        self.named.add(subject.name)
        return self._test(node, subject.name, tuple(values))

    def _test(self, node: Expr, subject: str, written: tuple[Expr, ...], matched: bool = True) -> Test:
        values = tuple(self.flat.convert(value, special=self._special) for value in written)
        slack = tuple(_last_digit(value) / 2 if matched and self.to_digits else sympy.S.Zero for value in written)
        domain = sympy.And(*(self.flat.domain(value, special=self._special) for value in written))
        return Test(node.name, node, subject, values, slack, domain=domain)

    def _special(self, node: Expr, convert: Callable[[Expr], Any]) -> Expr:
        match node:
            case nodes.Written():
                return node.operands[0]
            case nodes.ValueAt():
                self.named.add(node.name)
                value = convert(node.operands[0])
                return value.xreplace({state: value_at(node.name, state) for state in self.flat.states})
            case nodes.Query(name="R0"):
                self.named |= {"dfe", "R0"}
                return R0
            case nodes.Query(name="count"):
                return nodes.symbol(f"count({node.operands[0].name})")
        raise NoAnswer(f"{node.name}(...) cannot choose between numbers; join it to the claim with `and` or `or`.")


def _inequalities(condition: Any) -> Any:
    if isinstance(condition, sympy.Eq):
        return sympy.And(sympy.Le(*condition.args), sympy.Ge(*condition.args))
    if isinstance(condition, sympy.Ne):
        return sympy.Or(sympy.Lt(*condition.args), sympy.Gt(*condition.args))
    if condition.is_Relational or not condition.args:
        return condition
    plain = sympy.to_nnf(condition, simplify=False)
    return plain.func(*map(_inequalities, plain.args)) if isinstance(plain, sympy.And | sympy.Or) else plain


def _last_digit(node: Expr) -> Expr:
    """The unit of the last digit of a bare decimal, with or without a minus sign; otherwise 0."""
    if node.is_Mul and len(node.args) == 2 and node.args[0] == -1:
        return _last_digit(node.args[1])
    if isinstance(node, nodes.Written):
        return sympy.Integer(10) ** Decimal(node.name).as_tuple().exponent
    return sympy.S.Zero

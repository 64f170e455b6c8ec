"""The nodes of the IR's expressions.

An expression is a SymPy tree exactly as it was written: nothing is sorted, cancelled or evaluated. Beside the
classes here it holds only `Symbol` (from `symbol`), non-negative `Rational`, `pi`, `oo`, and unevaluated `Add`,
`Mul` and `Pow`. `a - b` is `Add(a, Mul(-1, b))` and `a/b` is `Mul(a, Pow(b, -1))`: the only uses of a negative number.
SymPy's `subs`, `xreplace` and operators would evaluate such a tree, so build and change it with the functions here.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy
from sympy import Expr
from sympy.core.symbol import Str


def symbol(name: str) -> sympy.Symbol:
    """The symbol of a compartment, parameter, let, input, function argument or index variable, named as declared."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


class Node(Expr):
    """A node that SymPy leaves alone."""

    is_commutative = True


class Named(Node):
    """A node made as `Class(name, *operands)`."""

    def __new__(cls, name: str | Str, *operands: Expr) -> "Named":
        return Expr.__new__(cls, Str(name) if isinstance(name, str) else name, *operands)

    @property
    def name(self) -> str:
        return self.args[0].name

    @property
    def operands(self) -> tuple[Expr, ...]:
        return self.args[1:]


class Builtin(Named):
    """A call of one of the built-in functions, which _builtins.py defines."""


class Call(Named):
    """A call of one of the spec's own functions."""


class Element(Named):
    """`name[subscripts]`. Subscripts are made of whole numbers, labels, index variables, `+ - *`, mod, min and max."""


class Label(Named):
    """A member of an index, such as `child`; its one operand is its number, counted from 1."""


class Total(Named):
    """`sum(body for variable in index)`: named after the index, with operands body, variable, first and last."""


class Cases(Node):
    """A piecewise value: `Cases(value, condition, value, condition, ..., otherwise)`."""


class Compare(Named):
    """Two operands and one of `< <= > >= == !=`. A chain is an `AllOf`."""


class AllOf(Node):
    """`and`."""


class AnyOf(Node):
    """`or`."""


class Negation(Node):
    """`not`."""


class Written(Named):
    """In a claim only: a number with a decimal point, named by its text; its one operand is its exact value."""


class ValueAt(Named):
    """In a claim only: `dfe.S` or `endemic.I`. Its one operand is a compartment or let, or an element of one."""


class Query(Named):
    """In a claim only: something that the analysis computes.

    | name | operands |
    |---|---|
    | `R0` | none |
    | `count` | `Subject` of `endemic`, `equilibria` or `cycles` |
    | `stable`, `globally_stable` | `Subject` of `dfe` or `endemic` |
    | `eigenvalues` (the whole `eigenvalues(dfe) == [...]`) | `Subject`, then each value's real and imaginary part |
    | `equilibrium` | compartment, value, compartment, value, ... |
    | `backward`, `supercritical` | a parameter |
    | `positive`, `bounded` | none |
    | `invariant` | a condition on compartments, lets and parameters |
    | `persistent` | a number, of the same |
    """


class Subject(Named):
    """What a `Query` is about. No operands."""


class Measure(Named):
    """In a quantity only: something that is read from a run. There a flow's name stands for its rate.

    | name | operand | is |
    |---|---|---|
    | `final`, `peak`, `peak_time` | a series | a summary |
    | `total` | a series | its integral since the start: a series, and as a summary the last value of that |
    | `incidence` | a series that reads a flow | its integral since the row before |
    | `change` (written `incidence`) | a series that reads no flow | its difference from the row before |
    | `Rt` | none | a series |
    | `R0` | none | a summary, which may also stand in a series |
    | `extinction_time` | none | a summary |
    """


def add(*terms: Expr) -> Expr:
    return sympy.Add(*terms, evaluate=False)


def multiply(*factors: Expr) -> Expr:
    return sympy.Mul(*factors, evaluate=False)


def power(base: Expr, exponent: Expr) -> Expr:
    return sympy.Pow(base, exponent, evaluate=False)


def negative(term: Expr) -> Expr:
    return multiply(sympy.S.NegativeOne, term)


def reciprocal(factor: Expr) -> Expr:
    return power(factor, sympy.S.NegativeOne)


def operands(expression: Expr) -> Sequence[Expr]:
    return expression.operands if isinstance(expression, Named) else expression.args


def with_operands(expression: Expr, parts: Iterable[Expr]) -> Expr:
    """The same node over other operands, still unevaluated."""
    if isinstance(expression, Named):
        return type(expression)(expression.name, *parts)
    if isinstance(expression, Node):
        return type(expression)(*parts)
    return expression.func(*parts, evaluate=False) if expression.args else expression


def map_operands(expression: Expr, change: Callable[[Expr], Expr]) -> Expr:
    return with_operands(expression, map(change, operands(expression)))


def substitute(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    if expression in values:
        return values[expression]
    return map_operands(expression, lambda operand: substitute(operand, values))

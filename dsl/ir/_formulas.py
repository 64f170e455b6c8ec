"""Expressions as .epi text, with just the brackets that reading it back needs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise

import sympy
from sympy import Expr, S

from ...common import RESERVED, canonical
from . import _nodes as nodes
from . import _records as ir
from ._numbers import decimal_text
from ._written import as_written

Level = IntEnum("Level", "CHOICE OR AND NOT COMPARISON SUM PRODUCT SIGNED POWER ATOM")
_BARE = ("R0", "Rt", "extinction_time")
_Printed = tuple[str, Level]


def quoted(text: str) -> str:
    plain = "".join(c if c.isprintable() else " " for c in text)
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"') + '"'


def negated(expression: Expr) -> Expr | None:
    """`x`, of `-x`."""
    is_negation = expression.is_Mul and len(expression.args) == 2 and expression.args[0] is S.NegativeOne
    return expression.args[1] if is_negation else None


def _divisor(expression: Expr) -> Expr | None:
    return expression.base if expression.is_Pow and expression.exp is S.NegativeOne else None


@dataclass(frozen=True)
class Formulas:
    taken: Collection[str] = ()
    """The model's names, in canonical form: they hide labels and built-in constants."""
    indices: Mapping[str, ir.Index] = field(default_factory=dict)
    unnamed: Mapping[Expr, str] = field(default_factory=dict)
    """What to write for each loop variable that has no name."""
    in_claim: bool = False

    def __call__(self, expression: Expr, level: Level = Level.CHOICE) -> str:
        text, own = self._print(expression)
        return text if own >= level else f"({text})"

    def terms(self, total: Expr) -> list[str]:
        """The parts of a sum, each but the first with its sign."""
        first, *rest = total.args
        return [self(first, Level.PRODUCT), *map(self._added, rest)]

    def label(self, name: str) -> str:
        key = canonical(name)
        plain = key.isidentifier() and key not in self.taken and key not in RESERVED | {"pi", "inf", "R0"}
        return name if plain or name.isdecimal() else quoted(name)

    def domain(self, name: str, first: int, last: int) -> str:
        index = self.indices.get(name)
        if index is None:
            return f"{name}[{first}..{last}]"
        if last - first + 1 == len(index.labels):
            return name
        return f"{name}[{'..'.join(self.label(index.labels[end - index.first]) for end in (first, last))}]"

    def _all(self, expressions: Collection[Expr], level: Level = Level.CHOICE, separator: str = ", ") -> str:
        return separator.join([self(expression, level) for expression in expressions])

    def _print(self, expression: Expr) -> _Printed:
        if expression.is_Symbol:
            return self.unnamed.get(expression) or self._symbol(expression.name), Level.ATOM
        if expression.is_Rational and expression.p >= 0:
            # In a claim a decimal point would say that the number is rounded.
            digits = decimal_text(expression, point=not self.in_claim)
            return (digits, Level.ATOM) if digits else (f"{expression.p}/{expression.q}", Level.PRODUCT)
        if expression in (S.Pi, S.Infinity):
            name = "pi" if expression is S.Pi else "inf"
            return f"{name}()" if name in self.taken else name, Level.ATOM
        if expression.is_Add:
            return "".join(self.terms(expression)), Level.SUM
        if (operand := negated(expression)) is not None:
            return f"-{self(operand, Level.POWER)}", Level.SIGNED
        if expression.is_Mul:
            first, *rest = expression.args
            start = (
                self._multiplied(first).replace("/", "1/", 1)
                if _divisor(first) is not None
                else self(first, Level.SIGNED)
            )
            return "".join([start, *map(self._multiplied, rest)]), Level.PRODUCT
        if _divisor(expression) is not None:
            return f"1{self._multiplied(expression)}", Level.PRODUCT
        if expression.is_Pow:
            return f"{self(expression.base, Level.ATOM)}^{self(expression.exp, Level.SIGNED)}", Level.POWER
        if isinstance(expression, nodes.Named):
            return self._named(expression)
        if isinstance(expression, nodes.Node):
            return self._logic(expression)
        return self._print(as_written(expression))

    def _symbol(self, name: str) -> str:
        stem, bracket, labels = name.partition("[")  # an element of a model whose strata are unrolled
        return f"{stem}[{','.join(map(self.label, labels[:-1].split(',')))}]" if bracket else name

    def _added(self, term: Expr) -> str:
        operand = negated(term)
        return f" + {self(term, Level.PRODUCT)}" if operand is None else f" - {self(operand, Level.PRODUCT)}"

    def _multiplied(self, factor: Expr) -> str:
        divisor = _divisor(factor)
        return f"*{self(factor, Level.POWER)}" if divisor is None else f"/{self(divisor, Level.POWER)}"

    def _logic(self, expression: nodes.Node) -> _Printed:
        parts = expression.args
        if isinstance(expression, nodes.Cases):
            cases = zip(parts[:-1:2], parts[1::2], strict=True)
            start = "".join([f"{self(value, Level.PRODUCT)} if {self(test, Level.OR)} else " for value, test in cases])
            return start + self(parts[-1], Level.PRODUCT), Level.CHOICE
        if isinstance(expression, nodes.Negation):
            return f"not {self(parts[0], Level.NOT)}", Level.NOT
        if isinstance(expression, nodes.AnyOf):
            return self._all(parts, Level.AND, " or "), Level.OR
        if (
            all(isinstance(part, nodes.Compare) for part in parts)
            and all(left.operands[1] == right.operands[0] for left, right in pairwise(parts))
            and not expression.has(nodes.Element, nodes.Label)
        ):
            links = "".join([f" {part.name} {self(part.operands[1], Level.SUM)}" for part in parts])
            return self(parts[0].operands[0], Level.SUM) + links, Level.COMPARISON
        return self._all(parts, Level.NOT, " and "), Level.AND

    def _named(self, expression: nodes.Named) -> _Printed:
        name, operands = expression.name, expression.operands
        if isinstance(expression, nodes.Compare):
            return self._all(operands, Level.SUM, f" {name} "), Level.COMPARISON
        if isinstance(expression, nodes.Query) and name == "eigenvalues":
            values = ", ".join(map(self._complex, operands[1::2], operands[2::2]))
            return f"eigenvalues({operands[0].name}) == [{values}]", Level.COMPARISON
        if isinstance(expression, nodes.Element):
            text = f"{name}[{self._all(operands)}]"
        elif isinstance(expression, nodes.Label):
            text = self.label(name)
        elif isinstance(expression, nodes.Total):
            body, variable, first, last = operands
            text = f"sum({self(body)} for {variable.name} in {self.domain(name, int(first), int(last))})"
        elif isinstance(expression, nodes.Written | nodes.Subject):
            text = name
        elif isinstance(expression, nodes.ValueAt):
            text = f"{name}.{self(operands[0])}"
        elif isinstance(expression, nodes.Query) and name == "equilibrium":
            pairs = zip(operands[::2], operands[1::2], strict=True)
            text = f"equilibrium({', '.join(f'{self(state)} = {self(value)}' for state, value in pairs)})"
        elif isinstance(expression, nodes.Query | nodes.Measure) and name in _BARE and name not in self.taken:
            text = name
        elif isinstance(expression, nodes.Measure) and name == "change":
            text = f"incidence({self._all(operands)})"
        else:
            text = f"{name}({self._all(operands)})"
        return text, Level.ATOM

    def _complex(self, real: Expr, imaginary: Expr) -> str:
        if imaginary is S.Zero:
            return self(real)
        size = negated(imaginary)
        sign, size = ("+", imaginary) if size is None else ("-", size)
        if isinstance(size, nodes.Written | sympy.Rational):
            return f"{self(real, Level.SUM)} {sign} {self(size)}i"
        return f"{self(real, Level.SUM)} {sign} {self(size, Level.PRODUCT)}*{'j' if 'i' in self.taken else 'i'}"

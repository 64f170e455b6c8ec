"""A model under construction, and the tidy expressions that go into it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import sympy
from sympy import Expr, Symbol

from ...common import RESERVED
from ...dsl import ir
from ...dsl.ir import nodes

ZERO, ONE = sympy.S.Zero, sympy.S.One
TRUE, FALSE = nodes.Compare(">", ONE, ZERO), nodes.Compare("<", ONE, ZERO)
UNDEFINED = nodes.add(sympy.oo, nodes.negative(sympy.oo))  # epi has no word for NaN
SPECIAL = {*RESERVED, *ir.BUILTINS, "sum", "pi", "inf"}


def exact(value: float | Fraction) -> Expr:
    """The number as its shortest decimal."""
    if math.isnan(value):
        return UNDEFINED
    magnitude = sympy.oo if math.isinf(value) else sympy.Rational(*abs(Fraction(str(value))).as_integer_ratio())
    return nodes.negative(magnitude) if value < 0 else magnitude


def is_negative(expression: Expr) -> bool:
    return bool(expression.is_Mul) and len(expression.args) == 2 and expression.args[0] == -1


def literal(expression: Expr) -> float:
    """The value of a plain number, and NaN for anything else."""
    if is_negative(expression):
        return -literal(expression.args[1])
    return float(expression) if expression.is_Rational or expression.is_Float else math.nan


def total(*terms: Expr) -> Expr:
    parts = [part for term in terms for part in (term.args if term.is_Add else [term])]
    return nodes.add(*parts) if len(parts) > 1 else parts[0] if parts else ZERO


def product(*factors: Expr) -> Expr:
    parts = [
        part
        for factor in factors
        for part in (factor.args if factor.is_Mul and not is_negative(factor) else [factor])
        if part not in (ONE, nodes.reciprocal(ONE))
    ]
    if not parts or (parts[0].is_Pow and parts[0].exp == -1):
        parts.insert(0, ONE)
    return nodes.multiply(*parts) if len(parts) > 1 else parts[0]


def ratio(numerator: Expr, denominator: Expr) -> Expr:
    return product(numerator, nodes.reciprocal(denominator))


def reads(lets: Mapping[Symbol, ir.Let], *expressions: Expr) -> set[Symbol]:
    """All symbols that the expressions read, directly or through lets."""
    found: set[Symbol] = set()
    pending = list(expressions)
    while pending:
        new = pending.pop().free_symbols - found
        found |= new
        pending += [lets[symbol].value for symbol in new if symbol in lets]
    return found


@dataclass
class Draft:
    """`taken` starts as the document's ids, so that no name made up here meets one of them."""

    taken: set[str]
    compartments: dict[Symbol, ir.Quantity] = field(default_factory=dict)
    parameters: dict[Symbol, ir.Quantity] = field(default_factory=dict)
    lets: dict[Symbol, ir.Let] = field(default_factory=dict)
    functions: list[ir.Function] = field(default_factory=list)
    flows: list[ir.Flow] = field(default_factory=list)
    equations: dict[Symbol, Expr] = field(default_factory=dict)
    events: list[ir.Event] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def is_free(self, name: str) -> bool:
        return name not in self.taken and name not in SPECIAL

    def fresh(self, name: str, beside: Collection[str] = ()) -> Symbol:
        while not self.is_free(name) or name in beside:
            name += "_"
        self.taken.add(name)
        return nodes.symbol(name)

    def new_parameter(self, name: str, value: Expr, description: str) -> Symbol:
        symbol = self.fresh(name)
        self.parameters[symbol] = ir.Quantity(symbol.name, value, description=description)
        return symbol

    def reads(self, *expressions: Expr) -> set[Symbol]:
        return reads(self.lets, *expressions)

    def rewrite(self, expression: Expr, values: dict[Symbol, Expr], suffix: str) -> Expr:
        """The expression at other values. A let that they change gets a twin, which joins `values`."""
        for symbol in sorted(expression.free_symbols - values.keys(), key=str):
            if symbol in self.lets and not self.reads(symbol).isdisjoint(values):
                twin = values[symbol] = self.fresh(f"{symbol.name}_{suffix}")
                self.lets[twin] = ir.Let(twin.name, self.rewrite(self.lets[symbol].value, values, suffix))
        return nodes.substitute(expression, values)

    def settle_initial_values(self) -> None:
        """In SBML a first value may read anything as it is at time 0; in epi it reads parameters alone."""
        tables = (self.parameters, self.compartments)
        read = self.reads(*(quantity.value for table in tables for quantity in table.values()))
        values: dict[Symbol, Expr] = {nodes.TIME: ZERO}
        for symbol, state in self.compartments.items():
            if symbol in read:
                values[symbol] = self.new_parameter(f"{state.name}_initial", state.value, f"{state.name} at time 0")
                self.compartments[symbol] = replace(state, value=values[symbol])
        for table in tables:
            for symbol, quantity in table.items():
                table[symbol] = replace(quantity, value=self.rewrite(quantity.value, values, "initial"))

    def mark_initial_values(self) -> None:
        """A first value follows no event. The description says that this is meant, so that the spec gets no W403."""
        changed = {assignment.target for event in self.events for assignment in event.assignments}
        for symbol, parameter in self.parameters.items():
            if not parameter.is_initial_value and not self.reads(parameter.value).isdisjoint(changed):
                detail = f": {parameter.description}" if parameter.description else ", which follows no event"
                self.parameters[symbol] = replace(parameter, description=f"initial value{detail}")

    def model(self, name: str, description: str, source: str) -> ir.Model:
        return ir.Model(
            name,
            tuple(self.compartments.values()),
            parameters=tuple(self.parameters.values()),
            lets=tuple(self.lets.values()),
            functions=tuple(self.functions),
            flows=tuple(self.flows),
            equations=assignments(self.equations),
            events=tuple(self.events),
            description=description,
            source=source,
        )


def assignments(values: Mapping[Symbol, Expr]) -> tuple[ir.Assignment, ...]:
    return tuple(ir.Assignment(target, value) for target, value in values.items())

"""What a column of data is matched to: a function of the series that a run gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...common import EpiError
from ..core import Case
from ._data import Array

if TYPE_CHECKING:
    from sympy import Expr, Symbol

    from ...dsl.ir import Loop

Chain = Callable[[Sequence[Array], Sequence[Array]], tuple[Array, Array]]
"""The chain rule: from the readings (row) and their derivatives (row, unknown) to the same for the quantity."""
Reading = tuple[Literal["now", "before", "flow", "total"], str]
"""A name's value at a row or at the row before it, or a flow's total between the two, or since the start."""


@dataclass(frozen=True, eq=False)
class Quantity:
    readings: tuple[Reading, ...]
    formula: "Expr | None" = None
    """In `symbols`, one for each reading. None stands for the sum of the readings."""
    symbols: tuple["Symbol", ...] = ()

    @property
    def between_rows(self) -> bool:
        return any(kind in ("before", "flow") for kind, _ in self.readings)

    def formula_alone(self) -> Callable[..., Array]:
        """From the readings to the quantity, with no derivatives."""
        if self.formula is None:
            return lambda *values: sum(values[1:], values[0])
        import sympy

        from ...dsl.ir import rounded

        return sympy.lambdify(self.symbols, rounded(self.formula), ["scipy", "numpy"], dummify=True)

    def function(self) -> Chain:
        if self.formula is None and len(self.readings) == 1:
            return lambda values, slopes: (values[0], slopes[0])
        if self.formula is None:
            return lambda values, slopes: (sum(values[1:], values[0]), sum(slopes[1:], slopes[0]))
        import sympy

        from ...dsl.ir import rounded

        smooth = self.formula.rewrite(sympy.floor)
        partials = [_between_jumps(smooth.diff(symbol)) for symbol in self.symbols]
        evaluate = sympy.lambdify(
            self.symbols, [*map(rounded, (self.formula, *partials))], ["scipy", "numpy"], dummify=True
        )

        def chain(values: Sequence[Array], slopes: Sequence[Array]) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                value, *factors = np.broadcast_arrays(*evaluate(*values), values[0])[:-1]
                terms = [np.where(slope == 0, 0, f[:, None] * slope) for f, slope in zip(factors, slopes, strict=True)]
            return value.astype(float), sum(terms[1:], terms[0])

        return chain


def _between_jumps(derivative: "Expr") -> "Expr":
    import sympy

    return derivative.replace(
        lambda part: isinstance(part, sympy.Subs | sympy.Derivative | sympy.DiracDelta), lambda _: 0
    )


def read_quantity(case: Case, text: str) -> Quantity:
    """A stratified name alone means the sum over its groups. Raises EpiError for a faulty expression."""
    if text in case.compiled.states:
        return Quantity((("now", text),))
    key = case.layout.key
    if groups := [name for name in case.compiled.states if key(text) in (key(name), key(name).partition("[")[0])]:
        return Quantity(tuple(("now", name) for name in groups))
    return _read_expression(case, text)


def _read_expression(case: Case, text: str) -> Quantity:
    """The language has no flows in expressions, so they pose as parameters here, beside a function `incidence`."""
    import sympy

    from ...dsl import ir
    from ...dsl.check import parse_expression
    from ...dsl.ir import flatten, nodes

    model, argument, marker = case.model, nodes.symbol("x"), sympy.Function("incidence")
    posing = tuple(
        ir.Quantity(flow.name, sympy.S.One, tuple(_whole(loop) for loop in flow.loops))
        for flow in model.flows
        if flow.name
    )
    model = replace(model, parameters=model.parameters + posing, flows=())
    items: tuple[Any, ...] = (*model.compartments, *model.parameters, *model.lets, *model.functions)
    named = {item.name: item for item in items}
    extra = () if "incidence" in named else (ir.Function("incidence", (argument,), argument),)
    bare: Any = next((item for name, item in named.items() if case.layout.key(name) == case.layout.key(text)), None)
    if loops := getattr(bare, "loops", ()):
        members = (map(sympy.Integer, numbers) for numbers in ir.members(loops))
        expression = nodes.add(*(nodes.Element(bare.name, *numbers) for numbers in members))
    else:
        expression = parse_expression(text, replace(model, functions=model.functions + extra))
    marked = tuple(replace(function, body=marker(argument)) for function in extra)
    formula = flatten(replace(model, functions=model.functions + marked)).convert(expression)

    flow_names = {item.name for item in posing}
    flows = {symbol for symbol in formula.free_symbols if symbol.name.partition("[")[0] in flow_names}
    earlier = {symbol: sympy.Dummy(symbol.name, real=True) for symbol in formula.free_symbols}
    formula = formula.replace(marker, lambda x: x if x.free_symbols & flows else x - x.xreplace(earlier))
    # A flow may skip groups, as ageing does the last.
    if any(flow.loops != tuple(map(_whole, flow.loops)) for flow in case.model.flows):
        formula = formula.xreplace({flow: 0 for flow in flows if flow.name not in {f.name for f in case.flat.flows}})
    symbols = sorted(formula.free_symbols, key=str)
    if not symbols:
        raise EpiError(f"{text!r} is a constant; match the column to a compartment, a flow or an expression of them")
    readings: list[Reading] = [
        ("flow" if symbol in flows else "before" if symbol.is_Dummy else "now", symbol.name) for symbol in symbols
    ]
    return Quantity(tuple(readings), None if formula == sympy.Add(*symbols) else formula, tuple(symbols))


def _whole(loop: "Loop") -> "Loop":
    return replace(loop, first=loop.index.first, last=loop.index.first + len(loop.index.labels) - 1)

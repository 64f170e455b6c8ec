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
    compiled: tuple[str, ...] = ()
    """The names among the readings that the model's own kernel lacks, such as `total(I)` and `Rt()`."""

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
    """Outside `total` and `incidence`, a flow stands for its total between two rows, as counts are reported."""
    import sympy

    from ...dsl import ir
    from ...dsl.check import parse_quantity

    parsed, model = parse_quantity(text, case.model), case.model
    if not parsed.is_series:
        raise EpiError(f"{text!r} is one number for a whole run; match the column to a series, such as a compartment")
    posing = tuple(ir.Quantity(x.name, sympy.S.One, tuple(map(_whole, x.loops))) for x in model.flows if x.name)
    flat = ir.flatten(replace(model, parameters=model.parameters + posing, flows=()))
    flow_names, readings, compiled = {item.name for item in posing}, dict[Any, Reading](), []

    def symbol_of(reading: Reading) -> "Expr":
        if reading not in readings.values():
            readings[sympy.Dummy(reading[1], real=True)] = reading
        return next(x for x in readings if readings[x] == reading)

    def is_flow(symbol: "Symbol") -> bool:
        return not symbol.is_Dummy and symbol.name.partition("[")[0] in flow_names

    def present(formula: "Expr") -> "Expr":
        """A flow may skip groups, as ageing does the last."""
        if all(flow.loops == tuple(map(_whole, flow.loops)) for flow in model.flows):
            return formula
        known = {flow.name for flow in case.flat.flows}
        return formula.xreplace({x: 0 for x in formula.free_symbols if is_flow(x) and x.name not in known})

    def measured(node: Any, convert: Callable[["Expr"], "Expr"]) -> "Expr":
        if node.name == "R0":
            raise EpiError("R0 has no derivatives, which a fit needs; match the column to Rt, or write R0's formula")
        if node.name == "Rt":
            compiled.append("Rt()")
            return symbol_of(("now", "Rt()"))
        operand = sympy.S(present(convert(node.operands[0])))
        if node.name == "change":
            return operand - operand.xreplace({x: earlier(x) for x in operand.free_symbols})
        kind: Any = "total" if node.name == "total" else "flow"
        flows = [x for x in operand.free_symbols if is_flow(x)]
        if flows and (operand - sum(x * operand.diff(x) for x in flows)).expand() == 0:
            moving = {*flat.states, *flat.inputs, ir.TIME, *(flat.parameters[slot] for slot in case.layout.held)}
            if not any(y in moving or y.is_Dummy or is_flow(y) for x in flows for y in operand.diff(x).free_symbols):
                return operand.xreplace({x: symbol_of((kind, x.name)) for x in flows})
        compiled.append(f"total({ir.print_expression(node.operands[0])})")
        return symbol_of((kind, compiled[-1]))

    def earlier(symbol: "Symbol") -> "Expr":
        kind, name = readings.get(symbol, ("now", symbol.name))
        if kind != "now":
            raise EpiError(f"in {text!r}: a total has no incidence in a fit; write incidence(x) for that of total(x)")
        return symbol_of(("before", name))

    formula = sympy.S(present(flat.convert(parsed.expression, special=measured)))
    formula = formula.xreplace(
        {x: symbol_of(("flow" if is_flow(x) else "now", x.name)) for x in formula.free_symbols if not x.is_Dummy}
    )
    if not (symbols := sorted(formula.free_symbols, key=readings.__getitem__)):
        raise EpiError(f"{text!r} is a constant; match the column to a compartment, a flow or an expression of them")
    shown = None if formula == sympy.Add(*symbols) else formula
    return Quantity(tuple(readings[x] for x in symbols), shown, tuple(symbols), tuple(compiled))


def _whole(loop: "Loop") -> "Loop":
    return replace(loop, first=loop.index.first, last=loop.index.first + len(loop.index.labels) - 1)

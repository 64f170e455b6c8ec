"""From quantities to the model that computes them.

The variant has a let for each expression, a flow with no ends for each integrand, an observed expression for each peak,
and a parameter for each reading that a let reads, which runtime/_quantities.py fills in. Their names start with `#`,
as no spec's can.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy
from sympy import Expr

from ...common import UsageError, printable
from ...dsl import ir
from ...dsl.check import parse_quantity
from ...dsl.diagnostics import SpecError
from ...dsl.ir import nodes, print_expression
from ...runtime import Output, Reading, UnknownName
from ..core import Case, NoAnswer, names_read

if TYPE_CHECKING:
    from ._generation import Generation

_VOCABULARY = "A quantity is an expression, and may use incidence, total, Rt, final, peak, peak_time and R0."


class Derivation:
    def __init__(self, case: Case, texts: Sequence[str]) -> None:
        self._case = case
        self._lets: dict[Expr, ir.Let] = {}
        self._entries: list[ir.Let] = []
        self._flows: dict[Expr, ir.Flow] = {}
        self._observed: dict[Expr, int] = {}
        self._readings: dict[tuple[str, Any], Reading] = {}
        self._matrices: dict[str, Any] = {}
        self._caveats: list[str] = []
        self._outputs = {text: self._output(text) for text in texts}

    def variant(self) -> tuple[ir.Model, list[Expr], dict[str, Any]]:
        model = ir.with_rates(self._case.model)
        read = {symbol.name for expression in self._lets for symbol in expression.atoms(sympy.Symbol)}
        held = (ir.Quantity(each.name, sympy.S.Zero) for each in self._readings.values() if each.name in read)
        model = replace(
            model,
            parameters=(*model.parameters, *held),
            lets=(*model.lets, *self._lets.values(), *self._entries),
            flows=(*model.flows, *self._flows.values()),
        )
        integrands = {flow.name: flow.description for flow in self._flows.values()}
        notes = {"readings": [*self._readings.values()], "outputs": self._outputs, "integrands": integrands}
        return model, [*self._observed], notes | {"matrices": self._matrices, "caveats": self._caveats}

    def _output(self, text: str) -> Output:
        try:
            quantity = parse_quantity(text, self._case.model)
        except SpecError as error:
            fault = error.diagnostics[0]
            remedy = fault.remedy[:1].upper() + fault.remedy[1:].removesuffix(".")
            remedy += "" if remedy.endswith("?") or not remedy else "."
            raise UnknownName(f"in {printable(text)!r}: {fault.message}. {remedy} {_VOCABULARY}") from None
        return Output(self._named(self._plain(quantity.expression)), quantity.is_series, quantity.is_summary)

    def _plain(self, expression: Expr) -> Expr:
        """With a reading's parameter, or a formula, in place of each measure."""
        if not isinstance(expression, nodes.Measure):
            return nodes.map_operands(expression, self._plain)
        kind = expression.name
        if kind == "Rt":
            return self._rt
        if kind == "R0":
            return self._r0
        if not expression.operands:
            return self._reading(kind)
        series = self._plain(expression.operands[0])
        read = {each.kind for each in self._readings.values() if series.has(ir.symbol(each.name))}
        if kind == "final" or (kind == "change" and not read):
            return self._reading(kind, self._named(series))
        if kind.startswith("peak") and read & {"incidence", "change"}:
            return self._reading(f"row_{kind}", self._named(series))
        if kind == "change" and read == {"total"} and isinstance(inner := expression.operands[0], nodes.Measure):
            return self._reading("incidence", self._integrand(self._plain(inner.operands[0]), inner))
        if read:
            why = ", as it has no formula in this model" * (min(read) == "Rt")
            raise UsageError(
                f"{print_expression(expression)} cannot be computed: {min(read)} is known at the rows only{why}. "
                "Ask for the series, or move it outside."
            )
        if kind.startswith("peak"):
            if self._moves_unseen(series):
                self._reading("total", self._integrand(series, expression))  # so that the steps resolve its course
            return self._reading(kind, self._observed.setdefault(series, len(self._observed)))
        return self._reading(kind, self._integrand(series, expression))

    def _integrand(self, series: Expr, written: Expr) -> str | None:
        description = f"the integrand of {print_expression(written)}"
        return self._flows.setdefault(series, ir.Flow(f"#flow{len(self._flows)}", (), (), series, (), description)).name

    def _named(self, expression: Expr) -> str:
        if expression.is_Symbol and expression.name.startswith("#"):
            return expression.name
        return self._lets.setdefault(expression, ir.Let(f"#let{len(self._lets)}", expression)).name

    def _reading(self, kind: str, operand: Any = None) -> Expr:
        reading = Reading(f"#reading{len(self._readings)}", kind, operand)
        return ir.symbol(self._readings.setdefault((kind, operand), reading).name)

    def _moves_unseen(self, series: Expr) -> bool:
        """Whether it may change while the states rest, which lets the solver take steps of any length."""
        model = replace(self._case.model, lets=(*self._case.model.lets, *self._lets.values()))
        return ir.TIME.name in names_read(model, [series])

    @cached_property
    def _rt(self) -> Expr:
        from ._generation import Generations

        try:
            generation = Generations(self._case, self._flat_let).effective()
        except NoAnswer as obstacle:
            raise UsageError(f"Rt cannot be computed. {obstacle}") from None
        return self._by_matrices("Rt", generation) if generation.formula is None else self._written(generation.formula)

    @cached_property
    def _r0(self) -> Expr:
        from ..steady import Reproduction
        from ._generation import Generations

        reproduction, states = Reproduction(self._case), self._case.compiled.states
        reproduction.disease_free.infections.require()
        own = reproduction.at()
        remarks: list[str] = [own.reason] if own.reason else list(own.caveats)
        if own.transient:
            remarks.append(f"It is taken once the susceptible have run out; at the start it is {own.initial:.6g}.")
        self._caveats += [f"R0 at the spec's own values: {remark}" for remark in remarks]
        try:
            dfe = None if own.dfe is None else dict(zip(states, own.dfe, strict=True))
            generation = Generations(self._case, self._flat_let).basic(dfe)
        except NoAnswer:  # too large to unroll
            return self._reading("R0")
        if generation.formula is None:
            return self._by_matrices("R0", generation)
        return self._reading("R0", self._named(self._written(generation.formula)))

    def _by_matrices(self, kind: str, generation: "Generation") -> Expr:
        size, first = generation.size, len(self._entries)
        entries = enumerate([*generation.F.values(), *generation.V.values()], first)
        self._entries += [ir.Let(f"#entry{number}", self._written(entry)) for number, entry in entries]
        places = {name: [i * size + j for i, j in getattr(generation, name)] for name in "FV"}
        self._matrices[kind] = {"size": size, "first": f"#entry{first}", **places}
        return self._reading(kind)

    def _flat_let(self, expression: Expr) -> Expr:
        """A symbol for an expression of the flat model."""
        if expression.is_Atom and expression not in (sympy.nan, sympy.zoo):
            return expression
        return ir.symbol(self._named(self._written(expression.replace(sympy.UnevaluatedExpr, lambda x: x))))

    def _written(self, flat: Expr) -> Expr:
        return nodes.substitute(ir.as_written(flat), self._elements)

    @cached_property
    def _elements(self) -> dict[Expr, Expr]:
        """By their symbols in the flat model."""
        items = (item for item in (*self._case.model.parameters, *self._case.model.compartments) if item.loops)
        elements = (nodes.Element(x.name, *map(sympy.Integer, at)) for x in items for at in ir.members(x.loops))
        return {self._case.flat.convert(element): element for element in elements}

"""A compiled model in the terminal, in a notebook and on the report's page."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from markupsafe import Markup

from ...analysis.core import Case
from ...dsl import ir
from ...exchange.typeset import boxes, formulas
from . import _html as h
from . import _terminal as terminal

if TYPE_CHECKING:
    from ...runtime import CompiledModel

_MOST_ROWS = 60  # of equations or values, in a notebook


def text(model: "CompiledModel") -> str:
    p = model.params()
    rows = [
        ("compartments", terminal.assignments(dict(zip(model.states, model.initial(p), strict=True)))),
        ("parameters", terminal.assignments(dict(zip(model.parameters, p, strict=True)), most=24)),
        ("scenarios", ", ".join(model.scenarios)),
        ("time", " to ".join(map(terminal.number, model.time))),
    ]
    return f"model {model.name}\n" + terminal.table(row for row in rows if row[1])


def html(model: "CompiledModel") -> str:
    case = Case.of(model)
    spec = case.model
    title = h.tag("p", h.tag("strong", spec.name), f": {spec.description}" if spec.description else "")
    if max(len(spec.compartments), len(spec.parameters), len(spec.lets)) > _MOST_ROWS:
        return h.fragment(title, h.tag("pre", text(model)))
    return h.fragment(title, equations_html(spec), values_html(case))


def equations_html(model: ir.Model) -> Markup:
    parts = [h.equation(formula.whole) for formula in formulas.equations(model)]
    needed, others = formulas.definitions(model)
    parts += _defined("where", needed)
    if formulas.uses_indicator(model):
        parts.append(h.note(formulas.INDICATOR_NOTE))
    parts += [h.tag("p", h.name(series.name), " ", formulas.describe_input(series)) for series in model.inputs]
    if model.events:
        parts.append(h.tag("p", "Events change the values:"))
        parts += [
            h.equation(when, [boxes.mark(":"), boxes.space(1, breaks=1)], sets) for when, sets in formulas.events(model)
        ]
    parts += _defined("The spec also defines", others)
    if model.priors:
        parts += [h.tag("p", "Priors, each cut to its value's range:"), *map(h.equation, formulas.priors(model))]
    return h.join(parts)


def _defined(lead: str, definitions: Sequence[formulas.Formula]) -> list[Markup]:
    parts = [h.equation(each.whole) + (h.note(each.description) if each.description else "") for each in definitions]
    return [h.tag("p", lead), *parts] if parts else []


def flows_html(model: ir.Model) -> Markup:
    def described(flow: ir.Flow) -> Markup:
        rate = [boxes.space(0.5, breaks=1), boxes.keyword("at the rate"), boxes.space(0.2, breaks=1)]
        whole = h.equation(formulas.flow_ends(flow), rate, formulas.written(model, flow.rate))
        return whole + (h.note(flow.description) if flow.description else "")

    return h.facts((flow.name or f"flow {number}", described(flow)) for number, flow in enumerate(model.flows, 1))


def _described(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> Markup:
    """A table whose last column, the spec's descriptions, is left out where it is empty."""
    header = [*titles, "Meaning"] if any(row[-1] for row in rows) else titles
    return h.table(header, (row[: len(header)] for row in rows), len(header) > len(titles)) if rows else Markup()


def values_html(case: Case) -> Markup:
    def table(titles: tuple[str, str], quantities: tuple[ir.Quantity, ...]) -> Markup:
        entries = formulas.entries(case, quantities)
        rows = [
            (
                h.formula([entry.name]),
                h.formula(entry.value, *(["∈", entry.range] if entry.range else [])),
                entry.description,
            )
            for entry in entries
        ]
        return _described(titles, rows)

    return table(("Parameter", "Value"), case.model.parameters) + table(
        ("Compartment", "At the start"), case.model.compartments
    )

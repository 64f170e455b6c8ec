"""Pontryagin's system as text, as HTML and as data."""

from typing import TYPE_CHECKING, Any

from markupsafe import Markup
from sympy import Expr

from ...exchange.typeset import pontryagin
from . import _html as h
from . import _terminal as terminal

if TYPE_CHECKING:
    from ...analysis.control import Conditions


def text(conditions: "Conditions") -> str:
    lines = []
    for lead, rows in pontryagin.Paragraphs(conditions):
        lines += [
            terminal.paragraph(lead, 2),
            *(terminal.paragraph(" ".join(part.text for part in row), 4, 4) for row in rows),
        ]
    return "\n".join(lines)


def html(conditions: "Conditions") -> Markup:
    return h.join(
        h.tag("p", lead) + h.join(h.equation(pontryagin.boxes_of(row)) for row in rows)
        for lead, rows in pontryagin.Paragraphs(conditions)
    )


def to_dict(conditions: "Conditions") -> dict[str, Any]:
    def written(*terms: Expr) -> str:
        return pontryagin.Paragraphs(conditions).maths(*terms).text

    return {
        "hamiltonian": written(*conditions.hamiltonian),
        "adjoint_equations": {name.name: written(*terms) for name, terms in conditions.rates.items()},
        "transversality": {name.name: written(value) for name, value in conditions.final.items()},
        "controls": {
            rule.control.name: {
                "kind": rule.kind,
                "derivative": written(*rule.slope),
                "stationary": None if rule.stationary is None else written(rule.stationary),
            }
            for rule in conditions.rules
        },
        "definitions": {name.name: written(value) for name, value in conditions.definitions.items()}
        | {name.name: f"total({written(rate)})" for name, rate in conditions.integrals.items()},
    }

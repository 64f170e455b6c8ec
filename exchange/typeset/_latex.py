"""The model as a LaTeX document: equations, values, Jacobian and R0, ready to be pasted into a paper."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...analysis import control
from ...analysis.core import NoAnswer
from ...dsl import ir
from . import _boxes as boxes
from . import _formulas as formulas
from . import _pontryagin as pontryagin
from ._jacobian import jacobian_formulas
from ._tex_document import LINE, aligned, document, inline, listed
from ._tex_text import text

if TYPE_CHECKING:
    from ...analysis.core import Case

_ROWS_A_TABLE = 18  # a longer one is cut, so that it can run over pages with no package and no second pass


def to_latex(case: "Case") -> str:
    return document(
        [*model_parts(case.model), *_values(case), *_jacobian(case), *_reproduction(case), *_controls(case)]
    )


def model_parts(model: ir.Model) -> Iterator[str]:
    yield rf"\section*{{\raggedright {text(model.description or model.name)}}}"
    if model.source:
        yield f"Source: {text(model.source)}"
    yield r"\subsection*{Equations}" + "\n" + aligned(formulas.equations(model), numbered=True)
    needed, others = formulas.definitions(model)
    if needed:
        yield "where\n" + aligned(needed)
    if formulas.uses_indicator(model):
        yield formulas.INDICATOR_NOTE
    for series in model.inputs:
        yield f"{inline([boxes.name(series.name)])} {text(formulas.describe_input(series))}"
    if others:
        yield "The spec also defines\n" + aligned(others)
    if model.events:
        items = (rf"\item {inline(when)}: {inline(changes)}" for when, changes in formulas.events(model))
        yield "\n".join([r"\subsection*{Events}", r"\begin{itemize}\raggedright", *items, r"\end{itemize}"])
    if model.priors:
        yield "\\subsection*{Priors}\n" + listed(formulas.priors(model))


def _controls(case: "Case") -> Iterator[str]:
    for problem in case.model.controls:
        yield control_latex(case.model, problem)
        try:
            yield from pontryagin.latex(control.necessary_conditions(case, problem))
        except NoAnswer as reason:
            yield text(f"Pontryagin's system is left out: {reason}")


def control_latex(model: ir.Model, problem: ir.ControlProblem) -> str:
    title = text(f"Control problem {problem.name or ''}".strip())
    return f"\\subsection*{{{title}}}\n" + listed(formulas.control_problem(model, problem))


def _values(case: "Case") -> Iterator[str]:
    model = case.model
    for title, value, quantities in (
        ("Parameter", "Value", model.parameters),
        ("Compartment", "Initial value", model.compartments),
    ):
        if not quantities:
            continue
        entries = formulas.entries(case, quantities)
        columns = {
            title: ("l", [inline([entry.name]) for entry in entries]),
            value: ("p{4.5cm}", [r"\raggedright " + inline(entry.value, 11) for entry in entries]),
            "Range": ("l", [inline(entry.range) for entry in entries]),
            "Meaning": (
                "p{5.5cm}",
                [entry.description and r"\raggedright " + text(entry.description) for entry in entries],
            ),
        }
        columns = {heading: column for heading, column in columns.items() if any(column[1])}
        rows = [
            " & ".join(cells) + r" \tabularnewline" for cells in zip(*(c for _, c in columns.values()), strict=True)
        ]
        opening = rf"\begin{{tabular}}[t]{{{''.join(form for form, _ in columns.values())}}}"
        heading = rf"\hline {' & '.join(columns)} \\ \hline"
        yield rf"\subsection*{{{title}s}}"
        for first in range(0, len(rows), _ROWS_A_TABLE):
            yield "\n".join([opening, heading, *rows[first : first + _ROWS_A_TABLE], r"\hline \end{tabular}\medskip"])


def _jacobian(case: "Case") -> Iterator[str]:
    yield r"\subsection*{Jacobian}"
    if not (entries := jacobian_formulas(case, LINE)):
        yield "The model is too large for its Jacobian to be written out."
        return
    states = inline(boxes.listed([boxes.name(state)] for state in case.compiled.states))
    yield (
        rf"{{\raggedright Rows and columns are in the order {states}; an entry that is not given is 0.\par}}"
        + "\n"
        + aligned(entries)
    )


def _reproduction(case: "Case") -> Iterator[str]:
    if not case.model.infected:
        return
    from ...analysis.outbreak import analyze

    analysis = analyze(case)
    R0 = (analysis.frozen or analysis).R0
    yield r"\subsection*{Basic reproduction number}"
    if analysis.frozen:
        yield "The model depends on time. What follows holds time at its start, and is no threshold of the model."
    matrices, whole = formulas.reproduction_formulas(R0, case.model, LINE)
    if matrices:
        infected = inline(boxes.listed([boxes.name(state)] for state in R0.infected))
        lead = rf"{{\raggedright At the disease-free state, the new infections and transitions of {infected} are\par}}"
        yield f"{lead}\n{aligned(matrices)}"
    if whole:
        yield "The spectral radius of the next-generation matrix $F V^{-1}$ is\n" + aligned(whole, numbered=True)
    yield from (text(remark) for remark in (R0.reason, *R0.caveats, *R0.notes) if remark)

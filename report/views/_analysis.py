"""An analysis as terminal text and as HTML."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..figures import ranked_elasticities
from . import _terminal as terminal
from ._analysis_words import closing, outbreak, remarks, state_text, title, verdict

if TYPE_CHECKING:
    from markupsafe import Markup

    from ...analysis.steady import R0, Analysis, Equilibrium, Threshold

_LARGEST_MATRIX = 8
_MOST_ELASTICITIES = 20
_DFE = "where the initial state goes without infection"


def text(result: Analysis) -> str:
    if result.frozen:
        opening = [result.model, terminal.paragraph(result.method), *map(terminal.paragraph, result.notes)]
        return "\n\n".join([*opening, *_blocks(result.frozen)])
    return "\n\n".join([result.model, *_blocks(result)])


def _blocks(result: Analysis) -> Iterator[str]:
    yield "\n".join(_r0_lines(result.R0))
    if result.R0.value is not None:
        lines = (terminal.paragraph(line, 2, 2) for line in _threshold_lines(result.threshold))
        yield "\n".join(["Threshold", *lines])
    yield "\n".join(_equilibria_lines(result))


def _r0_lines(number: R0) -> Iterator[str]:
    parts = [number._shown, None if number.value is None else terminal.number(number.value, 8)]
    shown = list(dict.fromkeys(part for part in parts if part))
    if start := outbreak(number):
        yield terminal.paragraph(start, hang=2)
        yield from [terminal.paragraph(" = ".join(["in the end, R0", *shown]), 2, 5)] * bool(shown)
    else:
        yield terminal.paragraph(" = ".join(["R0", *shown]), hang=5) if shown else "R0"
    for sentence in filter(None, [number.reason, *(f"Caution: {caveat}" for caveat in number.caveats)]):
        yield terminal.paragraph(sentence, 2)
    if number.dfe and (number.F is not None or number.value is not None):
        yield terminal.paragraph(f"at the dfe {state_text(number.dfe)} ({_DFE})", 2, 2)
        size = len(number.infected)
        if size <= _LARGEST_MATRIX and number.F is not None:
            yield terminal.paragraph(f"the spectral radius of F V^-1, over {', '.join(number.infected)}", 2, 2)
            yield from (_matrix(name, matrix, number.infected) for name, matrix in (("F", number.F), ("V", number.V)))
        else:
            yield f"  the spectral radius of F V^-1, over {size} infected states"
    if moving := ranked_elasticities(number)[:_MOST_ELASTICITIES]:
        listed = ", ".join(f"{name} = {value:+.4g}" for name, value in moving)
        yield terminal.paragraph(f"elasticities: {listed}", 2, 2)
    yield from (terminal.paragraph(note, 2) for note in remarks(number))


def _matrix(name: str, matrix: Any, infected: tuple[str, ...]) -> str:
    """As a grid, or entry by entry where that would be too wide."""
    rows = [
        [terminal.number(entry) if isinstance(entry, float) else terminal.formula(entry) for entry in row]
        for row in matrix.tolist()
    ]
    grid = terminal.matrix(name, rows, indent=4)
    if max(map(len, grid.splitlines())) <= terminal.columns():
        return grid
    return "\n".join(
        terminal.paragraph(f"{name}[{infected[i]}, {infected[j]}] = {entry}", 4, 4)
        for i, row in enumerate(rows)
        for j, entry in enumerate(row)
        if entry != "0"
    )


def _threshold_lines(threshold: Threshold) -> Iterator[str]:
    if threshold.value is not None:
        place = f"R0 = 1 at {threshold.parameter} = {terminal.number(threshold.value, 8)}"
        yield f"{place}: {threshold.direction} bifurcation" if threshold.direction else place
    if threshold.direction:
        yield f"centre manifold coefficients: a = {terminal.number(threshold.a)}, b = {terminal.number(threshold.b)}"
    yield from filter(None, [threshold.condition, threshold.reason])


def _equilibria_lines(result: Analysis) -> Iterator[str]:
    yield "Equilibria" if result.equilibria else "Equilibria: none" + ("" if result.complete else " listed")
    for point, rows in _described(result, 8):
        yield f"  {title(point, result)}: {verdict(point)}"
        yield terminal.table([(label.ljust(11), value) for label, value in rows], indent=4)
    yield from (terminal.paragraph(sentence, 2) for sentence in closing(result))


def _described(result: Analysis, digits: int) -> Iterator[tuple[Equilibrium, list[tuple[str, str]]]]:
    """Each equilibrium with its labelled lines. Roots of one polynomial share their formulas."""
    before: tuple[str, ...] = ()
    for point in result.equilibria:
        rows = [("one member" if point.continuum else "state", state_text(point.state, digits))]
        if point.continuum and point.continuum.equations:
            rows.append(("all with", ", ".join(point.continuum.equations)))
        if point.eigenvalues:
            rows.append(("eigenvalues", terminal.eigenvalues(point.eigenvalues, digits)))
        repeated = before and point.formulas == before and before[0].endswith(" = 0")
        yield point, rows + ([("in general", "another root of the same")] if repeated else list(_formulas(point)))
        before = point.formulas


def _formulas(point: Equilibrium) -> Iterator[tuple[str, str]]:
    yield from (("" if at else "in general", formula) for at, formula in enumerate(point.formulas))
    if point.stable_when is not None and "never" in point.stable_when:
        yield "stable", "for no parameter values, to first order"
    elif point.stable_when:
        yield from (("and" if at else "stable when", condition) for at, condition in enumerate(point.stable_when))
    elif point.stable_when is not None:
        yield "stable", "wherever it exists"


def html(result: Analysis) -> Markup:
    from ._analysis_html import html

    return html(result)

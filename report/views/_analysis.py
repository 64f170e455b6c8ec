"""An analysis as terminal text and as HTML."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from . import _outbreak_words as outbreak_words
from . import _terminal as terminal
from ._analysis_words import (
    behaviour,
    closing,
    direction,
    outbreak,
    remarks,
    state_text,
    threshold_remarks,
    title,
    verdict,
)

if TYPE_CHECKING:
    from markupsafe import Markup

    from ...analysis.outbreak import Analysis
    from ...analysis.steady import R0, Equilibrium

_LARGEST_MATRIX = 8
_METHOD = "R0 is the spectral radius of F V^-1 there, with the new infections F and the other changes V"


def text(result: Analysis) -> str:
    blocks = [result.model, "\n".join(_sentences(outbreak_words.periodic(result.periodic), 0))]
    if result.frozen:
        blocks.append(terminal.paragraph(" ".join([result.method, *result.notes])))
    elif result.periodic:
        blocks.append("Without the events:")
    return "\n\n".join(filter(None, [*blocks, *_blocks(result.frozen or result)]))


def _blocks(result: Analysis) -> Iterator[str]:
    yield "\n".join(_r0_lines(result.R0))
    yield _section("Outbreak", _sentences(outbreak_words.outbreak(result)))
    yield _section("Strains", _sentences(outbreak_words.strains(result.strains)))
    for heading, rows in (outbreak_words.elasticities(result.R0), outbreak_words.critical_values(result.R0)):
        cells = [(row.name, row.value, f"= {row.formula}" * bool(row.formula)) for row in rows]
        yield _section(heading, [terminal.table(cells)] * bool(cells))
    if result.R0.value is not None and not result.R0.transient:
        yield _section("Threshold", _sentences(_threshold_lines(result)))
    yield "\n".join(_equilibria_lines(result))


def _section(heading: str, lines: Iterable[str]) -> str:
    """Empty without lines."""
    return (body := "\n".join(lines)) and f"{terminal.paragraph(heading)}\n{body}"


def _sentences(sentences: Iterable[str], indent: int = 2) -> Iterator[str]:
    return (terminal.paragraph(sentence.replace("`", ""), indent, 2) for sentence in sentences)


def _r0_lines(number: R0) -> Iterator[str]:
    parts = [number._shown, None if number.value is None else terminal.number(number.value, 8)]
    shown = list(dict.fromkeys(part for part in parts if part))
    if start := outbreak(number):
        yield from _sentences([start], 0)
    else:
        yield terminal.paragraph(" = ".join(["R0", *shown]), hang=5) if shown else "R0"
    for sentence in filter(None, [number.reason, *(f"Caution: {caveat}" for caveat in number.caveats)]):
        yield terminal.paragraph(sentence, 2)
    yield from _sentences(outbreak_words.meaning(number))
    if start and number.value:
        yield terminal.paragraph(" = ".join(["In the end, R0", *shown]), 2, 5)
    if number.dfe and (number.F is not None or number.value is not None) and (number.value or not start):
        yield terminal.paragraph(f"Without infection the population settles at {state_text(number.dfe)} (dfe).", 2, 2)
        size = len(number.infected)
        if size <= _LARGEST_MATRIX and number.F is not None:
            yield terminal.paragraph(f"{_METHOD} of {', '.join(number.infected)}:", 2, 2)
            yield from (_matrix(name, matrix, number.infected) for name, matrix in (("F", number.F), ("V", number.V)))
        else:
            yield terminal.paragraph(f"{_METHOD} of {size} infected states.", 2, 2)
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


def _threshold_lines(result: Analysis) -> Iterator[str]:
    threshold = result.threshold
    if threshold.direction:
        place = f"R0 = 1 at {threshold.parameter} = {terminal.number(threshold.value, 8)}"
        yield f"{place}: {threshold.direction} bifurcation. {direction(threshold)}"
        yield f"Centre manifold coefficients: a = {terminal.number(threshold.a)}, b = {terminal.number(threshold.b)}."
    if threshold.condition:
        yield f"In general: {threshold.condition}."
    yield from threshold_remarks(result)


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
        rows.insert(0, ("meaning", behaviour(point)))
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
        yield "stable", "for no parameter values, as far as its eigenvalues tell"
    elif point.stable_when:
        yield from (("and" if at else "stable when", condition) for at, condition in enumerate(point.stable_when))
    elif point.stable_when is not None:
        yield "stable", "wherever it exists"


def html(result: Analysis) -> Markup:
    from ._analysis_html import html

    return html(result)

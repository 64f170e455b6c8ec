"""An analysis as typeset HTML, for notebooks and the report."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from markupsafe import Markup

from ...analysis.outbreak import Analysis
from ...analysis.steady import R0, Equilibrium
from ...common import EpiError
from ...dsl import ir
from ...dsl.check import parse_expression
from ...exchange.typeset import boxes, reproduction_formulas, written
from . import _analysis_words as words
from . import _html as h
from . import _outbreak_words as outbreak_words

_MOST_UNFOLDED = 6  # formulas of F and V
_WIDEST_MATRIX = 26.0  # ems
_WORDS = re.compile(r"(^[a-z ]+ (?:when|where) |, with \S+ at R0 = 1|,? for all .*|, for )")


def html(result: Analysis) -> Markup:
    parts = {"Reproduction number": reproduction, "At the threshold": threshold, "Equilibria": equilibria}
    return h.fragment(*(h.tag("h4", title) + body for title, make in parts.items() if (body := make(result))))


def reproduction(result: Analysis, listed: bool = True) -> Markup:
    """`listed` says whether to give the elasticities, which the report draws instead."""
    shown, model = result.frozen or result, result._model
    number = shown.R0
    matrices, whole = reproduction_formulas(number, result._model, _WIDEST_MATRIX)
    parts = [
        _paragraph(outbreak_words.periodic(result.periodic), model),
        _caution(result),
        h.tag("p", "Without the events:", kind="reason") if result.periodic and not result.frozen else "",
        _paragraph(filter(None, [words.outbreak(number)]), model),
        *(h.equation(each.whole) for each in whole if number.value or not number.transient),
    ]
    parts += [h.tag("p", h.prose(sentence)) for sentence in (number.reason, *number.caveats) if sentence]
    parts += [_paragraph(each, model) for each in (outbreak_words.meaning(number), outbreak_words.outbreak(shown))]
    parts += [_paragraph([sentence], model) for sentence in outbreak_words.strains(shown.strains)]
    if number.dfe and number.F is not None and (number.value or not number.transient):
        entries = [h.equation(each.whole) for each in matrices]
        parts.append(h.tag("p", _method(number, bool(matrices))))
        parts += entries if len(entries) <= _MOST_UNFOLDED else [h.details("The entries of F and V", *entries)]
        parts.append(
            h.tag("p", "That state is ", _state(number.dfe), ", where the initial state goes without infection.")
        )
    parts += [h.note(h.prose(note)) for note in words.remarks(number)]
    parts.append(_listing(*outbreak_words.critical_values(number), model))
    heading, rows = outbreak_words.elasticities(number)
    return h.join([*parts, _listing(heading, [row for row in rows if listed or row.formula], model)])


def _paragraph(sentences: Iterable[str], model: ir.Model) -> Markup:
    """What stands in backticks is a formula."""
    pieces = " ".join(sentences).split("`")
    content = h.join(_typeset(piece, model) if at % 2 else h.prose(piece) for at, piece in enumerate(pieces))
    return h.tag("p", content) if content else content


def _listing(heading: str, rows: list[outbreak_words.Row], model: ir.Model) -> Markup:
    def value(row: outbreak_words.Row) -> Markup:
        return h.join([row.value.replace("-", "−"), *([" = ", _typeset(row.formula, model)] if row.formula else [])])

    return h.tag("p", h.prose(f"{heading}.")) + h.facts((h.name(x.name), value(x)) for x in rows) if rows else Markup()


def _typeset(formula: str, model: ir.Model) -> Markup:
    try:
        return h.formula(written(model, parse_expression(formula, model)))
    except EpiError:
        return h.tag("code", formula)


def _method(number: R0, shown: bool) -> Markup:
    inverse = boxes.raised(boxes.letter("V"), boxes.row(boxes.number(-1)))
    product = h.formula("F", [inverse])
    states = h.names(number.infected) if shown else f"{len(number.infected)} infected states"
    sentence = "{} is the spectral radius of {}, where {} holds the new infections and {} the transitions of {}"
    return (
        Markup(sentence).format(h.name("R0"), product, h.name("F"), h.name("V"), states) + " at the disease-free state."
    )


def threshold(result: Analysis) -> Markup:
    """Empty where R0 has no value."""
    shown = result.frozen or result
    found, lines = shown.threshold, list[list[Any]]()
    if shown.R0.value is None or shown.R0.transient:
        return Markup()
    if found.parameter and found.value is not None and found.direction:
        a, b = (h.number(value) for value in (found.a or 0.0, found.b or 0.0))
        lines.append([h.formula("R0", "=", 1), " at ", h.formula(found.parameter, "=", found.value), "."])
        lines[-1] += [
            " The bifurcation there is ",
            h.tag("strong", found.direction),
            ". ",
            h.prose(words.direction(found)),
        ]
        lines[-1] += [" The centre manifold's coefficients are ", a, " (quadratic) and ", b, " (in the parameter)."]
    if found.condition:
        lines.append(["In general: ", _stated(found.condition, result._model), "."])
    return h.join(h.tag("p", *line) for line in lines) + _paragraph(words.threshold_remarks(shown), result._model)


def equilibria(result: Analysis) -> Markup:
    shown = result.frozen or result
    parts = [_caution(result)]
    if not shown.equilibria:
        parts.append(h.tag("p", "There are none." if shown.complete else "None were found."))
    before: tuple[str, ...] = ()
    for point in shown.equilibria:
        badge = h.badge(words.verdict(point), {"stable": True, "unstable": False}.get(point.stability))
        heading = h.tag("p", h.tag("strong", words.title(point, shown).capitalize()), " ", badge)
        parts.append(h.tag("div", heading, h.facts(_facts(point, before, result._model)), kind="entry"))
        before = point.formulas
    return h.join([*parts, h.note(h.prose(" ".join(words.closing(shown))))])


def _facts(point: Equilibrium, before: tuple[str, ...], model: ir.Model) -> Iterator[tuple[str, Any]]:
    def lines(texts: tuple[str, ...]) -> Markup:
        return h.join(h.tag("div", _stated(text, model)) for text in texts)

    yield "meaning", words.behaviour(point)
    yield "one member" if point.continuum else "state", _state(point.state)
    if point.continuum and point.continuum.equations:
        yield "all with", lines(point.continuum.equations)
    if point.eigenvalues:
        yield "eigenvalues", h.eigenvalues(point.eigenvalues)
    if before and point.formulas == before and before[0].endswith(" = 0"):
        yield "in general", "another root of the same equation"
    elif point.formulas:
        yield "in general", lines(point.formulas)
    if point.stable_when and "never" in point.stable_when:
        yield "stable", "for no parameter values, as far as its eigenvalues tell"
    elif point.stable_when:
        yield "stable when" + " all hold" * (len(point.stable_when) > 1), lines(point.stable_when)
    elif point.stable_when is not None:
        yield "stable", "wherever it exists"


def _caution(result: Analysis) -> Markup:
    return h.tag("p", h.prose(" ".join([result.method, *result.notes])), kind="reason") if result.frozen else Markup()


def _state(state: Mapping[str, float]) -> Markup:
    def name(label: str) -> boxes.Box:
        total = re.fullmatch(r"sum\((.*)\)", label)
        return boxes.row([boxes.word("Σ"), boxes.name(total[1])]) if total else boxes.name(label)

    pairs = words.shown_state(dict(state)).items()
    return h.formula(
        boxes.listed([boxes.row([name(label), boxes.operator("="), *boxes.number(x)])] for label, x in pairs)
    )


def _stated(text: str, model: ir.Model) -> Markup:
    """Words, and between them conditions in the syntax of a spec, which are typeset."""

    def part(piece: str) -> Markup:
        try:
            choice = parse_expression(f"1 if {piece.replace(' = ', ' == ')} else 0", model)
        except EpiError:  # such as `R0 < 1`, which only a claim may say
            return h.prose(piece)
        return h.formula(written(model, choice.args[1]))

    return h.join(h.prose(piece) if at % 2 or not piece else part(piece) for at, piece in enumerate(_WORDS.split(text)))

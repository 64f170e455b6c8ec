"""A proof of a global theorem, step by step, as HTML and as LaTeX."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import sympy
from markupsafe import Markup

from ...analysis.checker import records
from ...exchange.typeset import Box, arranged, boxes, tex, typeset
from . import _html as h
from ._proof_words import sentences

if TYPE_CHECKING:
    from ...analysis.checker import Formula, Proof, Step

Sentence = list[str | list[Box]]

# Short formulas within the sentences of `_proof_words`, which are set as mathematics.
_INLINE = re.compile(r"(\{names\}|R0(?: [<>=] 1)?|Φ\(u\) = u − 1 − ln u|u = 1|x ∂f/∂x|\|ln\(x/x\*\)\||Φ|\bf\b)")
_TOKEN = re.compile(r"R0|ln|x\*|\S")


def html(proof: "Proof", order: Sequence[str] = ()) -> Markup:
    """`order` is that of the names in a term."""

    def prose(sentence: Sentence) -> Markup:
        return h.tag("p", *(part if isinstance(part, str) else h.formula(part) for part in sentence))

    def item(step: "Step") -> Iterator[Markup]:
        for before, rows, after in _paragraphs(step, order):
            yield from [prose(before), *map(h.equation, rows), *[prose(after)] * bool(after)]

    return h.tag("ol", *(h.tag("li", *item(step)) for step in proof.steps))


def latex(proof: "Proof", order: Sequence[str] = ()) -> str:
    def prose(sentence: Sentence) -> str:
        return "".join(tex.text(part) if isinstance(part, str) else tex.inline(part) for part in sentence)

    def item(step: "Step") -> Iterator[str]:
        for before, rows, after in _paragraphs(step, order):
            yield from filter(None, [prose(before), rows and tex.displayed(rows), prose(after)])

    items = ("\\item " + "\n".join(item(step)) for step in proof.steps)
    return "\n".join([r"\begin{enumerate}", *items, r"\end{enumerate}"])


def _paragraphs(step: "Step", order: Sequence[str]) -> Iterator[tuple[Sentence, list[list[Box]], Sentence]]:
    rows = [_formula(formula, order) for formula in step.formulas]
    for before, after in sentences(step):
        yield _sentence(before, step), rows, _sentence(after, step)
        rows = []


def _sentence(text: str, step: "Step") -> Sentence:
    names = boxes.listed([boxes.name(name.name)] for name in step.names)
    pieces = enumerate(_INLINE.split(text))
    return [
        piece if at % 2 == 0 else names if piece == "{names}" else list(map(_token, _TOKEN.findall(piece)))
        for at, piece in pieces
        if piece
    ]


def _token(text: str) -> Box:
    if text == "ln":
        return boxes.row([boxes.word(text), boxes.space(0.25)])
    if text[0].isalnum():
        return boxes.word(text) if text == "Φ" else boxes.name(text.replace("*", "star"))
    return boxes.operator(text) if text in "=<>−" else boxes.mark(text)


def _formula(formula: "Formula", order: Sequence[str]) -> list[Box]:
    def side(expression: Any) -> list[Box]:
        stars = {
            x: sympy.Symbol(f"star.{x.name[8:]}") for x in expression.free_symbols if x.name.startswith("endemic.")
        }
        with sympy.evaluate(False):
            expression = expression.xreplace(stars).replace(records.phi, sympy.Function("Φ"))
        return typeset(arranged(expression, order))

    row = [boxes.word("divergence")] if formula.left is None else side(formula.left)
    if formula.is_rate:
        whole = boxes.row(row)
        row = [boxes.raised(whole if formula.left.is_Symbol else boxes.fenced(whole), boxes.mark("′"))]
    if formula.relation:
        row += [boxes.operator(formula.relation), *side(formula.right)]
    if formula.where:
        row += [boxes.space(1, 1), boxes.keyword("where"), *boxes.listed(map(side, formula.where))]
    return row

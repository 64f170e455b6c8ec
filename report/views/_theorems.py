"""The standard theorems of a model: a table, a page, and a LaTeX document with their proofs."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ...dsl import ir
from . import _terminal as terminal
from . import _verdicts as verdicts
from ._proof_sources import cited_in

if TYPE_CHECKING:
    from ...analysis.checker import Step
    from ...analysis.theorems import Theorem, Theorems
    from ...exchange.typeset import Box

_STATEMENTS = {
    "positivity": "No run leaves the ranges of the compartments.",
    "boundedness": "Every run is bounded.",
    "invariant-region": "No run leaves this region:",
    "dfe-local": "The disease-free state is locally asymptotically stable where",
    "dfe-global": "The disease-free state is globally asymptotically stable where",
    "persistence": "The infection is uniformly persistent where",
    "endemic-unique": "There is exactly one endemic state where",
    "endemic-local": "Each endemic state is locally asymptotically stable where",
    "endemic-global": "The endemic state is globally asymptotically stable where",
}
_HEADINGS = {"proved": "Theorem", "supported": "Conjecture", "refuted": "False", "vacuous": "Does not apply"}
_LOCAL = ("dfe-local", "endemic-unique", "endemic-local")  # a certificate is written under its global theorem
_EARLIER = {"positive": "stay within the ranges", "bounded": "are bounded"}
_BY_ALGEBRA = (
    "The statement was reduced to the signs of polynomials in the parameters, and those were"
    " decided by exact computation, which leaves no certificate to print."
)


def _in_order(result: "Theorems") -> Iterator["Theorem"]:
    """The region follows boundedness, and a weaker theorem the one that it stands in for."""
    for theorem in result._theorems:
        yield theorem
        if weaker := result._weaker.get(theorem.claim.label):
            yield weaker
        if theorem.claim.label == "boundedness" and result._region:
            yield result._region


def _shown(result: "Theorems") -> Iterator["Theorem"]:
    """No verdict is expected here, so none is a surprise."""
    for theorem in _in_order(result):
        claim, verdict = theorem
        label = "instead" if theorem is result._weaker.get(claim.label) else claim.label
        yield theorem._replace(verdict=replace(verdict, label=label, expect=verdict.verdict))


def _summary(result: "Theorems") -> str:
    counts = Counter(claim.verdict for claim in result.claims)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in verdicts.ORDER if counts[verdict])


def text(result: "Theorems") -> str:
    formula = result.R0._shown or result.R0.expression
    number = [terminal.paragraph(f"R0 = {formula}", 2, 5)] if formula else []
    table = verdicts.table(verdict for _, verdict in _shown(result))
    return "\n".join([f"{result.model}: {_summary(result)}", *number, table])


def html(result: "Theorems") -> str:
    from . import _html as h

    order = ir.author_order(result._model)
    number = "" if result.R0.formula is None else h.equation(_reproduction(result), order=order)
    entries = (verdicts.entry(verdict, claim, order) for claim, verdict in _shown(result))
    return h.fragment(h.tag("p", f"For all admitted values of the parameters: {_summary(result)}."), number, *entries)


def _reproduction(result: "Theorems") -> list["Box"]:
    from ...exchange.typeset import arranged, boxes, typeset

    formula = typeset(arranged(result.R0.formula, ir.author_order(result._model)))
    return [boxes.name("R0"), boxes.operator("="), *formula]


def latex(result: "Theorems") -> str:
    from ...exchange.typeset import model_parts, tex

    parts = [*model_parts(result._model), r"\subsection*{Theorems}"]
    parts.append(
        "Each statement is about all values of the parameters within their ranges. A parameter with no range keeps the"
        " sign of its default."
    )
    if result.R0.formula is not None:
        parts.append("The basic reproduction number is\n" + tex.displayed([_reproduction(result)]))
    shown: list[Step] = []
    parts += [part for theorem in _in_order(result) for part in _latex(theorem, result._model, shown)]
    if works := cited_in(" ".join(parts)):
        items = (rf"\item {tex.text(work)}" for work in works)
        parts.append("\n".join([r"\subsection*{References}", r"\begin{itemize}", *items, r"\end{itemize}"]))
    return tex.document(parts)


def _latex(theorem: "Theorem", model: ir.Model, shown: list["Step"]) -> Iterator[str]:
    """The steps for positivity and boundedness are written once, and then added to `shown`."""
    from ...exchange.typeset import tex, written
    from ._proof import latex as proof_latex

    claim, verdict = theorem
    condition = claim.condition.operands[0] if claim.label == "invariant-region" else claim.when
    formula = "" if condition is None else f" {tex.inline(written(model, condition))}."
    heading = f"{_HEADINGS.get(verdict.verdict, 'Undecided')} ({claim.label})."
    yield rf"\paragraph{{{heading}}}{{\raggedright\itshape {_STATEMENTS[claim.label]}{formula}\par}}"
    evidence = re.sub(r"`([^`]*)`", r"\1", verdict.evidence)
    if verdict.verdict != "proved":
        lead = f"With {verdict.flags}: " if verdict.flags else ""
        yield rf"{{\raggedright {tex.text(lead + evidence if lead else evidence[:1].upper() + evidence[1:])}.\par}}"
    elif claim.label in _LOCAL or not verdict.proofs:
        grounds = tex.text(evidence.removeprefix(verdicts.EVERYWHERE).lstrip("; "))
        sentences = [
            grounds and f"It {'follows' if verdict.proofs else 'holds'} {grounds}.",
            "" if verdict.proofs else _BY_ALGEBRA,
        ]
        yield " ".join([r"\emph{Proof.}", *filter(None, sentences)])
    for proof in () if claim.label in _LOCAL else verdict.proofs:
        used = [_EARLIER[step.kind] for step in proof.steps if step in shown]
        new = tuple(step for step in proof.steps if step not in shown)
        shown += [step for step in new if step.kind in _EARLIER]
        lead = f" As shown above, runs {' and '.join(used)}." if used else ""
        yield rf"\emph{{Proof.}}{lead}" + "\n" + proof_latex(replace(proof, steps=new), ir.author_order(model))

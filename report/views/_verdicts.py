"""The verdicts on a spec's claims, as a table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from . import _terminal as terminal
from ._evidence import EVERYWHERE as EVERYWHERE
from ._evidence import evidence as evidence

if TYPE_CHECKING:
    from ...analysis.claims import Verdict, Verdicts
    from ...dsl.ir import Claim

ORDER = ("proved", "holds", "supported", "refuted", "vacuous", "undecided")
_IS_GOOD = {"proved": True, "holds": True, "refuted": False, "vacuous": False}
_NO_CLAIMS = 'states no claims. Add one such as: claim "threshold": stable(dfe) when R0 < 1'
_WIDEST_LABEL = 28
_MOST_LABELS = 8
_GLUE = "\ue000"  # a space at which no line breaks, so that the flags can be copied whole


def text(result: "Verdicts") -> str:
    if not result.claims:
        return terminal.paragraph(f"{result.model} {_NO_CLAIMS}")
    return f"{result.model}: {summary([result])}\n{table(result.claims)}"


def table(claims: Iterable["Verdict"]) -> str:
    return terminal.table(row for claim in claims for row in _rows(claim)).replace(_GLUE, " ")


def _rows(claim: "Verdict") -> Iterator[tuple[str, str, str]]:
    statement = f"at {claim.scenario}: {claim.statement}" if claim.scenario else claim.statement
    if len(claim.label) > _WIDEST_LABEL:
        yield claim.verdict, "", f'"{claim.label}"'
        yield "", "", statement
    else:
        yield claim.verdict, claim.label, statement
    if claim.flags:
        yield "", "", f"> with {claim.flags}:".replace(" ", _GLUE) + f" {claim.evidence}"
    elif claim.evidence != EVERYWHERE:
        yield "", "", f"> {claim.evidence.removeprefix(f'{EVERYWHERE}; ')}"
    if not claim.ok:
        yield "", "", f"> NOT AS EXPECTED: {_expectation(claim)}"


def _expectation(claim: "Verdict") -> str:
    return f"the spec expects {claim.expect or 'it to be true'}"


def summary(results: Sequence["Verdicts"]) -> str:
    claims = [claim for result in results for claim in result.claims]
    counts, surprises = Counter(claim.verdict for claim in claims), sum(not claim.ok for claim in claims)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in ORDER if counts[verdict])
    return f"{parts}; {f'{surprises} not' if surprises else 'all'} as expected" if claims else "no claims"


def html(result: "Verdicts") -> str:
    from . import _html as h

    if not result.claims:
        return h.fragment(h.note(f"The spec {_NO_CLAIMS}"))
    return h.fragment(h.tag("p", f"{summary([result])}."), *map(entry, result.claims, result._written))


def brief_html(verdicts: Sequence["Verdict"]) -> Any:
    """The labels alone, by verdict."""
    from . import _html as h

    lines = []
    for verdict in ORDER:
        if claims := [claim for claim in verdicts if claim.verdict == verdict]:
            labels = [claim.label for claim in claims[:_MOST_LABELS]]
            labels += [f"and {len(claims) - _MOST_LABELS} more"] * (len(claims) > _MOST_LABELS)
            lines.append(h.tag("div", h.badge(verdict, _IS_GOOD.get(verdict)), " ", "; ".join(labels)))
    return h.join(lines)


def entry(claim: "Verdict", written: "Claim", order: Sequence[str] = ()) -> Any:
    from ...exchange.typeset import boxes
    from . import _html as h
    from ._proof import html as proof_html

    scenario = ["\u2002at ", h.tag("code", claim.scenario)] if claim.scenario else []
    when = [] if written.when is None else [[boxes.keyword("when", 1)], written.when]
    prose = h.prose(claim.evidence)
    return h.tag(
        "div",
        h.tag("p", h.badge(claim.verdict, _IS_GOOD.get(claim.verdict)), " ", h.tag("b", claim.label), *scenario),
        h.equation(written.condition, *when, written=True),
        h.note("with ", h.tag("code", claim.flags), ": ", prose) if claim.flags else h.note(prose),
        *(h.details("Proof", proof_html(proof, order)) for proof in claim.proofs),
        "" if claim.ok else h.note(h.tag("b", f"Not as expected: {_expectation(claim)}.")),
        kind="entry",
    )

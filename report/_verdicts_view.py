"""The verdicts on a spec's claims, as a table."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import _terminal as terminal

if TYPE_CHECKING:
    from ..analysis._verify import Verdict, Verdicts

_ORDER = ("proved", "holds", "supported", "refuted", "vacuous", "undecided")
_NO_CLAIMS = 'states no claims. Add one such as: claim "threshold": stable(dfe) when R0 < 1'
_WIDEST_LABEL = 30


def text(result: "Verdicts") -> str:
    if not result.claims:
        return terminal.paragraph(f"{result.model} {_NO_CLAIMS}")
    rows = []
    for claim in result.claims:
        at = f"at {claim.scenario}: " if claim.scenario else ""
        if len(claim.label) > _WIDEST_LABEL:
            rows += [(claim.verdict, claim.label[: _WIDEST_LABEL - 3] + "...", at + claim.statement)]
        else:
            rows += [(claim.verdict, claim.label, at + claim.statement)]
        rows += [("", "", f"> {line}") for line in _remarks(claim)]
    return f"{result.model}: {summary([result])}\n{terminal.table(rows)}"


def _remarks(claim: "Verdict") -> list[str]:
    lines = [] if claim.evidence == "for all admitted values" else [claim.evidence]
    if claim.flags:
        lines = [f"with {_unbroken(claim.flags)}: {claim.evidence}"]
    return lines if claim.ok else [*lines, _complaint(claim)]


def _unbroken(flags: str) -> str:
    return flags


def _complaint(claim: "Verdict") -> str:
    return f"NOT AS EXPECTED: the spec expects {claim.expect}" if claim.expect else "NOT AS EXPECTED"


def summary(results: Sequence["Verdicts"]) -> str:
    claims = [claim for result in results for claim in result.claims]
    counts, surprises = Counter(claim.verdict for claim in claims), sum(not claim.ok for claim in claims)
    parts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in _ORDER if counts[verdict])
    return f"{parts}; {f'{surprises} not' if surprises else 'all'} as expected" if claims else "no claims"


def html(result: "Verdicts") -> str:
    from . import _html as h

    if not result.claims:
        return h.fragment(h.note(f"The spec {_NO_CLAIMS}"))

    def cell(claim: "Verdict") -> list[object]:
        at = f"at {claim.scenario}: " if claim.scenario else ""
        evidence = ["With ", h.tag("code", claim.flags), ": ", claim.evidence] if claim.flags else [claim.evidence]
        surprise = [] if claim.ok else [h.note(f"The spec expects {claim.expect or 'it to be true'}.")]
        return [h.tag("b", claim.label), h.tag("div", h.tag("code", at, claim.statement)), h.note(*evidence), *surprise]

    good = {"proved": True, "holds": True, "refuted": False, "vacuous": False}
    rows = [(h.badge(claim.verdict, good.get(claim.verdict)), h.join(cell(claim))) for claim in result.claims]
    return h.fragment(h.tag("p", f"{summary([result])}."), h.table(("Verdict", "Claim and evidence"), rows))

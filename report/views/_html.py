"""HTML for notebooks and the report. A plain `str` is always text; only `Markup` is passed through."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from markupsafe import Markup, escape

from ...exchange.typeset import Box, boxes

_PIECE = 12.0  # ems. Browsers do not break MathML, so a long formula is set as short pieces that wrap like words.

STYLE = """
.epi math { font-size: 1.1em; font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "epi signs",
  "epi Greek", math; }
.epi table { border-collapse: collapse; margin: .5em 0; font-size: inherit; table-layout: auto; }
.epi th, .epi td { padding: .3em .7em; text-align: left; vertical-align: baseline; border-bottom: 1px solid #8883; }
.epi th { border-bottom: 1px solid #888; font-weight: 600; }
.epi td.number, .epi th.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.epi .scroll { overflow-x: auto; max-width: 100%; }
.epi .equation { container-type: inline-size; overflow-x: auto; padding: .4em 0 .4em 1.5em; text-indent: -1.5em; }
.epi .equation math { font-size: clamp(.6em, (100cqi + 0px) / var(--ems), 1.1em); margin: .2em 0; text-indent: 0; }
.epi .entry { padding: .6em 0; border-bottom: 1px solid #8883; break-inside: avoid; }
.epi .entry p { margin: .15em 0; }
.epi dl { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 1em; margin: .3em 0; }
.epi dt { flex: none; width: 7em; float: none; opacity: .75; font-size: .92em; font-weight: normal; }
.epi dd { flex: 1 1 18em; min-width: 0; float: none; margin: 0; }
.epi dd div { margin: .35em 0; }
.epi .note { opacity: .75; font-size: .92em; }
.epi code { display: inline-block; max-width: 100%; overflow-wrap: anywhere; }
.epi .badge { padding: .1em .5em; border-radius: .3em; display: inline-block; background: #8883; }
.epi .badge.good { background: #0072b233; }
.epi .badge.bad { background: #d55e0040; }
"""
STYLE_ELEMENT = f"<style>{STYLE}</style>"


def join(parts: Iterable[object], separator: str = "") -> Markup:
    return escape(separator).join(map(escape, parts))


def tag(element: str, *content: object, kind: str = "") -> Markup:
    """`kind` is a class of `STYLE`."""
    opening = f'{element} class="{kind}"' if kind else element
    return Markup(f"<{opening}>{join(content)}</{element}>")


def fragment(*content: object) -> Markup:
    """What a view's `html` returns: the content with the style that it needs."""
    return Markup(STYLE_ELEMENT) + tag("div", *content, kind="epi tex2jax_ignore mathjax_ignore")  # $ stays a dollar


def prose(sentence: str) -> Markup:
    """One of epi's own sentences, with `this` as code and R0 as maths. Not for a user's text."""
    pieces = re.split(r"(`[^`]+`|\bR0\b)", sentence)
    return join(
        piece if at % 2 == 0 else name(piece) if piece == "R0" else tag("code", piece[1:-1])
        for at, piece in enumerate(pieces)
    )


def facts(rows: Iterable[tuple[str, object]]) -> Markup:
    """Each label stands beside its value, or above it on a narrow screen."""
    return join(tag("dl", tag("dt", label), tag("dd", value)) for label, value in rows)


def details(summary: object, *content: object) -> Markup:
    return tag("details", tag("summary", summary), *content)


def note(*content: object) -> Markup:
    return tag("p", *content, kind="note")


def badge(text: str, good: bool | None = None) -> Markup:
    return tag("span", text, kind={True: "badge good", False: "badge bad", None: "badge"}[good])


def eigenvalues(values: Sequence[complex], most: int = 12) -> Markup:
    """A conjugate pair is shown once, with ±."""
    shown = [value for value in map(complex, values) if value.imag >= 0]
    texts = [number(z.real) + (Markup("&nbsp;±&nbsp;{}i").format(number(z.imag)) if z.imag else "") for z in shown]
    left_out = sum(2 if value.imag else 1 for value in shown[most:])
    return join([*texts[:most], *[f"and {left_out} more"] * bool(left_out)], ", ")


def number(value: complex, significant: int = 6) -> Markup:
    if isinstance(value, complex) and value.imag:
        sign = " − " if value.imag < 0 else " + "
        return join([number(value.real, significant), sign, number(abs(value.imag), significant), "i"])
    if isinstance(value, int):
        return escape(str(value).replace("-", "−"))
    if not math.isfinite(value.real):
        return Markup("–" if math.isnan(value.real) else "∞" if value.real > 0 else "−∞")
    mantissa, _, exponent = f"{value.real + 0.0:.{significant}g}".partition("e")
    if exponent and 0 < int(exponent) < 9:
        mantissa, exponent = f"{value.real:.0f}", ""
    return Markup((f"{mantissa}×10<sup>{int(exponent)}</sup>" if exponent else mantissa).replace("-", "−"))


def table(header: Sequence[object], rows: Iterable[Sequence[object]], remarks: bool = False) -> Markup:
    """Cells are text, `Markup` or numbers. A last column of `remarks`, or with no title, wraps below on a phone."""
    rows = list(rows)
    kinds = ["number" * any(isinstance(row[at], int | float) for row in rows) for at in range(len(header))]

    if remarks or (len(header) > 2 and not header[-1]):
        kinds[-1] += " remark"

    def line(element: str, cells: Sequence[object]) -> Markup:
        shown = (number(cell) if isinstance(cell, int | float | complex) else cell or "" for cell in cells)
        return tag("tr", *(tag(element, cell, kind=kind) for cell, kind in zip(shown, kinds, strict=True)))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", header)), body), kind="scroll")


def name(text: str) -> Markup:
    """The name of a compartment or parameter, typeset."""
    return Markup(f"<math>{boxes.name(text).mathml}</math>")


def names(texts: Iterable[str]) -> Markup:
    return formula(boxes.listed([boxes.name(text)] for text in texts))


def formula(*parts: Any, order: Sequence[str] = (), written: bool = False) -> Markup:
    """Maths within a line. See `equation`."""
    return _pieces(boxes.lines(_typeset(parts, order, written), _PIECE))


def equation(*parts: Any, order: Sequence[str] = (), written: bool = False) -> Markup:
    """Maths on a line of its own, broken or shrunk to fit.

    A part is an expression, a SymPy matrix, a number, a sign such as "=", a name, or a list of boxes. Computed
    expressions are arranged by the names in `order`; `written` keeps the IR's expressions as they are.
    """
    pieces = boxes.lines(_typeset(parts, order, written), _PIECE)
    ems = 1.08 * max(piece.width for piece in pieces)
    return Markup(f'<div class="equation" style="--ems:{ems:.1f}">{_pieces(pieces)}</div>')


def _pieces(pieces: Sequence[Box]) -> Markup:
    return Markup("<wbr>".join(f'<math displaystyle="true">{piece.mathml}</math>' for piece in pieces))


def _typeset(parts: Sequence[Any], order: Sequence[str], written: bool) -> list[Box]:
    result: list[Box] = []
    for part in parts:
        if isinstance(part, list):
            result += part
        elif isinstance(part, str):
            result.append(boxes.name(part) if any(map(str.isalnum, part)) else boxes.operator(part, 1))
        elif isinstance(part, int | float):
            result += boxes.number(part)
        elif getattr(part, "is_Matrix", False):
            cells = [[boxes.row(_typeset([cell], order, written)) for cell in row] for row in part.tolist()]
            result.append(boxes.matrix(cells))
        else:
            from ...exchange.typeset import arranged, typeset

            result += typeset(part if written else arranged(part, order))
    return result

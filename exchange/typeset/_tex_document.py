"""The parts of a LaTeX document that needs amsmath alone."""

from collections.abc import Iterable, Sequence

from . import _boxes as boxes
from ._boxes import Box
from ._formulas import Formula
from ._tex_text import maths
from ._tex_text import text as text

LINE = 30.0  # ems; with an equation's number it fits the standard article's text block

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\allowdisplaybreaks
\renewcommand{\arraystretch}{1.2}
\setlength{\textwidth}{16cm}
\setlength{\oddsidemargin}{0cm}
\setlength{\parindent}{0pt}
\begin{document}"""


def document(parts: Iterable[str]) -> str:
    body, preamble = "\n\n".join(parts), _PREAMBLE
    if r"\varkappa" in body:  # the one letter that plain LaTeX lacks
        preamble = preamble.replace("{amsmath}", "{amsmath,amssymb}")
    return f"{preamble}\n\n{body}\n\n\\end{{document}}\n"


def listed(rows: Iterable[Sequence[Box]]) -> str:
    return "\n".join([r"\begin{itemize}\raggedright", *(rf"\item {inline(row)}" for row in rows), r"\end{itemize}"])


def inline(formula: Sequence[Box], width: float = LINE / 2) -> str:
    return " ".join(f"${maths(line.tex)}$" for line in boxes.lines(formula, width, times=True))


def aligned(rows: Iterable[Formula], numbered: bool = False) -> str:
    texts = []
    for formula in rows:
        lines = [maths(line.tex) for line in boxes.lines(formula.right, LINE, times=True)]
        joint = (r" \nonumber" if numbered else "") + " \\\\\n    &\\qquad {}"
        texts.append(f"  {maths(formula.left.tex)} &= {joint.join(lines)}")
    environment = "align" if numbered else "align*"
    return f"\\begin{{{environment}}}\n" + " \\\\\n".join(texts) + f"\n\\end{{{environment}}}"


def displayed(rows: Iterable[Sequence[Box]]) -> str:
    """Formulas of any relation, one below another."""
    broken = (boxes.lines(row, LINE, times=True) for row in rows)
    texts = ("  &" + " \\\\\n    &\\qquad {}".join(maths(line.tex) for line in lines) for lines in broken)
    return "\\begin{align*}\n" + " \\\\\n".join(texts) + "\n\\end{align*}"

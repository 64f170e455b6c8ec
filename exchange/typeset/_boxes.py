"""Pieces of typeset maths, each spelled in both TeX and MathML, so that the two outputs cannot disagree.

The TeX is also valid Matplotlib mathtext, except for tables.
"""

import html
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...common import GREEK_LETTERS, spelled

# TeX has no command for the Greek letters that look like Latin ones.
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_TEX_LETTERS = {letter: f"\\{name} " for name, letter in GREEK_LETTERS.items()} | _LOOKALIKES
_TEX_LETTERS |= {"ε": r"\varepsilon ", "ϵ": r"\epsilon ", "φ": r"\varphi ", "ϕ": r"\phi ", "ς": r"\varsigma "}
_TEX_LETTERS |= {"ϑ": r"\vartheta ", "ϱ": r"\varrho ", "ϖ": r"\varpi ", "ϰ": r"\varkappa "}
TEX_SIGNS = str.maketrans(
    _TEX_LETTERS
    | {"−": "-", "≤": r"\leq ", "≥": r"\geq ", "≠": r"\neq ", "·": r"\cdot ", "×": r"\times ", "∞": r"\infty "}
    | {"→": r"\rightarrow ", "←": r"\leftarrow ", "∈": r"\in ", "∅": r"\emptyset ", "≈": r"\approx ", "±": r"\pm "}
    | {"⌊": r"\lfloor ", "⌋": r"\rfloor ", "⌈": r"\lceil ", "⌉": r"\rceil ", "…": r"\ldots ", "∂": r"\partial "}
    | {"∼": r"\sim ", "′": r"\prime "}
    | {"\\": r"\backslash ", " ": r"\ ", "^": r"\wedge ", "~": r"\sim "}
    | {sign: "\\" + sign for sign in "_%$#{}&"}
)
_GREEK_HEAD = "|".join(
    sorted((name for name, letter in GREEK_LETTERS.items() if letter not in _LOOKALIKES), key=len)[::-1]
)
_LETTER_AND_SUBSCRIPT = re.compile(rf"({_GREEK_HEAD}|[^\W\d_])(?:_([^\W_]+(?:_[^\W_]+)*)|(\d+))?")
_RUN_TOGETHER = re.compile(rf"({_GREEK_HEAD})([A-Z]\d*)|([α-ωϑϵϕϱϰϖ])([A-Za-z]\d*)|([A-Z])([a-z]\d*)")


@dataclass(frozen=True)
class Box:
    """`width` is an estimate in ems. `breaks` is 0, or how bad it is to start a new line with this box."""

    tex: str
    mathml: str
    width: float
    tall: bool = False
    breaks: int = 0


def _token(tag: str, text: str, width: float, attributes: str = "") -> Box:
    return Box(text.translate(TEX_SIGNS), f"<{tag}{attributes}>{html.escape(text)}</{tag}>", width)


def _width(text: str) -> float:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return 0.52 * (len(text) + wide) + 0.3 * sum(c.isupper() or c in "mw" for c in text)


def letter(text: str) -> Box:
    return _token("mi", text, _width(text) + 0.05)


def word(text: str) -> Box:
    """Upright: a name of several letters, or of a function."""
    box = _token("mi", text, _width(text), ' mathvariant="normal"' if len(text) == 1 else "")
    return replace(box, tex=rf"\mathrm{{{box.tex}}}")


def keyword(text: str, breaks: int = 0) -> Box:
    """A word between formulas, such as `and`."""
    return replace(row([space(0.3), word(text), space(0.3)]), breaks=breaks)


def digits(text: str) -> Box:
    return _token("mn", text, 0.5 * len(text))


def operator(sign: str, breaks: int = 0) -> Box:
    box = _token("mo", sign, 0.75 if sign == "·" else 1.3, ' form="infix" stretchy="false"')
    return replace(box, tex=f" {box.tex.strip()} ", breaks=breaks)


def mark(sign: str, breaks: int = 0) -> Box:
    """A sign with no space around it, that keeps its size."""
    width = 0.8 if sign in "−…" else 0.42
    return replace(_token("mo", sign, width, ' stretchy="false" lspace="0" rspace="0"'), breaks=breaks)


def space(ems: float, breaks: int = 0) -> Box:
    tex = r"\quad " if ems >= 1 else r"\;" if ems >= 0.25 else " "
    return Box(tex, f'<mspace width="{ems}em"></mspace>', ems, breaks=breaks)


BETWEEN_FACTORS = space(0.08, breaks=3)


def row(boxes: Iterable[Box]) -> Box:
    boxes = list(boxes)
    if len(boxes) == 1:
        return boxes[0]
    mathml = "".join(box.mathml for box in boxes)
    tex = "".join(box.tex for box in boxes)
    return Box(tex, f"<mrow>{mathml}</mrow>", sum(box.width for box in boxes), any(box.tall for box in boxes))


def joined(groups: Iterable[Sequence[Box]], *between: Box) -> list[Box]:
    boxes = [box for group in groups for box in (*between, *group)]
    return boxes[len(between) :]


def listed(groups: Iterable[Sequence[Box]]) -> list[Box]:
    return joined(groups, row([mark(","), space(0.2)]), space(0, breaks=1))


def fraction(top: Box, bottom: Box) -> Box:
    width = max(top.width, bottom.width) + 0.3
    return Box(rf"\frac{{{top.tex}}}{{{bottom.tex}}}", f"<mfrac>{top.mathml}{bottom.mathml}</mfrac>", width, True)


def raised(base: Box, exponent: Box) -> Box:
    tex = f"{{{base.tex}}}" if "^" in base.tex else base.tex
    width = base.width + 0.7 * exponent.width
    if base.mathml.startswith("<msub>"):  # the exponent stands above the subscript
        both = base.mathml.removeprefix("<msub>").removesuffix("</msub>") + exponent.mathml
        return Box(f"{tex}^{{{exponent.tex}}}", f"<msubsup>{both}</msubsup>", width)
    return Box(f"{tex}^{{{exponent.tex}}}", f"<msup>{base.mathml}{exponent.mathml}</msup>", width, base.tall)


def lowered(base: Box, subscripts: Sequence[Box]) -> Box:
    if not subscripts:
        return base
    below = row(joined(([box] for box in subscripts), mark(",")))
    width = base.width + 0.72 * below.width
    return Box(f"{base.tex.strip()}_{{{below.tex.strip()}}}", f"<msub>{base.mathml}{below.mathml}</msub>", width)


def root(inside: Box) -> Box:
    return Box(rf"\sqrt{{{inside.tex}}}", f"<msqrt>{inside.mathml}</msqrt>", inside.width + 1, inside.tall)


def summation(below: Box) -> Box:
    return Box(
        rf"\sum_{{{below.tex}}} ", f"<munder><mo>∑</mo>{below.mathml}</munder>", max(1.8, 0.7 * below.width), True
    )


def integral(start: Box, end: Box) -> Box:
    mathml = f"<msubsup><mo>∫</mo>{start.mathml}{end.mathml}</msubsup>"
    return Box(rf"\int_{{{start.tex}}}^{{{end.tex}}} ", mathml, 2, True)


def fenced(inside: Box, fences: str = "()") -> Box:
    left, right = (mark(fence) for fence in fences)
    if not inside.tall:
        return row([left, inside, right])
    opening, closing = (f'<mo lspace="0" rspace="0">{fence}</mo>' for fence in fences)
    mathml = f"<mrow>{opening}{inside.mathml}{closing}</mrow>"
    return Box(rf"\left{left.tex}{inside.tex}\right{right.tex}", mathml, inside.width + 1.5, True)


def big_mark(fence: str) -> Box:
    """One of a pair of brackets around fractions, where a line may break between the two."""
    mathml = f'<mrow><mo lspace="0" rspace="0" minsize="2em">{fence}</mo><mspace height="1px"></mspace></mrow>'
    return Box(rf"\Big{mark(fence).tex}", mathml, 0.7)


def _cell(align: str) -> str:
    return f'<mtd style="text-align:{align};text-align:-webkit-{align};padding:.25em .5em">'


def _grid(rows: Sequence[Sequence[Box]], environment: str, opening: str, closing: str, align: str) -> Box:
    tex = r" \\[1ex] ".join(" & ".join(r"\displaystyle " * box.tall + box.tex for box in boxes) for boxes in rows)
    cell = _cell(align)
    body = "".join("<mtr>" + "".join(f"{cell}{box.mathml}</mtd>" for box in boxes) + "</mtr>" for boxes in rows)
    width = 1.6 + sum(1 + max(box.width for box in column) for column in zip(*rows, strict=True))
    mathml = f'<mrow>{opening}<mtable displaystyle="true">{body}</mtable>{closing}</mrow>'
    return Box(rf"\begin{{{environment}}} {tex} \end{{{environment}}}", mathml, width, True)


def matrix(rows: Sequence[Sequence[Box]]) -> Box:
    return _grid(rows, "pmatrix", "<mo>(</mo>", "<mo>)</mo>", "center")


def cases(rows: Sequence[tuple[Box, Box]]) -> Box:
    return _grid(rows, "cases", "<mo>{</mo>", "", "left")


def stack(boxes: Sequence[Box], width: float) -> Box:
    """A formula as one box, in several lines if it is wider than `width`."""
    first, *more = lines(boxes, width, times=True)
    if not more:
        return first
    tex = r" \\ \quad ".join(line.tex for line in (first, *more))
    body = "".join(f"<mtr>{_cell('left')}{line.mathml}</mtd></mtr>" for line in (first, *more))
    width = 1 + max(line.width for line in (first, *more))
    return Box(rf"\begin{{array}}{{l}} {tex} \end{{array}}", f"<mtable>{body}</mtable>", width, True)


def part(text: str) -> Box:
    """A name or a subscript with no parts of its own."""
    if re.fullmatch(_GREEK_HEAD, text):
        text = "ϕ" if text == "phi" else GREEK_LETTERS[text]  # the form that TeX gives \phi
    return digits(text) if text.isdecimal() else letter(text) if len(text) == 1 else word(text)


def name(text: str, subscripts: Sequence[Box] = ()) -> Box:
    """A name as a paper prints it: `rho1` is ρ₁, and `S_h`, `Sh` and `S[h]` have the subscript h. Words stay words."""
    if "." in text and (at := re.fullmatch(r"(dfe|endemic|star)\.(.+)", text)):
        return raised(name(at[2], subscripts), mark("*") if at[1] == "star" else word(at[1]))
    if element := re.fullmatch(r"([^\[\]]+)\[([^\[\]]+)\]", text):
        return name(element[1], [*(part(label.strip()) for label in element[2].split(",")), *subscripts])
    text = spelled(text, key=lambda part: unicodedata.normalize("NFKC", part))
    if starred := re.fullmatch(rf"({_GREEK_HEAD}|[^\W\d_])_?star", text):
        return raised(name(starred[1], subscripts), mark("*"))
    if match := _LETTER_AND_SUBSCRIPT.fullmatch(text) or _RUN_TOGETHER.fullmatch(text):
        head, *tail = "_".join(filter(None, match.groups())).split("_")
        return lowered(part(head), [*map(part, tail), *subscripts])
    return lowered(word(text), subscripts)


def number(value: float, significant: int = 6) -> list[Box]:
    """A decimal, with a power of ten where it is very large or small."""
    mantissa, _, exponent = f"{abs(value):.{significant}g}".partition("e")
    if exponent and 0 < int(exponent) < 7:
        mantissa, exponent = f"{float(f'{mantissa}e{exponent}'):.0f}", ""
    boxes = [letter("∞") if mantissa == "inf" else digits(mantissa)]
    if exponent:
        ten = raised(digits("10"), row(number(int(exponent))))
        boxes = [ten] if mantissa == "1" else [*boxes, operator("×"), ten]
    return [mark("−"), *boxes] if value < 0 else boxes


def lines(boxes: Sequence[Box], width: float, times: bool = False) -> list[Box]:
    """Break a formula into lines of at most `width` ems, at the least bad places. `times` marks a broken product."""
    result, rest = [], list(boxes)
    while rest:
        if times and rest[0].mathml == BETWEEN_FACTORS.mathml:
            rest[0] = operator("×")
        used, best, cut = 0.0, float("inf"), len(rest)
        for position, box in enumerate(rest):
            if position and box.breaks and (badness := box.breaks + 4 * (1 - used / width) ** 2) <= best:
                best, cut = badness, position
            used += box.width
            if used > width and cut < len(rest):
                break
        else:
            cut = len(rest)
        result.append(row(rest[:cut]))
        rest = rest[cut:]
    return result

"""Text to tokens. Signs pasted from a PDF or a word processor become the ones that they look like.

A sign or reserved word has its ASCII spelling as its type. What cannot be read is reported, and becomes a BAD token.
"""

import re
import unicodedata
from collections.abc import Iterator

from lark import Token

from ...common import RESERVED, canonical, limits
from ..diagnostics import Reporter

_MINUS = "-−–—‐‑‒﹣－"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPELLINGS = {
    "-": _MINUS,
    "*": "×·⋅∙•∗",
    "/": "÷∕⁄",
    "^": "ˆ",
    "'": "′’‘´ʹ",
    "<=": "≤⩽≦",
    ">=": "≥⩾≧",
    "!=": "≠",
    "~": "~∼˜～",
    "->": "→⟶➝➔",
}
_SIGNS = {sign: sign for sign in (*"+*/^=<>()[]{},:@.'±", "..", "<=", ">=", "==", "!=", "->")}
_SIGNS |= {spelling: sign for sign, spellings in _SPELLINGS.items() for spelling in spellings}
_SIGNS |= {chr(ord(sign) + 0xFEE0): sign for sign in "+*/^=<>()[]{},:@"}  # the full-width forms
_SIGNS |= {"**": "^", "−>": "->", "–>": "->", "—>": "->"}
_LETTER = rf"(?:[^\W{_RAISED}ˆʹ]|∆)"
_NAME = re.compile(rf"{_LETTER}(?:{_LETTER}|[\u0300-\u036f])*+")
_DIGITS = "[0-9]++(?:_[0-9]++)*+"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b-\u200f\u2060\u00ad]+|\#.*)
      | (?P<NUMBER>(?:{_DIGITS}(?:\.(?!\.)(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+{re.escape(_MINUS)}]?{_DIGITS})?)
      | (?P<sign>{"|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True)))})
      | (?P<NAME>{_NAME.pattern}|∞)
      | (?P<STRING>"(?:[^"\\]|\\.)*+"|[“”„«][^“”»"]*+[“”»"]|"[^"”]*+”)
      | (?P<raised>[⁻⁺]?[{_RAISED}]+)
      | (?P<unclosed>["“”„«][^}}]*)
      | (?P<stray>&&|\|\||.)""",
    re.VERBOSE,
)
_TO_ASCII = str.maketrans(_RAISED + _MINUS, "0123456789" + "-" * len(_MINUS), "_")
_BEFORE_A_COUNT = ("NEWLINE", "{", ",", ":", "->", "+", "/")
_REMEDIES = {
    ";": "end an entry with a line end or a comma",
    "%": "write a share as a number (0.05, not 5%), a remainder as mod(a, b), and start a comment with #",
    "&": "write and",
    "&&": "write and",
    "|": "write abs(x) for an absolute value, and or between conditions",
    "||": "write or",
    "!": "write not before a condition, or factorial(n)",
    "?": "write x if condition else y",
    "\\": "write a name without a backslash; to go on over a line end, end the line with an operator",
    "√": "write sqrt(x)",
    "∑": "write sum(x[i] for i in age)",
    "∅": "leave that side of the arrow empty: -> S @ rate",
    "…": "write a span with two dots: 1..16",
    "\ufffd": "a character was lost when the file was saved; type it again, and save as UTF-8",
}


def tokenize(text: str, report: Reporter) -> list[Token]:
    """Each line's tokens, followed by a NEWLINE. A line with no tokens gives none."""
    tokens: list[Token] = []
    declared = {canonical(name) for name in re.findall(rf"(?<!\w)(?=_)({_NAME.pattern})\s*[=\[［＝]", text)}
    for number, line in enumerate(text.split("\n"), 1):
        before = len(tokens)
        for match in _matches(line, tokens, declared):
            if match.lastgroup != "space":
                start, end = match.start() + 1, match.end() + 1
                place = Token("BAD", match[0], 0, number, start, number, end, 0)
                tokens += (retyped(place, *meaning) for meaning in _read(str(match.lastgroup), place, report))
                if len(tokens) > limits.TOKENS:
                    message = f"the spec has more names, numbers and signs than the limit of {limits.TOKENS:,}"
                    report.stop("E901", place, message, "use an index for what repeats, and CSV files for long lists")
        if len(tokens) > before:
            tokens.append(Token("NEWLINE", "", 0, number, end, number, end + 1, 0))
    return _with_imaginary_numbers(tokens)


def _matches(line: str, before: list[Token], declared: set[str]) -> Iterator[re.Match[str]]:
    """`2_1` is 21; but as the end of a flow it is twice the compartment `_1`, if the spec declares that name."""
    position = 0
    while match := _TOKEN.match(line, position):
        if (
            declared
            and match.lastgroup == "NUMBER"
            and "_" in match[0]
            and before
            and before[-1].type in _BEFORE_A_COUNT
        ):
            cut = line.index("_", position)
            if (name := _NAME.match(line, cut)) and canonical(name[0]) in declared:
                match = _TOKEN.match(line, position, cut) or match
        yield match
        position = match.end()


def retyped(token: Token, kind: str, value: str | None = None) -> Token:
    return Token.new_borrow_pos(kind, token.value if value is None else value, token)


def touching(left: Token, right: Token) -> bool:
    return left.line == right.line and left.end_column == right.column


def _read(kind: str, token: Token, report: Reporter) -> Iterator[tuple[str, str]]:
    text = token.value
    if kind == "sign":
        yield _SIGNS[text], _SIGNS[text]
    elif kind == "NUMBER":
        yield kind, text.translate(_TO_ASCII)
    elif text == "∞":
        yield "NAME", "inf"
    elif kind == "NAME" and (text.isascii() or canonical(text).isidentifier()):
        yield text if text in RESERVED and text != "t" else kind, text
    elif kind == "STRING" and not any(unicodedata.category(c) in ("Cc", "Cs") and c != "\t" for c in text):
        body = re.sub(r'\\(["\\])', r"\1", text[1:-1])
        yield kind, re.sub(r"\s", " ", body)
    elif kind == "raised":
        yield "^", "^"
        if text[0] == "⁻":
            yield "-", "-"
        yield "NUMBER", text.lstrip("⁻⁺").translate(_TO_ASCII)
    else:
        if kind == "unclosed":
            report("E103", token, "this quotation is never closed", 'end it with " on the same line')
        elif kind == "STRING":
            report("E102", token, "this text holds a control character", "delete it")
        elif kind == "NAME":
            report("E102", token, f"`{text}` cannot be a name", "a name has letters, digits and _; write ½ as 1/2")
        else:
            known_as = unicodedata.name(text[0], f"U+{ord(text[0]):04X}").lower()
            report("E102", token, f"`{text}` ({known_as}) has no meaning here", _REMEDIES.get(text, "delete it"))
        yield "BAD", text


def _with_imaginary_numbers(tokens: list[Token]) -> list[Token]:
    """`0.83i` is one token in a claim's list of eigenvalues; elsewhere `2i` is two."""
    joined: list[Token] = []
    in_claim = False
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if token == "claim" and following is not None and following.type == "STRING":
            in_claim = True
        elif token.type == "{":
            in_claim = False
        if in_claim and token.type == "NAME" and token in ("i", "j") and joined[-1].type == "NUMBER":
            joined[-1] = retyped(joined[-1], "IMAGINARY")
            joined[-1].end_line, joined[-1].end_column = token.end_line, token.end_column
        else:
            joined.append(token)
    return joined

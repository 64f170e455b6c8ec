"""A user's text in LaTeX. The result is ASCII and needs no package, so that pdflatex takes it in any document."""

import unicodedata

from ._boxes import TEX_SIGNS

_SPECIALS = {sign: "\\" + sign for sign in "%$_#&{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",  # after \\ or \item it would open an option
    "]": "{]}",
    "*": "{*}",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L", "ı": "i"}
_SIGNS = {"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "°": r"$^\circ$", "§": r"\S{}", "′": "$'$"}
_SIGNS |= {letter: f"{{\\{command}}}" for letter, command in _LETTERS.items()}
_SIGNS |= {letter: f"$^{digit}$" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")} | {"⁻": "$^-$"}
_SIGNS |= {letter: f"$_{digit}$" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)


def text(plain: str) -> str:
    return "".join(_SPECIALS.get(c) or _character(c) for c in unicodedata.normalize("NFC", plain))


def maths(tex: str) -> str:
    """The TeX of boxes, whose names may hold letters of any alphabet."""
    return "".join(
        c if c.isascii() else rf"\mbox{{{_character(c)}}}" for c in " ".join(tex.split()) + " " * tex.endswith("\\ ")
    )


def _character(c: str) -> str:
    if not c.isprintable():
        return " "
    if c.isascii() or c in _SIGNS:
        return _SIGNS.get(c, c)
    base, *accents = [c] if ord(c) in TEX_SIGNS else list(unicodedata.normalize("NFKD", c))
    if ord(base) in TEX_SIGNS and not base.isascii() and not accents:
        return f"${TEX_SIGNS[ord(base)].strip()}$"
    if base.isascii() and base.isalpha() and all(accent in _ACCENTS for accent in accents):
        for accent in accents:
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
        return base
    return r"\ldots{}" if c == "…" else f"{{[U+{ord(c):04X}]}}"  # pdflatex has no such letter without a package

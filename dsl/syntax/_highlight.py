"""A Pygments lexer for .epi files. Pygments finds it by its entry point, under the name `epi`."""

from typing import ClassVar

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text, Whitespace

from ...common import RESERVED
from ._vocabulary import BLOCKS, CLAIM_WORDS, CLAUSES, FILE_FUNCTIONS, FUNCTIONS, MEASURES, STATEMENTS, VERDICTS

_DIGITS = r"\d+(?:_\d+)*"


class EpiLexer(RegexLexer):
    name = "epi"
    aliases: ClassVar = ["epi"]
    filenames: ClassVar = ["*.epi"]

    tokens: ClassVar = {
        "root": [
            (r"\s+", Whitespace),
            (r"#.*", Comment.Single),
            (r'"(\\.|[^"\\\n])*"|[“„][^“”\n]*[“”]', String),
            # These words may be names too. They are keywords by what follows them.
            (words((*BLOCKS, "priors", "control"), suffix=r"(?=\s*\{)"), Keyword),
            (
                words((*STATEMENTS, *CLAUSES, "to", "every"), suffix=r'(?=[ \t]+(?!(if|else|and|or|in|for)\b)[\w"“(])'),
                Keyword,
            ),
            (rf"(expect)(\s+)({'|'.join(VERDICTS)})\b", bygroups(Keyword, Whitespace, Name.Constant)),
            (words(sorted(RESERVED - {"t"}), suffix=r"\b"), Keyword),
            (words((*FUNCTIONS, *FILE_FUNCTIONS, *CLAIM_WORDS, *MEASURES, "sum"), suffix=r"(?=\()"), Name.Builtin),
            (words(("t", "pi", "inf", "R0", "Rt", "dfe", "endemic"), suffix=r"\b"), Name.Builtin.Pseudo),
            (rf"({_DIGITS}(\.(?!\.)({_DIGITS})?)?|(?<!\.)\.{_DIGITS})([eE][-+−]?{_DIGITS})?", Number),
            (r"\w+", Name),
            (r"[-+*/^=<>!@~'.−×·≤≥≠→±′]", Operator),
            (r"[()\[\]{},:]", Punctuation),
            (r".", Text),
        ]
    }

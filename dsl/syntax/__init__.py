"""From text to a parse tree: tokens, layout, grammar and highlighting."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._parser import parse_formula, parse_statements
    from ._tokens import retyped
    from ._tree import Tree, bare_name
    from ._vocabulary import CLAIM_WORDS, FILE_FUNCTIONS, FUNCTIONS, MEASURES, RECIPROCALS, SYNONYMS, VERDICTS
else:
    __getattr__ = lazy_face(globals())

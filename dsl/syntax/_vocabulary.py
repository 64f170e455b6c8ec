"""The words of the language, for the passes and for syntax highlighting. The reserved ones are in `_names`."""

from ..ir import BUILTINS

BLOCKS = ("compartments", "parameters", "flows", "equations", "infections")
STATEMENTS = (
    "model",
    "source",
    "infected",
    "let",
    "fn",
    "index",
    "input",
    "time",
    "scenario",
    "at",
    "whenever",
    "claim",
)
FILE_FUNCTIONS = ("csv", "linear", "step")
CLAIM_WORDS = ("R0", "count", "stable", "globally_stable", "eigenvalues", "equilibrium", "backward", "supercritical")
VERDICTS = ("holds", "proved", "supported", "refuted", "vacuous", "undecided")

SYNONYMS = {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")} | {"ceiling": "ceil"}
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
# name: (fewest, most) arguments. `pi()` is the constant even where the spec has its own `pi`.
FUNCTIONS = {**BUILTINS, **dict.fromkeys((*SYNONYMS, *RECIPROCALS), (1, 1)), "pow": (2, 2), "pi": (0, 0), "inf": (0, 0)}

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
    "control",
)
CLAUSES = ("vary", "minimize", "maximize", "minimise", "maximise", "require")
FILE_FUNCTIONS = ("csv", "linear", "step")
CLAIM_WORDS = (
    *("R0", "count", "stable", "globally_stable", "eigenvalues", "equilibrium", "backward", "supercritical"),
    *("positive", "bounded", "invariant", "persistent"),
)
# name: how many arguments
MEASURES = {"final": 1, "peak": 1, "peak_time": 1, "total": 1, "incidence": 1, "Rt": 0, "R0": 0, "extinction_time": 0}
VERDICTS = ("holds", "proved", "supported", "refuted", "vacuous", "undecided")

SYNONYMS = {function.synonym: name for name, function in BUILTINS.items() if function.synonym}
RECIPROCALS = {function.reciprocal: name for name, function in BUILTINS.items() if function.reciprocal}
# name: (fewest, most) arguments. `pi()` is the constant even where the spec has its own `pi`.
FUNCTIONS = {name: function.arity for name, function in BUILTINS.items()} | {"pow": (2, 2), "pi": (0, 0), "inf": (0, 0)}
FUNCTIONS |= {other: FUNCTIONS[name] for other, name in (SYNONYMS | RECIPROCALS).items()}

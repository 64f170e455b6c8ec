"""What to say about a name that is unknown, and about a call that is wrong."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NoReturn

from lark import Token

from ...common import canonical
from ..diagnostics import Reporter, counted
from ..syntax import CLAIM_WORDS, FILE_FUNCTIONS, FUNCTIONS, Tree, bare_name
from ._namespace import Kind
from ._scope import Scope

_DECLARE = "declare it in parameters { ... } or compartments { ... }, or with let"
_NAMES = {"e": "write exp(x) for e^x", "time": "time is t", "R0": f"outside a claim, {_DECLARE}"}
# Functions of other languages, and what to write in their place.
_WRITTEN_OUT = {
    **dict.fromkeys(("ifelse", "where"), "(x if condition else y)"),
    "heaviside": "(1 if x >= 0 else 0)",
    "round": "floor(x + 1/2)",
    "cbrt": "x^(1/3)",
    "expm1": "exp(x) - 1",
    "log1p": "log(1 + x)",
    "erfc": "1 - erf(x)",
}


def refuse_name(scope: Scope, name: Token, with_flows: bool) -> NoReturn:
    flows: tuple[Kind, ...] = ("flow",) if with_flows else ()
    key = scope.space.key(name)
    known = [
        *scope.space.names("compartment", "parameter", "let", "input", *flows),
        *map(str, scope.arguments.values()),
    ]
    factors = _as_product(key, {scope.space.key(other): other for other in known})
    remedy = f"for a product, write {'*'.join(factors)}" if factors else _NAMES.get(key)
    scope.space.unknown(name, "name", () if remedy else known, remedy or _DECLARE)


def refuse_call(scope: Scope, name: Token, arguments: Sequence[Tree]) -> NoReturn:
    key, space, report = canonical(name), scope.space, scope.report
    if scope.knows(name) or key == "t":
        remedy = f"for a product, write {name}*(...)"
        if (declared := space.get(name)) and declared.indices:
            remedy = f"subscripts take square brackets: {name}[...]"
        elif len(arguments) == 1 and bare_name(arguments[0]) == "t":
            remedy = f"write {name} alone: it is always taken at the current time"
        report.abandon("E106", name, f"`{name}` is not a function", remedy)
    if key in CLAIM_WORDS:
        report.abandon("E601", name, f"`{name}(...)` can stand only in a claim", "give the value as a formula")
    if key in FILE_FUNCTIONS:
        remedy = 'write pop[age] = csv("a.csv") or input x = linear("a.csv"); a step in time is (1 if t > 5 else 0)'
        report.abandon("E205", name, f"`{name}(...)` reads a file, and cannot be part of an expression", remedy)
    if key == "sum":
        report.abandon("E302", name, "`sum` needs a `for`", "write sum(I[i] for i in age)")
    if formula := _WRITTEN_OUT.get(key.lower()):
        space.unknown(name, "function", (), f"write {formula}")
    space.unknown(name, "function", [*space.names("function"), *FUNCTIONS], f"define it: fn {name}(x) = ...")


def check_arguments(
    report: Reporter, call: Tree, name: Token, arguments: Sequence[Tree], fewest: int, most: int | None
) -> None:
    commas = [comma for pair in pairwise(arguments) if (comma := _decimal_comma(*pair))]
    remedy = f"write {'.'.join(commas[0])}, not {','.join(commas[0])}" if commas and len(arguments) > fewest else ""
    if not fewest <= len(arguments) <= (len(arguments) if most is None else most):
        wanted = counted(fewest, "argument") if most == fewest else f"{fewest} or {most or 'more'} arguments"
        report.abandon(
            "E302", call, f"`{name}` takes {wanted}, but {len(arguments)} given", remedy or f"give it {wanted}"
        )
    if remedy:
        message = f"`{','.join(commas[0])}` is read as two arguments, but it looks like a decimal comma"
        report("W101", commas[0][0], message, f"{remedy}; or put a space after the comma")


def _decimal_comma(left: Tree, right: Tree) -> tuple[Token, Token] | None:
    """The digits on either side of the comma between two arguments, if nothing else parts them."""
    if (left.meta.end_line, left.meta.end_column + 1) != (right.meta.line, right.meta.column):
        return None
    ends: list[Any] = []
    for part, side in ((left, -1), (right, 0)):
        while isinstance(part, Tree) and part.data in ("sum", "product", "power", "signed", "number"):
            part = part.children[side]
        ends.append(part)
    whole, fraction = ends
    return (whole, fraction) if all(isinstance(end, Token) and end.isdigit() for end in ends) else None


def _as_product(name: str, known: dict[str, str]) -> list[str]:
    """`betaSI` as `beta`, `S` and `I`, taking the longest known name each time."""
    factors: list[str] = []
    while name and len(factors) < 6:
        length = next((n for n in range(min(len(name), 30), 0, -1) if name[:n] in known), 0)
        if not length:
            return []
        factors.append(known[name[:length]])
        name = name[length:]
    return [] if name else factors

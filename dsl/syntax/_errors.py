"""What to say about a token that the parser did not expect: the usual slips by name, and else what would fit."""

from dataclasses import dataclass
from itertools import takewhile

from lark import Token

from ...common import RESERVED
from ..diagnostics import did_you_mean, listing
from ._tokens import touching

_STATEMENTS = {
    "model": 'model name_with_underscores "description"',
    "source": 'source "where the model comes from"',
    "compartments": "compartments { S = 990, I = 10 }",
    "parameters": "parameters { beta = 0.5 }",
    "infected": "infected E, I",
    "let": "let N = S + I",
    "fn": "fn sat(x, h) = x/(h + x)",
    "flows": "flows { S -> I @ beta*S*I }",
    "equations": "equations { S' = -beta*S*I }",
    "infections": "infections { E = beta*S*I }",
    "time": "time 0 to 100",
    "index": "index age = [child, adult], or index age = 1..16",
    "input": 'input doses = linear("doses.csv", time = "day", value = "doses")',
    "at": "at t = 30 { beta = 0.1 }",
    "whenever": "whenever I > 100 { beta = 0.1 }",
    "scenario": "scenario name { beta = 0.1 }",
    "claim": 'claim "label" at default: R0 > 1',
    "priors": "priors { beta ~ normal(2, 1) }",
    "control": "control name { vary u, minimize total(I + u^2) }",
}
_ENTRIES = {
    "compartments": 'a compartment is written S = 990 "description", with its initial value',
    "parameters": 'a parameter is written beta = 0.5 in [0, 1] "description"; only name and value are required',
    "flows": "a flow is written name: S -> I @ rate; the name, and one end, may be left out",
    "equations": "an equation is written S' = ... or dS/dt = ...",
    "priors": "a prior is written beta ~ normal(2, 1)",
    "control": "a control problem has the lines `vary u, v`, `minimize total(I + u^2)` and, if any, `require I <= 200`",
    "formula": "",
}
_VALUE_ENDS = ("NAME", "NUMBER", ")", "]")
_VALUE_STARTS = ("NAME", "NUMBER", "(")

_Finding = tuple[str, Token, str, str]  # code, place, message, remedy


@dataclass(frozen=True)
class Fault:
    """`entry[position]` was not expected. `before` precedes the entry, which is a statement if `block` is None."""

    entry: list[Token]
    position: int
    before: list[Token]
    block: str | None
    expected: set[str]

    @property
    def kinds(self) -> list[str]:
        return [token.type for token in self.entry[: self.position]]

    @property
    def in_condition(self) -> bool:
        """Whether it lies in the condition of a claim or an event."""
        word = self.entry[0] if self.block is None else None
        return (word == "whenever" and self.position > 1) or (word == "claim" and ":" in self.kinds)

    def near(self, offset: int) -> Token:
        """A token beside the unexpected one, or an empty one where there is none."""
        position = self.position + offset
        if 0 <= position < len(self.entry):
            return self.entry[position]
        return self.before[position] if -len(self.before) <= position < 0 else Token("", "")


def explain(fault: Fault) -> _Finding:
    rules = _decimal_comma, _reserved_word, _unknown_statement, _other_notation, _missing_operator, _known_slip
    return next(filter(None, (rule(fault) for rule in rules)), None) or _anything_else(fault)


def _decimal_comma(fault: Fault) -> _Finding | None:
    # The parser stumbles on the comma or, where that ends an entry, somewhere in the rest of the number.
    for shift in (0, -1 - fault.position):
        whole, comma, fraction = (fault.near(shift + offset) for offset in (-1, 0, 1))
        if not _joined_by_comma(whole, comma, fraction):
            continue
        groups = [whole, fraction]
        while _joined_by_comma(groups[-1], fault.near(shift + 2), fault.near(shift + 3)):
            groups.append(fault.near(shift + 3))
            shift += 2
        remedy = f"write {whole}.{fraction}, not {whole},{fraction}"
        if len(groups) > 2 or "." in fraction:
            remedy = f"write {''.join(groups)}, not {','.join(groups)}"
        elif len(fraction) == 3 and whole != "0":
            remedy += f"; or {whole}{fraction}, if the comma marks thousands"
        return "E105", _spanning(whole, groups[-1]), "a number cannot hold a comma", remedy
    return None


def _joined_by_comma(left: Token, comma: Token, right: Token) -> bool:
    kinds = (left.type, comma.value, right.type)
    return kinds == ("NUMBER", ",", "NUMBER") and left.isdigit() and touching(left, comma) and touching(comma, right)


def _reserved_word(fault: Fault) -> _Finding | None:
    for offset in (0, -1):
        word, after = fault.near(offset), fault.near(offset + 1)
        if word.type in RESERVED and (
            after.type in ("=", ":", "'", "->", "*", "/", "^")
            or (offset == 0 and "NAME" in fault.expected and after.type in ("_END", "@", ",", ")"))
            or (offset == 0 and fault.position == 1 and fault.block is None and "NAME" in fault.expected)
        ):
            remedy = f"choose another, such as {word}_; the reserved words are {listing(sorted(RESERVED), 'and', 20)}"
            return "E203", word, f"`{word}` is a reserved word, so it is taken and cannot be a name", remedy
    return None


def _unknown_statement(fault: Fault) -> _Finding | None:
    word = fault.near(0)
    if fault.block is not None or fault.position > 0:
        return None
    remedy = f"a statement starts with {listing(_STATEMENTS, most=20)}"
    kinds = {token.type for token in fault.entry[:12]}
    if word.type == "/":
        remedy = "start a comment with #"
    elif word.type == "<":
        remedy = "if this is an SBML file, convert it with: epi import FILE"
    elif word.type == "NAME" and fault.near(1).type == "=":
        remedy = f"write let {word} = ..., or put it in parameters {{ ... }}"
    elif "{" not in kinds and kinds & {"->", "'"}:
        remedy = "put it in flows { ... }" if "->" in kinds else "put it in equations { ... }"
    else:
        remedy = did_you_mean(word, _STATEMENTS, remedy)
    return "E104", word, f"{_describe(word)} does not start a statement", remedy


def _missing_operator(fault: Fault) -> _Finding | None:
    left, right = fault.near(-1), fault.near(0)
    if left.type not in _VALUE_ENDS or right.type not in _VALUE_STARTS:
        return None
    if not (fault.block in ("formula", "control") or fault.in_condition or {"=", "@", "~"} & set(fault.kinds)):
        return None
    if fault.block and fault.near(1).type in ("=", ":", "->", "'"):
        return "E104", right, "two entries stand on one line", f"put a comma before {right}"
    factors = list(takewhile(lambda token: token.type in ("NAME", "NUMBER"), fault.entry[fault.position - 1 :]))
    plain = len(factors) > 1 and fault.near(-2).type != "^"
    remedy = f"write {'*'.join(factors)}" if plain else "write * between the two"
    if left.type == "NUMBER" and right.lstrip("_").replace("_", "").isdigit():
        remedy = "write a number with no spaces between its digits; one _ may part them, as in 1_000_000"
    return "E106", right, f"an operator is missing between `{left}` and `{right}`", remedy


def _other_notation(fault: Fault) -> _Finding | None:
    """Habits from papers and from other languages."""
    token, previous, kinds = fault.near(0), fault.near(-1), fault.kinds
    ahead = [fault.near(offset) for offset in range(3)]
    in_ends = fault.block == "flows" and "@" not in kinds
    if (
        ahead in (["(", "t", ")"], ["(", "0", ")"])
        and fault.block in ("compartments", "equations")
        and "=" not in kinds
    ):
        message, remedy = "a compartment is named without an argument", f"leave out {''.join(ahead)}"
    elif token.type == "'" and "STRING" in fault.expected and "'" in fault.entry[fault.position + 1 :]:
        message, remedy = "text needs double quotes", 'write "text"'
    elif token.type == previous.type == "/":
        message, remedy = "`//` has no meaning here", "start a comment with #; for whole division write floor(a/b)"
    elif in_ends and token.type == "<":
        message, remedy = "a flow has one direction", "write each direction as a flow of its own, with ->"
    elif in_ends and token.type in ("=", "-") and fault.near(1).type in (">", "->"):
        message, remedy = "this is not the arrow of a flow", "write ->"
    elif in_ends and previous == "0" and token.type in ("->", "@"):
        token, message, remedy = previous, "`0` is no compartment", "leave that side of the arrow empty: -> S @ rate"
    elif token.type == "if" and "NUMBER" in fault.expected and "piecewise" not in kinds:
        message, remedy = "the value stands before its `if`", "write x if condition else y"
    elif token.type == "(" and fault.near(-2).type == ".":
        token, message, remedy = fault.near(-3), "functions belong to no module", f"write {previous}(...) alone"
    elif token.type == "[" and previous.type == "]":
        message, remedy = "all subscripts stand in one pair of brackets", "write C[i, j]"
    elif token.type in ("+", "-", "*", "/") and fault.near(1).type == "=" and fault.block in ("at", "whenever"):
        message, remedy = f"there is no `{token}=`", f"write {fault.entry[0]} = {fault.entry[0]} {token} ..."
    else:
        return None
    return "E104", token, message, remedy


def _known_slip(fault: Fault) -> _Finding | None:
    token, kinds = fault.near(0), fault.kinds
    in_piecewise = "piecewise" in kinds and kinds.count("{") > kinds.count("}")
    if token.type == "=" and (
        "if" in kinds or fault.in_condition or (fault.block == "control" and fault.entry[0] == "require")
    ):
        return "E104", token, "`=` does not compare", "write ==, <= or >="
    if fault.block == "flows" and "->" in kinds and all(part.type != "@" for part in fault.entry):
        return "E104", token, "this flow has no `@` before its rate", _ENTRIES["flows"]
    if token.type == "_END" and fault.block in ("compartments", "parameters") and "=" in fault.expected:
        return "E104", fault.entry[0], f"`{fault.entry[0]}` has no value", _ENTRIES[str(fault.block)]
    if token.type in ("_END", ")") and "else" in fault.expected and "if" in kinds and "piecewise" not in kinds:
        return "E104", token, "this `if` has no `else`", "write x if condition else y"
    if in_piecewise and token.type in ("_END", "else", "*", "/", "and", "or"):
        remedy = "write `value if condition` on each line, and `value otherwise` on the last"
        return (
            "E104",
            token,
            "this case of piecewise is not complete",
            f"{remedy}; to go on, end a line with an operator",
        )
    return None


def _anything_else(fault: Fault) -> _Finding:
    token, expected = fault.near(0), fault.expected
    if fault.block is None:
        remedy = f"write it like this: {_STATEMENTS.get(fault.entry[0], '')}"
    else:
        remedy = _ENTRIES.get(fault.block, "an entry is written name = value")
    if {"NUMBER", "("} <= expected:
        message = f"expected a value after `{fault.near(-1)}`" if fault.position else "expected a value"
    elif len(expected) <= 4 and "*" not in expected:
        words = {"NAME": "a name", "NUMBER": "a number", "STRING": "text in double quotes", "_END": "a line end"}
        message = f"expected {listing(sorted(words.get(kind, f'`{kind}`') for kind in expected))}"
    elif token.type == "_END":
        return "E104", token, "this ends too early", remedy
    else:
        return "E104", token, f"{_describe(token)} cannot stand here", remedy
    return "E104", token, f"{message}, but found {_describe(token)}", remedy


def _describe(token: Token) -> str:
    return "text in quotes" if token.type == "STRING" else f"`{token}`" if token.value else "the end of the line"


def _spanning(first: Token, last: Token) -> Token:
    return Token(first.type, first.value, 0, first.line, first.column, last.end_line, last.end_column, 0)

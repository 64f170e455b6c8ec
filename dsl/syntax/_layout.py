"""Which brackets pair up, and which line ends and commas end an entry."""

from lark import Token

from ...common import limits
from ..diagnostics import Reporter
from ._tokens import retyped
from ._vocabulary import BLOCKS, CLAUSES

# What follows a statement's first word. No entry or expression can start with such a pair.
_STATEMENT_STARTS = {
    *((word, "{") for word in BLOCKS),
    *((word, "NAME") for word in ("model", "infected", "let", "fn", "index", "input", "scenario", "at", "whenever")),
    ("claim", "STRING"),
    ("time", "NUMBER"),
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_UNFINISHED = {*"+-±*/^<>=@:,~", "->", "<=", ">=", "==", "!=", "and", "or", "not", "if", "else", "in", "when", "expect"}
_CONTINUING = {*"+-*/^@{", "and", "or", "if", "else", "when", "expect"}


def lay_out(tokens: list[Token], report: Reporter) -> list[Token]:
    """The tokens with an _END after each entry and statement, and with no NEWLINE. All their brackets pair up."""
    tokens = _paired(tokens, report)
    laid: list[Token] = []
    inside: list[str] = []  # "bracket", "piecewise" or "block"
    for position, token in enumerate(tokens):
        kind, where = token.type, inside[-1] if inside else "statement"
        if kind == "NEWLINE":
            if where != "bracket" and not _goes_on(laid[-1], tokens, position, where):
                laid.append(retyped(token, "_END"))
        elif kind == "," and where in ("block", "piecewise") and not _lists_controls(laid, tokens, position):
            laid.append(retyped(token, "_END"))
        elif kind == "}":
            inside.pop()
            laid += [retyped(token, "_END"), token]
            if where == "block" and not inside:
                laid.append(retyped(token, "_END"))
        else:
            if kind == "{":
                inside.append("piecewise" if laid and laid[-1].type == "piecewise" else "block")
            elif kind in ("(", "["):
                inside.append("bracket")
            elif kind in (")", "]"):
                inside.pop()
            laid.append(token)
    return laid


def _goes_on(last: Token, tokens: list[Token], position: int, where: str) -> bool:
    if position + 1 == len(tokens) or _starts_statement(tokens, position + 1):
        return False
    following = tokens[position + 1]
    if last.type in _UNFINISHED:
        # `a =` above `b = 2` lacks a value; it does not say `a = b = 2`.
        entry_marks = ("=", ":", "'", "->") if last.type == "@" else ("=", ":", "'")
        return not (following.type == "NAME" and tokens[position + 2].type in entry_marks)
    return following.type in _CONTINUING and (where != "piecewise" or following.type == "{")


def _lists_controls(laid: list[Token], tokens: list[Token], position: int) -> bool:
    """Whether a comma stands between two names after `vary`. No other entry starts with two words."""
    start = len(laid)
    while laid[start - 1].type not in ("_END", "{"):
        start -= 1
    head = laid[start : start + 2]
    if [token.type for token in head] != ["NAME", "NAME"] or head[0] != "vary":
        return False
    position += 1 + (tokens[position + 1].type == "NEWLINE")
    word, after = tokens[position], tokens[position + 1]
    return word.type == "NAME" and (word not in CLAUSES or after.type in (",", "[", "}", "NEWLINE"))


def _starts_statement(tokens: list[Token], position: int) -> bool:
    word = tokens[position]
    return word.type == "NAME" and (word.value, tokens[position + 1].type) in _STATEMENT_STARTS


def _paired(tokens: list[Token], report: Reporter) -> list[Token]:
    """A bracket without a partner becomes BAD, so that it spoils one entry only. An open block is closed."""
    paired: list[Token] = []
    opened: list[int] = []

    def give_up(at: Token, braces_too: bool) -> None:
        while opened and (braces_too or paired[opened[-1]].type != "{"):
            position = opened.pop()
            opener = paired[position]
            if opener.type == "{":
                report("E103", opener, "this `{` is never closed", f"add `}}` after line {paired[-1].line}")
                paired.extend((retyped(at, "}", "}"), retyped(at, "NEWLINE", "")))
            else:
                report("E103", opener, f"this `{opener}` is never closed", f"add the `{_CLOSERS[opener]}` that ends it")
                paired[position] = retyped(opener, "BAD")

    for position, token in enumerate(tokens):
        kind = token.type
        if kind in ("}", "@", "->", "'", ":"):  # none of these can stand in round or square brackets
            give_up(token, braces_too=False)
        elif opened and tokens[position - 1].type == "NEWLINE" and _starts_statement(tokens, position):
            give_up(tokens[position - 1], braces_too=True)
        if kind in _CLOSERS:
            opened.append(len(paired))
            if len(opened) > limits.NESTING:
                message = f"brackets are nested deeper than the limit of {limits.NESTING}"
                report.stop("E901", token, message, "close the brackets, or name the inner parts with let")
        elif kind in (")", "]", "}"):
            if not opened or (paired[opened[-1]].type == "{") != (kind == "}"):
                report("E103", token, f"this `{token}` closes nothing", "delete it, or add the bracket that opens it")
                token = retyped(token, "BAD")
            else:
                start = opened.pop()
                opener = paired[start]
                if kind != _CLOSERS[opener.type] and paired[start - 1].type != "in":  # a range may be half open
                    report("E103", token, f"`{opener}` is closed by `{token}`", f"write `{_CLOSERS[opener]}`")
                    paired[start], token = retyped(opener, "BAD"), retyped(token, "BAD")
        paired.append(token)
    if tokens:
        give_up(tokens[-1], braces_too=True)
    return paired

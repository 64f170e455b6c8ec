"""Tokens to a parse tree, by Lark's LALR parser. A faulty entry or statement is reported and left out."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from lark import Lark, Token, UnexpectedToken

from ...common import canonical
from ..diagnostics import Reporter
from ._layout import lay_out
from ._tokens import retyped, tokenize, touching
from ._tree import Tree

_DEPTH = {"{": 1, "}": -1}


@dataclass(frozen=True)
class Syntax:
    statements: list[Tree]
    doubtful: frozenset[str]
    """The names that the faulty parts may have declared, so that their uses are not reported as well."""


@functools.cache
def _grammar() -> tuple[Lark, dict[str, str]]:
    """The parser, and the name of the terminal for each sign and keyword."""
    folder = Path(__file__).parent
    with suppress(OSError):
        (folder / "__pycache__").mkdir(exist_ok=True)
    parser = Lark(
        (folder / "grammar.lark").read_text(encoding="utf-8"),
        parser="lalr",
        lexer="basic",
        start=["spec", "formula"],
        propagate_positions=True,
        tree_class=Tree,
        # The tables are kept like bytecode, and trusted like it. Lark builds them anew if they are stale or damaged.
        cache=str(folder / "__pycache__" / "grammar.tables"),
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


class _Parser:
    """Lark's parser, fed token by token, with a way back to the end of the last good entry."""

    def __init__(self, start: str, report: Reporter) -> None:
        self._report = report
        grammar, self._terminals = _grammar()
        self._lark = grammar.parse_interactive("", start=start)
        self._state = self._lark.parser_state

    def feed(self, token: Token) -> None:
        kind = self._terminals.get(token.type, token.type)
        if kind == "NAME" and "NAME" not in self._lark.choices():
            kind = self._terminals.get(token.value, kind)
        self._state.feed_token(token if kind == token.type else retyped(token, kind))

    def finish(self) -> Tree:
        return self._lark.feed_eof()

    def mark(self) -> tuple[list, list]:
        return self._state.state_stack[:], self._state.value_stack[:]

    def go_back(self, mark: tuple[list, list]) -> None:
        self._state.state_stack[:], self._state.value_stack[:] = mark

    def explain(
        self, error: UnexpectedToken, entry: list[Token], at: int, before: list[Token], block: str | None
    ) -> None:
        from ._errors import Fault, explain  # a sound spec need not load it

        spellings = {name: spelling for spelling, name in self._terminals.items()}
        self._report(*explain(Fault(entry, at, before, block, {spellings.get(name, name) for name in error.expected})))


def parse_statements(text: str, report: Reporter) -> Syntax:
    tokens = lay_out(tokenize(text, report), report)
    parser = _Parser("spec", report)
    doubtful: set[str] = set()
    braces: list[bool] = []  # for each open brace, whether it is a statement's block
    mark, start, statement, position = parser.mark(), 0, "", 0
    while position < len(tokens):
        token = tokens[position]
        if position == start and not braces:
            statement = token.value
        try:
            parser.feed(token)
        except UnexpectedToken as error:
            in_block = braces[:1] == [True]
            position, fault = _end_of_entry(tokens, start), position
            entry = tokens[start : position + 1]
            if all(part.type != "BAD" for part in entry[: fault - start + 1]):
                before = tokens[max(0, start - 2) : start]
                parser.explain(error, entry, fault - start, before, statement if in_block else None)
            if not in_block or statement in ("compartments", "parameters"):
                doubtful.update(_declared_in(entry, in_block))
            parser.go_back(mark)
            del braces[in_block:]
            start = position = position + 1
            continue
        position += 1
        if token.type == "{":
            braces.append(tokens[position - 2].type != "piecewise")
        elif token.type == "}":
            braces.pop()
        if token.type in ("_END", "{") and braces in ([], [True]):
            parser.feed(retyped(token, "_END"))  # an empty entry makes the parser put away the one before it
            mark, start = parser.mark(), position
    return Syntax(parser.finish().children, frozenset(doubtful))


def _end_of_entry(tokens: list[Token], start: int) -> int:
    """A comma between digits, as in `1,000,000`, is taken as part of the fault."""
    depth = 0
    for position in range(start, len(tokens) - 1):
        token, following = tokens[position], tokens[position + 1]
        depth += _DEPTH.get(token.type, 0)
        if (
            depth == 0
            and token.type == "_END"
            and not (token == "," and following.type == "NUMBER" and touching(token, following))
        ):
            return position
    return len(tokens) - 1


def _declared_in(entry: list[Token], in_block: bool) -> Iterator[str]:
    """The names that a faulty entry may declare. A statement's first word is among them."""
    for position, (token, following) in enumerate(pairwise(entry)):
        if token.type == "NAME" and (position <= (not in_block) or following.type in ("=", "[")):
            yield canonical(token)


def parse_formula(text: str, report: Reporter) -> Tree:
    """One expression on its own."""
    tokens = lay_out(tokenize(text, report), report)
    report.raise_errors()
    if not tokens:
        report.stop("E104", None, "the expression is empty", "write a name, a number or a formula")
    parser = _Parser("formula", report)
    for position, token in enumerate(tokens):
        try:
            parser.feed(token)
        except UnexpectedToken as error:
            parser.explain(error, tokens, position, [], "formula")
            report.raise_errors()
    return parser.finish().children[0]

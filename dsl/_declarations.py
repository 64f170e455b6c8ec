"""The first pass over the statements: every name is entered, so that their order does not matter."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from lark import Token, Tree

from . import _ir as ir
from . import _limits
from ._names import canonical
from ._namespace import Kind, Namespace
from ._scope import Scope, bare_name

Statements = dict[str, list[Tree]]
"""By the name of their rule. Blocks of one kind are joined, and stand for their entries."""

_JOINED = ("compartments", "parameters", "flows", "equations", "infected")


def declare_names(statements: list[Tree], space: Namespace) -> Statements:
    """Sort the statements by kind. A declaration with an error is left out."""
    by_kind: Statements = defaultdict(list)
    for statement in statements:
        if statement.data == "index":
            with _declaring(statement.children[0], space):
                space.declare("index", statement.children[0], (_index(statement, space),))
    for statement in statements:
        rule = "events" if statement.data in ("at", "whenever") else str(statement.data)
        entries = by_kind[rule]
        for entry in statement.children if rule in _JOINED else [statement]:
            name, kind = _declared_by(rule, entry)
            with _declaring(name, space):
                if name and kind:
                    arguments = len(entry.children) - 2 if kind == "function" else 0
                    indices = _indices(entry, space) if kind in ("compartment", "parameter", "let") else ()
                    space.declare(kind, name, indices, arguments)
                entries.append(entry)
    return by_kind


@contextmanager
def _declaring(name: Token | None, space: Namespace) -> Iterator[None]:
    with space.report.entry():
        yield
    if name and space.get(name) is None:
        space.doubtful.add(canonical(name))


def _declared_by(rule: str, entry: Tree) -> tuple[Token | None, Kind | None]:
    head = entry.children[0]
    if rule in ("compartments", "parameters", "let"):
        return head.children[0], "let" if rule == "let" else "parameter" if rule == "parameters" else "compartment"
    if rule in ("function", "input"):
        return head, "input" if rule == "input" else "function"
    if rule == "flows" and head and isinstance(head.children[0], Token):
        return head.children[0], "flow"
    return None, None


def _indices(entry: Tree, space: Namespace) -> tuple[ir.Index, ...]:
    name, subscripts = entry.children[0].children
    indices = []
    for subscript in subscripts.children if subscripts else ():
        index = subscript.children[1] if subscript.data == "binder" else bare_name(subscript)
        if not isinstance(index, Token) or canonical(index) in space.members and space.get(index) is None:
            remedy = f"write {name}[age] = [a, b, ...], or {name}[i in age] = (a if i == 1 else b)"
            space.report.abandon("E503", subscript, "a name is declared for whole indices at once", remedy)
        if subscript.data != "binder" and space.get(index) is None:
            known = space.names("index")
            remedy = f"write {name}[{index} in {known[0]}]" if known else f"declare it: index {index} = 1..3"
            space.unknown(index, "index", known, remedy)
        indices.append(space.require(index, "index").indices[0])
    Scope(space).check_size([len(index.labels) for index in indices], name)
    return tuple(indices)


def _index(statement: Tree, space: Namespace) -> ir.Index:
    name, members = statement.children
    report = space.report
    tokens = members.children if members.data == "span" else [_member(tree, space) for tree in members.children]
    numbered = members.data == "span" or any(token.type == "NUMBER" or token.isdecimal() for token in tokens)
    remedy = 'write 1..16, or names: [child, adult], or ["0-4", "5-9"]'
    if not tokens:
        report.abandon("E501", members, "an index needs at least one member", remedy)
    if numbered and not all(token.type != "NAME" and token.isascii() and token.isdigit() for token in tokens):
        report.abandon("E501", members, "a numbered index is made of whole numbers, written out", remedy)
    if numbered and any(len(token) > 9 for token in tokens):
        message = f"an index is limited to {_limits.INDEX_MEMBERS:,} members, with numbers of at most 9 digits"
        report.abandon("E901", members, message, "use fewer groups")
    numbers = range(int(tokens[0]), int(tokens[-1]) + 1) if numbered else range(1, len(tokens) + 1)
    if len(numbers) > _limits.INDEX_MEMBERS:
        message = f"this index has {len(numbers):,} members, more than the limit of {_limits.INDEX_MEMBERS:,}"
        report.abandon("E901", members, message, "use fewer groups")
    if numbered and (not numbers or (members.data == "list" and [*map(int, tokens)] != [*numbers])):
        report.abandon("E501", members, "a numbered index counts up in steps of 1", remedy)
    seen = set()
    for token in () if numbered else tokens:
        if canonical(token) in seen:
            report.abandon("E202", token, f"`{token}` is already a member of `{name}`", "rename one of the two")
        seen.add(canonical(token))
    labels = tuple(map(str, numbers)) if numbered else tuple(token.value for token in tokens)
    return ir.Index(name.value, labels, numbers[0], place=space.place(name))


def _member(tree: Tree, space: Namespace) -> Token:
    token = tree.children[0] if tree.data in ("number", "string") else bare_name(tree)
    if token is None or (token.type == "STRING" and not re.fullmatch(r"[\w+.-]+", token)):
        remedy = 'write a name, or letters, digits and + - . in quotes: "65+"'
        space.report.abandon("E501", tree, "this cannot be a member of an index", remedy)
    return token

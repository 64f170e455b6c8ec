"""The first pass over the statements: every name is entered, so that their order does not matter."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise

from lark import Token

from ...common import canonical, limits, name_key
from .. import ir
from ..syntax import Tree, bare_name
from ._expressions import Expressions
from ._namespace import Kind, Namespace
from ._scope import Scope
from ._values import constant

Statements = dict[str, list[Tree]]
"""By the name of their rule. Blocks of one kind are joined, and stand for their entries."""

_JOINED = ("compartments", "parameters", "flows", "equations", "infected", "priors")
_TOTALS = {"compartment": ("states", limits.STATES), "parameter": ("parameters", limits.ELEMENTS)}
_INDEX_FORMS = 'write 1..16, or [child, adult], or ["0-4", "5-9"]'


def declared_key(statements: list[Tree]) -> Callable[[str], str]:
    """When two spellings are one name. That depends on what the whole spec declares, so it is settled first."""
    names, scenarios, groups = [], [], []
    for statement in statements:
        rule, parts = str(statement.data), statement.children
        names += [_declared_by(rule, entry)[0] for entry in (parts if rule in _JOINED else [statement])]
        if rule == "scenario":
            scenarios.append(parts[0])
        elif rule == "function":
            groups.append(parts[1:-1])
        elif rule == "index":
            names.append(parts[0])
            groups.append(list(parts[1].scan_values(lambda value: isinstance(value, Token))))
    return name_key(filter(None, names), scenarios, *groups)


def declare_names(statements: list[Tree], space: Namespace) -> Statements:
    """Sort the statements by kind. A declaration with an error is left out."""
    by_kind: Statements = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)
    for statement in statements:
        if statement.data == "index":
            with _declaring(statement.children[0], space):
                space.declare("index", statement.children[0], (_index(statement, space),))
    # Flows come last: where one has the name of a parameter, the flow is at fault, and not each use of the parameter.
    for statement in sorted(statements, key=lambda statement: statement.data == "flows"):
        rule = "events" if statement.data in ("at", "whenever") else str(statement.data)
        entries = by_kind[rule]
        for entry in statement.children if rule in _JOINED else [statement]:
            name, kind = _declared_by(rule, entry)
            with _declaring(name, space):
                if name and kind:
                    arguments = len(entry.children) - 2 if kind == "function" else 0
                    indices = _indices(entry, space) if kind in ("compartment", "parameter", "let") else ()
                    space.declare(kind, name, indices, arguments)
                    sizes[kind] += math.prod(len(index.labels) for index in indices)
                    _check_total(name, kind, sizes[kind], space)
                entries.append(entry)
    return by_kind


def _check_total(name: Token, kind: Kind, total: int, space: Namespace) -> None:
    """Before any value is computed or read from a file."""
    what, limit = _TOTALS.get(kind, ("", math.inf))
    if total > limit:
        message = f"the model has more {what} than the limit of {limit:,}"
        space.report.stop("E901", name, message, "use fewer or smaller indices")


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
        if not isinstance(index, Token) or (space.key(index) in space.members and space.get(index) is None):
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
    name, members, last = statement.children
    report = space.report
    if last:
        return _numbered(name, range(_whole_number(members, space), _whole_number(last, space) + 1), space)
    if members.data != "list" or not members.children:
        report.abandon("E501", members, "an index is a span of numbers, or a list of members", _INDEX_FORMS)
    if all(member.data == "number" for member in members.children):
        numbers = [_whole_number(member, space) for member in members.children]
        if any(later != earlier + 1 for earlier, later in pairwise(numbers)):
            report.abandon("E501", members, "a numbered index counts up in steps of 1", _INDEX_FORMS)
        return _numbered(name, range(numbers[0], numbers[-1] + 1), space)
    _check_length(name, len(members.children), space)
    labels: dict[str, str] = {}
    for token in (_member(member, space) for member in members.children):
        if space.key(token) in labels:
            report.abandon("E202", token, f"`{token}` is already a member of `{name}`", "rename one of the two")
        labels[space.key(token)] = token.value
    return ir.Index(name.value, tuple(labels.values()), place=space.place(name))


def _numbered(name: Token, numbers: range, space: Namespace) -> ir.Index:
    if not numbers:
        space.report.abandon("E501", name, f"`{name}` has no members", "give the smaller number first")
    _check_length(name, numbers.stop - numbers.start, space)
    if numbers[-1] >= 10**limits.INDEX_DIGITS:
        message = f"the numbers of an index have a limit of {limits.INDEX_DIGITS} digits"
        space.report.abandon("E901", name, message, "count from 1")
    return ir.Index(name.value, tuple(map(str, numbers)), numbers[0], place=space.place(name))


def _check_length(name: Token, length: int, space: Namespace) -> None:
    if length > limits.INDEX_MEMBERS:
        count = f"{length:,}" if length < 10**15 else "far too many"
        message = f"`{name}` has {count} members, more than the limit of {limits.INDEX_MEMBERS:,}"
        space.report.abandon("E901", name, message, "use fewer groups")
    if length + sum(len(index.labels) for index in space.indices) > limits.STATES:
        message = f"the indices together have more members than the limit of {limits.STATES:,}"
        space.report.stop("E901", name, message, "use fewer groups")


def _whole_number(tree: Tree, space: Namespace) -> int:
    value = None if any(tree.find_data("reference")) else constant(Expressions(space).number(tree), tree, space.report)
    if value is None or not value.is_Integer or value < 0:
        space.report.abandon(
            "E501", tree, "an index is numbered by whole numbers from 0 up, not by names", _INDEX_FORMS
        )
    return int(value)


def _member(tree: Tree, space: Namespace) -> Token:
    token = tree.children[0] if tree.data == "string" else bare_name(tree)
    if token is None or (token.type == "STRING" and not re.fullmatch(r"(?!\d+$)[\w+.-]+", token)):
        remedy = (
            'write a name, or letters, digits and + - . in quotes, such as "65+"; only a numbered index has numbers'
        )
        space.report.abandon("E501", tree, "this cannot be a member of an index with names", remedy)
    return token

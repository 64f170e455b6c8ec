"""Values that a spec lists or reads from files: `[1, 2, 3]`, `csv(...)`, `linear(...)` and `step(...)`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lark import Token
from sympy import Expr

from ...common import TextError, limits, read_bytes
from ...common.tables import TableError, TableOptions
from .. import ir
from ..diagnostics import Reporter, counted, did_you_mean, listing
from ..ir import NumberError, exact, nodes
from ..syntax import Tree, bare_name
from ._expressions import Expressions
from ._namespace import Namespace

_FORMAT_OPTIONS = ("decimal", "encoding", "sheet", "where")
_SERIES_OPTIONS = ("time", "value", "origin", "dates", *_FORMAT_OPTIONS)


class DataFiles:
    """The files that a spec names: from beside it, or from those that came with its text."""

    def __init__(self, folder: Path, given: Mapping[str, bytes] | None) -> None:
        self._folder = folder
        self._given = given
        self.read: dict[str, bytes] = {}

    def get(self, name: str) -> bytes:
        if name not in self.read:
            self.read[name] = self._fetch(name)
        return self.read[name]

    def _fetch(self, name: str) -> bytes:
        if self._given is not None:
            if name not in self._given:
                raise TableError(f"{name} did not come with the spec", "compile the spec again, beside its files")
            return self._given[name]
        path = self._folder / name.replace("\\", "/")
        try:
            if path.exists() and not path.is_file():  # reading a pipe or a terminal might never end
                raise TextError("it is not a regular file")
            return read_bytes(path, limits.TABLE_BYTES)
        except (TextError, OSError) as error:
            beside = [other.name for other in self._folder.glob("*.[cC][sS][vV]")]
            remedy = did_you_mean(name, beside, "a file's name is relative to the spec")
            raise TableError(f"cannot read {path}: {error}", remedy) from error


@dataclass(frozen=True)
class Listed:
    values: tuple[Expr, ...]
    file: str | None = None
    options: tuple[tuple[str, str], ...] = ()


def listed_values(tree: Tree, loops: ir.Loops, scope: Expressions, files: DataFiles) -> Listed | None:
    """A value for each element, if the tree is a list or reads a file."""
    own = scope.space.get("csv")
    from_file = tree.data == "call" and tree.children[0] == "csv" and not (own and own.kind == "function")
    if not from_file and tree.data != "list":
        return None
    if not loops:
        remedy = "give it an index, as in pop[age] = [1, 2, 3]; a range is written x = 0.5 in [0, 1]"
        scope.report.abandon("E505", tree, "several values are given for a name that has no groups", remedy)
    if not from_file:
        scope.loops = {}  # each entry stands for one element, so the variables mean nothing in it
        return Listed(tuple(_entries(tree, loops, scope)))
    from ._matrix import read_array  # most specs read no file, and need not load the reader

    file, options = _file_call(tree, ("value", *_FORMAT_OPTIONS) if len(loops) == 1 else _FORMAT_OPTIONS, scope.report)
    with _reading(file, scope.report):
        axes = [(loop.index.name, loop.labels) for loop in loops]
        cells = read_array(file.value, files.get(file.value), _table_options(options), axes, options.get("value"))
        values = {cell: exact(cell.lstrip("-")) for cell in set(cells)}
    signed = {cell: nodes.negative(value) if cell[0] == "-" else value for cell, value in values.items()}
    return Listed(tuple(signed[cell] for cell in cells), file.value, tuple(options.items()))


def _entries(tree: Tree, loops: ir.Loops, scope: Expressions) -> list[Expr]:
    if not loops:
        return [scope.number(tree)]
    wanted, index = ir.size(loops[:1]), loops[0].index.name
    if tree.data != "list" or len(tree.children) != wanted:
        found = f"this list has {len(tree.children)}" if tree.data == "list" else "this is no list"
        remedy = "give one for each member, with decimal points; a matrix is a list of rows: [[1, 2], [3, 4]]"
        scope.report.abandon("E505", tree, f"`{index}` needs a list of {counted(wanted, 'value')}, but {found}", remedy)
    return [value for entry in tree.children for value in _entries(entry, loops[1:], scope)]


def build_input(tree: Tree, space: Namespace, files: DataFiles) -> ir.Input:
    from ._series import read_series

    name, call = tree.children
    if call.data != "call" or call.children[0] not in ("linear", "step"):
        remedy = f'write linear("file.csv", time = "day", value = "{name}") or step(...); name a formula of t with let'
        space.report.abandon("E506", call, "an input is a time series from a file", remedy)
    file, options = _file_call(call, _SERIES_OPTIONS, space.report)
    with _reading(file, space.report):
        columns = options.get("time"), options.get("value"), options.get("origin")
        times, values = read_series(file.value, files.get(file.value), _table_options(options), name.value, *columns)
    kind = call.children[0].value
    return ir.Input(name.value, kind, times, values, file.value, tuple(options.items()), place=space.place(name))


def _file_call(call: Tree, known: tuple[str, ...], report: Reporter) -> tuple[Token, dict[str, str]]:
    function, *arguments = call.children
    if not arguments or arguments[0].data != "string":
        report.abandon("E506", call, f"`{function}` needs the name of a file", f'write {function}("file.csv")')
    options: dict[str, str] = {}
    for argument in arguments[1:]:
        name = bare_name(argument.children[0]) if argument.data == "option" else None
        if name is None or argument.children[1].data != "string":
            report.abandon("E506", argument, "an option has a name, and a value in quotes", f'write {known[0]} = "..."')
        if name not in known or name in options:
            message = f"`{name}` is given twice" if name in options else f"`{function}` has no option `{name}` here"
            report.abandon("E506", name, message, f"its options are {listing(known, 'and')}")
        options[name.value] = argument.children[1].children[0].value
    return arguments[0].children[0], options


def _table_options(options: dict[str, str]) -> TableOptions:
    where: dict[str, list[str]] = {}
    for condition in options["where"].split(";") if "where" in options else ():
        column, equals, value = condition.partition("=")
        if not (equals and column.strip()):
            raise TableError(f"{condition!r} is no condition", 'write where = "COLUMN=VALUE", and a ; between several')
        where.setdefault(column.strip(), []).append(value)
    dates, decimal, encoding, sheet = map(options.get, ("dates", "decimal", "encoding", "sheet"))
    return TableOptions(dates, decimal, encoding, '{name} = "{value}"', sheet, where)


@contextmanager
def _reading(file: Token, report: Reporter) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        report.abandon("E506", file, error.cause, error.remedy)
    except NumberError as error:
        report.abandon("E901", file, f"in {file}: {error}", "rescale the model's units")

"""The names of a spec: what each one is, where it was declared, and where it is read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

from lark import Token

from ...common import canonical, name_key
from .. import ir
from ..diagnostics import Reporter, did_you_mean, listing

Kind = Literal["compartment", "parameter", "let", "input", "function", "flow", "index"]


@dataclass(frozen=True)
class Declared:
    kind: Kind
    name: str
    place: ir.Place
    indices: tuple[ir.Index, ...] = ()
    arguments: int = 0

    @property
    def described(self) -> str:
        return with_article(self.kind)


@dataclass
class Reading:
    """The names that one expression reads, `t` among them, each with the first token that reads it."""

    owner: str | None = None
    """The name that the expression defines."""
    fixed: str | None = None
    """What it is, such as "a default", if it may read only parameters."""
    timeless: str | None = None
    """What it is, if it may read the state but neither time nor an input."""
    names: dict[str, Token] = field(default_factory=dict)


class Namespace:
    def __init__(self, report: Reporter, key: Callable[[str], str], doubtful: Iterable[str] = ()) -> None:
        self.report = report
        self.key = key
        """Under which two spellings are one name, in this spec."""
        self.declared: dict[str, Declared] = {}
        self.doubtful = set(doubtful)
        self.indices: list[ir.Index] = []
        self.used_indices: set[str] = set()
        self.readings: list[Reading] = []
        self.members: dict[str, dict[str, int]] = {}
        """For each label, its number in each index that has it."""

    @classmethod
    def of(cls, model: ir.Model, report: Reporter) -> "Namespace":
        space = cls(report, key_of(model))
        for index in model.indices:
            space.add(Declared("index", index.name, index.place, (index,)))
        for function in model.functions:
            space.add(Declared("function", function.name, function.place, arguments=len(function.arguments)))
        groups: dict[Kind, Iterable[Any]] = {
            "compartment": model.compartments,
            "parameter": model.parameters,
            "let": model.lets,
            "input": model.inputs,
            "flow": [flow for flow in model.flows if flow.name],
        }
        for kind, records in groups.items():
            for record in records:
                indices = tuple(loop.index for loop in getattr(record, "loops", ()))
                space.add(Declared(kind, record.name, record.place, indices))
        return space

    def place(self, node: Any) -> ir.Place:
        return ir.Place(*self.report.locate(node))

    def get(self, name: str) -> Declared | None:
        return self.declared.get(self.key(name))

    def add(self, declared: Declared) -> None:
        self.declared[self.key(declared.name)] = declared
        if declared.kind == "index":
            self.indices.append(index := declared.indices[0])
            for number, label in enumerate(index.labels if has_names(index) else (), index.first):
                self.members.setdefault(self.key(label), {})[index.name] = number

    def declare(self, kind: Kind, name: Token, indices: tuple[ir.Index, ...] = (), arguments: int = 0) -> None:
        self.refuse_time(name)
        if first := self.get(name):
            spelling = "" if first.name == name else f" as `{first.name}`, which is the same name"
            message = f"`{name}` is already declared{spelling}: it is {first.described}, on line {first.place.line}"
            self.report.abandon("E202", name, message, "rename one of the two")
        self.add(Declared(kind, name.value, self.place(name), indices, arguments))

    def refuse_time(self, name: Token) -> None:
        if canonical(name) == "t":
            message = "`t` is reserved for time, so it is taken and cannot be another name"
            self.report.abandon("E203", name, message, "choose another, such as tau")

    def require(self, name: Token, *kinds: Kind) -> Declared:
        declared = self.get(name)
        wanted = listing(map(with_article, kinds))
        if declared is None and canonical(name) != "t":
            self.unknown(name, listing(kinds), self.names(*kinds), f"declare it as {wanted}")
        if declared is None or declared.kind not in kinds:
            message = f"`{name}` is {declared.described if declared else 'time'}, but {wanted} is needed here"
            self.report.abandon("E205", name, message, did_you_mean(name, self.names(*kinds), f"name {wanted}"))
        return declared

    def unknown(self, name: Token, what: str, known: Iterable[str], remedy: str) -> NoReturn:
        if canonical(name) in self.doubtful:
            self.report.abandon_quietly()
        self.report.abandon("E201", name, f"unknown {what} `{name}`", did_you_mean(name, known, remedy))

    def names(self, *kinds: Kind) -> list[str]:
        return [declared.name for declared in self.declared.values() if declared.kind in kinds]


def key_of(model: ir.Model) -> Callable[[str], str]:
    values = (model.compartments, model.parameters, model.lets, model.inputs)
    return name_key(
        [each.name for group in (*values, model.functions, model.flows, model.indices) for each in group if each.name],
        [scenario.name for scenario in model.scenarios],
        *(index.labels for index in model.indices),
        *([argument.name for argument in function.arguments] for function in model.functions),
    )


def has_names(index: ir.Index) -> bool:
    return not index.labels[0].isdecimal()


def last_member(index: ir.Index) -> int:
    return index.first + len(index.labels) - 1


def with_article(kind: str) -> str:
    return f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}"

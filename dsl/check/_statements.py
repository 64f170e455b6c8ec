"""The second pass over the statements: each becomes a record of the IR."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import sympy

from ...common import canonical, package_name
from .. import ir
from ..ir import nodes
from ..syntax import Tree
from ._assignments import build_assignments
from ._claims import build_claim
from ._data import DataFiles, build_input, listed_values
from ._declarations import Statements
from ._expressions import Expressions, plain_number
from ._flows import build_flow
from ._namespace import Namespace

_Record = TypeVar("_Record")


def build_model(statements: Statements, space: Namespace, files: DataFiles, stem: str) -> ir.Model:
    """Where there are errors, the model lacks entries or holds `FAULTY`; it serves only to find more errors."""
    return _Builder(space, files).model(statements, stem)


class _Builder:
    def __init__(self, space: Namespace, files: DataFiles) -> None:
        self.space = space
        self.report = space.report
        self.files = files
        self.scenarios: dict[str, str] = {}

    def model(self, statements: Statements, stem: str) -> ir.Model:
        space, files = self.space, self.files
        for rule in ("model", "source", "time"):
            for again in statements[rule][1:]:
                message = f"`{rule}` is given twice: here, and on line {statements[rule][0].meta.line}"
                self.report("E403", again, message, "delete one")
        name, description = statements["model"][0].children if statements["model"] else (None, None)
        start, end = next(iter(self.each(statements["time"][:1], self.time)), (sympy.S.Zero, sympy.Integer(100)))
        infections = [entry for block in statements["infections"] for entry in block.children[0].children]
        return ir.Model(
            name=package_name(str(name or stem)),
            description=str(description or ""),
            source=statements["source"][0].children[0].value if statements["source"] else "",
            start=start,
            end=end,
            indices=tuple(space.indices),
            compartments=self.each(statements["compartments"], lambda tree: self.quantity(tree, "an initial value")),
            parameters=self.each(statements["parameters"], lambda tree: self.quantity(tree, "a default")),
            lets=self.each(statements["let"], self.let),
            functions=self.each(statements["function"], self.function),
            inputs=self.each(statements["input"], lambda tree: build_input(tree, space, files)),
            flows=self.each(statements["flows"], lambda tree: build_flow(tree, space)),
            equations=build_assignments(statements["equations"], space, files, "compartment"),
            infected=tuple(dict.fromkeys(self.each(statements["infected"], self.infected))),
            infections=build_assignments(infections, space, files, "compartment"),
            events=self.each(statements["events"], self.event),
            scenarios=self.each(statements["scenario"], self.scenario),
            claims=self.each(statements["claim"], lambda tree: build_claim(tree, space, self.scenarios.values())),
        )

    def each(self, trees: Iterable[Tree], build: Callable[[Tree], _Record]) -> tuple[_Record, ...]:
        records = []
        for tree in trees:
            with self.report.entry():
                records.append(build(tree))
        return tuple(records)

    def head(self, reference: Tree, fixed: str | None = None) -> tuple[str, ir.Loops, Expressions]:
        name, subscripts = reference.children
        scope = Expressions(self.space, name.value, fixed)
        return name.value, tuple(map(scope.bind, subscripts.children if subscripts else ())), scope

    def quantity(self, tree: Tree, what: str) -> ir.Quantity:
        reference, value, range_tree, description = tree.children
        allowed = next(iter(self.each([range_tree] if range_tree else [], self.range)), None)
        name, loops, scope = self.head(reference, what)
        listed = listed_values(value, loops, scope, self.files)
        return ir.Quantity(
            name,
            listed.values if listed else scope.number(value),
            loops,
            allowed,
            str(description or ""),
            listed.file if listed else None,
            listed.options if listed else (),
            place=self.space.place(reference.children[0]),
        )

    def range(self, tree: Tree) -> ir.Range:
        _, opener, low_tree, _, high_tree, closer = tree.children
        low, high = (plain_number(end, "the end of a range", self.space)[1] for end in (low_tree, high_tree))
        allowed = ir.Range(low, high, opener == "(" or not low.is_Rational, closer == ")" or not high.is_Rational)
        if low > high or (low == high and (allowed.low_open or allowed.high_open)):
            self.report.abandon("E404", tree, "this range is empty", "give the lower end first")
        return allowed

    def time(self, tree: Tree) -> tuple[sympy.Rational, sympy.Rational]:
        start, end = (plain_number(part, "the start or end of time", self.space)[1] for part in tree.children)
        if not (start.is_Rational and end.is_Rational and float(start) < float(end)):
            self.report.abandon("E404", tree, "time must run from a number to a larger one", "write time 0 to 100")
        return start, end

    def let(self, tree: Tree) -> ir.Let:
        reference, value, description = tree.children
        name, loops, scope = self.head(reference)
        place = self.space.place(reference.children[0])
        return ir.Let(name, scope.number(value), loops, str(description or ""), place=place)

    def function(self, tree: Tree) -> ir.Function:
        name, *arguments, body = tree.children
        scope = Expressions(self.space, name.value)
        for argument in arguments:
            key = self.space.key(argument)
            if key in scope.arguments:
                self.report.abandon("E202", argument, f"`{name}` has two arguments named `{argument}`", "rename one")
            scope.arguments[key] = nodes.symbol(argument.value)
        return ir.Function(
            name.value, tuple(scope.arguments.values()), scope.number(body), place=self.space.place(name)
        )

    def infected(self, reference: Tree) -> str:
        name, subscripts = reference.children
        declared = self.space.require(name, "compartment")
        if subscripts and not all(map(Expressions(self.space).binds, subscripts.children)):
            self.report.abandon(
                "E407", reference, "all groups of a compartment are infected, or none", f"write {name} alone"
            )
        return declared.name

    def event(self, tree: Tree) -> ir.Event:
        *trigger, block = tree.children
        assignments = build_assignments(block.children, self.space, self.files, "parameter", "compartment")
        place = self.space.place(tree)
        if tree.data == "whenever":
            return ir.Event(assignments, condition=Expressions(self.space).condition(trigger[0]), place=place)
        clock, time, period = trigger
        if canonical(clock) != "t":
            remedy = f"write at t = ..., or whenever {clock} >= ..."
            self.report.abandon("E104", clock, "`at` is for events at a given time", remedy)
        scope = Expressions(self.space, fixed="an event's time")
        return ir.Event(assignments, scope.number(time), scope.number(period) if period else None, place=place)

    def scenario(self, tree: Tree) -> ir.Scenario:
        name, block = tree.children
        if name == "default":
            self.report("E203", name, "`default` is reserved for the spec's own values", "choose another name")
        elif self.space.key(name) in self.scenarios:
            self.report("E202", name, f"there is already a scenario `{name}`", "rename one of the two")
        self.scenarios[self.space.key(name)] = name.value
        entries = build_assignments(
            block.children, self.space, self.files, "parameter", "compartment", fixed="a scenario's value"
        )
        return ir.Scenario(name.value, entries, place=self.space.place(name))

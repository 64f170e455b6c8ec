"""What a spec states, as rows of boxes: the one source of the LaTeX export, the notebook's view and the report."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from sympy import Expr

from ...analysis.core import names_read
from ...dsl import ir
from ...dsl.ir import arranged, author_order, nodes
from . import _balance as balance
from . import _boxes as boxes
from ._boxes import Box, mark, operator, row
from ._expressions import so_far, typeset

if TYPE_CHECKING:
    from ...analysis.core import Case
    from ...analysis.steady import R0

INDICATOR_NOTE = "A condition in square brackets is 1 where it holds, and 0 elsewhere."
_MOST_LISTED = 20  # values of one stratified name
_MOST_COLUMNS = 10  # of a matrix; amsmath allows no more


@dataclass(frozen=True)
class Formula:
    """`left = right`."""

    left: Box
    right: list[Box]
    description: str = ""

    @property
    def whole(self) -> list[Box]:
        return [self.left, operator("="), *self.right]


@dataclass(frozen=True)
class Entry:
    """A row of the table of parameters, or of compartments."""

    name: Box
    value: list[Box]
    range: list[Box]
    description: str


def written(model: ir.Model, expression: Expr) -> list[Box]:
    """An expression of the spec. A sum over part of an index shows that part."""

    def spanned(part: Expr) -> Expr:
        part = nodes.map_operands(part, spanned)
        if not isinstance(part, nodes.Total):
            return part
        index = next(index for index in model.indices if index.name == part.name)
        return nodes.Total(_members(ir.Loop(part.operands[1], index, *map(int, part.operands[2:]))), *part.operands)

    return typeset(spanned(expression) if model.indices else expression)


def equations(model: ir.Model) -> list[Formula]:
    def derivative(target: Expr) -> Box:
        return boxes.fraction(*(row([boxes.letter("d"), *typeset(part)]) for part in (target, nodes.TIME)))

    return [Formula(derivative(each.target), _right(model, each)) for each in balance.equations(model)]


def uses_indicator(model: ir.Model) -> bool:
    calls = (call for equation in balance.equations(model) for call in equation.value.atoms(nodes.Builtin))
    return bool(model.indices) and any(call.name == balance.INDICATOR for call in calls)


def definitions(model: ir.Model) -> tuple[list[Formula], list[Formula]]:
    """The lets, functions and indices that the equations need, and the others, in the order of the spec."""
    rates = [flow.rate for flow in model.flows] + [equation.value for equation in model.equations]
    read = names_read(model, rates)
    bodies = [*rates, *(let.value for let in model.lets if let.name in read)]
    for body in bodies:  # it grows by the functions that are called
        for function in model.functions:
            if function.name not in read and any(call.name == function.name for call in body.atoms(nodes.Call)):
                read.add(function.name)
                bodies.append(function.body)
    needed: list[Formula] = []
    others: list[Formula] = []
    declared: list[ir.Let | ir.Function] = [*model.lets, *model.functions]
    for each in sorted(declared, key=lambda each: each.place.line):
        if isinstance(each, ir.Let):
            formula = Formula(_subject(model, each), written(model, each.value), each.description)
        else:
            formula = Formula(row(typeset(nodes.Call(each.name, *each.arguments))), written(model, each.body))
        (needed if each.name in read else others).append(formula)
    return needed + _indices(model), others


def _indices(model: ir.Model) -> list[Formula]:
    def listed(index: ir.Index) -> list[Box]:
        labels = [[boxes.part(label)] for label in index.labels]
        if len(labels) > _MOST_LISTED or (len(labels) > 3 and index.labels[0] == str(index.first)):
            labels = [labels[0], [mark("…")], labels[-1]]
        return [mark("{"), *boxes.listed(labels), mark("}")]

    return [Formula(boxes.word(index.name), listed(index)) for index in model.indices]


def flow_ends(flow: ir.Flow) -> list[Box]:
    def side(terms: Sequence[ir.Term]) -> list[Box]:
        return typeset(nodes.add(*(balance.scaled(term.count, term.compartment) for term in terms))) if terms else []

    return [*side(flow.sources), operator("→", 1), *side(flow.targets)]


def describe_input(series: ir.Input) -> str:
    """What follows the input's name in a sentence."""
    between = "interpolated linearly" if series.interpolation == "linear" else "held constant"
    return f"is read from {series.file} ({len(series.times)} rows) and {between} between its times."


def assignments(model: ir.Model, changes: Sequence[ir.Assignment], sign: str) -> list[Box]:
    named = (balance.named_loops(model, change) for change in changes)
    return boxes.listed([*typeset(each.target), operator(sign), *_right(model, each)] for each in named)


def events(model: ir.Model) -> Iterator[tuple[list[Box], list[Box]]]:
    """When each event happens, and what it sets."""
    for event in model.events:
        if event.time is None:
            when = [boxes.keyword("whenever"), *written(model, event.condition)]
        else:
            when = [boxes.keyword("at"), *written(model, nodes.Compare("==", nodes.TIME, event.time))]
            if event.period is not None:
                when += [boxes.keyword("and then every", 1), *written(model, event.period)]
        yield when, assignments(model, event.assignments, "←")


def priors(model: ir.Model) -> list[list[Box]]:
    """`β ∼ normal(2, 1)`, for each prior."""
    rows = []
    for prior in model.priors:
        named = balance.named_loops(model, ir.Assignment(prior.target, nodes.TIME, prior.loops))
        call = replace(named, value=nodes.Builtin(prior.distribution, *prior.arguments))
        rows.append([*typeset(named.target), operator("∼"), *_right(model, call)])
    return rows


def control_problem(model: ir.Model, problem: ir.ControlProblem) -> list[list[Box]]:
    """The objective, the range of each control, and the requirements."""
    ranges = {parameter.name: parameter.range for parameter in model.parameters}
    rows = [[boxes.keyword("maximize" if problem.maximize else "minimize"), *written(model, problem.objective)]]
    for control in problem.varied:
        varying = [*typeset(control), boxes.fenced(boxes.letter("t"))]
        rows.append([boxes.keyword("over"), *varying, operator("∈"), *_range(ranges[control.name])])
    for each in problem.requirements:
        always = [boxes.keyword("at all times", 1)] if each.at_all_times else []
        condition = so_far(each.condition) if each.at_all_times else each.condition
        rows.append([boxes.keyword("subject to"), *written(model, condition), *always])
    return rows


def entries(case: "Case", quantities: Sequence[ir.Quantity]) -> list[Entry]:
    """The parameters or the compartments, at the case's values."""
    model, values, result = case.model, np.concatenate([case.p, case.y0]), []
    declared = (*model.parameters, *model.compartments)
    starts = dict(
        zip((each.name for each in declared), np.cumsum([0, *(ir.size(q.loops) for q in declared)]), strict=False)
    )
    for quantity in quantities:
        slots = slice(starts[quantity.name], starts[quantity.name] + ir.size(quantity.loops))
        value = _values(values[slots].reshape([len(loop.labels) for loop in quantity.loops]))
        if isinstance(quantity.value, Expr) and not quantity.value.is_Number and np.isnan(case.given[slots]).all():
            default = written(model, quantity.value)
            if row(default).tex != row(value).tex:
                value = [*default, operator("=", 1), *value]
        result.append(Entry(_subject(model, quantity), value, _range(quantity.range), quantity.description))
    return result


def matrix(name: str, cells: Any, typeset_cell: Callable[[Any], list[Box]], width: float) -> list[Formula]:
    """A matrix, given as rows, in at most `width` ems: its longest entries are named and follow it, as in a paper."""
    entries = {(i, j): typeset_cell(cell) for i, line in enumerate(cells) for j, cell in enumerate(line)}
    shown = {at: row(entry) for at, entry in entries.items()}
    names = {at: boxes.name(name, [boxes.digits(str(number + 1)) for number in at]) for at in entries}

    def whole() -> Box:
        return boxes.matrix([[shown[i, j] for j in range(len(line))] for i, line in enumerate(cells)])

    if len(cells) <= _MOST_COLUMNS:
        apart: list[tuple[int, int]] = []
        for at in sorted(shown, key=lambda at: -shown[at].width):
            if whole().width <= width:
                return [
                    Formula(boxes.name(name), [whole()]),
                    *(Formula(names[at], entries[at]) for at in sorted(apart)),
                ]
            if shown[at].width > names[at].width:
                shown[at] = names[at]
                apart.append(at)
    return [Formula(names[at], entry) for at, entry in entries.items() if row(entry).tex != "0"]


def reproduction_formulas(number: "R0", model: ir.Model, width: float) -> tuple[list[Formula], list[Formula]]:
    """F and V, unless they are too large; and R0, if it has a formula or a value."""
    order = author_order(model)

    def cell(entry: Any) -> list[Box]:
        return boxes.number(entry, 4) if isinstance(entry, float) else typeset(arranged(entry, order))

    matrices = []
    if number.F is not None and len(number.infected) <= _MOST_COLUMNS:
        matrices = matrix("F", number.F.tolist(), cell, width) + matrix("V", number.V.tolist(), cell, width)
    right = [] if number.formula is None else cell(number.formula)
    if number.value is not None and (value := boxes.number(number.value, 7)) != right:
        is_round = math.isclose(number.value, float(f"{number.value:.7g}"), rel_tol=1e-12)
        right += [operator("=" if is_round else "≈", 1), *value] if right else value
    return matrices, [Formula(boxes.name("R0"), right)] if right else []


def _members(loop: ir.Loop) -> str:
    return loop.index.name if loop.labels == loop.index.labels else f"{loop.labels[0]}…{loop.labels[-1]}"


def _subject(model: ir.Model, declared: ir.Quantity | ir.Let) -> Box:
    return row(typeset(balance.subject(model, declared).target))


def _right(model: ir.Model, assignment: ir.Assignment) -> list[Box]:
    result = written(model, assignment.value)
    for loop in assignment.loops:
        scope = row([*typeset(loop.variable), operator("∈"), boxes.word(_members(loop))])
        result += [mark(","), replace(boxes.space(1), breaks=1), scope]
    return result


def _values(values: np.ndarray) -> list[Box]:
    if values.min() == values.max():
        return boxes.number(values.flat[0], 7)
    if values.ndim == 2 and max(values.shape) <= 4:
        return [boxes.matrix([[row(boxes.number(value, 4)) for value in line] for line in values])]
    if values.ndim == 1 and len(values) <= _MOST_LISTED:
        return [mark("("), *boxes.listed(map(boxes.number, values)), mark(")")]
    count = [boxes.digits(str(values.size)), boxes.keyword("values"), boxes.keyword("from", 1)]
    return [*count, *boxes.number(values.min(), 4), boxes.keyword("to", 1), *boxes.number(values.max(), 4)]


def _range(bounds: ir.Range | None) -> list[Box]:
    if bounds is None:
        return []
    opening = "(" if bounds.low_open or bounds.low == -sympy.oo else "["
    closing = ")" if bounds.high_open or bounds.high == sympy.oo else "]"
    ends = boxes.listed(boxes.number(float(end)) for end in (bounds.low, bounds.high))
    return [row([mark(opening), *ends, mark(closing)])]

"""Entries of the form `target = value`: equations, stated infections, and those of scenarios and events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import sympy
from lark import Token

from ...common import canonical, element_name
from .. import ir
from ..diagnostics import Reporter
from ..ir import nodes, operands
from ..syntax import Tree, retyped
from ._data import DataFiles, listed_values
from ._expressions import Expressions
from ._indexing import index_bounds, index_value
from ._namespace import Declared, Kind, Namespace, has_names

_COMPARED_IN_PAIRS = 100


def build_assignments(
    entries: Iterable[Tree], space: Namespace, files: DataFiles, *kinds: Kind, fixed: str | None = None
) -> tuple[ir.Assignment, ...]:
    assignments: list[ir.Assignment] = []
    for entry in entries:
        with space.report.entry():
            assignments += _assignment(entry, Expressions(space, fixed=fixed), files, kinds)
    check_overlap(assignments, space)
    return tuple(assignments)


def _assignment(entry: Tree, scope: Expressions, files: DataFiles, kinds: tuple[Kind, ...]) -> list[ir.Assignment]:
    head, value, _ = entry.children
    name, subscripts = head.children[:2]
    if head.data == "leibniz":
        name = _differentiated(head, scope.report)
    if not subscripts and scope.space.get(name) is None and value.data != "list":
        scope.number(value)  # its errors do not depend on the unknown target
    declared = scope.space.require(name, *kinds)
    target = build_target(name, subscripts, declared, scope)
    loops, place = tuple(scope.loops.values()), scope.space.place(head)
    listed = listed_values(value, loops, scope, files)
    if listed is None:
        return [ir.Assignment(target, scope.number(value), loops, place=place)]
    return [
        ir.Assignment(nodes.Element(declared.name, *map(_member, element, declared.indices)), one, place=place)
        for element, one in zip(_elements(target, loops), listed.values, strict=True)
    ]


def build_target(name: Token, subscripts: Tree | None, declared: Declared, scope: Expressions) -> sympy.Expr:
    """The left side of an entry. It opens the scope's loops; a name alone stands for all its elements."""
    if subscripts:
        scope.check_count(name, declared, len(subscripts.children))
        pairs = list(zip(subscripts.children, declared.indices, strict=True))
        bound = [scope.bind(tree, index).variable if scope.binds(tree) else None for tree, index in pairs]
        numbers = [scope.subscript(*pair) if known is None else known for known, pair in zip(bound, pairs, strict=True)]
        for number, (tree, index) in zip(numbers, pairs, strict=True):
            scope.check_subscript(number, tree, index)
    else:
        numbers = [scope.bind_unnamed(index, name).variable for index in declared.indices]
    return nodes.Element(declared.name, *numbers) if numbers else nodes.symbol(declared.name)


def _differentiated(head: Tree, report: Reporter) -> Token:
    numerator, _, denominator = head.children
    if not numerator.startswith("d") or len(numerator) == 1 or canonical(denominator) != "dt":
        report.abandon("E104", head, "this is no derivative with respect to time", "write dS/dt = ... or S' = ...")
    return retyped(numerator, "NAME", numerator[1:])


def _member(number: int, index: ir.Index) -> sympy.Expr:
    value = sympy.Integer(number)
    return nodes.Label(index.labels[number - index.first], value) if has_names(index) else value


def _elements(target: sympy.Expr, loops: ir.Loops) -> Iterator[tuple[int, ...]]:
    """The numbers of each element that a target stands for."""
    subscripts = target.operands if isinstance(target, nodes.Element) else ()
    variables = tuple(loop.variable for loop in loops)
    if subscripts == variables:
        return ir.members(loops)
    points = (dict(zip(variables, member, strict=True)) for member in ir.members(loops))
    return (tuple(index_value(subscript, point) for subscript in subscripts) for point in points)


def _plainly_apart(group: Sequence[ir.Assignment | ir.Prior]) -> bool:
    """Whether the bounds of their subscripts keep a few entries apart, so that no element need be listed."""
    if len(group) == 1 or len(group) > _COMPARED_IN_PAIRS:
        return len(group) == 1
    boxes = [
        [index_bounds(part, {x.variable: (x.first, x.last) for x in entry.loops}) for part in operands(entry.target)]
        for entry in group
    ]
    return all(
        any(a and b and (a[1] < b[0] or b[1] < a[0]) for a, b in zip(one, other, strict=True))
        for one, other in combinations(boxes, 2)
    )


def check_overlap(assignments: Sequence[ir.Assignment | ir.Prior], space: Namespace) -> None:
    by_name = defaultdict(list)
    for assignment in assignments:
        by_name[assignment.target.name].append(assignment)
    for name, group in by_name.items():
        lines: dict[tuple[int, ...], int] = {}
        for assignment in () if _plainly_apart(group) else group:
            for element in _elements(assignment.target, assignment.loops):
                if element in lines:
                    indices = declared.indices if (declared := space.get(name)) else ()
                    shown = element_name(name, (i.labels[n - i.first] for n, i in zip(element, indices, strict=True)))
                    message = f"`{shown}` is given twice: here, and on line {lines[element]}"
                    space.report("E403", assignment.place, message, "join the two, or delete one")
                    break
                lines[element] = assignment.place.line

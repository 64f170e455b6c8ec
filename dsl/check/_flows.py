"""Flows: their ends, and the members for which a stratified one exists."""

from dataclasses import replace

import sympy
from lark import Token

from ...common import limits
from .. import ir
from ..syntax import Tree, bare_name
from ._expressions import Expressions
from ._indexing import index_bounds
from ._namespace import Namespace, last_member


def build_flow(tree: Tree, space: Namespace) -> ir.Flow:
    head, left, right, rate, description = tree.children
    report = space.report
    name = head.children[0] if head and isinstance(head.children[0], Token) else None
    scope = Expressions(space)
    for subscript in head.children[-1].children if head and head.children[-1] else ():
        if not scope.binds(subscript):
            remedy = "write name[i in age]: ..., or give a flow of one group a name with no brackets"
            report.abandon(
                "E503", subscript, "the brackets after a flow's name list the indices that it runs over", remedy
            )
        scope.bind(subscript)
    if any(key.startswith("#") for key in scope.loops):
        report.abandon("E503", head, "this flow runs over one index twice", "name the variables: [i in age, j in age]")
    ends = [*left.children, *right.children]
    if not ends:
        report("E406", tree, "this flow has no ends", "name a compartment on at least one side of the arrow")
    errors = report.errors
    for step in (_bind, _narrow):
        for end in ends:
            with report.entry():
                step(end, scope)
    loops = tuple(scope.loops.values())
    scope.check_size([loop.last - loop.first + 1 for loop in loops], tree)
    if report.errors > errors and any(end.children[2] for end in ends):
        report.abandon_quietly()  # the loops are in doubt, so the rate's subscripts cannot be judged
    value = scope.number(rate)
    sources, targets = (tuple(_term(end, scope) for end in side.children) for side in (left, right))
    return ir.Flow(name and name.value, sources, targets, value, loops, str(description or ""), place=space.place(tree))


def _subscripts(end: Tree, scope: Expressions) -> list[tuple[Tree, ir.Index]]:
    _, name, subscripts = end.children
    declared = scope.space.require(name, "compartment")
    trees = subscripts.children if subscripts else []
    if declared.indices and not trees:
        message = f"`{name}` has groups, so a flow must say which one it means"
        remedy = f"write name[i in {declared.indices[0].name}]: {name}[i] -> ... for one flow in each group"
        scope.report.abandon("E502", name, message, remedy)
    scope.check_count(name, declared, len(trees))
    return list(zip(trees, declared.indices, strict=True))


def _bind(end: Tree, scope: Expressions) -> None:
    """A variable may also be bound where it is first used: `S[i in age] -> I[i]`."""
    for position, (tree, index) in enumerate(_subscripts(end, scope)):
        if scope.binds(tree) and scope.space.key(bare_name(tree) or "") not in scope.loops:
            scope.bind(tree, index)
            end.children[2].children[position] = Tree(
                "reference", [bare_name(tree) or tree.children[0], None], tree.meta
            )


def _narrow(end: Tree, scope: Expressions) -> None:
    """Leave out the first and last members for which this end does not exist, as in `S[i] -> S[i+1]`."""
    for tree, index in _subscripts(end, scope):
        subscript = scope.subscript(tree, index, checked=False)
        read = [key for key, loop in scope.loops.items() if subscript.has(loop.variable)]
        if len(read) != 1 or subscript.is_Symbol:
            continue
        loop = scope.loops[read[0]]

        def exists(
            member: int, loop: ir.Loop = loop, subscript: sympy.Expr = subscript, index: ir.Index = index
        ) -> bool:
            bounds = index_bounds(subscript, {loop.variable: (member, member)})
            return bounds is None or index.first <= bounds[0] <= last_member(index)

        members = range(loop.first, loop.last + 1)
        first = next(filter(exists, members), None)
        if first is None:
            message = f"`{scope.report.quote(tree)}` is never a member of `{index.name}`, so this flow has no elements"
            scope.report.abandon("E504", tree, message, "mend the subscript, or delete the flow")
        scope.loops[read[0]] = replace(loop, first=first, last=next(filter(exists, reversed(members))))


def _term(end: Tree, scope: Expressions) -> ir.Term:
    count, name, _ = end.children
    compartment = scope.element(name, scope.space.require(name, "compartment"), [t for t, _ in _subscripts(end, scope)])
    if count is None:
        return ir.Term(compartment)
    numerator, *denominator = (scope.number(Tree("number", [digits], count.meta)) for digits in count.children)
    if not all(part.is_Rational and part.p for part in (numerator, *denominator)):
        scope.report.abandon("E406", count, "a count must be a positive number", "leave this end out of the flow")
    value = numerator / denominator[0] if denominator else numerator
    if not 1 / limits.COUNT < value < limits.COUNT:
        message = f"a count is limited to {1 / limits.COUNT:g} to {limits.COUNT:g}".replace("+", "")
        scope.report.abandon("E901", count, message, "rescale the model's units")
    return ir.Term(compartment, value)

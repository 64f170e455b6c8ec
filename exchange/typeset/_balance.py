"""The differential equations that flows stand for, with terms in the order written and strata kept as indices."""

import itertools
from collections.abc import Iterator

import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import net_changes, nodes, scaled

INDICATOR = "indicator"
"""The name of a `Builtin` that is 1 where its condition holds and 0 elsewhere."""


def member(index: ir.Index, number: int) -> Expr:
    label = index.labels[number - index.first]
    return sympy.Integer(number) if label == str(number) else nodes.Label(label, sympy.Integer(number))


def subject(model: ir.Model, declared: ir.Quantity | ir.Let) -> ir.Assignment:
    """`S` or `S[i]` as the target of an assignment, with a variable made up where the spec names none."""
    return named_loops(model, ir.Assignment(_element(declared.name, declared.loops), sympy.S.Zero, declared.loops))


def named_loops(model: ir.Model, assignment: ir.Assignment) -> ir.Assignment:
    taken = {symbol.name for part in (assignment.target, assignment.value) for symbol in part.atoms(sympy.Symbol)}
    names = {}
    for loop in assignment.loops:
        if loop.variable.name.startswith("#"):
            names[loop.variable] = next(_fresh_variables(model, taken, loop.index))
            taken.add(names[loop.variable].name)
    loops = tuple(
        ir.Loop(names.get(each.variable, each.variable), each.index, each.first, each.last) for each in assignment.loops
    )
    return ir.Assignment(nodes.substitute(assignment.target, names), nodes.substitute(assignment.value, names), loops)


def equations(model: ir.Model) -> list[ir.Assignment]:
    """One equation for each compartment, or those that the spec gives for it."""
    terms: dict[str, list[tuple[ir.Flow, Expr, sympy.Rational]]] = {}
    for flow in model.flows:
        for end, count in net_changes(flow).items():
            terms.setdefault(end.name, []).append((flow, end, count))
    result = []
    for compartment in model.compartments:
        given = [named_loops(model, each) for each in model.equations if each.target.name == compartment.name]
        result += given
        if compartment.name in terms or not given:
            own = subject(model, compartment)
            gains = [
                scaled(count, _rate_at(model, own, flow, end)) for flow, end, count in terms.get(compartment.name, ())
            ]
            if given:  # the groups that have no equation take part in flows
                gains = gains or [sympy.S.Zero]
            result.append(ir.Assignment(own.target, nodes.add(*gains), own.loops))
    return result


def _element(name: str, loops: ir.Loops) -> Expr:
    return nodes.Element(name, *(loop.variable for loop in loops)) if loops else nodes.symbol(name)


def _fresh_variables(model: ir.Model, taken: set[str], index: ir.Index | None = None) -> Iterator[sympy.Symbol]:
    """First those that the spec itself uses for the index."""
    indexed: list[ir.Quantity | ir.Flow | ir.Let] = [*model.compartments, *model.flows, *model.lets]
    loops = (loop for each in indexed for loop in each.loops)
    usual = (loop.variable.name for loop in loops if loop.index == index and loop.variable.name[0] != "#")
    declared = {each.name for group in (indexed, model.parameters, model.inputs) for each in group}
    names = itertools.chain(usual, "ijklmn", (f"i{number}" for number in itertools.count(1)))
    return (nodes.symbol(name) for name in names if name not in taken | declared)


def _rate_at(model: ir.Model, own: ir.Assignment, flow: ir.Flow, end: Expr) -> Expr:
    """The part of a flow that reaches the element `own.target` through `end`, in that element's own variables."""
    if not own.loops and not flow.loops:
        return flow.rate
    variables = {loop.variable for loop in flow.loops} | {total.operands[1] for total in flow.rate.atoms(nodes.Total)}
    fresh = _fresh_variables(model, {each.name for each in variables} | {loop.variable.name for loop in own.loops})
    names = {loop.variable: next(fresh) for loop in own.loops if loop.variable in variables}
    names |= {each: next(fresh) for each in sorted(variables, key=str) if each.name.startswith("#")}
    summed = {loop.variable: loop for loop in flow.loops}
    shifts: dict[Expr, tuple[Expr, int]] = {}
    conditions, unsolved = [], []
    for mine, subscript in zip(own.loops, end.operands if own.loops else (), strict=True):
        variable, shift = _shifted(subscript)
        if variable not in summed:
            unsolved.append((mine.variable, subscript))
            continue
        loop = summed.pop(variable)
        shifts[variable] = (mine.variable, -shift)
        if loop.first + shift > mine.first:
            conditions.append(nodes.Compare(">", mine.variable, member(mine.index, loop.first + shift - 1)))
        if loop.last + shift < mine.last:
            conditions.append(nodes.Compare("<", mine.variable, member(mine.index, loop.last + shift + 1)))

    def renamed(part: Expr) -> Expr:
        variable, shift = _shifted(part)
        if variable in shifts:
            new, more = shifts[variable]
            return (
                nodes.add(new, scaled(sympy.sign(shift + more), sympy.Integer(abs(shift + more))))
                if shift + more
                else new
            )
        return names.get(part) or nodes.map_operands(part, renamed)

    conditions += [nodes.Compare("==", variable, renamed(subscript)) for variable, subscript in unsolved]
    rate = nodes.multiply(*(nodes.Builtin(INDICATOR, condition) for condition in conditions), renamed(flow.rate))
    for loop in reversed(summed.values()):
        ends = (sympy.Integer(loop.first), sympy.Integer(loop.last))
        rate = nodes.Total(loop.index.name, rate, renamed(loop.variable), *ends)
    return rate


def _shifted(subscript: Expr) -> tuple[Expr, int]:
    """`i + 2` as (i, 2) and `i - 1` as (i, -1); anything else as itself and 0."""
    if subscript.is_Add and len(subscript.args) == 2 and subscript.args[0].is_Symbol:
        factors = sympy.Mul.make_args(subscript.args[1])
        if all(factor.is_Integer for factor in factors):
            return subscript.args[0], int(sympy.Mul(*factors))
    return subscript, 0

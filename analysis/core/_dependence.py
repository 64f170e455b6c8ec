"""Which names the expressions of the IR read, through lets and functions, and which a flow changes."""

from collections import defaultdict
from collections.abc import Iterable

import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes


def names_read(model: ir.Model, expressions: Iterable[Expr]) -> set[str]:
    """Declared names, without subscripts, and `t`."""
    lets = {let.name: let.value for let in model.lets}
    functions = {function.name: function for function in model.functions}
    found: set[str] = set()
    called: set[str] = set()
    pending: list[tuple[Expr, tuple[sympy.Symbol, ...]]] = [(expression, ()) for expression in expressions]
    while pending:
        expression, hidden = pending.pop()
        for node in sympy.preorder_traversal(expression):
            if isinstance(node, nodes.Call) and node.name not in called:
                called.add(node.name)
                pending.append((functions[node.name].body, functions[node.name].arguments))
            elif isinstance(node, sympy.Symbol | nodes.Element) and node not in hidden and node.name not in found:
                found.add(node.name)
                if node.name in lets:
                    pending.append((lets[node.name], ()))
    return found


def changes_of(flow: ir.Flow) -> dict[Expr, Expr]:
    """The net stoichiometry."""
    changes: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for sign, side in ((1, flow.targets), (-1, flow.sources)):
        for end in side:
            changes[end.compartment] += sign * end.count
    return {compartment: change for compartment, change in changes.items() if change}


def rates_of(model: ir.Model) -> list[Expr]:
    return [flow.rate for flow in model.flows] + [equation.value for equation in model.equations]

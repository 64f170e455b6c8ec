"""Instability where the rates have an infinite slope, as the incidence S*I^p has for p < 1.

Near the equilibrium, let each compartment of a loop of empty ones lose members at a bounded rate per head, and gain at
least c*x^q from the one before it, with every q at most 1 and one below 1. Then the loop outgrows a cooperative linear
system of any growth rate, and runs leave by comparison with it (Kamke's theorem).
"""

import math
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.utilities.iterables import strongly_connected_components

from ..balls import Evaluator, sign
from ._exact import Exact, State


def is_explosive(exact: Exact, state: State) -> bool:
    flat, at = exact.flat, Evaluator(state)
    empty = [name for name in flat.states if name in exact.empty(state) and flat.ranges[name].low == 0]
    try:
        rates = exact.inward([flat.rhs[flat.states.index(name)] for name in empty], state)
    except ArithmeticError:
        return False
    orders = {}
    for target, rate in zip(empty, rates, strict=True):
        terms = sympy.Add.make_args(sympy.expand_mul(rate.xreplace(exact.case.exact), deep=False))
        gains = [term for term in terms if _order(term, target, empty, at) is not None]
        if all(_has_value(term / target, at) for term in terms if term not in gains):
            for source in empty:
                orders[source, target] = min(
                    (_order(gain, source, empty, at) or math.inf for gain in gains), default=math.inf
                )
    edges = [edge for edge, order in orders.items() if order <= 1]
    loops = map(set, strongly_connected_components((empty, edges)))
    return any(orders[edge] < 1 and set(edge) <= loop for loop in loops for edge in edges)


def _has_value(node: Expr, at: Evaluator) -> bool:
    """And is continuous there."""
    try:
        at(node)
    except ArithmeticError:
        return False
    return not node.has(sympy.floor, sympy.ceiling, sympy.Mod)


def _order(node: Expr, source: Symbol, empty: list[Symbol], at: Evaluator) -> Any:
    """A q with node >= c*source^q nearby, for some c > 0. Infinite for a mere node >= 0, and None if not even that."""
    if not _has_value(node, at):
        return None
    if (side := sign(at(node))) != 0:
        return 0 if side == 1 else None
    if node.is_Symbol:
        return 1 if node == source else math.inf if node in empty else None
    if node.is_Pow and node.exp.is_number:
        return (order := _order(node.base, source, empty, at)) and order * node.exp
    if not (node.is_Add or node.is_Mul):
        return None
    parts = node.args
    if node.is_Mul:  # two negative factors make a positive one
        vanishing = [factor for factor in parts if at(factor) == 0]
        parts = (*vanishing, sympy.Mul(*(factor for factor in parts if factor not in vanishing)))
    orders = [_order(part, source, empty, at) for part in parts]
    return None if None in orders else min(orders) if node.is_Add else sum(orders)

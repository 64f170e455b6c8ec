"""Sparse Jacobians of a large model, by the chain rule over the IR's loops.

The kernel takes a pass over the whole model for each column. Here an expression is differentiated once by each
compartment, let and sum that it names, for all its groups together, so the cost follows the number of entries.
"""

from collections.abc import Collection, Iterator
from typing import TypeAlias

import numpy as np
import sympy
from scipy import sparse
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ._case import Case
from ._dependence import changes_of, names_read
from ._evaluate import STEP, Array, Evaluator, Layout, Scope, inlined, scope_of

Entries: TypeAlias = tuple[str, Array, Array]  # a compartment or a let, offsets into it, and the slopes by those


class Slopes(Evaluator):
    """At one state. Each matrix has a column for every state, and entries only for the compartments `by`."""

    def __init__(self, case: Case, p: np.ndarray, y: np.ndarray, by: Collection[str] | None = None) -> None:
        super().__init__(case, Layout(case.model), p, y[:, None])
        self._model, self._count = case.model, len(y)
        self._by = set(self.layout.states if by is None else by)
        self._lets: dict[str, sparse.csr_array] = {}

    def of(self, expression: Expr, loops: ir.Loops) -> sparse.csr_array:
        """A row for each element of the loops."""
        rows = np.arange(ir.size(loops)).reshape(_shape(loops))
        return self._assembled(self._entries_over(expression, loops), rows, rows.size)

    def of_changes(self, expression: Expr, loops: ir.Loops, changes: dict[Expr, Expr]) -> sparse.csr_array:
        """A row for each state, of which the rate `expression` changes some by so many."""
        entries, total = self._entries_over(expression, loops), sparse.csr_array((self._count, self._count))
        by_groups: dict[tuple[Expr, ...], sparse.csr_array] = {}  # the two ends of a flow often share their subscripts
        for target, change in changes.items():
            part, key = self.layout.states[target.name], getattr(target, "operands", ())
            key += tuple((loop.first, loop.last) for loop in self.layout.loops[target.name])
            if key not in by_groups:
                rows = self._offsets(target, scope_of(loops), len(loops))
                by_groups[key] = self._assembled(entries, rows, part.stop - part.start)
            own = by_groups[key]
            starts = np.pad(own.indptr, (part.start, self._count - part.stop), "edge")
            total += sparse.csr_array((float(change) * own.data, own.indices, starts), total.shape)
        return total

    def jacobian(self) -> sparse.csr_array:
        """With rows for the compartments `by` alone."""
        rates = [(flow.rate, flow.loops, changes_of(flow)) for flow in self._model.flows]
        rates += [(each.value, each.loops, {each.target: sympy.S.One}) for each in self._model.equations]
        total = sparse.csr_array((self._count, self._count))
        for rate, loops, changes in rates:
            if wanted := {target: change for target, change in changes.items() if target.name in self._by}:
                total += self.of_changes(rate, loops, wanted)
        return total

    def _entries_over(self, expression: Expr, loops: ir.Loops) -> list[Entries]:
        with np.errstate(all="ignore"):
            return list(self._entries(expression, scope_of(loops), len(loops), np.broadcast_to(1.0, _shape(loops))))

    def _entries(self, expression: Expr, scope: Scope, depth: int, weight: Array) -> Iterator[Entries]:
        """Of `weight` times the expression. The weight has an axis for every loop and sum around it."""
        leaves: dict[Expr, sympy.Dummy] = {}
        outline = self._outline(expression, scope, leaves)
        if not (moving := [leaf for leaf in leaves if names_read(self._model, [leaf]) & self._by]):
            return
        values = scope | {name: self._value(leaf, scope, depth) for leaf, name in leaves.items()}
        for leaf in moving:
            moved = values | {leaves[leaf]: values[leaves[leaf]] + 1j * STEP}
            slope = np.imag(self._value(outline, moved, depth)) / STEP
            slope = np.where(weight == 0, 0.0, weight * slope)  # a branch that is not taken may have no value
            if not slope.any():
                continue
            if isinstance(leaf, nodes.Total):
                body, variable, first, last = leaf.operands
                numbers = np.arange(int(first), int(last) + 1.0).reshape(-1, *[1] * (depth + 1))
                spread = np.broadcast_to(slope, np.broadcast_shapes(slope.shape, numbers.shape))
                yield from self._entries(body, {**scope, variable: numbers}, depth + 1, spread)
            else:
                yield leaf.name, self._offsets(leaf, scope, depth), slope

    def _outline(self, expression: Expr, scope: Scope, leaves: dict[Expr, sympy.Dummy]) -> Expr:
        """With a new symbol for each sum and each declared name."""
        if isinstance(expression, nodes.Call):
            function = self.layout.functions[expression.name]
            return self._outline(inlined(function.body, function.arguments, expression.operands), scope, leaves)
        is_name = expression.is_Symbol and expression not in scope
        if is_name or isinstance(expression, nodes.Element | nodes.Total):
            return leaves.setdefault(expression, sympy.Dummy())
        return nodes.map_operands(expression, lambda operand: self._outline(operand, scope, leaves))

    def _assembled(self, entries: list[Entries], rows: Array, count: int) -> sparse.csr_array:
        total = sparse.csr_array((count, self._count))
        for name, offsets, slopes in entries:
            places = np.broadcast_shapes(rows.shape, offsets.shape, (1,) * slopes.ndim)
            slopes = slopes.sum(axis=tuple(at for at, length in enumerate(places) if length == 1), keepdims=True)
            kept = slopes != 0
            where = tuple(np.broadcast_to(each, kept.shape)[kept] for each in (rows, offsets))
            inner = self._of_name(name)
            total += sparse.csr_array((slopes[kept], where), (count, inner.shape[0])) @ inner
        return total

    def _of_name(self, name: str) -> sparse.csr_array:
        if part := self.layout.states.get(name):
            return sparse.eye_array(part.stop - part.start, self._count, k=part.start, format="csr")
        if name not in self._lets:
            self._lets[name] = self.of(self.layout.lets[name].value, self.layout.lets[name].loops)
        return self._lets[name]


def _shape(loops: ir.Loops) -> tuple[int, ...]:
    return (*(loop.last - loop.first + 1 for loop in loops), 1)

"""Any quantity of a run, read from the rows that `Program.solve` returns."""

from typing import NamedTuple

import numpy as np

from ._kernel import Array
from ._layout import Block
from ._program import Program


def parameters_by_time(program: Program, p: Array, held: Array) -> Array:
    """p itself, or a row for each time where events set some of it."""
    if not held.shape[-1]:
        return p
    rows = np.tile(p, (len(held), 1))
    rows[:, program.layout.held] = held
    return rows


class Solution(NamedTuple):
    """The rows of the run from `x` at the times `t`."""

    program: Program
    t: Array
    x: Array
    seeds: Array | None
    rows: Array

    def values(self, block: Block, direction: int = 0) -> Array:
        """(time, element): the quantity, or for a direction from 1 its derivative by that seed."""
        y, p = self._point(direction)
        if block.group == "columns":
            changes = (y, p) if direction else ()
            return self.program.kernel.columns(self.t, *self._point(0), block.first, block.size, *changes)
        values = y if block.group == "states" else p
        return np.broadcast_to(values[..., block.span], (len(self.t), block.size)).copy()

    def with_derivatives(self, block: Block) -> Array:
        """(time, value and then the derivative by each seed, element)"""
        return np.stack([self.values(block, direction) for direction in range(self._parts)], axis=1)

    def parts(self, count: int) -> tuple[Array, Array]:
        """The states, and the parameters that events set, as (value and first derivatives, time, element)."""
        layout, rows = self.program.layout, self.rows
        first_held = rows.shape[1] - self._parts * len(layout.held)
        y = rows[:, :first_held].reshape(len(rows), self._parts, -1)[:, :count, : layout.sizes["states"]]
        held = rows[:, first_held:].reshape(len(rows), self._parts, len(layout.held))[:, :count]
        return y.transpose(1, 0, 2), held.transpose(1, 0, 2)

    @property
    def _parts(self) -> int:
        return 1 + (0 if self.seeds is None else len(self.seeds))

    def _point(self, direction: int) -> tuple[Array, Array]:
        """The states and the parameters, or their derivatives."""
        states, held = self.program.layout.sizes["states"], len(self.program.layout.held)
        width = self.rows.shape[1] // self._parts - held  # the states, and any totals
        p = (self.x if self.seeds is None or not direction else self.seeds[direction - 1])[:-states]
        y = self.rows[:, direction * width :][:, :states]
        return y, parameters_by_time(self.program, p, self.rows[:, self._parts * width + direction * held :][:, :held])

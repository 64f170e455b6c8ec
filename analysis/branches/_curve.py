"""The equations of a branch of equilibria."""

import copy
from typing import Self

import numpy as np

from ..continuation import Array, Curve
from ._family import Family, Mask


class Equilibria(Curve):
    """F = 0 on one smooth piece of the model, with the states `zero` held at 0.

    The unknowns are the other states and the varied parameters; a subclass may add more after those. Holding the
    states of an invariant face keeps them exactly 0, and makes a transcritical point a regular point of this curve.
    """

    def __init__(self, family: Family, zero: Mask, modes: Array | None) -> None:
        self.family, self.zero, self.modes = family, zero, modes
        self.moving = np.flatnonzero(~zero)
        count = len(family.parameters.names)
        self.values = slice(len(self.moving), len(self.moving) + count)
        self.columns = np.concatenate([self.moving, len(zero) + np.arange(count)])
        self._block = np.ix_(self.moving, self.columns)
        self._floor = family.scale(np.zeros(len(zero)))[self.moving]

    def split(self, u: Array) -> tuple[Array, Array]:
        """The reduced state and the varied parameters."""
        x = np.zeros(len(self.zero))
        x[self.moving] = u[: len(self.moving)]
        return x, u[self.values]

    def join(self, x: Array, values: Array) -> Array:
        return np.concatenate([x[self.moving], values])

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        rates, matrix = self.family.derivatives(*self.split(u), self.modes)
        return (rates, matrix) if len(self.moving) == len(rates) else (rates[self.moving], matrix[self._block])

    def scale(self, u: Array) -> Array:
        states = np.abs(u[: len(self.moving)]) + self._floor
        return np.concatenate([states, self.family.parameters.scale(u[self.values])])

    def on_piece(self, u: Array) -> bool:
        """Whether the switches at `u` are on the sides that this curve assumes."""
        return self.modes is None or bool(np.all(self.family.modes(*self.split(u)) == self.modes))

    def beyond(self, u: Array) -> Self:
        """The same equations on the piece of the model that holds at `u`."""
        other = copy.copy(self)
        other.modes = self.family.modes(*self.split(u))
        return other

    def finished(self, u: Array) -> str | None:
        """A reason of the curve's own to stop before `u`."""
        return None

"""Coordinates near one orbit."""

import numpy as np

from ..continuation import Array
from ._space import Space
from ._tolerances import TOL

_NO_WEIGHT = 1e-10  # of the largest weight in a total: what elimination leaves of 0
_LEAST_UNIT = 0.1  # of a compartment's size


class Chart:
    """Coordinates near some states: logarithms of positive compartments, and the values of the others.

    Each conserved total fixes one large compartment. Compartments that are 0 in all the states are `absent`:
    they stay 0, and count only for stability.
    """

    def __init__(self, space: Space, states: Array) -> None:
        self.space, size = space, states.shape[1]
        smallest, largest = np.abs(states).min(axis=0), np.abs(states).max(axis=0)
        totals, dependent = space.totals.astype(float), []
        for row in totals:
            weights = np.abs(row) * space.sizes
            row[weights < _NO_WEIGHT * weights.max()] = 0
            column = int(np.argmax(np.abs(row) * (smallest + TOL.deepest_trough * space.sizes)))
            pivot = row / row[column]
            totals -= np.outer(totals[:, column], pivot)
            row[:] = pivot
            dependent.append(column)
        independent = np.array([column for column in space.kept if column not in dependent], int)
        is_absent = space.positive[independent] & (largest[independent] == 0)
        self.active, self.absent = independent[~is_absent], independent[is_absent]
        self.columns = np.concatenate([self.active, self.absent])
        self.logarithmic = space.positive[self.active] & (states[:, self.active].min(axis=0) > 0)
        self.units = np.where(self.logarithmic, 1.0, np.maximum(largest, _LEAST_UNIT * space.sizes)[self.active])
        self.basis = np.eye(size)[self.columns]
        self.basis[:, dependent] = -totals[:, self.columns].T
        self.anchoring = np.zeros((size, size))
        """Takes the initial state to the part of every state that the totals fix."""
        self.anchoring[:, dependent] = totals.T
        self._accumulated = space.sizes.copy()
        self._accumulated[space.kept] = 0

    def coordinates(self, states: Array) -> Array:
        values = states[..., self.active]
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.log(values), values / self.units)

    def states(self, coordinates: Array, y0: Array) -> Array:
        values = np.where(
            self.logarithmic, np.exp(np.minimum(coordinates, TOL.largest_exponent)), coordinates * self.units
        )
        return values @ self.basis[: len(self.active)] + y0 @ self.anchoring + self._accumulated

    def jacobian(self, equilibrium: Array, p: Array) -> Array:
        """In the coordinates of the `active` compartments. A derivative that does not exist counts as 0."""
        case, size = self.space.case, len(self.active)
        matrix = np.nan_to_num(case.kernel.jacobian(case.start, equilibrium, p), posinf=0, neginf=0)
        slopes = self.slopes(equilibrium)[:size]
        return (matrix @ self.basis[:size].T)[self.active] * slopes / slopes[:, None]

    def slopes(self, states: Array) -> Array:
        """The change of each of `columns` for a unit change of its coordinate."""
        slopes = np.tile(self.space.sizes[self.columns], (*states.shape[:-1], 1))
        slopes[..., : len(self.active)] = np.where(self.logarithmic, states[..., self.active], self.units)
        return slopes

"""What collocation gives on one mesh, and the polynomials of Radau IIA that carry it between the points."""

from dataclasses import dataclass

import numpy as np

from ._replay import Schedule

STAGES = 3
POINTS = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])  # the cell's start, then the stages
WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
_POWERS = np.arange(STAGES + 1)
SLOPES = (_POWERS * POINTS[:, None] ** np.maximum(_POWERS - 1, 0) @ np.linalg.inv(POINTS[:, None] ** _POWERS)).T
"""(value at a point, point): its part in the cubic's derivative."""
BERNSTEIN = np.linalg.inv((1, 3, 3, 1) * POINTS[:, None] ** _POWERS * (1 - POINTS[:, None]) ** _POWERS[::-1]).T
"""(value at a point, coefficient). A cubic stays below its largest Bernstein coefficient."""


@dataclass(frozen=True)
class Solution:
    status: str
    success: bool
    schedule: Schedule
    cost: float
    """As collocation has it; for feasibility, the scaled violation."""
    states: np.ndarray
    """(state, cell, point)"""
    adjoints: np.ndarray
    """(state, cell, stage)"""
    peaks: np.ndarray
    slacks: np.ndarray
    """By how much each constraint is passed, against its scale."""
    masses: np.ndarray
    """(limit or peak, cell, Bernstein coefficient): the multipliers, in units of the cost."""
    prices: np.ndarray
    """The multipliers of the constraints on summaries."""
    defects: np.ndarray
    """For each cell, how far the collocation polynomial is from solving the equations, relative to the state."""
    gaps: np.ndarray
    """(control, cell): the integral of the Hamiltonian's height above its least value."""
    is_linear: np.ndarray
    """(control, cell): whether the Hamiltonian is linear in that control."""
    margins: np.ndarray
    """For each cell, the cost of the room that the Bernstein coefficients leave to the limits."""

    def states_at(self, times: np.ndarray) -> np.ndarray:
        return self._between(self.states, POINTS, times)

    def adjoints_at(self, times: np.ndarray) -> np.ndarray:
        return self._between(self.adjoints, POINTS[1:], times)

    def controls_at(self, times: np.ndarray) -> np.ndarray:
        return self.schedule.at(times)

    def masses_on(self, nodes: np.ndarray) -> np.ndarray:
        """(limit or peak, cell) of another mesh."""
        so_far = np.pad(self.masses.sum(axis=2).cumsum(axis=1), ((0, 0), (1, 0)))
        return np.diff([np.interp(nodes, self.schedule.nodes, row) for row in so_far]).reshape(-1, len(nodes) - 1)

    def _between(self, values: np.ndarray, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        cells, shares = self.schedule.located(times)
        return (values[:, cells] * (np.vander(shares, len(points)) @ np.linalg.inv(np.vander(points)))).sum(axis=2)

"""How far from an equilibrium its cycles are to be expected, in the compartments that take either sign.

A positive compartment is measured by its logarithm. The others need a unit, and their initial values are a poor one: a
spec may start a hair away from an equilibrium, or far outside every cycle.
"""

import numpy as np

from ..continuation import Array
from ._chart import Chart
from ._space import Space

_DISTANCES = 2.0 ** np.arange(-40, 40)  # in the chart's coordinates
_TAKES_PART = 1e-9  # the least component of a unit eigenvector that is not rounding


def fit_sizes(space: Space, equilibrium: Array, p: Array) -> None:
    """Set their sizes to the distance, along the least damped mode, at which the Jacobian has changed by as much as
    that mode's eigenvalue. A linear model keeps those that it has."""
    chart, kernel = Chart(space, equilibrium[None]), space.case.kernel
    if space.positive[chart.active].all():
        return
    values, vectors = np.linalg.eig(chart.jacobian(equilibrium, p))
    least_damped = np.lexsort((values.real, values.imag > 0))[-1]
    mode = vectors[:, least_damped] * chart.slopes(equilibrium)[: len(chart.active)]
    among = np.abs(vectors[:, least_damped]) > _TAKES_PART
    columns, shape = chart.active[among], np.abs(mode[among])
    here = kernel.jacobian(space.case.start, equilibrium, p)
    for distance in _DISTANCES if values[least_damped] else ():
        for way in (mode.real, -mode.real, mode.imag, -mode.imag):
            there = kernel.jacobian(space.case.start, equilibrium + distance * way @ chart.basis[: len(way)], p)
            change = (there - here)[np.ix_(columns, columns)] * shape / shape[:, None]
            if np.nanmax(np.abs(change), initial=0) > abs(values[least_damped]):
                signed = ~space.positive[columns]
                space.sizes[columns[signed]] = distance * shape[signed]
                return

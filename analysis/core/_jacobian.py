"""The dense Jacobian, by the route that is quicker at the model's size."""

import numpy as np

from ._case import LARGE, Case


def jacobian_at(case: Case, y: np.ndarray, p: np.ndarray, modes: np.ndarray | None = None) -> np.ndarray:
    """At the start time."""
    if len(y) <= LARGE or modes is not None:
        return case.kernel.jacobian(case.start, y, p, modes)
    from ._slopes import Slopes

    return Slopes(case, p, y).jacobian().toarray()

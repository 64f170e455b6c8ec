"""The dense Jacobian, by the route that is quicker at the model's size."""

import numpy as np

from ._case import Case

_MOST_COLUMNS = 800  # with more states, the kernel's passes cost more than the sparse route's overhead


def jacobian_at(case: Case, y: np.ndarray, p: np.ndarray, modes: np.ndarray | None = None) -> np.ndarray:
    """At the start time."""
    if len(y) <= _MOST_COLUMNS or modes is not None:
        return case.kernel.jacobian(case.start, y, p, modes)
    from ._slopes import Slopes

    return Slopes(case, p, y).jacobian().toarray()

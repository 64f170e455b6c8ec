"""A typical size of each compartment."""

import numpy as np

from ..core import Case


def sizes_of(case: Case) -> np.ndarray:
    return np.where(case.y0 != 0, np.abs(case.y0), np.abs(case.y0).max() or 1.0)

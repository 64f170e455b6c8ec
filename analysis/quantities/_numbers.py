"""R0 run by run, for a model whose disease-free state has no formula."""

import numpy as np

from ...common import working
from ...runtime import CompiledModel
from ..core import Case
from ..steady import Reproduction


def reproduction_numbers(model: CompiledModel, x: np.ndarray) -> np.ndarray:
    """For each row of [parameters, initial state]; NaN where R0 has no value."""
    numbers, count = np.full(len(x), np.nan), len(model.parameters)
    if not len(usable := np.flatnonzero(np.isfinite(x).all(axis=1))):
        return numbers
    differs = (x[usable] != x[usable[0]]).any(axis=0)
    varied = [name for name, does in zip((*model.parameters, *model.states), differs, strict=True) if does]
    reproduction = Reproduction(Case(model, x[usable[0]]), varied)
    with working("R0", len(usable)) as advance:
        for run in usable:
            numbers[run] = reproduction(x[run, :count], x[run, count:])
            advance()
    return numbers

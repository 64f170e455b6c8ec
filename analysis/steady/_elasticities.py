"""(p / R0) dR0/dp by central differences, with dependent defaults following."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..core import LARGE, Case, NoAnswer
from ._reproduction import Linearised, Reproduction

Number: TypeAlias = Callable[[np.ndarray, np.ndarray], float]  # of the parameters and the initial state

_MOST_ELEMENTS = 12  # of a stratified parameter, to give each its own elasticity
_STEP, _STEP_IF_LARGE = 1e-5, 3e-4  # in the logarithm of a parameter
_KINK, _R0_ERROR = 1e-3, 1e-9  # the relative difference between two one-sided slopes, and the error of each value
_FEW_INFECTED = 60  # states; with more, an eigenvalue for each step takes too long


def elasticities(reproduction: Reproduction, found: Linearised, at_start: bool = False) -> dict[str, float]:
    """Of R0 as `found` at the dfe, or else in the initial population. A large array is scaled as one."""
    case = reproduction.case
    number: Number = reproduction.initial if at_start else reproduction
    if len(reproduction.infected) > _FEW_INFECTED:
        number = _rayleigh_quotient(reproduction, found, at_start) or number
    step, digits = (_STEP, 8) if len(case.y0) <= LARGE else (_STEP_IF_LARGE, 6)
    slopes, here = {}, number(case.p, case.y0)
    for label, part in _parts(case):
        up, down = (number(*_scaled(case, part, math.exp(way * step))) / here for way in (1, -1))
        # No slope exists at a kink, or where moving the parameter breaks a balance such as births = deaths.
        if abs(up + down - 2) <= _KINK * (step / _STEP) * abs(up - down) + _R0_ERROR * (step / _STEP) ** 2:
            slopes[label] = round((up - down) / (2 * step), digits) + 0.0
    return slopes


def _parts(case: Case) -> Iterator[tuple[str, slice]]:
    for block in case.layout.groups["parameters"]:
        if block.size > _MOST_ELEMENTS:
            yield block.name, block.span
        else:
            yield from ((name, slice(at, at + 1)) for at, name in enumerate(block.elements, block.first))


def _scaled(case: Case, part: slice, factor: float) -> tuple[np.ndarray, np.ndarray]:
    given = case.given.copy()
    given[part] = factor * case.p[part]
    return case.program.vectors(given)


def _rayleigh_quotient(reproduction: Reproduction, found: Linearised, at_start: bool) -> Number | None:
    """v F w / v V w, with the eigenvectors held: it has the slopes of R0, and needs no matrix."""
    from ._disease_free_sparse import SparseDiseaseFree

    case, infected, infections = reproduction.case, reproduction.infected, reproduction.disease_free.infections
    if not (vectors := reproduction.eigenvectors(found)):
        return None
    left, right = np.zeros((2, len(case.y0)))
    left[infected], right[infected] = vectors
    nearby = SparseDiseaseFree(case)

    def quotient(p: np.ndarray, y0: np.ndarray) -> float:
        y = reproduction.disease_free.put_back(y0)
        try:
            y = y if at_start else nearby.settled(y, p)
        except NoAnswer:
            return math.nan
        new = left @ infections.slopes(p, y, right[:, None])[:, 0]
        return float(new / (new - left @ case.kernel.tangent(case.start, y, p, right, None, found.modes)))

    return quotient

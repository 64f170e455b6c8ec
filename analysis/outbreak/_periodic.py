"""R0 of a model that repeats itself (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).

Along the periodic disease-free solution, it is the r for which w' = (F(t)/r - V(t)) w neither grows nor decays over a
period. That is integrated by the exponential midpoint rule, which keeps signs at any step, between the times at
which the rates jump, and extrapolated.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ...common import EpiError
from ..continuation import find_root
from ..core import Case, NoAnswer, in_sizes
from ..forcing import find_forcing, may_repeat, without_passing_changes
from ..steady import NO_MEANING, Reproduction
from ._periodic_orbit import PeriodicDiseaseFree

_MOST_STATES, _MOST_INFECTED = 200, 64
_FIRST_PANELS, _MOST_ENTRIES = 128, 5_000_000  # the second over all the matrices of a period
_MOST_PANELS = 1 << 14
_AIM, _ENOUGH = 1e-7, 1e-4  # relative, between two extrapolations
_NOTHING = 1e-7  # an R0 that only the solver's error keeps from 0
_TERMS, _LONGEST = 9, 0.125  # of the exponential's series, and the norm up to which they are enough


@dataclass(frozen=True)
class PeriodicR0:
    """`growth_rate` is the mean over a period. `averaged` is R0 of the mean rates, which is no threshold."""

    value: float | None = None
    period: float | None = None
    growth_rate: float | None = None
    averaged: float | None = None
    reason: str | None = None


def periodic_r0(case: Case) -> PeriodicR0 | None:
    """None for a model that does not repeat. Changes that end are held at the start."""
    if not len(case.infected) or not may_repeat(case):
        return None
    if len(case.y0) > _MOST_STATES or len(case.infected) > _MOST_INFECTED:
        return PeriodicR0(reason=f"It is computed for up to {_MOST_STATES} states, {_MOST_INFECTED} of them infected.")
    try:
        case = without_passing_changes(case)
        forcing = find_forcing(case)
    except EpiError:
        return None
    if forcing is None:
        return None
    try:
        reproduction = Reproduction(case)
        reproduction.disease_free.infections.require()
        return _extrapolated(reproduction, PeriodicDiseaseFree(reproduction, forcing))
    except NoAnswer as obstacle:
        return PeriodicR0(period=forcing.period(case.p), reason=str(obstacle))


def _extrapolated(reproduction: Reproduction, orbit: PeriodicDiseaseFree) -> PeriodicR0:
    pieces, sizes = orbit.smooth_pieces(), reproduction.case.sizes[reproduction.infected]
    counts = np.ceil(_FIRST_PANELS * np.diff(pieces) / orbit.period).astype(int)
    rough, better, error = list[np.ndarray](), list[np.ndarray](), math.inf
    while error > _AIM and (len(rough) < 3 or counts.sum() <= min(_MOST_PANELS, _MOST_ENTRIES / len(sizes) ** 2)):
        steps = np.repeat(np.diff(pieces) / counts, counts)
        F, V = orbit.matrices(pieces[0] + np.cumsum(steps) - steps / 2)
        F, V = (matrix * steps[:, None, None] for matrix in (F, V))
        try:
            averaged = reproduction.radius(F.sum(axis=0), V.sum(axis=0))
        except NoAnswer:
            averaged = math.nan
        F, V = in_sizes(F, sizes), in_sizes(V, sizes)
        if not rough and (F.min() < 0 or (V * (1 - np.eye(len(sizes)))).max() > 0):
            raise NoAnswer("At some time new infections are negative, or one infected compartment drains another.")
        if not rough and _growth(-V) >= 0:
            raise NoAnswer(NO_MEANING)
        value = _neutral(F, V, rough[-1][0] if rough else averaged)
        rough.append(np.array([value, _growth(F - V) / orbit.period, averaged]))
        better += [(4 * rough[-1] - rough[-2]) / 3] if len(rough) > 1 else []
        error, counts = abs(better[-1][0] / better[-2][0] - 1) if len(better) > 1 else math.inf, 2 * counts
    if not error < _ENOUGH:
        raise NoAnswer("The rates change too fast within a period for it to be computed.")
    value, growth, averaged = (float(f"{x:.{8 if error <= _AIM else 4}g}") for x in better[-1])
    return PeriodicR0(value, orbit.period, growth, None if math.isnan(averaged) else averaged)


def _neutral(F: np.ndarray, V: np.ndarray, guess: float) -> float:
    growth = functools.cache(lambda logarithm: _growth(F * math.exp(-logarithm) - V))
    near = math.log(guess) if guess > _NOTHING else 0.0
    step = math.copysign(1e-3, growth(near))
    while (growth(near + step) > 0) == (step > 0):
        near, step = near + step, 4 * step
        if near < math.log(_NOTHING):
            raise NoAnswer("In the long run no new infections are possible: the susceptible run out even without them.")
    return math.exp(find_root(growth, (near, growth(near)), (near + step, growth(near + step)), xtol=_AIM / 100).x)


def _growth(exponents: np.ndarray) -> float:
    """The logarithm of the spectral radius of the product of their exponentials, the first rightmost."""
    halvings = max(math.ceil(math.log2(max(np.abs(exponents).sum(axis=2).max(), _LONGEST) / _LONGEST)), 0)
    factors = unit = np.eye(exponents.shape[1])
    for order in range(_TERMS, 0, -1):
        factors = unit + exponents @ factors / (order * 2.0**halvings)
    scale = 0.0
    while halvings or len(factors) > 1:
        if halvings:
            factors, scale, halvings = factors @ factors, 2 * scale, halvings - 1
        else:
            even = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:even:2] @ factors[:even:2], factors[even:]])
        largest = np.maximum(factors.max(axis=(1, 2)), np.finfo(float).tiny)
        factors, scale = factors / largest[:, None, None], scale + np.log(largest).sum()
    return scale + math.log(max(np.abs(np.linalg.eigvals(factors[0])).max(), np.finfo(float).tiny))

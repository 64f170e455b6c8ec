"""Seeded starts within the compartments' ranges, and the runs from them."""

from collections.abc import Iterator

import numpy as np

from ..core import Case, Reduced
from ._values import SEED, Values, exactly, rounded

RTOL, ATOL = 1e-7, 1e-30  # the second relative to the sizes, and so small that troughs are followed
_DRAWS_A_START = 50
_DECADES = (-2.5, 0.5)  # of a start, around each compartment's size
_DIGITS = 3  # of a start, so that it reads well
_MOST_STEPS = 20_000  # of a run that is followed for as long as it can be


def drawn(case: Case, random: np.random.Generator, sizes: np.ndarray, decades: tuple[float, float]) -> np.ndarray:
    """A state with no compartment empty."""
    low, high = case.bounds
    y = sizes * 10 ** random.uniform(*decades, len(low))
    y = np.where(np.isfinite(low), np.nan_to_num(low) + y, y * random.choice([-1, 1], len(y)))
    return np.where(y < high, y, np.nan_to_num(high) - random.random(len(y)) * np.minimum(high - low, sizes))


def interior_starts(reduced: Reduced, count: int, around: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """With no compartment empty, and with the initial state's totals."""
    case, random = reduced.case, np.random.default_rng(SEED)
    sizes = case.sizes if around is None else np.maximum(case.sizes, np.abs(around))
    for _ in range(count):
        draws = (with_totals(reduced, drawn(case, random, sizes, _DECADES)) for _ in range(_DRAWS_A_START))
        if (start := next((y for y in draws if y is not None), None)) is not None:
            yield start


def with_totals(reduced: Reduced, y: np.ndarray) -> np.ndarray | None:
    """A readable start near y that has the initial state's totals, unless that leaves a compartment empty."""
    case, y = reduced.case, y.copy()
    for total in reduced.totals[(reduced.totals >= 0).all(axis=1)]:
        y[total > 0] *= (total @ case.y0) / (total @ y)
    y = reduced.expand(shortened(reduced.restrict(y)))
    low, high = case.bounds
    return y if (low < y)[reduced.active].all() and (y <= high).all() else None


def shortened(y: np.ndarray, digits: int = _DIGITS) -> np.ndarray:
    return np.array([float(rounded(x, digits)) if np.isfinite(x) else x for x in y])


def named(case: Case, y: np.ndarray) -> Values:
    return dict(zip(case.compiled.states, map(exactly, y), strict=True))


def run(case: Case, start: np.ndarray, spans: np.ndarray, rtol: float = RTOL) -> np.ndarray:
    """A row for each of the spans that the run outlasts."""
    times, program = case.start + spans, case.program
    job = program.job(times, case.start, rtol, ATOL * case.sizes.min(), _MOST_STEPS)
    rows, outcome = program.solve(job, np.concatenate((case.p, start)))
    rows = rows[: np.searchsorted(times, outcome.time) if outcome.status else None, : len(start)]
    return rows[np.logical_and.accumulate(np.isfinite(rows).all(axis=1))]


def duration(case: Case) -> float:
    """Of the spec's own runs."""
    return case.compiled.time[1] - case.start

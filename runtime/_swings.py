"""Sensitivities where several switches swing ever faster.

The swings can then be chaotic. They leave a mark of up to 1e-5 on the run, but its exact derivative has no bound, and
hides the one that is wanted. Differences over a wider step see past it.
"""

import numpy as np

from ._kernel import Array, Job, Outcome, Spans

_STEP = 1e-3  # relative: wide beside that mark, and narrow enough for a central difference
_AGREES = 1e-3  # of the largest change over the step
_NOISE = 1e-8  # of a value's peak: a change that the solver's error explains


def has_several_swings(outcome: Outcome) -> bool:
    if outcome.status or outcome.slid is None:
        return False
    stretches, *_, orders = np.reshape(outcome.slid, (-1, 4)).T
    return bool(np.count_nonzero(orders[stretches > 0] == 2) > 1)


def see_past_swings(job: Job, x: Array, seeds: Array, totals: Spans | None, rows: Array, held: int) -> None:
    """Put differences in `rows`, in place of the derivatives that they contradict at the end of the run."""
    parts = 1 + len(seeds)
    width = rows.shape[1] // parts - held
    for part, seed in enumerate(seeds, 1):
        if not (moved := (seed != 0) & (x != 0)).any():
            continue
        step = _STEP * np.abs(x[moved] / seed[moved]).min()
        (below, first), (above, second) = (job.solve(x + sign * step * seed, None, totals) for sign in (-1, 1))
        if first[0] or second[0]:
            continue
        columns = np.r_[part * width + np.arange(width), parts * width + part * held + np.arange(held)]
        peaks, change = np.abs(above).max(axis=0), above - below
        peaks[peaks == 0] = np.inf
        error = np.abs(2 * step * rows[-1, columns] - change[-1]) / peaks
        if error.max() > _AGREES * (np.abs(change[-1]) / peaks).max() + _NOISE:
            rows[:, columns] = change / (2 * step)

"""The search by decades, for a fit that its starts have left on a plateau or in a poor valley.

Far from the data the loss is flat: an outbreak that is over at once, or never starts, fits as badly at any rate. The
logarithms of the predictions still have a slope there, so points are ranked and first improved on that scale.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...common import working
from ._adequacy import is_sound
from ._data import Array
from ._descent import ROUGH, descend
from ._problem import Problem, Trial

_MOST_ROUNDS = 4
_PROGRESS = 0.9  # another round follows one that cuts the loss to this share
_SAMPLES, _MOST_SAMPLES = 24, 120  # random points for each unknown, and in all
_LINES_FOLLOWED, _SAMPLES_FOLLOWED = 8, 4  # the best of each kind, from which descents start
_SAMPLED_DECADES = (3, 6, 12)  # how far they lie from the centre
_MOST_FAILURES = 3  # in a row, after which a line is followed no further
_GUIDE_TOLERANCE = 1e-4  # the descent on the logarithms need only find the valley


def search_by_decades(problem: Problem, best: Trial | None, seed: int) -> list[Trial]:
    """Where descents lead from across the unknowns' ranges: around the spec's own values, then around the best."""
    guide, random = problem.on_log_scale(), np.random.default_rng(seed)
    centre, ends, least = problem.own, [], math.inf
    with working("search by decades"):
        for _ in range(_MOST_ROUNDS):
            guided = [descend(guide, start, tolerance=_GUIDE_TOLERANCE) for start in _starts(guide, centre, random)]
            starts = filter(None, (problem.at(trial.u) for trial in guided))
            ends += [descend(problem, start, tolerance=ROUGH) for start in starts]
            lowest = min(filter(None, (best, *ends)), key=lambda trial: trial.loss, default=None)
            if lowest is None or not lowest.loss < _PROGRESS * least or is_sound(problem, lowest):
                break
            centre, least = lowest.u, lowest.loss
    return ends


def along(problem: Problem, centre: Array, at: int, sign: int) -> Iterator[Trial]:
    """The points at each decade above or below the centre, in one unknown."""
    rungs = problem.unknowns[at].decades(centre[at])
    moving = np.arange(len(centre)) == at
    return _solved(problem, [np.where(moving, u, centre) for u in rungs[sign * rungs > sign * centre[at]][::sign]])


def _starts(guide: Problem, centre: Array, random: np.random.Generator) -> list[Trial]:
    """The best point in each direction of each unknown and of all together, and the best of some random ones."""
    count = len(centre)
    lines = [along(guide, centre, at, sign) for at in range(count) for sign in (-1, 1)]
    samples: list[Trial] = []
    if count > 1:
        steps = math.log(10) * np.arange(1, max(_SAMPLED_DECADES) + 1)[:, None]  # as for another unit of time
        lines += [_solved(guide, list(centre + sign * steps)) for sign in (-1, 1)]
        spreads = math.log(10) * random.choice(_SAMPLED_DECADES, (min(_SAMPLES * count, _MOST_SAMPLES), 1))
        samples += filter(None, map(guide.at, centre + spreads * random.uniform(-1, 1, (len(spreads), count))))
    ends = [min(line, key=lambda trial: trial.loss, default=None) for line in lines]
    lowest, samples = (sorted(filter(None, each), key=lambda trial: trial.loss) for each in (ends, samples))
    return [*filter(None, [guide.at(centre)]), *lowest[:_LINES_FOLLOWED], *samples[:_SAMPLES_FOLLOWED]]


def _solved(problem: Problem, line: list[Array]) -> Iterator[Trial]:
    """A line may begin where the model fails, but ends where it fails again."""
    failures = -math.inf
    for u in line:
        if trial := problem.at(u):
            failures = 0
            yield trial
        elif (failures := failures + 1) >= _MOST_FAILURES:
            return

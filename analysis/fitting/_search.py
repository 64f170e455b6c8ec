"""The best optimum that can be found: from several starts near the spec's values and, if need be, by decades."""

import math

import numpy as np

from ...common import EpiError, working
from ._adequacy import is_as_good, is_sound, is_worse_than_constant
from ._decades import search_by_decades
from ._descent import ROUGH, Optimum, descend, refine
from ._problem import Problem, Trial

_CANDIDATES = 8  # tried for each start that is followed
_SPREADS = (1.0, math.log(10), math.log(100))  # of the candidates' coordinates around the spec's own


def minimise(problem: Problem, starts: int, seed: int) -> tuple[Optimum, list[Trial]]:
    """The best optimum, and where each start led. The first start is the spec's own values."""
    first, failure = problem.at(problem.own), problem.failure
    if starts == 1 and first:
        optimum = refine(problem, first)
        ends = [optimum.trial]
        if not (optimum.loose or is_worse_than_constant(problem, optimum.trial)):
            return optimum, ends
    else:
        ends = _near(problem, first, starts - 1, seed)
    best = min(ends, key=lambda trial: trial.loss, default=None)
    if best is None or not is_sound(problem, best):
        ends += search_by_decades(problem, best, seed)
    if not ends:
        raise EpiError(f"the fit cannot start: {failure.rstrip('.')}. Give the free values better starting values.")
    # Of fits that are as good, the first is the nearest to the spec's values.
    lowest = min(ends, key=lambda trial: trial.loss)
    optimum = refine(problem, best if best and is_as_good(problem, best, lowest) else lowest)
    if problem.sizes is not None:  # the loss has changed with the sizes
        ends = [descend(problem, trial, tolerance=ROUGH) for end in ends if (trial := problem.at(end.u))]
    return optimum, ends


def _near(problem: Problem, first: Trial | None, count: int, seed: int) -> list[Trial]:
    """Where descents lead from `first` and from the best of each handful: promising starts, not all in one valley."""
    random, own = np.random.default_rng(seed), problem.own
    spreads = random.choice(_SPREADS, (_CANDIDATES * count, 1))
    points = own + spreads * random.uniform(-1, 1, (len(spreads), len(own)))
    ends = [descend(problem, first, tolerance=ROUGH)] if first else []
    with working("starts", total=count) as advance:
        for handful in points.reshape(count, _CANDIDATES, len(own)):
            if start := min(filter(None, map(problem.at, handful)), key=lambda trial: trial.loss, default=None):
                ends.append(descend(problem, start, tolerance=ROUGH))
            advance()
    return ends

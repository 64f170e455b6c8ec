"""The facts that explain a diagram without special points."""

import itertools
import math

import numpy as np

from ..continuation import Parameters
from ._diagram import Emptiness
from ._persistence import VariedR0

_SHARES = (1e-3, 0.25, 0.5183, 0.75, 1)  # of each range; not 0, where a process may drop out of the model


def emptiness(parameters: Parameters, has_r0: bool) -> Emptiness:
    case, count = parameters.case, len(parameters.names)
    places = list(itertools.product(*(parameters.spread(_SHARES, which) for which in range(count))))
    r0 = VariedR0(parameters)
    numbers = [x for x in map(r0, places) if math.isfinite(x)] if has_r0 else []
    y = case.sizes * np.random.default_rng(0).uniform(0.1, 1, len(case.y0))
    slopes = [slope for place in places for slope in parameters.slopes(place)]
    vectors = [parameters.at(place)[0] for place in places for _ in range(count)]
    moves = [
        dy.any() or case.kernel.tangent(case.start, y, p, None, dp).any()
        for (dp, dy), p in zip(slopes, vectors, strict=True)
    ]
    idle = (
        () if case.layout.switches else tuple(x for at, x in enumerate(parameters.names) if not any(moves[at::count]))
    )
    return Emptiness(idle, (min(numbers), max(numbers)) if numbers else None)

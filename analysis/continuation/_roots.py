"""The root of a function of one variable, within a bracket.

SciPy's `brentq` would do, but scipy.optimize takes as long to import as a whole `epi bifurcate` takes to run.
"""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

Probe = tuple[float, float]
"""An argument, and the function's value there."""

_MOST_ITERATIONS = 200  # ends a bisection towards a root at 0, which no relative tolerance does


class Root(NamedTuple):
    x: float
    value: float
    """Not small at a pole or a jump, and NaN where the function has no value."""
    across: float
    """The other end of the last bracket."""


def find_root(
    function: Callable[[float], float], one: Probe, other: Probe, *, xtol: float = 0.0, ftol: float = 0.0
) -> Root:
    """Where the sign changes between two probes: to within `xtol` or rounding, or until |value| <= `ftol`.

    Chandrupatla's method (1997): inverse quadratic interpolation where that is safe, and else bisection. The first
    step is the secant's, which solves a linear function. Probes of one sign give the one nearer to 0.
    """
    (a, fa), (b, fb) = one, other  # a is the newest, b lies across the root, and c was dropped last
    share = fa / (fa - fb) if fa != fb and math.isfinite(fa - fb) else 0.5
    for _ in range(_MOST_ITERATIONS):
        best = Root(a, fa, b) if abs(fa) < abs(fb) else Root(b, fb, a)
        least_step = xtol / 2 + sys.float_info.epsilon * abs(best.x)
        if (fa < 0) == (fb < 0) or abs(best.value) <= ftol or abs(b - a) <= 2 * least_step:
            break
        margin = least_step / abs(b - a)
        x = a + min(max(share, margin), 1 - margin) * (b - a)
        if math.isnan(fx := float(function(x))):
            return Root(x, fx, b)
        (c, fc), (b, fb) = ((a, fa), (b, fb)) if (fx < 0) == (fa < 0) else ((b, fb), (a, fa))
        a, fa = x, fx
        xi, phi, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return best

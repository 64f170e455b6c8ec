"""Values given as rounded floats that lie where equilibria meet, so that the rounding decides how many there are."""

import random
import sys
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..algebra import Unsolved
from ..core import UNDEFINED, Reduced
from ._equilibria_exact import Exact, exact_equilibria
from ._exact_system import Solution

_ERROR = 16 * sys.float_info.epsilon  # of a value that a short formula gave in floats
_MEETING = 1e-5  # relative: such an error parts a double root by its square root
_AT_ZERO = 1e-12  # of a state's size


def at_a_tie(reduced: Reduced, dfe: np.ndarray | None, exact: Exact) -> Exact | None:
    """The equilibria with those that meet as one; None if the last digits change nothing. Callers limit the time."""
    case, found = reduced.case, [exact]
    for way in (1, -1):  # equal values move together, so that a balance such as births = deaths stays
        moved = {name: Fraction(x * (1 + way * _ERROR * _share(x))) for name, x in case.rounded.items()}
        with suppress(Unsolved, *UNDEFINED):
            found.append(exact_equilibria(replace(reduced, case=case.with_values(moved)), dfe))
    if len({(len(each.solutions), len(each.sliding)) for each in found}) == 1:
        return None
    most, sizes = max(found, key=lambda each: len(each.solutions)), case.sizes[reduced.active]
    kept: list[Solution] = []
    for point in sorted(most.solutions, key=lambda point: -point.values.count(0)):
        twins = [at for at, other in enumerate(kept) if _meet(point, other, sizes)]
        if not twins:
            kept.append(point if point.dimension else replace(point, members=()))
        elif (twin := kept[twins[0]]).values.count(0) == point.values.count(0):
            kept[twins[0]] = replace(
                twin, values=tuple((a + b) / 2 for a, b in zip(point.values, twin.values, strict=True))
            )
    return replace(most, solutions=kept)


def _share(value: float) -> float:
    generator = random.Random(value)
    return generator.choice((-1, 1)) * generator.uniform(0.5, 1)


def _meet(one: Solution, other: Solution, sizes: np.ndarray) -> bool:
    a, b = (np.array(point.values, float) for point in (one, other))
    return not (one.dimension or other.dimension) and bool(
        (np.abs(a - b) <= _MEETING * np.abs(a) + _AT_ZERO * sizes).all()
    )

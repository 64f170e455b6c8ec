"""A special point on a curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..continuation import Array, Point, PointType
from ._curve import Equilibria
from ._tolerances import TOL
from ._tracing import Seed


@dataclass(frozen=True)
class Found:
    """A special point, with what it takes to follow it in a second parameter."""

    point: Point
    curve: Equilibria
    u: Array
    offshoots: tuple[Seed, ...] = ()
    core: tuple[str, ...] = ()
    """The states in the normalisation of l1."""


def found_at(curve: Equilibria, u: Array, type: PointType, offshoots: Sequence[Seed] = (), **details: Any) -> Found:
    family, (x, values) = curve.family, curve.split(u)
    state = dict(zip(family.names, map(float, family.tidied(family.point(x, values)[1])), strict=True))
    point = Point(type, family.parameters.named(values), state, **details)
    return Found(point, curve, u, tuple(seed for seed in offshoots if seed.in_range))


def distinct(found: list[Found]) -> list[Found]:
    """Each point once, though it may lie on two branches, by rising parameters."""
    kept: list[Found] = []
    for each in found:
        if not any(_coincide(each, other) for other in kept):
            kept.append(each)
    return sorted(kept, key=lambda each: tuple(each.point.parameters.values()))


def _coincide(one: Found, other: Found) -> bool:
    meetings = ("transcritical", "branch-point")
    if one.point.type != other.point.type and not (one.point.type in meetings and other.point.type in meetings):
        return False
    family, (x, values), (other_x, other_values) = one.curve.family, one.curve.split(one.u), other.curve.split(other.u)
    return bool(
        (np.abs(values - other_values) < TOL.located * family.parameters.scale(values)).all()
        and (np.abs(x - other_x) < TOL.singular * family.scale(x)).all()
    )

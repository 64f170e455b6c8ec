"""R0 across a diagram, and the least R0 at which the disease persists."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..continuation import Array, Branch, Ending, Parameters, Point
from ..steady import Reproduction
from ._diagram import Critical

_CONSTANT, _AS_LOW = 1e-12, 1e-9  # relative: the rounding error of R0, and its error at a located point
_SAME_PLACE, _APART = 1e-7, 1e-6  # scaled: two values of the parameter that are one, and two whose R0 must differ
_MOST_POINTS, _ACROSS = (
    12,
    (0.0113, 0.5183, 0.9907),
)  # the special points and quantiles at which R0's assumptions are checked
_FEW, _MANY = 4, 60  # values at which R0 is computed, where it is monotone and where it is not


class VariedR0:
    """R0 as a function of the varied parameters; NaN where it has no meaning."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._known: dict[tuple[float, ...], float] = {}

    def __reduce__(self) -> tuple[type, tuple[Parameters]]:
        return VariedR0, (self.parameters,)

    @cached_property
    def _reproduction(self) -> Reproduction:
        return Reproduction(self.parameters.case, self.parameters.names)

    def __call__(self, values: Array | Sequence[float]) -> float:
        key = tuple(values)
        if key not in self._known:
            with np.errstate(all="ignore"):
                self._known[key] = float(self._reproduction(*self.parameters.at(values)))
        return self._known[key]

    def leading(self, values: Array | Sequence[float]) -> float:
        """The number that tells of an outbreak: that at the start, if the susceptible run out without infection."""
        found = self._reproduction.at(*self.parameters.at(values))
        value = found.initial if found.transient else found.value
        return math.nan if value is None else value

    def caveats(self, points: Sequence[Point]) -> tuple[tuple[str, ...], bool]:
        """Those at the special points and across the ranges, and whether the susceptible run out without infection."""
        parameters = self.parameters
        places = [list(point.parameters.values()) for point in points[:_MOST_POINTS]]
        places += np.transpose([parameters.spread(_ACROSS, at) for at in range(len(parameters.names))]).tolist()
        found = [self._reproduction.at(*parameters.at(values)) for values in places]
        caveats = dict.fromkeys(str(caveat) for each in found for caveat in each.caveats)
        return tuple(caveats), any(each.value is not None and each.transient for each in found)

    def added_to(self, point: Point) -> Point:
        value = self(list(point.parameters.values()))
        return replace(point, R0=value) if math.isfinite(value) else point


def critical_r0(
    r0: VariedR0, branches: Sequence[Branch], points: Sequence[Point]
) -> tuple[Critical | None, tuple[float, float] | None]:
    """The special point with the least R0 of any endemic state; or else that R0, and the parameter's value there."""
    parameters = r0.parameters
    (name,), infected = parameters.names, [parameters.case.compiled.states[at] for at in parameters.case.infected]
    endemic = [
        branch
        for branch in branches
        if branch.kind == "endemic" or (branch.max and any(np.any(branch.max.get(each)) for each in infected))
    ]
    if not endemic:
        return None, None
    marks = [point.parameters[name] for point in points]
    known = _sampled_r0(r0, np.unique(np.concatenate([branch.parameters[name] for branch in endemic])), marks)
    inner = list(known.values())[1:-1]  # at an end, a parameter that is 0 may take a process out of the model
    if not inner or np.ptp(inner) <= _CONSTANT * max(inner):
        return None, None
    least = min(known.values())
    lowest = [value for value in known if known[value] <= least * (1 + _AS_LOW)]

    def at_least(place: dict[str, float]) -> bool:
        return bool((np.abs(np.subtract(lowest, place[name])) < _SAME_PLACE * parameters.scale(lowest)).any())

    ends = [end for branch in endemic for end in branch.ends if at_least(end.parameters)]
    if not any(end.lost or end.reason == Ending.LEAVES_THE_RANGE for end in ends):
        for point in points:
            if point.type != "hopf" and point.R0 is not None and at_least(point.parameters):
                return Critical(point.R0, point.parameters, point.type), None
        if ends:
            return Critical(least, ends[0].parameters, "end"), None
    return None, (least, lowest[0])


def _sampled_r0(r0: VariedR0, values: Array, marks: list[float]) -> dict[float, float]:
    """R0 at enough of the sorted values to hold the least: a few where it is monotone, and otherwise many."""
    marks = [mark for mark in marks if values[0] <= mark <= values[-1]]
    for count in (_FEW, _MANY):
        chosen = np.union1d(values[np.linspace(0, len(values) - 1, count).astype(int)], marks)
        known = {float(value): r0([value]) for value in chosen}
        rises = np.diff(list(known.values()))
        apart = np.diff(chosen) > _APART * r0.parameters.scale(chosen[1:])
        if (rises[apart] > 0).all() or (rises[apart] < 0).all() or (np.abs(rises) < _CONSTANT).all():
            break
    return {value: each for value, each in known.items() if math.isfinite(each)}

"""R0 across a diagram, and the least R0 at which the disease persists."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ._continuation import Array
from ._diagram import Branch, Critical, End, Point
from ._family import Parameters
from ._reproduction import Reproduction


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

    def added_to(self, point: Point) -> Point:
        value = self(list(point.parameters.values()))
        return replace(point, R0=value) if math.isfinite(value) else point


def critical_r0(r0: VariedR0, branches: Sequence[Branch], points: Sequence[Point]) -> tuple[Critical | None, list[str]]:
    """The special point with the least R0 of any endemic state, or else a note on why there is none."""
    parameters = r0.parameters
    (name,), infected = parameters.names, [parameters.case.compiled.states[at] for at in parameters.case.infected]
    endemic = [
        branch
        for branch in branches
        if branch.kind == "endemic" or (branch.max and any(branch.max[each].any() for each in infected))
    ]
    samples = np.array([r0([value]) for value in parameters.spread(np.linspace(0.01, 0.99, 7))]) if endemic else []
    finite = np.isfinite(samples)
    if not finite.any() or np.ptp(samples[finite]) <= 1e-12 * np.nanmax(samples):
        return None, []
    # Where R0 is monotone, the least lies at a branch's extremes; elsewhere every row must be looked at.
    monotone = finite.all() and len(set(np.sign(np.diff(samples)))) == 1
    rows = [branch.parameters[name] for branch in endemic]
    values = np.concatenate([[row.min(), row.max()] if monotone else row for row in rows])
    least, value = min(((r0([value]), value) for value in values), key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))
    scale = parameters.scale([value])[0]
    for point in points:
        if point.type != "hopf" and abs(point.parameters[name] - value) < 1e-7 * scale and point.R0 is not None:
            return Critical(point.R0, point.parameters, point.type), []
    ends: list[End] = [end for branch in endemic for end in branch.ends if end.parameters[name] == value]
    where = "the end of the range" if value in (parameters.low[0], parameters.high[0]) else f"{name} = {value:.6g}"
    if ends and not ends[0].lost and where != "the end of the range":
        return Critical(least, {name: float(value)}, "end"), []
    return None, [f"The disease persists down to R0 = {least:.6g}, at {where}: a critical R0 lies beyond this diagram."]

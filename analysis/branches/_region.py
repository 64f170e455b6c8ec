"""Where a curve of equilibria may go, and why it stops."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..continuation import Array, End, Ending, Node, Step
from ._curve import Equilibria
from ._family import Mask
from ._tolerances import TOL

_SAME_WAY = 0.9  # the least cosine between the tangents of two nodes of one step
_UNBOUNDED = 1e5  # times the largest that a state is in any sample


@dataclass(frozen=True)
class Stop:
    """Why a path ends, and the unknowns where it does."""

    cause: Literal["range", "bound", "unbounded", "closed", "switch", "finished", "lost"]
    reason: str
    curve: Equilibria
    u: Array

    @cached_property
    def scale(self) -> Array:
        return self.curve.scale(self.u)

    def end(self) -> End:
        place = self.curve.family.parameters.named(self.u[self.curve.values])
        return End(place, str(self.reason), self.cause == "lost")

    def distance(self, u: Array) -> float:
        """Scaled, in the states and the parameters."""
        return float(np.abs((u - self.u) / self.scale)[: self.curve.values.stop].max())


class Region:
    """The box of states and parameters in which a curve is followed."""

    def __init__(self, curve: Equilibria, u: Array) -> None:
        family, parameters = curve.family, curve.family.parameters
        low, high = (bound[family.shown] for bound in family.case.bounds)
        reduced, whole, floor = family.reduced, family.point(*curve.split(u))[1], family.floor[family.shown]
        y, summed = whole[family.shown], np.abs(whole)
        summed[reduced.eliminated] = np.abs(reduced.totals) @ summed
        # A state that starts on a bound may well stay there, give or take the rounding of the total that gives it.
        slack = TOL.negligible * floor + TOL.rounding * summed[family.shown]
        far = _UNBOUNDED * np.max([family.top, reduced.case.sizes, summed], axis=0)[family.shown]
        near = 2 * TOL.margin * floor + slack
        inner_low = np.maximum(np.where(y - low < near, low - slack, low + TOL.margin * floor), -far)
        inner_high = np.minimum(np.where(high - y < near, high + slack, high - TOL.margin * floor), far)
        self._low, self._high = np.append(inner_low, parameters.low), np.append(inner_high, parameters.high)
        self._edges = np.append(low, parameters.low), np.append(high, parameters.high)
        self._names = [*family.names, *parameters.names]
        self._states = len(low)

    def holds(self, curve: Equilibria, u: Array, *, any_values: bool = False) -> bool:
        outside = self._outside(curve, u)[: self._states if any_values else None]
        return not outside.any() and curve.on_piece(u) and curve.finished(u) is None

    def last_inside(self, curve: Equilibria, first: Node, last: Node) -> tuple[Node, Array]:
        """The last node in the region, and a point just beyond it."""
        parameters, values, step = curve.family.parameters, last.u[curve.values], Step(curve, first, last)
        edge = np.clip(values, parameters.low, parameters.high)
        for which in np.flatnonzero(edge != values):  # most curves end at an end of the range: solve there at once
            at = curve.values.start + which
            guess = step.interpolate((edge[which] - first.u[at]) / (last.u[at] - first.u[at]))
            guess[at] = edge[which]
            node = curve.correct(guess, np.eye(1, len(guess), int(at))[0] * (last.u[at] - first.u[at]))
            within = node is not None and 0 < first.along(node.u) < first.along(last.u)
            if node and within and first.along(first.u + node.tangent) > _SAME_WAY:
                node.u[at] = edge[which]
                if self.holds(curve, node.u):
                    return node, node.u + TOL.beyond * node.tangent
        inside, outside = step.edge(lambda u: self.holds(curve, u))
        return inside, outside.u

    def stop(self, curve: Equilibria, node: Node, outside: Array) -> Stop | None:
        """Why the curve cannot go from `node` to `outside`; None if only a switch lies between."""
        if reason := curve.finished(outside):
            return Stop("finished", reason, curve, node.u)
        here, there = self._coordinates(curve, node.u), self._coordinates(curve, outside)
        for at in np.flatnonzero(self._outside(curve, outside))[::-1]:
            edge = self._edges[int(there[at] > self._high[at])][at]
            if np.isinf(edge):
                return Stop("unbounded", f"{self._names[at]} passes {here[at]:.0e} and keeps growing", curve, node.u)
            # The last stretch, too near the bound for the corrector, is taken along the tangent.
            rate = (self._coordinates(curve, node.u + TOL.singular * node.tangent)[at] - here[at]) / TOL.singular
            rest = (edge - here[at]) / rate if abs(edge - here[at]) < TOL.singular * abs(rate) else 0.0
            u = node.u + rest * node.tangent
            if at >= self._states:
                u[curve.values.start + at - self._states] = edge
                return Stop("range", Ending.LEAVES_THE_RANGE, curve, u)
            if not rest and abs(edge - here[at]) > TOL.margin * curve.family.floor[curve.family.shown[at]] / 2:
                reason = f"{self._names[at]} comes within {abs(edge - here[at]):.0e} of {edge:g}, and is left there"
                return Stop("bound", reason, curve, u)
            return Stop("bound", _reached(curve, u) or f"{self._names[at]} reaches {edge:g}", curve, u)
        return None

    def _outside(self, curve: Equilibria, u: Array) -> Mask:
        at = self._coordinates(curve, u)
        return (at < self._low) | (at > self._high)

    @staticmethod
    def _coordinates(curve: Equilibria, u: Array) -> Array:
        x, values = curve.split(u)
        return np.concatenate([curve.family.point(x, values)[1][curve.family.shown], values])


def _reached(curve: Equilibria, u: Array) -> str | None:
    """A better reason for an end on a bound than whichever state got there first."""
    family, (x, values) = curve.family, curve.split(u)
    parameters, infected = family.parameters, family.case.infected
    for edge in (parameters.low, parameters.high):
        if (on_edge := np.abs(values - edge) < TOL.negligible * parameters.scale(values)).any():
            values[on_edge] = edge[on_edge]
            return Ending.LEAVES_THE_RANGE
    gone = np.abs(family.point(x, values)[1]) < TOL.located * family.floor
    was_infected = np.isin(family.reduced.free[curve.moving], infected).any()
    return "the infection vanishes" if was_infected and gone[np.intersect1d(infected, family.shown)].all() else None

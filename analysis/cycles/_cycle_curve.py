"""The curve of cycles in one parameter: the test functions of its special points, and of its ends."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..continuation import TINY, Array, Ending, Node, Parameters, PointType
from ._orbit import Cycle, Multipliers, find_multipliers
from ._shooting import Orbit, Shooting, states_at
from ._space import Space
from ._tolerances import TOL


@dataclass(frozen=True)
class Limits:
    """When a branch is taken to have reached its end. The drift is the parameter's part of the unit tangent."""

    settled: float = 1e-3
    """Below this drift the parameter has settled, though the cycle goes on changing."""
    vanished: float = 12
    """The powers of e by which a compartment must then have fallen, all along the cycle, to count as gone."""
    unbounded: float = 1e4
    """The factor by which the cycle must then have grown to count as unbounded."""
    homoclinic: float = 1e-5
    """The drift for a unit change of the period's logarithm, near a homoclinic orbit."""
    period_growth: tuple[float, float] = (2, 100)
    """The factor by which the period must have grown there, and one that suffices whatever the drift."""
    standstill: float = 2e-5
    """Of its range: how little a cycle moves in 1/400 of its period as it passes an equilibrium."""
    level: float = 1e-9
    """A smaller drift is 0, as is a smaller value of a test function or distance of a multiplier from 1."""
    kept_asymmetry: float = 0.4
    """A step must keep this share of the asymmetry, so as not to pass through a cycle of no size."""


LIMITS = Limits()


class Ended(Exception):
    """The argument is the reason. Unlike after `LostError`, there is nothing more to follow."""


class Cut(Ended):
    """The branch goes on, but cannot be computed."""


def _crossing(values: Array) -> float:
    """Changes sign when a real multiplier passes 1, and is bounded however large the others are."""
    return float(np.prod((1 - values) / (1 + np.abs(values))).real)


def _torus(multipliers: Multipliers) -> float:
    """Changes sign when a complex pair passes the unit circle, or turns real, which is ruled out later."""
    pairs = np.abs(multipliers.all[multipliers.all.imag > TOL.real])
    return float(np.prod((1 - pairs) / (1 + pairs)))


# For each kind of special point: its test function, and the distances of the multipliers from what it needs.
TESTS: dict[PointType, tuple[Callable[[Multipliers], float], Callable[[Array], Array]]] = {
    "cycle-fold": (lambda found: _crossing(found.own), lambda values: abs(values - 1)),
    "transcritical": (lambda found: _crossing(found.invading), lambda values: abs(values - 1)),
    "period-doubling": (lambda found: _crossing(-found.all), lambda values: abs(values + 1)),
    "torus": (_torus, lambda values: abs(abs(values[values.imag > TOL.real]) - 1)),
}


class CycleCurve(Shooting):
    """Shooting with a parameter, in steps that neither hide a special point nor pass through a cycle of no size."""

    def __init__(self, space: Space, orbit: Orbit, parameters: Parameters, before: "CycleCurve | None") -> None:
        """`before` is the same branch on another mesh."""
        self.peaks: Array = before.peaks if before else np.abs(orbit.nodes).max(axis=0)
        self.shortest: float = before.shortest if before else orbit.period
        self.first_sizes: Array = before.first_sizes if before else np.maximum(self.peaks, space.sizes)
        self._multipliers: WeakKeyDictionary[Node, Multipliers] = WeakKeyDictionary()
        super().__init__(space, orbit, parameters)

    def multipliers(self, node: Node) -> Multipliers:
        if node not in self._multipliers:
            self._multipliers[node] = find_multipliers(self, node.u)
        return self._multipliers[node]

    def changes(self, first: Node, last: Node) -> list[PointType]:
        a, b = self.multipliers(first), self.multipliers(last)
        return [kind for kind, (test, _) in TESTS.items() if test(a) * test(b) < -(LIMITS.level**2)]

    def asymmetry(self, u: Array) -> Array:
        """Between the halves of the period. It vanishes at a Hopf point, and where a doubled cycle is born."""
        nodes = self.nodes(u)
        return (nodes[: len(nodes) // 2] - nodes[len(nodes) // 2 :]).ravel()

    def fallen(self, u: Array) -> Array:
        """By how many powers of e each compartment lies below its highest on the branch."""
        highest = np.log(np.maximum(self.peaks[self.chart.active], TINY))
        return np.where(self.chart.logarithmic, highest - self.nodes(u).max(axis=0), 0.0)

    def widths(self, u: Array) -> Array:
        return np.maximum(super().widths(u), 2 * self.fallen(u))

    def allows(self, last: Node, node: Node) -> bool:
        before, after = self.asymmetry(last.u), self.asymmetry(node.u)
        if self.template.laps % 2 == 0 and after @ before < LIMITS.kept_asymmetry * (before @ before):
            return False
        return len(self.changes(last, node)) < 2

    def check_for_end(self, last: Node, node: Node, orbit: Orbit, cycle: Cycle) -> None:
        """Raises `Ended` if the branch stops at `node`, whose orbit and cycle these are."""
        np.maximum(self.peaks, np.abs(orbit.nodes).max(axis=0), out=self.peaks)
        self.shortest = min(self.shortest, orbit.period)
        names, drift, fallen = self.space.names, abs(node.tangent[-1]) / node.scale[-1], self.fallen(node.u)
        settled, sizes = drift < LIMITS.settled, self.space.sizes
        if stray := self.space.outside(cycle.min.values(), cycle.max.values()):
            raise Ended(f"{stray} leaves its range")
        if self._turns_symmetric(last, node):
            shrinks = not orbit.laps and self.amplitude(node.u) <= 2 * TOL.first_amplitude
            raise Ended(Ending.SHRINKS if shrinks else Ending.HALVES)
        if settled and fallen.max(initial=0) > LIMITS.vanished:
            raise Ended(f"{names[self.chart.active[np.argmax(fallen)]]} falls to 0 all along the cycle")
        if self._is_homoclinic(node, orbit, drift):
            raise Ended("its period grows without bound, as it runs into an equilibrium")
        for column in self.chart.active[self.chart.logarithmic]:
            if column < len(names) and abs(cycle.min[names[column]]) < (least := TOL.deepest_trough * sizes[column]):
                raise Cut(f"{names[column]} falls below {least:.0e} in its trough")
        growth = np.abs(orbit.nodes / self.first_sizes)[:, self.space.kept].max()
        if growth > (LIMITS.unbounded if settled else TOL.unbounded):
            raise Ended("it grows without bound")
        neutral = all((np.abs(self.multipliers(each).own - 1) < LIMITS.level).any() for each in (last, node))
        if neutral and drift < LIMITS.level and self.amplitude(node.u) > 1:
            raise Ended("its cycles are neutral, and all lie at one value of the parameter")

    def _turns_symmetric(self, last: Node, node: Node) -> bool:
        now, before = (np.abs(self.asymmetry(each.u)).max(initial=0) for each in (node, last))
        return self.template.laps % 2 == 0 and now < min(before, TOL.first_amplitude / 2)

    def _is_homoclinic(self, node: Node, orbit: Orbit, drift: float) -> bool:
        """The period grows, and the cycle nearly stops somewhere. In a canard explosion only the parameter settles."""
        if orbit.laps or node.tangent[-2] <= 0:
            return False
        least, enough = LIMITS.period_growth
        if orbit.period <= self.shortest * (least if drift < LIMITS.homoclinic * node.tangent[-2] else enough):
            return False
        states = states_at(self.space, orbit, np.linspace(0, 1, 400))[:, self.space.kept]
        speeds = np.abs(np.diff(states, axis=0) / (np.ptp(states, axis=0) + TINY)).max(axis=1)
        return bool(speeds.min() < LIMITS.standstill)

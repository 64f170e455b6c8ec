"""What claims ask about cycles, in a form that a child process can hand back."""

from dataclasses import dataclass

import numpy as np

from ..core import Case
from ..steady import Equilibria

_EMPTY = 1e-12  # of a compartment's size: what rounding may leave in it
_LEAST_DAMPING = 1e-3  # a weaker focus may have a cycle too small for the scan


@dataclass(frozen=True)
class Orbit:
    period: float
    stable: bool
    interior: bool
    """No compartment is empty all along it."""


@dataclass(frozen=True)
class Orbits:
    found: tuple[Orbit, ...]
    endless: bool
    impossible: bool
    finished: bool


@dataclass(frozen=True)
class Hopf:
    value: float
    direction: str | None
    l1: float | None


def orbits(case: Case) -> Orbits:
    from ..cycles import find_cycles

    result = find_cycles(case)
    floors = dict(zip(case.compiled.states, case.bounds[0] + _EMPTY * case.sizes, strict=True))
    found = tuple(
        Orbit(cycle.period, cycle.stable, all(peak > floors[name] for name, peak in cycle.max.items()))
        for cycle in result.cycles
    )
    return Orbits(found, bool(result.families), result.complete, result._finished)


def hopf(case: Case, name: str) -> tuple[list[Hopf], tuple[float, float]]:
    """The Hopf points as one parameter moves, the nearest first, and the span that was searched."""
    from ..bifurcation import hopf_points

    points, span = hopf_points(case, name)
    return [Hopf(point.parameters[name], point.direction, point.l1) for point in points], span


def scan_sees_all(equilibria: Equilibria) -> bool:
    """In the plane every cycle surrounds an equilibrium that is no saddle, and so crosses each ray from it."""
    case = equilibria.reduced.case
    if not equilibria.complete or case.model.events or case.layout.switches or not _is_planar(equilibria):
        return False
    active = equilibria.reduced.active
    low, high = (end[active] for end in case.bounds)
    core = _core(equilibria)
    for point in equilibria.points:
        if point.continuum:
            return False
        if ((low < point.y[active]) & (point.y[active] < high))[np.isin(active, core)].all():
            values = np.linalg.eigvals(point.jacobian[np.ix_(core, core)])
            values = values[np.argsort(-np.abs(values))[:2]]  # without the zeros of totals
            is_focus = values[0].imag and abs(values[0].real) > _LEAST_DAMPING * abs(values[0])
            if not (is_focus or (point.type == "saddle" and values.prod().real < 0)):
                return False
    return True


def _is_planar(equilibria: Equilibria) -> bool:
    core, totals = _core(equilibria), equilibria.reduced.totals
    return len(core) - len(totals) == 2 and not np.delete(totals, core, axis=1).any()


def _core(equilibria: Equilibria) -> list[int]:
    """The compartments without those that only follow the others and decay linearly, as the recovered often do."""
    case = equilibria.reduced.case
    states, rates = case.flat.states, case.flat.rhs
    core = [at for at in range(len(states)) if at not in equilibria.reduced.set_aside]

    def follows(at: int) -> bool:
        unread = not any(rates[other].has(states[at]) for other in core if other != at)
        slope = rates[at].diff(states[at]).xreplace(case.exact)
        return unread and slope.is_number and bool(slope.is_negative)

    while (follower := next(filter(follows, core), None)) is not None:
        core.remove(follower)
    return core

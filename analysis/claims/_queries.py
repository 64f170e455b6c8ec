"""The queries of a claim at one set of values, each with the numbers that answer it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb
from sympy import Symbol

from ...runtime import SolveError
from ..prover import Reason
from ..steady import Equilibrium
from ._balls import Ball, NoValueError, is_sharp, sign
from ._cycles import scan_sees_all
from ._facts import Facts
from ._truth import Finding, Truth, every, reason_of, some
from ._values import SEED

_INFINITELY_MANY = 10**9
_STARTS, _FEWER_STARTS = 24, 6


@dataclass(frozen=True)
class Count:
    found: int
    complete: bool
    reason: Reason


def count(facts: Facts, subject: str) -> Count:
    if subject == "cycles":
        return _cycle_count(facts)
    points = facts.endemic if subject == "endemic" else facts.equilibria.points
    if any(point.continuum for point in points):
        return _endless(subject)
    if facts.equilibria.complete:
        return Count(len(points), True, Reason("count", subject=subject, number=len(points)))
    return Count(len(points), False, Reason("count_found", subject=subject, number=len(points)))


def _cycle_count(facts: Facts) -> Count:
    cycles, number = facts.cycles, len(facts.cycles.found)
    if cycles.endless:
        return _endless("cycles")
    if cycles.impossible:
        return Count(0, True, Reason("no_room_for_cycles"))
    if cycles.finished and not facts.case.reads_time and scan_sees_all(facts.equilibria):
        return Count(number, True, Reason("count_scanned", number=number, cycles=cycles.found))
    return Count(number, False, Reason("count_found", subject="cycles", number=number, cycles=cycles.found))


def _endless(subject: str) -> Count:
    return Count(_INFINITELY_MANY, True, Reason("count_infinite", subject=subject))


def stable(facts: Facts, point: Equilibrium) -> Finding:
    if point.stability == "non-hyperbolic":
        return Finding.unknown(Reason("non_hyperbolic", point=point))
    is_stable = point.stability == "stable"
    if facts.careful and not point.on_boundary:
        signs = {sign(real) for real, _ in facts.eigenvalues(point)}
        if (1 in signs) == is_stable and 0 not in signs:
            return Finding.unknown(Reason("unconfirmed_eigenvalues", point=point))
    return Finding.of(is_stable, Reason("eigenvalues", point=point))


def globally_stable(facts: Facts, point: Equilibrium) -> Finding:
    """For every start within the ranges at which no compartment is 0, with the initial state's totals."""
    if point.stability == "unstable":
        return Finding.of(False, Reason("unstable", point=point))
    if point.continuum:
        return Finding.of(False, Reason("on_continuum"))
    low = facts.case.bounds[0]
    others = [other for other in facts.equilibria.points if other is not point]
    for other in others:
        if other.stability == "stable":
            return Finding.of(False, Reason("stable_rival", point=other))
    for other in others:
        if (other.kind == "endemic" and point.kind != "endemic") or (other.y > low).all():
            return Finding.of(False, Reason("resting_rival", point=other))
    starts = list(_starts(facts, point))
    if starts and all(_settles(facts, point, start) for start in starts):
        return Finding.of(True, Reason("runs_arrive", starts=len(starts)), sure=False)
    for period, is_stable in sorted(facts.cycles.found, key=lambda cycle: not cycle[1]):
        return Finding.of(False, Reason("rival_cycle", period=period, stable=is_stable))
    return Finding.unknown(Reason("runs_stray"))


def _starts(facts: Facts, point: Equilibrium) -> Iterator[np.ndarray]:
    case, reduced, random = facts.case, facts.equilibria.reduced, np.random.default_rng(SEED)
    low, high = case.bounds
    size = max(np.abs(point.y).max(), np.abs(case.y0).max()) or 1.0
    for _ in range(_STARTS if facts.careful else _FEWER_STARTS):
        for _ in range(50):
            y = size * 10 ** random.uniform(-2.5, 0.5, len(low))
            y = np.where(np.isfinite(low), np.nan_to_num(low) + y, y * random.choice([-1, 1], len(y)))
            y = np.where(y < high, y, np.nan_to_num(high) - random.random(len(y)) * np.minimum(high - low, size))
            for total in reduced.totals[(reduced.totals >= 0).all(axis=1)]:
                y[total > 0] *= (total @ case.y0) / (total @ y)
            y = reduced.expand(reduced.restrict(y))
            if ((low <= y) & (y <= high)).all():
                yield y
                break


def _settles(facts: Facts, point: Equilibrium, start: np.ndarray) -> bool:
    """Follows the run for ever longer stretches, until it has come close."""
    case, restrict = facts.case, facts.equilibria.reduced.restrict
    rates = [-value.real for value in point.eigenvalues if value.real < 0]
    span, y = 4 / min(rates, default=1.0), start
    near = 1e-3 * (np.abs(restrict(point.y)).max() or np.abs(restrict(start)).max())
    for _ in range(7):
        try:
            y = case.program.state_at(case.p, y, case.start, case.start + span, 1e-7, 1e-30)
        except SolveError:
            return False
        if np.abs(restrict(y - point.y)).max() <= near:
            return True
        span *= 2
    return False


def backward(facts: Facts, name: str) -> Finding:
    threshold = facts.threshold(name)
    if threshold.direction is None:
        return Finding.unknown(reason_of(threshold.reason))
    return Finding.of(threshold.direction == "backward", Reason("direction", threshold=threshold))


def supercritical(facts: Facts, name: str) -> Finding:
    """Of the Hopf point that is nearest when this parameter alone moves."""
    points, (low, high) = facts.hopf(name)
    if not points:
        return Finding.unknown(Reason("no_hopf", name=name, low=low, high=high))
    point = points[0]
    place = Reason("nearest_hopf" if points[1:] else "hopf", name=name, value=point.value)
    if point.direction is None:
        return Finding.unknown(Reason("degenerate_hopf", place=place))
    return Finding.of(point.direction == "supercritical", Reason("hopf_direction", place=place, point=point))


@dataclass(frozen=True)
class Stated:
    """A number in a claim, and how far a value may be from it."""

    value: Ball
    slack: Ball

    def matches(self, computed: Ball, facts: Facts) -> Finding:
        excess = abs(computed - self.value) - self.slack
        sure = (
            sign(excess) != 0
            or bool(facts.blur)
            or is_sharp(excess, abs(float(computed)) + abs(float(self.value)) + 1e-2)
        )
        return Finding.of(sign(excess) != 1, sure=sure)


def has_eigenvalues(facts: Facts, point: Equilibrium, parts: Sequence[Stated]) -> Finding:
    """In any order, and with or without the zeros for conserved totals and for compartments that only accumulate."""
    from scipy.optimize import linear_sum_assignment

    stated, computed = list(zip(parts[::2], parts[1::2], strict=True)), facts.eigenvalues(point)
    reason = Reason("all_eigenvalues", point=point)
    if point.on_boundary or not computed:
        return Finding.unknown(Reason("no_jacobian"))
    if len(computed) < len(stated) <= len(point.y):
        computed = computed + [(arb(0), arb(0))] * (len(stated) - len(computed))
    if len(stated) != len(computed):
        return Finding.of(False, reason)
    truths = np.array(
        [[min(a.matches(x, facts).truth, b.matches(y, facts).truth) for x, y in computed] for a, b in stated]
    )
    pairing = linear_sum_assignment(np.where(truths < 0, -1000 * len(stated), truths), maximize=True)
    return Finding(Truth(truths[pairing].min()), (reason,))


def is_equilibrium(facts: Facts, stated: Mapping[Symbol, Stated]) -> Finding:
    """That one of the equilibria has these values."""
    equilibria = facts.equilibria

    def matches(point: Equilibrium) -> Finding:
        state = facts.state(point)
        if not stated.keys() <= state.keys():
            return Finding.unknown(Reason("keeps_growing"))
        truth = every(value.matches(state[name], facts) for name, value in stated.items()).truth
        return Finding(truth, (Reason("equilibrium_at", point=point),) * (truth > 0))

    def distance(point: Equilibrium) -> tuple[int, float]:
        """A state with the same empty compartments is nearer than any other."""
        pairs = [(point.state.get(name.name, 0.0), float(given.value)) for name, given in stated.items()]
        return sum((a == 0) != (b == 0) for a, b in pairs), sum(abs(a - b) for a, b in pairs)

    found = some(map(matches, equilibria.points))
    if found.truth == Truth.TRUE:
        return found
    moving, resting = _rates_there(facts, stated)
    if resting:
        return Finding.of(True, Reason("at_rest"))
    if found.truth >= Truth.UNKNOWN:
        return found
    nearest = [Reason("nearest", point=min(equilibria.points, key=distance))] if equilibria.points else []
    if moving or (equilibria.complete and not any(point.continuum for point in equilibria.points)):
        return Finding.of(False, *moving, *nearest or [Reason("no_equilibrium")])
    return Finding.of(False, Reason("equilibrium_not_found"), sure=False)


def _rates_there(facts: Facts, stated: Mapping[Symbol, Stated]) -> tuple[list[Reason], bool]:
    """A rate that is not 0 for any values that round to the stated ones; and whether they are at rest as written."""
    case, reduced = facts.case, facts.equilibria.reduced
    if not case.small:
        return [], False
    middle = {name: given.value for name, given in stated.items()}
    try:
        rates = facts.rates({name: given.value + arb(0, given.slack) for name, given in stated.items()})
        there = facts.rates(middle)
    except NoValueError:
        return [], False
    smooth = not case.layout.switches or not any(sign(given.slack) != 0 for given in stated.values())
    moving = [name for name, rate in rates.items() if sign(rate) != 0 and (smooth or facts.equilibria.complete)]
    if moving:
        return [Reason("moving", name=moving[-1].name, rate=float(there[moving[-1]]))], False
    names = [case.flat.states[at] for at in reduced.active]
    if stated.keys() != set(names):
        return [], False
    y = np.array(
        [
            float(middle[name]) if name in middle else start
            for name, start in zip(case.flat.states, case.y0, strict=True)
        ]
    )
    feasible = ((case.bounds[0] <= y) & (y <= case.bounds[1])).all()
    return [], bool(
        feasible and np.allclose(reduced.totals @ y, reduced.totals @ case.y0, rtol=1e-14, atol=0)
    ) and facts.rests(middle)

"""Local and global stability of an equilibrium at one set of values."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...dsl.ir import symbol
from ...runtime import SolveError
from ..algebra import submatrix
from ..prover import Reason
from ..steady import Equilibrium, LocalType
from ._balls import number, shown, sign
from ._facts import Facts, Rigour
from ._sizes import sizes_of
from ._sublinear import is_explosive
from ._truth import Finding, Truth
from ._values import SEED

_STARTS, _FEWER_STARTS = 24, 6
_DRAWS_A_START = 50
_DECADES = (-2.5, 0.5)  # of a start, around each compartment's size
_NEAR = 1e-3  # relative to the equilibrium, or to a compartment's size where it is 0
_STRETCHES, _FIRST_STRETCH = 7, 4  # each twice as long as the last; the first in units of the slowest decay
_RTOL, _ATOL = 1e-7, 1e-30  # the second relative to the sizes, and so small that troughs are followed


def stable(facts: Facts, point: Equilibrium) -> Finding:
    """By linearisation. A non-hyperbolic equilibrium is neither stable nor unstable."""
    stability, enclosed = point.stability, facts.eigenvalues(point)
    if enclosed:
        signs = {sign(real) for real, _ in enclosed}
        stability = "unstable" if 1 in signs else "stable" if signs == {-1} else "non-hyperbolic"
        if stability != point.stability:  # floats could not tell
            values = sorted((complex(*map(shown, value)) for value in enclosed), key=lambda value: -value.real)
            point = replace(point, eigenvalues=tuple(values))
    elif point.type == LocalType.NOT_DIFFERENTIABLE and facts.case.small:
        floats = {symbol(name): number(value) for name, value in point.state.items()}
        if is_explosive(facts.exact, facts.enclosure(point) or floats):
            return Finding.of(False, Reason("explosive"), sure=facts.lenient or bool(facts.enclosure(point)))
    if stability == "non-hyperbolic":
        return Finding.unknown(Reason("non_hyperbolic", point=point))
    is_sure = facts.lenient or bool(enclosed) or not point.eigenvalues
    return Finding.of(stability == "stable", Reason("eigenvalues", point=point)).unless(is_sure, Reason("floats"))


def globally_stable(facts: Facts, point: Equilibrium) -> Finding:
    """For every start within the ranges at which no compartment is empty, with the initial state's totals."""
    doubts = []
    for finding in _obstacles(facts, point):
        if finding.truth == Truth.FALSE:
            return finding
        doubts.append(finding)
    if doubts:
        return doubts[0]
    starts = list(_starts(facts, point))
    if starts and all(_settles(facts, point, start) for start in starts):
        return Finding.of(True, Reason("runs_arrive", starts=len(starts)), sure=False)
    for cycle in sorted(facts.cycles.found, key=lambda cycle: not cycle.stable):
        if cycle.stable or cycle.interior:
            return Finding.of(False, Reason("rival_cycle", cycle=cycle))
    return Finding.unknown(Reason("runs_stray"))


def _obstacles(facts: Facts, point: Equilibrium) -> Iterator[Finding]:
    """What keeps some such starts away. A state on the boundary that attracts none of them is no obstacle."""
    if (local := stable(facts, point)).truth < Truth.UNKNOWN:
        first, *more = local.reasons
        yield Finding(local.truth, (Reason("unstable", **first.values) if point.eigenvalues else first, *more))
    if point.continuum:
        # Where the continuum attracts across itself, each of its members has starts of its own (Fenichel, 1977).
        enclosed = facts.eigenvalues(point)
        reals = [sign(real) for real, _ in enclosed] if enclosed else np.sign(np.real(point.eigenvalues)).tolist()
        if reals and len(reals) - reals.count(-1) <= point.continuum.dimension:
            is_sure = facts.lenient or (bool(enclosed) and facts.equilibria.complete)
            yield Finding.of(False, Reason("on_continuum")).unless(is_sure, Reason("floats"))
    others = [other for other in facts.points if other is not point]
    for other in others:
        if other.stability == "stable" and (local := stable(facts, other)).truth > Truth.UNKNOWN:
            yield Finding(Truth(-local.truth), (Reason("stable_rival", point=other), *local.reasons[1:]))
    active = facts.equilibria.reduced.active
    for other in others:
        empty = other.y[active] <= facts.case.bounds[0][active]
        if not empty.any():
            yield Finding.of(False, Reason("resting_rival", point=other)).unless(
                facts.is_certain(other), Reason("floats")
            )
        elif (other.y < facts.case.bounds[1]).all() and _attracts_inward(facts, other, empty):
            is_sure = facts.lenient or facts.jacobian(other) is not None
            yield Finding.of(False, Reason("attracting_saddle", point=other)).unless(is_sure, Reason("floats"))


def _attracts_inward(facts: Facts, point: Equilibrium, empty: np.ndarray) -> bool:
    """If the empty compartments decay near a state on the boundary, its stable manifold reaches the interior."""
    active, rows, rest = (
        facts.equilibria.reduced.active,
        np.flatnonzero(empty).tolist(),
        np.flatnonzero(~empty).tolist(),
    )
    if (matrix := facts.jacobian(point)) is not None:
        reals = [sign(real) for real, _ in facts.exact.eigenvalues(submatrix(matrix, rows)) or ()]
        return set(reals) == {-1} and all(matrix[i][j] == 0 for i in rows for j in rest)
    block = point.jacobian[np.ix_(active, active)][rows]
    is_smooth = (
        np.isfinite(block).all() and not point.on_boundary and "non-hyperbolic" not in (point.stability, point.type)
    )
    return bool(is_smooth and not block[:, rest].any() and np.linalg.eigvals(block[:, rows]).real.max() < 0)


def _starts(facts: Facts, point: Equilibrium) -> Iterator[np.ndarray]:
    case, reduced, random = facts.case, facts.equilibria.reduced, np.random.default_rng(SEED)
    (low, high), sizes = case.bounds, np.maximum(sizes_of(case), np.abs(point.y))
    for _ in range(_FEWER_STARTS if facts.rigour is Rigour.SCREENING else _STARTS):
        for _ in range(_DRAWS_A_START):
            y = sizes * 10 ** random.uniform(*_DECADES, len(low))
            y = np.where(np.isfinite(low), np.nan_to_num(low) + y, y * random.choice([-1, 1], len(y)))
            y = np.where(y < high, y, np.nan_to_num(high) - random.random(len(y)) * np.minimum(high - low, sizes))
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
    span, y = _FIRST_STRETCH / min(rates) if rates else case.compiled.time[1] - case.start, start
    growth = 2 if point.stability == "stable" else 4  # a non-hyperbolic state is approached like 1/t
    near = _NEAR * restrict(np.asarray(np.where(point.y == 0, sizes_of(case), np.abs(point.y))))
    for _ in range(_STRETCHES):
        try:
            y = case.program.state_at(case.p, y, case.start, case.start + span, _RTOL, _ATOL * sizes_of(case).min())
        except SolveError:
            return False
        if (np.abs(restrict(y - point.y)) <= near).all():
            return True
        span *= growth
    return False

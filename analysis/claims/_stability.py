"""Local and global stability of an equilibrium at one set of values."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ...dsl.ir import symbol
from ...runtime import SolveError
from ..algebra import submatrix
from ..balls import number, shown, sign
from ..checker import Proof
from ..prover import Reason
from ..steady import Equilibrium, LocalType
from ._facts import Facts, Rigour
from ._starts import ATOL, RTOL, interior_starts, named, with_totals
from ._sublinear import is_explosive
from ._truth import Finding, Truth
from ._values import Values

_STARTS, _FEWER_STARTS = 24, 6
_NUDGES = (1e-2, 1e-4, 1e-8)  # of a compartment's size, to fill one that is empty
_MOST_STEPS = 100_000  # of a stretch
_MOST_UNFINISHED = 2  # runs that fail, or take too many steps
_NEAR = 1e-3  # relative to the equilibrium, or to a compartment's size where it is 0
_STRETCHES, _FIRST_STRETCH = 7, 4  # the first in units of the slowest decay
# Of each stretch over the last. A non-hyperbolic state is approached like 1/t, and an unstable one at once or never.
_GROWTH = {"stable": 2, "non-hyperbolic": 4, "unstable": 1}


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
            return _with_start(facts, point, finding)
        doubts.append(finding)
    if isinstance(proof := facts.certificate("dfe" if point.is_dfe else "endemic"), Proof):
        return Finding.of(True, Reason("certificate", proof=proof))
    if doubts:
        return doubts[0]
    ends = []
    for start in _starts(facts, point):
        ends.append(_settles(facts, point, start))
        if ends[-1] is False or ends.count(None) > _MOST_UNFINISHED:
            break
    if any(ends) and False not in ends:
        return Finding.of(True, Reason("runs_arrive", starts=ends.count(True)), *filter(None, [proof]), sure=False)
    for cycle in sorted(facts.cycles.found, key=lambda cycle: not cycle.stable):
        if cycle.stable or cycle.interior:
            return _with_start(facts, point, Finding.of(False, Reason("rival_cycle", cycle=cycle)))
    return Finding.unknown(Reason("runs_stray"), *filter(None, [proof]))


def _with_start(facts: Facts, point: Equilibrium, finding: Finding) -> Finding:
    """And a start whose run is seen to stay away."""
    if facts.rigour is Rigour.SCREENING:
        return finding
    rivals = (other for other in facts.points if other is not point and other.stability == "stable")
    near = (start for other in rivals for start in _starts_near(facts, other))
    start = next((y for y in chain(near, _starts(facts, point)) if _settles(facts, point, y) is False), None)
    stray = [] if start is None else [Reason("stays_away", start=named(facts.case, start))]
    return replace(finding, reasons=(*finding.reasons, *stray))


def start_near(facts: Facts, point: Equilibrium) -> dict[str, Values]:
    """As a reason's `start`, if a run from there is seen to reach the state."""
    starts = () if facts.rigour is Rigour.SCREENING else _starts_near(facts, point)
    return next(({"start": named(facts.case, y)} for y in starts if _settles(facts, point, y)), {})


def _starts_near(facts: Facts, point: Equilibrium) -> Iterator[np.ndarray]:
    reduced, low = facts.equilibria.reduced, facts.case.bounds[0]
    starts = (with_totals(reduced, np.where(point.y > low, point.y, low + x * facts.case.sizes)) for x in _NUDGES)
    return (start for start in starts if start is not None)


def draws_runs(facts: Facts, point: Equilibrium) -> Finding | None:
    """That the run from some start with no compartment empty ends at this state; None if that is not seen."""
    active, (low, high) = facts.equilibria.reduced.active, facts.case.bounds
    if point.stability == "stable" and (local := stable(facts, point)).truth > Truth.UNKNOWN:
        return Finding(local.truth, (Reason("stable_rival", point=point), *local.reasons[1:]))
    if not (empty := point.y[active] <= low[active]).any():
        return Finding.of(True, Reason("resting_rival", point=point)).unless(facts.is_certain(point), Reason("floats"))
    if (point.y < high).all() and _attracts_inward(facts, point, empty):
        is_sure = facts.lenient or facts.jacobian(point) is not None
        return Finding.of(True, Reason("attracting_saddle", point=point)).unless(is_sure, Reason("floats"))
    return None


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
    others = sorted((other for other in facts.points if other is not point), key=lambda x: x.stability != "stable")
    yield from (~found for other in others if (found := draws_runs(facts, other)))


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
    count = _FEWER_STARTS if facts.rigour is Rigour.SCREENING else _STARTS
    return interior_starts(facts.equilibria.reduced, count, point.y)


def _settles(facts: Facts, point: Equilibrium, start: np.ndarray) -> bool | None:
    """Follows the run for ever longer stretches, until it has come close. None if the run fails."""
    case, restrict = facts.case, facts.equilibria.reduced.restrict
    rates = [-value.real for value in point.eigenvalues if value.real < 0]
    span, y = _FIRST_STRETCH / min(rates) if rates else case.compiled.time[1] - case.start, start
    growth = _GROWTH[point.stability]
    near = _NEAR * restrict(np.asarray(np.where(point.y == 0, case.sizes, np.abs(point.y))))
    for _ in range(_STRETCHES):
        try:
            y = case.program.state_at(
                case.p, y, case.start, case.start + span, RTOL, ATOL * case.sizes.min(), _MOST_STEPS
            )
        except SolveError:
            return None
        if (np.abs(restrict(y - point.y)) <= near).all():
            return True
        span *= growth
    return False

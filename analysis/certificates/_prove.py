"""Propose certificates for a theorem, until the checker accepts one."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ..algebra import blocks, submatrix
from ..checker import Goal, LimitSet, Problem, Proof, Rejected, System, check, records
from ..core import Case
from ._compound import compound_norms
from ._disease_free import find_comparisons, find_dfe, majorants
from ._problem import problem_of
from ._quadratic import quadratic_functions
from ._reductions import find_bounds, reductions
from ._volterra import volterra_functions

_DULAC_POWERS = (0, -1, 1, -2)
_OF_THE_MODEL = ("present", "followers", "no_imports", "dfe_attracts")  # hypotheses that no other function would meet


Planes = set[frozenset[Symbol]]
"""The walls within which every Dulac function has failed. Another pivot would only write the same ones anew."""


class Failure(NamedTuple):
    """The hypothesis that could not be confirmed, for the first method that applied. It refutes nothing."""

    hypothesis: str
    subject: Any = None


def prove_globally(
    case: Case,
    goal: Goal,
    subject: Any = None,
    given: Sequence[Relational] = (),
    threshold: records.Threshold | None = None,
    values: Mapping[Symbol, Expr] | None = None,
) -> Proof | Failure:
    """For all parameters that meet `given` and `threshold`, or at `values`. Callers limit the time."""
    try:
        return prove(problem_of(case, subject, given, threshold, values), goal)
    except Rejected as rejection:
        return Failure(rejection.hypothesis, rejection.subject)


def prove(problem: Problem, goal: Goal) -> Proof:
    system = System(problem)
    if goal in ("positive", "invariant", "bounded"):
        return check(system, goal, records.Reduction(find_bounds(system)) if goal == "bounded" else None)
    rejections, planes = [], Planes()
    for reduction in reductions(system):
        try:
            limit = LimitSet(system, reduction, goal != "no_cycles")
            for certificate in _certificates(limit, reduction, goal, planes):
                try:
                    return check(system, goal, certificate)
                except Rejected as rejection:
                    rejections.append(rejection)
                    if rejection.hypothesis in _OF_THE_MODEL:
                        break
        except Rejected as rejection:
            rejections.append(rejection)
        except ZeroDivisionError:
            rejections.append(Rejected("defined"))
    raise rejections[0] if rejections else Rejected("lyapunov")


def _certificates(
    limit: LimitSet, reduction: records.Reduction, goal: Goal, planes: Planes
) -> Iterator[records.Certificate]:
    if goal == "no_cycles":
        yield from _dulac_functions(limit, reduction, None, planes)
        return
    dfe = None
    try:
        dfe = find_dfe(limit)
    except Rejected:
        if goal != "endemic":
            raise
    if goal == "endemic":
        yield from _for_endemic(limit, reduction, dfe, planes)
        return
    assert dfe is not None
    yield records.DiseaseFree(reduction, dfe)
    if goal == "dfe":
        choices = find_comparisons(limit, reduction, dfe)
        yield from (records.DiseaseFree(reduction, dfe, comparisons) for comparisons in choices if comparisons)
        for majorant in majorants(limit, dfe):
            yield from (records.DiseaseFree(reduction, dfe, comparisons, majorant) for comparisons in choices)


def _for_endemic(
    limit: LimitSet, reduction: records.Reduction, dfe: Mapping[Symbol, Expr] | None, planes: Planes
) -> Iterator[records.Certificate]:
    kept = _leaders(limit)
    with suppress(Rejected):
        yield from (records.Volterra(reduction, *function, dfe) for function in volterra_functions(limit, kept))
    if set(kept) & set(limit.infected):
        yield from (records.Quadratic(reduction, *function, dfe) for function in quadratic_functions(limit, kept))
    if set(kept) <= set(limit.infected):
        yield records.Monotone(reduction, limit.system.named(kept), dfe)
    if len(kept) <= 2:
        for certificate in _dulac_functions(limit, reduction, dfe, planes):
            with suppress(Rejected):
                check(limit.system, "no_cycles", certificate)
                yield certificate
                break
    if len(kept) == 3:
        yield from compound_norms(limit, reduction, kept, dfe)


def _leaders(limit: LimitSet) -> list[int]:
    """The live compartments, less those that only follow: nothing reads them, and they are linear in themselves."""
    system, live = limit.system, limit.live
    slopes = [limit.jacobian({at: piece.rates[at] for at in live}) for piece in system.pieces]
    guards = (limit.region.reduced(system.ratio(g.lhs - g.rhs)) for piece in system.pieces for g in piece.guards)
    read, kept = {at for guard in guards for at in system.states_in(guard)}, []
    for rows in reversed(blocks(*slopes) if live else []):
        is_linear = all(system.is_constant(x) for matrix in slopes for row in submatrix(matrix, rows) for x in row)
        if not is_linear or any(live[row] in read for row in rows):
            kept += [live[row] for row in rows]
            read |= {live[at] for matrix in slopes for row in rows for at, x in enumerate(matrix[row]) if x}
    return sorted(kept) or live[:1]


def _dulac_functions(
    limit: LimitSet, reduction: records.Reduction, dfe: Mapping[Symbol, Expr] | None, planes: Planes
) -> Iterator[records.Dulac]:
    system, kept = limit.system, _leaders(limit)
    if len(kept) > 2:
        raise Rejected("plane")
    walls = system.named(limit.walls(kept) if len(kept) == 2 else ())
    if (plane := frozenset(walls)) in planes:
        return
    for powers in sorted(
        itertools.product(_DULAC_POWERS, repeat=len(walls)), key=lambda ns: sum(map(_DULAC_POWERS.index, ns))
    ):
        yield records.Dulac(
            reduction, system.named(kept), tuple(pair for pair in zip(walls, powers, strict=True) if pair[1]), dfe
        )
    planes.update([plane] if walls else [])

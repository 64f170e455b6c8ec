"""What can be proved of a model unasked: an invariant region, and conditions under which a theorem holds."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ..algebra import Ratio, factorised
from ..checker import Goal, LimitSet, Proof, Rejected, System, records, threshold_minors
from ..core import Case
from ..steady import Reproduction
from ._disease_free import find_dfe, majorants
from ._problem import problem_of
from ._prove import prove, prove_globally
from ._reductions import find_bounds, reductions


def invariant_region(case: Case) -> tuple[Relational, ...]:
    """Upper bounds on totals that no run crosses, as the checker has confirmed."""
    with suppress(Rejected):
        problem = problem_of(case)
        system, found, tops = System(problem), list[Relational](), dict[Symbol, Expr]()
        for form, limit, decay in find_bounds(system):
            top = (form.xreplace(problem.start) if decay == 0 else limit).xreplace(tops)
            if top.has(*system.names):
                continue
            comparison = sympy.Le(form, system.expression(system.ratio(top)), evaluate=False)
            with suppress(Rejected):
                prove(replace(problem, subject=sympy.And(*found, comparison)), "invariant")
                found.append(comparison)
                tops = {name: top / form.diff(name) for name in system.names if form.has(name)} | tops
        return tuple(found)
    return ()


def condition_for_dfe(case: Case) -> tuple[Relational, ...]:
    """Conditions on the parameters under which the checker accepts that the disease-free state attracts every run."""
    with suppress(Rejected):
        problem = problem_of(case)
        system = System(problem)
        for reduction in reductions(system):
            with suppress(Rejected, ZeroDivisionError):
                limit = LimitSet(system, reduction)
                for majorant in majorants(limit, find_dfe(limit)):
                    minors = threshold_minors([list(map(system.ratio, row)) for row in majorant])
                    given = tuple(
                        _is_positive(system, minor) for minor in minors if not system.region.is_positive(minor)
                    )
                    with suppress(Rejected):
                        prove(replace(problem, given=given), "dfe")
                        return given
    return ()


def _is_positive(system: System, ratio: Ratio) -> Relational:
    """As `negative terms < positive terms`, without the factors that are positive."""
    number, factors = factorised(ratio.top)
    poly = ratio.top * 0 + (1 if number > 0 else -1)
    for factor, power in factors:
        poly *= 1 if system.region.is_positive(Ratio(factor)) else factor**power
    sides = ({powers: abs(c) for powers, c in poly.terms() if (c > 0) == side} for side in (False, True))
    return sympy.Lt(
        *(system.expression(Ratio(system.ring.context.from_dict(terms))) for terms in sides), evaluate=False
    )


def simplifications(case: Case, goal: Goal, subject: Any, threshold: records.Threshold) -> tuple[Relational, ...]:
    """As few parameters as it takes, each set to 0, under which the checker accepts the theorem. R0 stays above 0."""

    def zero(names: Iterable[Symbol]) -> tuple[Relational, ...]:
        return tuple(sympy.Eq(name, 0, evaluate=False) for name in names)

    def spreads(names: Iterable[Symbol]) -> bool:
        simpler = case.with_values({name.name: 0 for name in names})
        return Reproduction(simpler)(simpler.p, simpler.y0) > 0

    def suffice(names: list[Symbol]) -> bool:
        return bool(names) and isinstance(prove_globally(case, goal, subject, zero(names), threshold), Proof)

    chosen: list[Symbol] = []
    for name in case.flat.parameters:
        bounds = case.flat.ranges[name]
        chosen += [name] * bool(bounds.low == 0 and not bounds.low_open and spreads([*chosen, name]))
    if not suffice(chosen):
        return ()
    for name in list(chosen):
        if suffice(fewer := [other for other in chosen if other != name]):
            chosen = fewer
    return zero(chosen)

"""The whole analysis of one case: R0, the direction at the threshold, and the equilibria with their stability."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ...common import doing
from ...dsl import ir
from ...runtime import Presented
from ..core import MOST_STATES, Case, Reduced, optional
from ..steady import (
    R0,
    Backward,
    Equilibria,
    Equilibrium,
    InParameters,
    Reproduction,
    Threshold,
    described,
    direction_condition,
    doubling_time,
    find_equilibria,
    find_threshold,
)
from ._outbreak import Outbreak, outbreak
from ._periodic import PeriodicR0, periodic_r0
from ._strains import Strain, strains

_EVENTS = "Events are left out: this is the model as it stands before any of them."
_LONGEST_CONDITION = 600  # characters
_MOST_POINTS_WITH_FORMULAS = 6
_MANY_GROUPS, _SHARE_FOR_MANY = 8, 0.25  # of the usual limits of time
_SAME_NUMBER = 1e-9
_SECONDS = 0.5  # for an equilibrium's closed form, and again for its conditions


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Presented):
    """`complete` is true only where it was shown that there are no other equilibria; `method` says how.

    For a model whose rates depend on time, `frozen` is the analysis with time held at the start.
    """

    _view: ClassVar[str] = "analysis"

    model: str
    R0: R0
    threshold: Threshold
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    method: str
    notes: tuple[str, ...] = ()
    sliding: tuple[dict[str, float], ...] = ()
    frozen: Analysis | None = None
    _model: ir.Model = field(kw_only=True)
    pseudo_equilibria: tuple[Equilibrium, ...] = field(default=(), kw_only=True)
    """The states of `sliding`, each with its kind and its stability."""
    outbreak: Outbreak | None = field(default=None, kw_only=True)
    strains: tuple[Strain, ...] = field(default=(), kw_only=True)
    periodic: PeriodicR0 | None = field(default=None, kw_only=True)
    """For a model with seasons or repeated events."""

    @property
    def outbreak_probability(self) -> float | None:
        """Of a major outbreak, from those infected at the start."""
        return self.outbreak.probability if self.outbreak else None

    def __repr__(self) -> str:
        return str(self)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "R0": self.R0.to_dict(),
            "threshold": self.threshold.to_dict(),
            "equilibria": [point.to_dict() for point in self.equilibria],
            "complete": self.complete,
            "method": self.method,
            "notes": list(self.notes),
            "sliding": list(self.sliding),
            "pseudo_equilibria": [point.to_dict() for point in self.pseudo_equilibria],
            "outbreak_probability": self.outbreak_probability,
            "outbreak": self.outbreak and self.outbreak.to_dict(),
            "strains": [strain.to_dict() for strain in self.strains],
            "periodic": self.periodic and dict(vars(self.periodic)),
            "frozen": self.frozen and self.frozen.to_dict(),
        }


def analyze(case: Case) -> Analysis:
    analysis = _as_at_start(case.held_at_start() if case.reads_time else case)
    doing("periodic R0")
    periodic = None if case.layout.autonomous else periodic_r0(case)
    if not case.reads_time:
        return replace(analysis, periodic=periodic)
    reason = "The rates depend on time, so the model has no equilibria."
    number = R0(reason="The rates depend on time, so no single number is a threshold.", initial=analysis.R0.initial)
    if periodic and periodic.value is not None and periodic.growth_rate is not None and not analysis.R0.caveats:
        growth = {"growth_rate": periodic.growth_rate, "doubling_time": doubling_time(periodic.growth_rate)}
        number = replace(number, value=periodic.value, reason=None, infected=analysis.R0.infected, **growth)  # type: ignore[arg-type]
    note = f"With time held at t = {case.start:g}, which says nothing of later times:"
    parts = (number, Threshold(reason=reason), (), False, reason, (note,))
    return Analysis(analysis.model, *parts, frozen=analysis, _model=case.model, periodic=periodic)


def _as_at_start(case: Case) -> Analysis:
    """With time held, and without events."""
    doing("R0")
    has_equilibria = len(case.y0) <= MOST_STATES
    reproduction = Reproduction(case) if has_equilibria else _sparse(case)
    found, share = reproduction.at(), _share_of_time(reproduction)
    number = described(reproduction, found, share)
    doing("outbreak")
    first_cases = outbreak(reproduction, found.caveats)
    if not has_equilibria:
        reason = f"Not sought: the model has {len(case.y0)} states, and the limit for that is {MOST_STATES}."
        parts = (number, Threshold(reason=reason), (), False, reason, (_EVENTS,) * bool(case.model.events))
        return Analysis(case.compiled.name, *parts, _model=case.model, outbreak=first_cases)
    doing("equilibria")
    equilibria = find_equilibria(case, share=share)
    method, has_formulas = equilibria.method, case.small and (share == 1 or number.formula is not None)
    if case.model.events and equilibria.complete:
        method = "Found by exact elimination. Events may lead to others."
    leading = reproduction.at_start(case.p) if found.transient else found
    return Analysis(
        case.compiled.name,
        number,
        Threshold(reason=number.reason) if number.value is None else _threshold(reproduction, has_formulas),
        _with_formulas(equilibria, number) if has_formulas else equilibria.points,
        equilibria.complete and not case.model.events,
        method,
        tuple(_notes(equilibria)),
        equilibria.sliding,
        _model=case.model,
        pseudo_equilibria=equilibria.pseudo,
        outbreak=first_cases,
        strains=tuple(_with_expression(each, number) for each in strains(reproduction, leading, equilibria.points)),
    )


def _sparse(case: Case) -> Reproduction:
    from ..steady import SparseReproduction

    return SparseReproduction(case)


def _share_of_time(reproduction: Reproduction) -> float:
    """Exact work on many groups that fall ill ends at once, by their structure, or else never."""
    groups = sum(
        ir.size(loops)
        for loops in {x.target.name: x.loops for x in reproduction.disease_free.infections.terms}.values()
    )
    return 1 if groups < _MANY_GROUPS else _SHARE_FOR_MANY


def _with_expression(strain: Strain, number: R0) -> Strain:
    texts = [text for value, text in number._roots if math.isclose(value, strain.R0, rel_tol=_SAME_NUMBER)]
    return replace(strain, expression=texts[0]) if len(texts) == 1 else strain


def _threshold(reproduction: Reproduction, has_formulas: bool) -> Threshold:
    threshold = find_threshold(reproduction.case, known=reproduction)
    if not has_formulas or threshold.direction is None:
        return threshold
    backward = optional(direction_condition, reproduction.case, threshold.parameter, threshold.value)
    condition = backward and _worded(backward)
    return replace(threshold, condition=condition) if condition and len(condition) <= _LONGEST_CONDITION else threshold


def _worded(backward: Backward) -> str:
    if isinstance(backward.when, bool):
        scope = "for all parameter values" if backward.general else "for all values near these"
        return f"{'backward' if backward.when else 'forward'} {scope}"
    critical = f", with {backward.parameter} at R0 = 1" * backward.when.has(backward.parameter)
    held = f", for {' and '.join(map(ir.print_expression, backward.held))}" * bool(backward.held)
    return f"backward when {backward.when}{critical}{held}"


def _with_formulas(equilibria: Equilibria, number: R0) -> tuple[Equilibrium, ...]:
    case = equilibria.reduced.case
    if len(equilibria.points) > _MOST_POINTS_WITH_FORMULAS:
        return equilibria.points
    general = Reduced.of(case, case.compiled.parameters)
    if not np.array_equal(general.free, equilibria.reduced.free):
        return equilibria.points  # at other values the model has another structure
    points, too_hard = [], set()
    for point in equilibria.points:
        skipped = point.continuum or point.on_boundary or point.kind in too_hard
        by_r0 = point.is_dfe and number.value is not None and not number.caveats
        found = None if skipped else optional(_in_parameters, general, point, by_r0)
        if not skipped and (found is None or found[2]):
            too_hard.add(point.kind)
        points.append(replace(point, formulas=found[0], stable_when=found[1]) if found else point)
    return tuple(points)


def _in_parameters(
    reduced: Reduced, point: Equilibrium, by_r0: bool
) -> tuple[tuple[str, ...], tuple[str, ...] | None, bool]:
    """The formulas, the conditions for stability, and whether the formulas took too long."""
    general = InParameters(reduced, point)
    closed = optional(general.closed_form, seconds=_SECONDS)
    conditions = optional(general.stable_when, closed.known if closed else general.zeros, by_r0, seconds=_SECONDS)
    lines = closed.lines if closed else ()
    return lines + general.branch_line() * bool(lines or conditions), conditions, closed is None


def _notes(equilibria: Equilibria) -> Iterator[str]:
    reduced, case = equilibria.reduced, equilibria.reduced.case
    names = np.array(case.compiled.states)
    if case.model.events:
        yield _EVENTS
    if 0 < len(reduced.totals) <= 3 and np.count_nonzero(reduced.totals) <= 24:
        sums = [
            " + ".join(name if w == 1 else f"{w:.6g}*{name}" for name, w in zip(names, row, strict=True) if w)
            + f" = {row @ case.y0:.10g}"
            for row in reduced.totals
        ]
        yield f"The same at all times: {'; '.join(sums).replace('+ -', '- ')}."
    elif len(reduced.totals):
        yield f"{len(reduced.totals)} totals stay at their initial values."
    if len(reduced.totals):
        yield "Stability is against disturbances that keep each total, so its eigenvalue 0 is left out."
    if len(reduced.set_aside):
        stems = dict.fromkeys(name.partition("[")[0] for name in names[reduced.set_aside])
        yield (
            f"Set aside, since nothing depends on them: {', '.join(stems)}. "
            "They can rest at other values too, and a state omits those that keep growing."
        )

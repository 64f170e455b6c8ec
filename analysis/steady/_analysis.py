"""The whole analysis of one case: R0, the direction at the threshold, and the equilibria with their stability."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ...common import doing
from ...dsl import ir
from ...runtime import Presented
from ..core import MOST_STATES, Case, NoAnswer, Reduced, optional
from ._equilibria import Equilibria, Equilibrium, find_equilibria
from ._equilibria_formula import InParameters
from ._r0 import R0, reproduction_number
from ._threshold import Threshold, find_threshold
from ._threshold_formula import Backward, direction_condition

_EVENTS = "Events are left out: this is the model as it stands before any of them."
_LONGEST_CONDITION = 600  # characters
_MOST_POINTS_WITH_FORMULAS = 6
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
            "frozen": self.frozen and self.frozen.to_dict(),
        }


def analyze(case: Case) -> Analysis:
    analysis = _whole(case) if len(case.y0) <= MOST_STATES else _only_r0(case)
    if not case.reads_time:
        return analysis
    reason = "The rates depend on time, so the model has no equilibria in the usual sense and no next-generation R0."
    note = f"With time held at t = {case.start:g}, which says nothing of later times:"
    unknown = R0(reason=reason), Threshold(reason=reason)
    return Analysis(analysis.model, *unknown, (), False, reason, (note,), frozen=analysis, _model=case.model)


def _whole(case: Case) -> Analysis:
    doing("equilibria")
    equilibria = find_equilibria(case)
    doing("R0")
    number = reproduction_number(case)
    method = equilibria.method
    if case.model.events and equilibria.complete:
        method = "Found by exact elimination. Events may lead to others."
    return Analysis(
        case.compiled.name,
        number,
        Threshold(reason=number.reason) if number.value is None else _threshold(case),
        _with_formulas(equilibria, number),
        equilibria.complete and not case.model.events,
        method,
        tuple(_notes(equilibria)),
        equilibria.sliding,
        _model=case.model,
        pseudo_equilibria=equilibria.pseudo,
    )


def _only_r0(case: Case) -> Analysis:
    from ._reproduction_sparse import sparse_reproduction

    names = case.compiled.states
    try:
        value, dfe = sparse_reproduction(case)
        state, infected = dict(zip(names, map(float, dfe), strict=True)), tuple(names[at] for at in case.infected)
        number = R0(value, dfe=state, infected=infected, notes=("The dfe's own stability was not checked.",))
    except NoAnswer as obstacle:
        number = R0(reason=str(obstacle))
    reason = f"Not sought: the model has {len(names)} states, and beyond {MOST_STATES} only R0 is computed."
    notes = (_EVENTS,) * bool(case.model.events)
    return Analysis(case.compiled.name, number, Threshold(reason=reason), (), False, reason, notes, _model=case.model)


def _threshold(case: Case) -> Threshold:
    threshold = find_threshold(case)
    if not case.small or threshold.direction is None:
        return threshold
    backward = optional(direction_condition, case, threshold.parameter, threshold.value)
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
    if not case.small or len(equilibria.points) > _MOST_POINTS_WITH_FORMULAS:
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
        yield f"Conserved, and held at the initial value: {'; '.join(sums).replace('+ -', '- ')}."
    elif len(reduced.totals):
        yield f"{len(reduced.totals)} totals are conserved, and held at their initial values."
    if len(reduced.totals):
        yield "The zero eigenvalue of a conserved total says nothing about stability, and is left out."
    if len(reduced.set_aside):
        stems = dict.fromkeys(name.partition("[")[0] for name in names[reduced.set_aside])
        yield (
            f"Set aside, since nothing depends on them: {', '.join(stems)}. "
            "They can rest at other values too, and a state omits those that keep growing."
        )

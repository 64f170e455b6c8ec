"""The bifurcation diagram of a model in one parameter or two."""

from dataclasses import replace

import numpy as np

from ...common import EpiError, doing
from ...runtime import view
from ..branches import equilibrium_branches
from ..continuation import Branch, Parameters, Point, Spans
from ..core import Case, Reduced
from ._continuum import continuum_branch, outbreak_curves
from ._diagram import Diagram, Findings, Region
from ._emptiness import emptiness
from ._persistence import VariedR0, critical_r0
from ._spans import checked_spans, wide_span

_TYPICAL = 0.5183  # a quantile of a range: not round, so that it is no special value
_HOPF_REACH, _SURVEY_REACH = 1000, 30  # times a parameter's value, where its range has no end


@np.errstate(all="ignore")  # trial steps go where the rates have no value
def bifurcate(case: Case, vary: Spans, cycles: bool = True) -> Diagram:
    spans = checked_spans(case, vary)
    given, case = case, _steady(case, spans)
    parameters = Parameters(case, spans)
    typical, found = _typical(parameters), Findings(parameters.names, held_at=None if case is given else case.start)
    if forced := _is_forced(typical, spans):
        branches, points = _forced(found, typical, spans, cycles)
    else:
        doing("equilibria")
        found.skips_events, found.skips_cycles = bool(case.model.events), not cycles
        follow = _in_one if len(spans) == 1 else _in_two
        branches, points = follow(found, parameters, _reduced(typical, spans))
    points.sort(key=lambda point: tuple(point.parameters.values()))
    critical = None
    if len(case.infected) and not forced:
        r0 = VariedR0(parameters)
        branches = [replace(branch, _reproduction=r0) for branch in branches]
        points = [r0.added_to(point) for point in points]
        if len(spans) == 1:
            critical, found.least_r0 = critical_r0(r0, branches, points)
        found.caveats, found.r0_is_transient = r0.caveats(points)
    regions: tuple[Region, ...] = ()
    if len(spans) == 2:
        from . import _regions

        doing("regions")
        regions, found.lacks_border = _regions.regions(parameters, branches, cycles, found.shows_continuum)
    if not points and not (len(spans) == 2 and branches):
        found.emptiness = emptiness(parameters, bool(len(case.infected)) and not forced)
    reason = view("diagram_notes").why_empty(found, branches)
    notes = tuple(view("diagram_notes").notes(found))
    infected, own = tuple(case.compiled.states[at] for at in case.infected), parameters.named(parameters.own)
    name = case.compiled.name
    return Diagram(
        name, spans, tuple(points), tuple(branches), critical, notes, infected, own, found.caveats, regions, reason
    )


def hopf_points(case: Case, name: str) -> tuple[list[Point], tuple[float, float]]:
    """The Hopf points as one parameter moves over its range, the nearest first, and the span that was searched."""
    span = wide_span(case, name, _HOPF_REACH)
    if is_forced(case, {name: span}):
        raise EpiError("the model depends on time, so it has no equilibria and no Hopf points.")
    (name, span), *_ = (diagram := bifurcate(case, {name: span}, cycles=False)).vary.items()
    found = [point for point in diagram.points if point.type == "hopf"]
    return sorted(found, key=lambda point: abs(point.parameters[name] - case.values[name])), span


def surveyed_span(case: Case, name: str) -> tuple[tuple[float, float], tuple[Point, ...]]:
    """A range that holds the parameter's value and the special points near it, with room on both sides; and those."""
    (name, (low, high)), *_ = checked_spans(case, {name: wide_span(case, name, _SURVEY_REACH)}).items()
    points = () if is_forced(case, {name: (low, high)}) else bifurcate(case, {name: (low, high)}, cycles=False).points
    marks = [case.values[name], *(point.parameters[name] for point in points)]
    room = (max(marks) - min(marks)) / 4 or abs(marks[0]) or 1 / 2
    start = max(min(marks) - room, min(marks) / 4) if min(marks) > 0 else min(marks) - room
    stop = max(marks) + max(room, abs(max(marks)) / 10)
    return (max(float(f"{start:.3g}"), low), min(float(f"{stop:.3g}"), high)), points


def is_forced(case: Case, vary: Spans) -> bool:
    """Whether the model depends on time periodically. Raises EpiError if it does so for ever in another way."""
    spans = checked_spans(case, vary)
    return _is_forced(_typical(Parameters(_steady(case, spans), spans)), spans)


def _steady(case: Case, spans: Spans) -> Case:
    if case.layout.autonomous:
        return case
    from ..forcing import without_passing_changes

    return without_passing_changes(case, tuple(spans))


def _typical(parameters: Parameters) -> Case:
    """The case inside the ranges, where no varied parameter is 0 and hides a term."""
    values = [parameters.spread([_TYPICAL], which)[0] for which in range(len(parameters.names))]
    return parameters.case.with_values(parameters.named(values))


def _is_forced(case: Case, spans: Spans) -> bool:
    if case.layout.autonomous:
        return False
    from ..forcing import find_forcing

    return find_forcing(case, tuple(spans)) is not None


def _reduced(typical: Case, spans: Spans) -> Reduced:
    reduced = Reduced.of(typical, tuple(spans))
    if not reduced.size:
        raise EpiError("no compartment of this model ever changes, so every state is an equilibrium.")
    return reduced


def _forced(found: Findings, case: Case, spans: Spans, cycles: bool) -> tuple[list[Branch], list[Point]]:
    from ..cycles import cycle_branches

    if len(spans) > 1 or not cycles:
        raise EpiError(
            "the model depends on time periodically, so its diagram is one of cycles, in one parameter only. "
            "Vary one and leave cycles on, or set the strength of the forcing to 0."
        )
    ((name, span),) = spans.items()
    found.cycles = cycle_branches(case, name, span, [])
    return (found.cycles.branches, found.cycles.points) if found.cycles else ([], [])


def _in_one(found: Findings, parameters: Parameters, reduced: Reduced) -> tuple[list[Branch], list[Point]]:
    result = found.equilibria = equilibrium_branches(parameters, reduced)
    branches, points = list(result.branches), [each.point for each in result.found]
    if continuum := continuum_branch(result):
        branches, points, found.shows_continuum = [*branches, continuum[0]], points + continuum[1], True
    if not (found.skips_cycles or found.skips_events):
        from ..cycles import cycle_branches

        resting = [branch for branch in result.branches if branch.type == "equilibria"]
        (name,), span = parameters.names, (float(parameters.low[0]), float(parameters.high[0]))
        try:
            found.cycles = cycle_branches(parameters.case, name, span, result.smooth_hopf_points, resting)
        except EpiError as refusal:  # the equilibria stand without the cycles
            found.cycles_refused = str(refusal)
    return (branches + found.cycles.branches, points + found.cycles.points) if found.cycles else (branches, points)


def _in_two(found: Findings, parameters: Parameters, reduced: Reduced) -> tuple[list[Branch], list[Point]]:
    from ..branches import special_curves

    found.loci = special_curves(parameters, reduced)
    closed = any(sample.in_continuum for line in found.loci.lines for sample in line.samples)
    if len(parameters.case.infected) and not found.loci.branches:
        found.shows_continuum = closed or VariedR0(parameters).caveats([])[1]
    return outbreak_curves(parameters) if found.shows_continuum else found.loci.branches, [
        each.point for each in found.loci.found
    ]

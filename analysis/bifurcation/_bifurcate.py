"""The bifurcation diagram of a model in one parameter or two."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...common import EpiError, UsageError
from ..continuation import Parameters, Spans
from ..core import Case, Reduced
from ._branches import Branches, equilibrium_branches
from ._continuum import continuum_branch
from ._curve import Equilibria
from ._diagram import Branch, Critical, Diagram, Point
from ._persistence import VariedR0, critical_r0
from ._seeds import Sampler

_TYPICAL = 0.5183  # a quantile of a range: not round, so that it is no special value


@np.errstate(all="ignore")  # trial steps go where the rates have no value
def bifurcate(case: Case, vary: Spans, cycles: bool = True) -> Diagram:
    spans = checked_spans(case, vary)
    parameters = Parameters(case, spans)
    typical = _typical(parameters)
    r0 = VariedR0(parameters) if len(case.infected) and not _is_forced(typical) else None
    if _is_forced(typical):
        branches, points, notes = _forced(typical, spans, cycles)
    elif len(spans) == 1:
        # R0's first value costs the most, as it finds the model's structure.
        sampler = Sampler(_reduced(typical, spans), lambda: r0 and r0(parameters.spread([_TYPICAL])))
        branches, points, notes = _in_one(parameters, sampler, cycles and not case.model.events)
    else:
        branches, points, notes = _in_two(parameters, _reduced(typical, spans))
    if case.model.events and not _is_forced(typical):
        notes.append("The model is taken as it is before any of its events, and cycles were not sought.")
    critical: Critical | None = None
    if r0:
        branches = [replace(branch, _reproduction=r0) for branch in branches]
        points = [r0.added_to(point) for point in points]
    points.sort(key=lambda point: tuple(point.parameters.values()))
    if r0 and len(spans) == 1:
        critical, remarks = critical_r0(r0, branches, points)
        notes[:0] = remarks
    infected = tuple(case.compiled.states[at] for at in case.infected)
    own = parameters.named(parameters.own)
    return Diagram(case.compiled.name, spans, tuple(points), tuple(branches), critical, tuple(notes), infected, own)


def hopf_points(case: Case, name: str) -> tuple[list[Point], tuple[float, float]]:
    """The Hopf points as one parameter moves over its range, the nearest first, and the span that was searched."""
    span = _wide_span(case, name, 1000)
    if _is_forced(_typical(Parameters(case, {name: span}))):
        raise EpiError("the model depends on time, so it has no equilibria and no Hopf points.")
    (name, span), *_ = (diagram := bifurcate(case, {name: span}, cycles=False)).vary.items()
    found = [point for point in diagram.points if point.type == "hopf"]
    return sorted(found, key=lambda point: abs(point.parameters[name] - case.values[name])), span


def surveyed_span(case: Case, name: str) -> tuple[tuple[float, float], tuple[Point, ...]]:
    """A range that holds the parameter's value and the special points near it, with room on both sides; and those."""
    (name, (low, high)), *_ = checked_spans(case, {name: _wide_span(case, name, 30)}).items()
    forced = _is_forced(_typical(Parameters(case, {name: (low, high)})))
    points = () if forced else bifurcate(case, {name: (low, high)}, cycles=False).points
    marks = [case.values[name], *(point.parameters[name] for point in points)]
    room = (max(marks) - min(marks)) / 4 or abs(marks[0]) or 0.5
    start = max(min(marks) - room, min(marks) / 4) if min(marks) > 0 else min(marks) - room
    stop = max(marks) + max(room, abs(max(marks)) / 10)
    return (max(float(f"{start:.3g}"), low), min(float(f"{stop:.3g}"), high)), points


def _wide_span(case: Case, name: str, factor: float) -> tuple[float, float]:
    """The declared range, with each infinite end a factor away from the value."""
    low, high = _admitted(case, name)
    value = float(np.concatenate([case.p, case.y0])[case.compiled._slot(name)])
    reach = factor * (abs(value) or 1.0)
    return low if math.isfinite(low) else -reach, high if math.isfinite(high) else reach


def _admitted(case: Case, name: str) -> tuple[float, float]:
    state = case.compiled._slot(name) - len(case.p)
    return case.range_of(name) if state < 0 else (float(case.bounds[0][state]), float(case.bounds[1][state]))


def checked_spans(case: Case, vary: Spans) -> dict[str, tuple[float, float]]:
    """The spans as floats, under the names that the spec declares."""
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise UsageError("vary one parameter or two, each with its range: --vary r=0.05:2, or {'r': (0.05, 2)}.")
    spans: dict[str, tuple[float, float]] = {}
    for given, span in vary.items():
        slot = case.compiled._slot(given)
        name = (*case.compiled.parameters, *case.compiled.states)[slot]
        try:
            low, high = map(float, () if isinstance(span, str) else span)
        except (TypeError, ValueError):
            raise UsageError(f"the range of {name} must be two numbers, such as (0.05, 2), not {span!r}.") from None
        if not (low < high and math.isfinite(high - low)):
            raise UsageError(f"the range of {name}, {low:g} to {high:g}, must be finite, with the lower end first.")
        if name in spans:
            raise UsageError(f"{name} is varied twice; keep one.")
        stem = name.partition("[")[0]
        declared = slot >= len(case.p) or any(each.range for each in case.model.parameters if each.name == stem)
        least, most = _admitted(case, name)
        if declared and (low < least or high > most):
            raise UsageError(
                f"{name} cannot go from {low:g} to {high:g}: the spec keeps it between {least:g} and {most:g}. "
                "Narrow the range, or widen it in the spec."
            )
        spans[name] = low, high
    return spans


def _typical(parameters: Parameters) -> Case:
    """The case inside the ranges, where no varied parameter is 0 and hides a term."""
    values = [parameters.spread([_TYPICAL], which)[0] for which in range(len(parameters.names))]
    return parameters.case.with_values(parameters.named(values))


def _is_forced(case: Case) -> bool:
    return not case.compiled._layout.autonomous and (case.reads_time or any(e.period for e in case.model.events))


def _reduced(typical: Case, spans: Spans) -> Reduced:
    reduced = Reduced.of(typical, tuple(spans))
    if not reduced.size:
        raise EpiError("no compartment of this model ever changes, so every state is an equilibrium.")
    return reduced


def _forced(case: Case, spans: Spans, cycles: bool) -> tuple[list[Branch], list[Point], list[str]]:
    from ._cycle_branches import cycle_branches

    if len(spans) > 1 or not cycles:
        raise EpiError(
            "the model depends on time, so it has no equilibria, and its cycles are followed in one parameter only. "
            "Vary one and leave cycles on, or set the strength of the forcing to 0."
        )
    ((name, span),) = spans.items()
    return cycle_branches(case, name, span, [], [])


def _in_one(parameters: Parameters, sampler: Sampler, cycles: bool) -> tuple[list[Branch], list[Point], list[str]]:
    (name,), result = parameters.names, equilibrium_branches(parameters, sampler)
    branches, points = list(result.branches), [found.point for found in result.found]
    values = ", ".join(f"{sample.value:.4g}" for sample in result.samples)
    which = "every equilibrium" if _complete([result]) else "the equilibria that a numerical search found"
    notes = [
        f"Branches were started from {which} at {name} = {values}, from each branch point, and from seeded random "
        "points between. A detached branch that none of these leads to is missed.",
        *_doubts([result]),
        *_normalisation(next((found.core for found in result.found if found.core), ())),
    ]
    if any(sample.in_continuum for sample in result.samples):
        extra, thresholds, remarks = continuum_branch(result)
        branches, points, notes = branches + extra, points + thresholds, remarks + notes
    if any(branch.type == "sliding" for branch in branches):
        notes.insert(0, "A sliding state rests on a jump of the rates, where those of its two sides balance.")
    for branch in result.neutral:
        first, last = (_place(end.parameters) for end in branch.ends)
        notes.insert(
            0, f"The branch from {first} to {last} is non-hyperbolic. It is shown as unstable, but may not be."
        )
    if cycles:
        from ._cycle_branches import cycle_branches

        hopf = [each.point for each in result.found if each.point.type == "hopf" and type(each.curve) is Equilibria]
        resting = [branch for branch in result.branches if branch.type == "equilibria"]
        span = float(parameters.low[0]), float(parameters.high[0])
        more, special, remarks = cycle_branches(parameters.case, name, span, hopf, resting)
        return branches + more, points + special, notes + remarks
    return branches, points, notes + ["Cycles were not followed."] * (not parameters.case.model.events)


def _in_two(parameters: Parameters, reduced: Reduced) -> tuple[list[Branch], list[Point], list[str]]:
    from ._loci import special_curves

    result = special_curves(parameters, reduced)
    notes = [
        f"Curves were started from the special points on {len(result.lines)} lines across the rectangle. A closed "
        "curve between these lines is missed. Cycles are not followed in two parameters.",
        *_doubts(result.lines),
        *_normalisation(result.core),
    ]
    if not _complete(result.lines):
        notes.append("The equilibria on these lines come from a numerical search, which may miss some.")
    if any(sample.in_continuum for line in result.lines for sample in line.samples):
        notes.append("Some equilibria form a continuum. They are left out; vary one parameter to see them.")
    lost = [(line, end) for line in result.lines for branch in line.branches for end in branch.ends if end.lost]
    for line, end in lost[:3]:
        place = {name: line.family.case.values[name] for name in parameters.names} | end.parameters
        notes.append(f"A branch of equilibria was lost at {_place(place)}, because {end.reason}.")
    for type in dict(result.unfollowed):
        places = [values for each, values in result.unfollowed if each == type]
        others = f" and {len(places) - 1} more like it" if len(places) > 1 else ""
        notes.insert(0, f"No curve could be started from the {type} point at {_place(places[0])}{others}.")
    return result.branches, [found.point for found in result.found], notes


def _complete(results: list[Branches]) -> bool:
    return all(sample.complete for result in results for sample in result.samples)


def _doubts(results: list[Branches]) -> list[str]:
    notes = []
    if any(result.capped for result in results):
        notes.append(f"There are more branches than the {max(len(each.branches) for each in results)} followed.")
    for value in [value for result in results for value in result.unstarted][:3]:
        notes.append(f"An equilibrium at {_place(value)} was not followed: it is singular, or lies on a switch.")
    return notes


def _normalisation(core: tuple[str, ...]) -> list[str]:
    states = ", ".join(core[:8]) + ", ..." * (len(core) > 8)
    note = f"l1 has the factor 1/(2 omega), an eigenvector q of length 1 in ({states}), and <p, q> = 1."
    return [note] if core else []


def _place(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())

"""Every branch of equilibria in one parameter, each once."""

from dataclasses import dataclass

import numpy as np

from ._branch_points import Found, Survey, survey
from ._branch_seeds import Sample, sample_at, sample_range, scattered, seed_from
from ._continuation import Array
from ._diagram import Branch
from ._equilibria import kind_of
from ._family import Family, Mask, Parameters
from ._reduced import Reduced
from ._tracing import Equilibria, Path, Seed, Stop, trace

_MOST_BRANCHES = 64


@dataclass(frozen=True)
class Branches:
    family: Family
    branches: list[Branch]
    found: list[Found]
    samples: list[Sample]
    capped: bool
    """Whether seeds were left over when there were too many branches."""
    unstarted: list[dict[str, float]]
    """Where an equilibrium is known, but no branch could be started from it."""


def equilibrium_branches(parameters: Parameters, reduced: Reduced) -> Branches:
    samples = sample_range(parameters)
    family = Family(parameters, reduced, [y for sample in samples for y in sample.isolated + sample.in_continuum])
    search = _Search(family)
    search.start_from(samples)
    for zero in _faces_to_scatter(family, search.paths):
        for x, values in scattered(family, zero):
            search.start_at(seed_from(family, x, values))
    # What lies beyond a jump or a failure may be too short a branch for any sample to meet.
    for stop in [stop for path in search.paths for stop in path.stops if stop.cause in ("switch", "lost")][:4]:
        value = stop.u[-1:]
        beside = (value + shift * parameters.scale(value) for shift in (-1e-3, 1e-3))
        search.start_from([sample_at(parameters, at[0]) for at in beside if parameters.low < at < parameters.high])
    branches = [_branch(path, surveyed) for path, surveyed in zip(search.paths, search.surveys, strict=True)]
    found = distinct([each for surveyed in search.surveys for each in surveyed.found])
    return Branches(family, branches, found, samples, search.capped, search.unstarted)


def distinct(found: list[Found]) -> list[Found]:
    """Each point once, though it may lie on two branches, by rising parameters."""
    kept: list[Found] = []
    for each in found:
        if not any(_coincide(each, other) for other in kept):
            kept.append(each)
    return sorted(kept, key=lambda each: tuple(each.point.parameters.values()))


def columns(curve: Equilibria, rows: list[Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The parameters and the compartments along rows of unknowns, by name."""
    family = curve.family
    values = np.array([row[curve.values] for row in rows])
    states = np.array([family.state(*curve.split(row)) for row in rows])
    return dict(zip(family.parameters.names, values.T, strict=True)), dict(zip(family.names, states.T, strict=True))


class _Search:
    def __init__(self, family: Family) -> None:
        self.family = family
        self.paths: list[Path] = []
        self.surveys: list[Survey] = []
        self.capped = False
        self.unstarted: list[dict[str, float]] = []

    def start_from(self, samples: list[Sample]) -> None:
        """Faces come first, since a branch is best entered at the point where it leaves one."""
        starts = [(self.family.reduced.restrict(y), sample.value) for sample in samples for y in sample.isolated]
        for x, value in sorted(starts, key=lambda start: np.count_nonzero(start[0])):
            seed = seed_from(self.family, x, np.array([value]))
            self.unstarted += [self.family.parameters.named([value])] * (seed is None)
            self.start_at(seed)

    def start_at(self, first: Seed | None) -> None:
        waiting = [first]
        while waiting:
            seed = waiting.pop(0)
            if seed is None or any(path.covers(seed) for path in self.paths):
                continue
            if len(self.paths) == _MOST_BRANCHES:
                self.capped = True
                return
            self.paths.append(trace(seed))
            self.surveys.append(survey(self.paths[-1]))
            waiting += [offshoot for found in self.surveys[-1].found for offshoot in found.offshoots]
            waiting += [self._on_face(stop) for stop in self.paths[-1].stops if stop.cause == "bound"]

    def _on_face(self, stop: Stop) -> Seed | None:
        """A seed on the branch that this end lies on, if it does."""
        x, values = stop.curve.split(stop.u)
        x[np.abs(x) < 1e-6 * self.family.scale(x)] = 0
        return seed_from(self.family, x, values + 1e-3 * self.family.parameters.scale(values))


def _faces_to_scatter(family: Family, paths: list[Path]) -> list[Mask]:
    """The face with every infected compartment present, and any other on which the disease has been seen."""
    infected = np.isin(family.reduced.free, family.case.infected)
    faces = [path.pieces[0].curve.zero for path in paths]
    never = np.all([~infected, *faces], axis=0) if faces and infected.any() else np.zeros_like(infected)
    wanted = [family.face(never), *(zero for zero in faces if (infected & ~zero).any())]
    return list({zero.tobytes(): zero for zero in wanted}.values())[:4]


def _branch(path: Path, surveyed: Survey) -> Branch:
    curve = path.pieces[0].curve
    parameters, state = columns(curve, surveyed.rows)
    middle = curve.family.point(*curve.split(surveyed.rows[len(surveyed.rows) // 3]))[1]
    return Branch(
        "equilibria",
        parameters,
        (path.stops[0].end(), path.stops[1].end()),
        state,
        np.array(surveyed.stable),
        kind_of(curve.family.case, middle) if len(curve.family.case.infected) else None,
    )


def _coincide(one: Found, other: Found) -> bool:
    meetings = ("transcritical", "branch-point")
    if one.point.type != other.point.type and not (one.point.type in meetings and other.point.type in meetings):
        return False
    family, (x, values), (other_x, other_values) = one.curve.family, one.curve.split(one.u), other.curve.split(other.u)
    return bool(
        (np.abs(values - other_values) < 1e-6 * family.parameters.scale(values)).all()
        and (np.abs(x - other_x) < 1e-4 * family.scale(x)).all()
    )

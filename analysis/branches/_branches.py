"""Every branch of equilibria in one parameter, each once."""

from dataclasses import dataclass

import numpy as np

from ..continuation import Array, Branch, Parameters, Point
from ..core import Reduced
from ..steady import kind_of
from ._curve import Equilibria
from ._family import Family, Mask
from ._found import Found, distinct
from ._region import Stop
from ._seeds import Sample, Sampler, curve_through, on_smallest_face, scattered, seed_from, sliding_seed
from ._sliding import Sliding
from ._special_points import Survey, survey
from ._tolerances import TOL
from ._tracing import Path, Seed, seed_at, trace

_MOST_BRANCHES = 64
_MOST_ENDS, _MOST_FACES = 4, 4  # beside which, and on which, more seeds are sought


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
    neutral: list[Branch]
    """Those whose stability the eigenvalues do not decide."""

    @property
    def smooth_hopf_points(self) -> list[Point]:
        """Those that are not of sliding states."""
        return [each.point for each in self.found if each.point.type == "hopf" and type(each.curve) is Equilibria]


@np.errstate(all="ignore")  # trial steps go where the rates have no value
def equilibrium_branches(parameters: Parameters, reduced: Reduced, sampler: Sampler | None = None) -> Branches:
    sampler = sampler or Sampler(reduced)
    samples = sampler.across(parameters)
    known = [y for sample in samples for y in sample.isolated + sample.in_continuum + sample.sliding]
    family = Family(parameters, reduced, known)
    search = _Search(family)
    search.start_from(samples)
    for zero in _faces_to_scatter(family, search.paths):
        for x, values in scattered(family, zero):
            curve, u = curve_through(family, x, values)
            if not any(path.is_near(curve, u) for path in search.plain_paths):
                search.start_at(seed_from(family, x, values))
    # What lies beyond a jump or a failure may be too short a branch for any sample to meet.
    ends = [
        stop.u[stop.curve.values] for path in search.paths for stop in path.stops if stop.cause in ("switch", "lost")
    ]
    beside = [(end + way * TOL.first_step * parameters.scale(end))[0] for end in ends[:_MOST_ENDS] for way in (-1, 1)]
    search.start_from(sampler.at(parameters, [at for at in beside if parameters.low[0] < at < parameters.high[0]]))
    branches = [_branch(path, surveyed) for path, surveyed in zip(search.paths, search.surveys, strict=True)]
    found = distinct([each for surveyed in search.surveys for each in surveyed.found])
    neutral = [branch for branch, surveyed in zip(branches, search.surveys, strict=True) if surveyed.neutral]
    return Branches(family, branches, found, samples, search.capped, search.unstarted, neutral)


def columns(curve: Equilibria, rows: list[Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The parameters and the compartments along rows of unknowns, by name."""
    family = curve.family
    values = family.parameters.cleaned(np.array([row[curve.values] for row in rows]))
    states = family.tidied(np.array([family.point(*curve.split(row))[1] for row in rows]))
    return dict(zip(family.parameters.names, values.T, strict=True)), dict(zip(family.names, states.T, strict=True))


class _Search:
    def __init__(self, family: Family) -> None:
        self.family = family
        self.paths: list[Path] = []
        self.surveys: list[Survey] = []
        self.capped = False
        self.unstarted: list[dict[str, float]] = []

    @property
    def plain_paths(self) -> list[Path]:
        return [path for path in self.paths if not isinstance(path.pieces[0].curve, Sliding)]

    def start_from(self, samples: list[Sample]) -> None:
        """Faces come first, since a branch is best entered at the point where it leaves one."""
        family, restrict = self.family, self.family.reduced.restrict
        starts = [(restrict(y), sample.value) for sample in samples for y in sample.isolated]
        for x, value in sorted(starts, key=lambda start: np.count_nonzero(start[0])):
            curve, u = curve_through(family, x, np.array([value]))
            if not any(path.covers(curve, u) for path in self.paths):
                seed = seed_from(family, x, np.array([value]))
                self.unstarted += [family.parameters.named([value])] * (seed is None)
                self.start_at(seed)
        for sample in samples:
            for y in sample.sliding:
                self.start_at(sliding_seed(family, restrict(y), np.array([sample.value])))

    def start_at(self, first: Seed | None) -> None:
        waiting = [first]
        while waiting:
            seed = waiting.pop(0)
            seed = seed and on_smallest_face(seed)
            if seed is None or any(path.covers(seed.curve, seed.node.u) for path in self.paths):
                continue
            if len(self.paths) == _MOST_BRANCHES:
                self.capped = True
                return
            self.paths.append(trace(seed))
            self.surveys.append(survey(self.paths[-1]))
            waiting += [offshoot for found in self.surveys[-1].found for offshoot in found.offshoots]
            waiting += [seed for stop in self.paths[-1].stops for seed in self._beyond(stop)]

    def _beyond(self, stop: Stop) -> list[Seed | None]:
        """Seeds on the branches that an end may lie on."""
        family, (x, values) = self.family, stop.curve.split(stop.u)
        scale = family.parameters.scale(values)
        if stop.cause == "bound":
            x[np.abs(x) < TOL.located * family.scale(x)] = 0
            return [seed_from(family, x, values + TOL.first_step * scale)]
        if isinstance(stop.curve, Sliding):
            side = Equilibria(family, stop.curve.zero, stop.curve.sides[round(stop.u[-1])])
            beside = [side.join(x, values + way * TOL.singular * scale) for way in (-1, 1)]
            return [seed_at(side, u) for u in beside if stop.cause == "finished"]
        return [sliding_seed(family, x, values)] if stop.cause == "switch" else []


def _faces_to_scatter(family: Family, paths: list[Path]) -> list[Mask]:
    """The face with every infected compartment present, and any other on which the disease has been seen."""
    infected = np.isin(family.reduced.free, family.case.infected)
    faces = [path.pieces[0].curve.zero for path in paths]
    never = np.all([~infected, *faces], axis=0) if faces and infected.any() else np.zeros_like(infected)
    wanted = [family.face(never), *(zero for zero in faces if (infected & ~zero).any())]
    return list({zero.tobytes(): zero for zero in wanted}.values())[:_MOST_FACES]


def _branch(path: Path, surveyed: Survey) -> Branch:
    curve = path.pieces[0].curve
    parameters, state = columns(curve, surveyed.rows)
    middle = curve.family.point(*curve.split(surveyed.rows[len(surveyed.rows) // 3]))[1]
    return Branch(
        "sliding" if isinstance(curve, Sliding) else "equilibria",
        parameters,
        (path.stops[0].end(), path.stops[1].end()),
        state,
        np.array(surveyed.stable),
        kind_of(curve.family.case, middle) if len(curve.family.case.infected) else None,
    )

"""Two parameters: the curves of folds, Hopf points, thresholds and boundary points, and where they degenerate.

The curves start from the special points of one-parameter diagrams along lines across the rectangle, both ways.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..continuation import Array, Branch, Ending, Parameters, PointType
from ..core import Reduced
from ._branches import Branches, columns, equilibrium_branches
from ._codim2 import Codim2
from ._family import Family
from ._found import Found, distinct, found_at
from ._locus_equations import Oscillating, Singular
from ._region import Stop
from ._seeds import Sampler, shortened
from ._sliding import OnBoundary, Sliding
from ._tolerances import TOL
from ._tracing import Path, Seed, is_kink, seed_at, trace

_QUANTILES = (0.0071, 0.2573, 0.5059, 0.7541, 0.9949)  # of the lines; not round, so that none is special
_MOST_CURVES = 64

Kind = Literal["fold", "hopf", "threshold", "branch-point", "boundary"]


@dataclass(frozen=True)
class Loci:
    branches: list[Branch]
    found: list[Found]
    lines: list[Branches]
    unfollowed: list[tuple[PointType, dict[str, float]]]


def special_curves(parameters: Parameters, reduced: Reduced) -> Loci:
    sampler = Sampler(reduced)
    lines = [_line(parameters, sampler, held, value) for held in (1, 0) for value in _held_values(parameters, held)]
    samples = [y for line in lines for sample in line.samples for y in sample.isolated]
    family = Family(parameters, reduced, samples)
    paths: list[Path] = []
    unfollowed = []
    for line in lines:
        for found in line.found:
            everything = line.family.case.values | found.point.parameters
            values = np.array([everything[name] for name in parameters.names])
            seed = _seed(family, found, values)
            alike = [path for path in paths if seed and _kind(path.pieces[0].curve) == _kind(seed.curve)]
            if seed and any(path.covers(seed.curve, seed.node.u) for path in alike):
                continue
            if seed and len(paths) < _MOST_CURVES:
                paths.append(trace(seed))
            else:
                unfollowed.append((found.point.type, parameters.named(values)))
    surveyed = [_survey(path) for path in paths]
    points = distinct([found for _, each in surveyed for found in each])
    return Loci([branch for branch, _ in surveyed], points, lines, unfollowed)


def _held_values(parameters: Parameters, held: int) -> list[float]:
    return shortened([*parameters.spread(_QUANTILES, held), *parameters.beside_own(held)])


def _line(parameters: Parameters, sampler: Sampler, held: int, value: float) -> Branches:
    case, moved = parameters.case.with_values({parameters.names[held]: value}), 1 - held
    span = {parameters.names[moved]: (parameters.low[moved], parameters.high[moved])}
    return equilibrium_branches(Parameters(case, span), sampler.reduced, sampler)


def _seed(family: Family, found: Found, values: Array) -> Seed | None:
    x, modes, point = found.curve.split(found.u)[0], found.curve.modes, found.point
    zero = family.face(found.curve.zero)
    curve: Singular | Oscillating | OnBoundary
    if isinstance(found.curve, Sliding):
        return None
    if point.type == "hopf" and point.omega and point.l1 is not None:
        curve = Oscillating(family, zero, modes, x, point.omega)
    elif point.type == "boundary" and modes is not None:
        curve = OnBoundary(family, zero, modes, x, values)
    elif point.type == "fold" or (point.type != "hopf" and zero.any()):
        curve = Singular(family, zero, modes, point.type != "fold", x)
    else:
        return None
    u = curve.join(x, values) if isinstance(curve, OnBoundary) else curve.start(x, values)
    seed = seed_at(curve, u)
    return seed if seed and seed.node.distance(u) < TOL.singular else None


def _kind(curve: object) -> Kind:
    if not isinstance(curve, Singular):
        return "hopf" if isinstance(curve, Oscillating) else "boundary"
    if not curve.invading:
        return "fold"
    return "threshold" if len(curve.family.case.infected) else "branch-point"


def _survey(path: Path) -> tuple[Branch, list[Found]]:
    curve, kind = path.pieces[0].curve, _kind(path.pieces[0].curve)
    rows: list[Array] = []
    l1: list[float] = []
    found: list[Found] = []
    for number, piece in enumerate(path.pieces):
        tests = Codim2(piece.curve)
        nodes, special = tests.along(piece.nodes)
        rows[-1:] = [node.u for node in nodes]
        l1[-1:] = [tests.lyapunov(node).value for node in nodes] if kind == "hopf" else []
        found += [each for each in special if not _beside_bound(each, path)]
        if number and kind in ("fold", "hopf") and is_kink(path.pieces[number - 1].curve, piece.curve, nodes[0]):
            found.append(
                found_at(piece.curve, nodes[0].u, "boundary", note=f"a {kind} curve crosses a switching boundary")
            )
    rows[0], rows[-1] = path.stops[0].u, path.stops[1].u
    found += [each for stop in path.stops if (each := _end_point(stop, kind))]
    parameters, state = columns(curve, rows)
    ends = path.stops[0].end(), path.stops[1].end()
    if kind != "hopf":
        return Branch(kind, parameters, ends, state), found
    omega = np.sqrt([max(row[-1], 0) for row in rows])
    return Branch(kind, parameters, ends, state, l1=np.array(l1), omega=omega), found


def _end_point(stop: Stop, kind: Kind) -> Found | None:
    curve = stop.curve
    if stop.cause == "finished":
        return found_at(curve, stop.u, "bogdanov-takens")
    if stop.cause == "switch" and kind in ("fold", "hopf"):
        return found_at(curve, stop.u, "boundary", note=f"a {kind} curve ends on a switching boundary")
    if stop.cause == "bound" and stop.reason != Ending.LEAVES_THE_RANGE and kind == "fold":
        family, (x, values) = curve.family, curve.split(stop.u)
        gone = family.face(np.abs(x) < TOL.located * family.scale(x)) & ~curve.zero
        survivors = (family.point(x, values)[1] > TOL.located * family.floor)[family.shown].any()
        if survivors and np.isin(family.reduced.free[gone], family.case.infected).any():
            return found_at(curve, stop.u, "transcritical", note="the threshold changes between forward and backward")
    return None


def _beside_bound(found: Found, path: Path) -> bool:
    """The quadratic term of a fold vanishes where the fold reaches a threshold, and that is no cusp."""
    return any(stop.cause == "bound" and stop.distance(found.u) < TOL.singular for stop in path.stops)

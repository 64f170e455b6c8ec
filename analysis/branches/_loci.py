"""Two parameters: the curves of folds, Hopf points, thresholds and boundary points, and where they degenerate.

The curves start from the special points of one-parameter diagrams along lines across the rectangle, both ways.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np

from ..continuation import Array, Family, Node, Parameters, narrow, zero_of
from ..core import Reduced
from ._branches import Branches, columns, equilibrium_branches
from ._curve import Equilibria
from ._diagram import LEAVES_THE_RANGE, Branch, PointType
from ._found import Found, distinct, found_at
from ._locus_equations import Oscillating, Singular
from ._lyapunov import Lyapunov, eigenvector, first_lyapunov
from ._region import Stop
from ._seeds import Sampler
from ._sliding import OnBoundary, Sliding
from ._tracing import Path, Piece, Seed, is_kink, seed_at, trace

_QUANTILES = (0.0071, 0.2573, 0.5059, 0.7541, 0.9949)
_MOST_CURVES = 64

Kind = Literal["fold", "hopf", "threshold", "branch-point", "boundary"]


@dataclass(frozen=True)
class Loci:
    branches: list[Branch]
    found: list[Found]
    lines: list[Branches]
    unfollowed: list[tuple[PointType, dict[str, float]]]
    core: tuple[str, ...]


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
    core = next((found.core for line in lines for found in line.found if found.core), ())
    points = distinct([found for _, each in surveyed for found in each])
    return Loci([branch for branch, _ in surveyed], points, lines, unfollowed, core)


def _held_values(parameters: Parameters, held: int) -> list[float]:
    own = (parameters.own + 1.37e-5 * parameters.scale(parameters.own))[held]
    values = [
        *parameters.spread(_QUANTILES, held),
        *([own] if parameters.low[held] < own < parameters.high[held] else []),
    ]
    return [float(f"{value:.11g}") for value in values]


def _line(parameters: Parameters, sampler: Sampler, held: int, value: float) -> Branches:
    case, moved = parameters.case.with_values({parameters.names[held]: value}), 1 - held
    span = {parameters.names[moved]: (parameters.low[moved], parameters.high[moved])}
    return equilibrium_branches(Parameters(case, span), sampler)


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
    return seed if seed and np.abs((seed.node.u - u) / seed.node.scale).max() < 1e-4 else None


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
        tests = _Tests(piece.curve)
        nodes, special = tests.along(piece)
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
    if stop.cause == "bound" and stop.reason != LEAVES_THE_RANGE and kind == "fold":
        family, (x, values) = curve.family, curve.split(stop.u)
        gone = family.face(np.abs(x) < 1e-6 * family.scale(x)) & ~curve.zero
        survivors = family.point(x, values)[1].max() > 1e-6 * family.floor.max()
        if survivors and np.isin(family.reduced.free[gone], family.case.infected).any():
            return found_at(curve, stop.u, "transcritical", note="the threshold changes between forward and backward")
    return None


def _beside_bound(found: Found, path: Path) -> bool:
    """The quadratic term of a fold vanishes where the fold reaches a threshold, and that is no cusp."""
    known = slice(found.curve.values.stop)
    scale = found.curve.scale(found.u)[known]
    return any(stop.cause == "bound" and np.abs((found.u - stop.u)[known] / scale).max() < 1e-4 for stop in path.stops)


class _Tests:
    """The functions whose zeros along a curve are its special points."""

    def __init__(self, curve: Equilibria) -> None:
        self.curve = curve
        self.eigenvalues: Callable[[Node], np.ndarray] = cache(self._eigenvalues)
        self.quadratic: Callable[[Node], tuple[float, Array]] = cache(self._quadratic)
        self.lyapunov: Callable[[Node], Lyapunov] = cache(self._lyapunov)

    def along(self, piece: Piece) -> tuple[list[Node], list[Found]]:
        searches = {"fold": (self._cusps, self._second_eigenvalues), "hopf": (self._changes_of_criticality,)}
        nodes, found = piece.nodes[:1], []
        for first, last in itertools.pairwise(piece.nodes):
            here = [each for search in searches.get(_kind(self.curve), ()) for each in search(first, last)]
            nodes += [*sorted((node for node, _ in here), key=lambda node: first.along(node.u)), last]
            found += [each for _, each in here]
        return nodes, found

    def _cusps(self, first: Node, last: Node) -> list[tuple[Node, Found]]:
        def oriented(node: Node, like: Node) -> float:
            value, left = self.quadratic(node)
            return value * math.copysign(1, left @ self.quadratic(like)[1])

        steps = narrow(self.curve, first, last, lambda a, b: oriented(a, a) * oriented(b, a) < 0)
        nodes = [zero_of(a, b, partial(oriented, like=a)) for a, b in steps]
        return [(node, found_at(self.curve, node.u, "cusp")) for node in nodes]

    def _second_eigenvalues(self, first: Node, last: Node) -> list[tuple[Node, Found]]:
        """Where, beside the zero eigenvalue of a fold, another or a pair crosses the imaginary axis."""

        def others(node: Node) -> np.ndarray:
            return np.sort(self.eigenvalues(node)[1:])[::-1]

        def unstable(node: Node) -> int:
            return int(np.count_nonzero(others(node).real > 1e-12 * np.abs(self.eigenvalues(node)[-1])))

        def growth(node: Node, which: int) -> float:
            return others(node)[which].real

        results = []
        for a, b in narrow(self.curve, first, last, lambda a, b: unstable(a) != unstable(b)):
            which = min(unstable(a), unstable(b))
            if abs(unstable(a) - unstable(b)) == 1:
                # Each of a double eigenvalue has half the digits, but their sum has them all.
                node = zero_of(a, b, lambda node: self.eigenvalues(node)[:2].sum().real)
                if self._is_defective(node, a):
                    results.append((node, found_at(self.curve, node.u, "bogdanov-takens")))
            elif others(a)[which].imag:
                node = zero_of(a, b, partial(growth, which=which))
                omega = float(abs(others(node)[which].imag))
                results.append((node, found_at(self.curve, node.u, "zero-hopf", omega=omega)))
        return results

    def _changes_of_criticality(self, first: Node, last: Node) -> list[tuple[Node, Found]]:
        if not (self.lyapunov(first).direction and self.lyapunov(last).direction):
            return []
        results = []
        for a, b in narrow(self.curve, first, last, lambda a, b: self.lyapunov(a).value * self.lyapunov(b).value < 0):
            node = zero_of(a, b, lambda node: self.lyapunov(node).value)
            # At a zero-Hopf point l1 changes sign through a pole; the fold curve reports that point.
            if abs(self.lyapunov(node).value) < 1e-3 * max(abs(self.lyapunov(end).value) for end in (a, b)):
                results.append((node, found_at(self.curve, node.u, "generalized-hopf", omega=math.sqrt(node.u[-1]))))
        return results

    def _is_defective(self, node: Node, beside: Node) -> bool:
        """Whether a double zero has one eigenvector. It has two where a fold merely meets another threshold."""
        return abs(self._overlap(node)) < 1e-2 * abs(self._overlap(beside)) or abs(self._overlap(node)) < 1e-7

    def _overlap(self, node: Node) -> float:
        assert isinstance(self.curve, Singular)
        right = node.u[self.curve.values.stop :] / node.scale[: len(self.curve.moving)]
        return float(self.quadratic(node)[1] @ right / np.linalg.norm(right))

    def _jacobian(self, node: Node) -> Array:
        return np.nan_to_num(self.curve.family.jacobian(*self.curve.split(node.u), self.curve.modes))

    def _eigenvalues(self, node: Node) -> np.ndarray:
        """By rising modulus."""
        eigenvalues = np.linalg.eigvals(self._jacobian(node))
        return eigenvalues[np.argsort(np.abs(eigenvalues))]

    def _quadratic(self, node: Node) -> tuple[float, Array]:
        """w·B(v, v) for the null vectors of a fold, and w in the states' scales; its sign is arbitrary."""
        curve = self.curve
        assert isinstance(curve, Singular)
        moving, vector = curve.moving, curve.null_vector(node.u)
        scale = curve.scale(node.u)[: len(moving)]
        block = self._jacobian(node)[np.ix_(moving, moving)]
        left = eigenvector(block.T, 1 / scale, 0).real
        left /= np.linalg.norm(left * scale)
        return float(left @ curve.bend(node.u, vector)[moving, : len(moving)] @ vector[moving]), left * scale

    def _lyapunov(self, node: Node) -> Lyapunov:
        if not node.u[-1] > 1e-9 * node.scale[-1]:
            return Lyapunov(math.nan, math.inf, self.curve.zero)
        return first_lyapunov(self.curve.family, *self.curve.split(node.u), self.curve.modes, math.sqrt(node.u[-1]))

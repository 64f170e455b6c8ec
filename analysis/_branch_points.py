"""The stability along a branch of equilibria, its special points, and the branches that leave it.

Everything is read from the eigenvalues: a point is special where one crosses the imaginary axis. So a saddle whose
eigenvalues sum to 0, which the usual Hopf test function finds, never comes up.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._continuation import Array, Node, correct
from ._diagram import Point, PointType
from ._lyapunov import eigenvector, first_lyapunov
from ._narrowing import halve, narrow, zero_of
from ._tracing import Equilibria, Path, Piece, Seed, checked_seed, is_kink

_NEUTRAL = 1e-12  # of the largest eigenvalue: a real part below this is rounding error
_LEVEL = 1e-9  # a tangent with less than this along the parameter does not move it


@dataclass(frozen=True)
class Found:
    """A special point, with what it takes to follow it in a second parameter."""

    point: Point
    curve: Equilibria
    u: Array
    offshoots: tuple[Seed, ...] = ()
    core: tuple[str, ...] = ()
    """The states in the normalisation of l1."""


@dataclass
class Survey:
    """A path as rows of unknowns, among them its special points."""

    rows: list[Array] = field(default_factory=list)
    stable: list[bool] = field(default_factory=list)
    found: list[Found] = field(default_factory=list)


def survey(path: Path) -> Survey:
    result = Survey()
    for number, piece in enumerate(path.pieces):
        spectra = _Spectra(piece)
        nodes, found = _special_points(piece, spectra)
        growth = [spectra.signed(node)[0] for node in nodes]
        stable = [bool(max(pair, key=abs) < 0) for pair in itertools.pairwise(growth)]
        if number and is_kink(path.pieces[number - 1].curve, piece.curve, nodes[0]):
            result.found.append(_boundary(path.pieces[number - 1], piece, result.stable[-1:] != stable[:1]))
        result.rows[-1:] = [node.u for node in nodes]
        result.stable += stable
        result.found += [each for each in found if not _is_an_end(each, path)]
    result.stable += result.stable[-1:] or [False]
    result.rows[0], result.rows[-1] = path.stops[0].u, path.stops[1].u
    for stop in path.stops:
        if stop.cause == "switch":
            note = "a rate jumps here, and the branch ends"
            result.found.append(Found(point_at(stop.curve, stop.u, "boundary", note=note), stop.curve, stop.u))
    return result


def point_at(curve: Equilibria, u: Array, type: PointType, **details: Any) -> Point:
    family, (x, values) = curve.family, curve.split(u)
    state = dict(zip(family.names, map(float, family.state(x, values)), strict=True))
    return Point(type, family.parameters.named(values), state, **details)


class _Spectra:
    """The eigenvalues at the nodes of a piece, by falling real part."""

    def __init__(self, piece: Piece) -> None:
        self.curve = piece.curve
        self.modes = _inner_modes(piece.curve, piece.nodes[len(piece.nodes) // 2].u)
        self._known: dict[Node, np.ndarray] = {}
        self._signed: dict[Node, Array] = {}
        self._add(piece.nodes)

    def __call__(self, node: Node) -> np.ndarray:
        if node not in self._known:
            self._add([node])
        return self._known[node]

    def signed(self, node: Node) -> Array:
        """The real parts, with 0 for those that are rounding error."""
        self(node)
        return self._signed[node]

    def unstable(self, node: Node) -> int:
        return np.count_nonzero(self.signed(node) > 0)

    def jacobian(self, node: Node) -> Array:
        return self.curve.family.jacobian(*self.curve.split(node.u), self.modes)

    def _add(self, nodes: list[Node]) -> None:
        batch = max(1, 10**6 // len(self.curve.zero) ** 2)
        for some in (nodes[at : at + batch] for at in range(0, len(nodes), batch)):
            matrices = np.array([self.jacobian(node) for node in some])
            undefined = ~np.isfinite(matrices).all(axis=(1, 2))
            matrices[undefined] = 0  # counted as neutral, so never as stable
            eigenvalues = np.sort(np.linalg.eigvals(matrices))[:, ::-1]
            real = eigenvalues.real
            signed = np.where(np.abs(real) > _NEUTRAL * np.abs(eigenvalues).max(axis=1, keepdims=True), real, 0.0)
            self._known.update(zip(some, eigenvalues, strict=True))
            self._signed.update(zip(some, signed, strict=True))


def _inner_modes(curve: Equilibria, u: Array) -> Array | None:
    """The modes just off a face, which decide its stability where a switch such as max(I, 0) lies on it."""
    if curve.modes is None or not curve.zero.any():
        return curve.modes
    family, (x, values) = curve.family, curve.split(u)
    lying = family.kernel.guards(*family.point(x, values), curve.modes) == 0
    inner = np.where(lying, family.modes(x + 1e-12 * curve.zero * family.scale(x), values), curve.modes)
    return curve.modes if family.rhs(x, values, inner)[curve.zero].any() else inner


def _special_points(piece: Piece, spectra: _Spectra) -> tuple[list[Node], list[Found]]:
    """The nodes, with more of them at and around the special points."""
    curve, at = piece.curve, piece.curve.values.start
    if all(abs(node.tangent[at]) < _LEVEL * node.scale[at] for node in piece.nodes):
        return piece.nodes, []  # a continuum at one value of the parameter, where an eigenvalue is 0 throughout

    def turns(first: Node, last: Node) -> bool:
        before, after = first.tangent[at], last.tangent[at]
        return bool(before * after < 0 and abs(before - after) > 1e-3 * _LEVEL * first.scale[at])

    def differ(first: Node, last: Node) -> bool:
        return turns(first, last) or spectra.unstable(first) != spectra.unstable(last)

    nodes, found = piece.nodes[:1], []
    for step in itertools.pairwise(_with_dips(piece, spectra)):
        for first, last in narrow(curve, *step, differ):
            node, special = _identify(curve, spectra, first, last, turns(first, last))
            nodes += [each for each in (first, node, last) if each is not nodes[-1]]
            found += [special] if special else []
        if step[1] is not nodes[-1]:
            nodes.append(step[1])
    return nodes, found


def _with_dips(piece: Piece, spectra: _Spectra) -> list[Node]:
    """Add nodes where a real part comes near 0 and leaves again, since it may cross twice within one step."""
    nodes = piece.nodes
    for _ in range(7):
        real = np.array([spectra.signed(node) for node in nodes])
        before, here, after = np.abs(real[:-2]), np.abs(real[1:-1]), np.abs(real[2:])
        dips = (real[:-2] * real[2:] > 0) & (here <= np.minimum(before, after)) & (real[1:-1] * real[2:] > 0)
        centres = np.flatnonzero((dips & (1.5 * here < np.maximum(before, after))).any(axis=1))
        if not len(centres):
            break
        nodes = list(nodes)
        for at in np.union1d(centres, centres + 1)[::-1]:
            if middle := halve(piece.curve, nodes[at], nodes[at + 1]):
                nodes.insert(at + 1, middle)
    return nodes


def _identify(curve: Equilibria, spectra: _Spectra, first: Node, last: Node, turns: bool) -> tuple[Node, Found | None]:
    counts = spectra.unstable(first), spectra.unstable(last)
    which, crossing = min(counts), abs(counts[0] - counts[1])
    if not crossing:  # the parameter turns back and no eigenvalue crosses: the side branch of a pitchfork
        node = zero_of(first, last, lambda node: node.tangent[curve.values.start])
        sides = _sides(curve, node, *_second_null_vector(curve, node))
        point = point_at(curve, node.u, "branch-point", note="a pitchfork")
        return node, Found(point, curve, node.u, tuple(sides))
    node = zero_of(first, last, lambda node: spectra(node)[which].real)
    eigenvalue, beside = spectra(node)[which], max(abs(spectra(end)[which].real) for end in (first, last))
    if abs(eigenvalue.real) > 1e-3 * beside + _NEUTRAL * np.abs(spectra(node)).max():
        return node, None  # it changes sign through a pole
    if crossing > 1 and abs(eigenvalue.imag) > 1e-3 * beside:
        return node, _hopf(curve, spectra, node, abs(eigenvalue.imag), crossing)
    if turns and crossing == 1:
        return node, Found(point_at(curve, node.u, "fold"), curve, node.u)
    rising = (counts[1] > counts[0]) == (node.tangent[curve.values.start] > 0)
    return node, _branch_point(curve, spectra, node, crossing, rising, which == 0)


def _hopf(curve: Equilibria, spectra: _Spectra, node: Node, omega: float, crossing: int) -> Found | None:
    family, (x, values) = curve.family, curve.split(node.u)
    shape = np.abs(eigenvector(spectra.jacobian(node), family.scale(x), 1j * omega)) / family.scale(x)
    if (shape[curve.zero & ~family.signed[family.reduced.free]] > 1e-9).any():
        return None  # its cycles would take a compartment below 0
    if crossing > 2:
        note = f"{crossing} eigenvalues cross together"
        return Found(point_at(curve, node.u, "hopf", omega=float(omega), note=note), curve, node.u)
    l1 = first_lyapunov(family, x, values, spectra.modes, omega)
    point = point_at(
        curve,
        node.u,
        "hopf",
        omega=float(omega),
        l1=l1.value if np.isfinite(l1.value) else None,
        direction=l1.direction,
        note=None if l1.direction else "degenerate: l1 cannot be told from 0",
    )
    return Found(point, curve, node.u, core=tuple(itertools.compress(family.reduced.names, l1.core)))


def _branch_point(
    curve: Equilibria, spectra: _Spectra, node: Node, crossing: int, rising: bool, leading: bool
) -> Found | None:
    """`rising`: the eigenvalue grows with the parameter. `leading`: the branch gains or loses its stability here."""
    family, (x, values) = curve.family, curve.split(node.u)
    scale = family.scale(x)
    eigenvalues, vectors = np.linalg.eig(spectra.jacobian(node) * scale / scale[:, None])
    sides: list[Seed] = []
    invades = False
    for vector in vectors.real.T[np.argsort(np.abs(eigenvalues))[:crossing]]:
        leaving = curve.zero & (np.abs(vector) > 1e-9)
        if leaving.any():
            other = Equilibria(family, family.face(curve.zero & ~leaving), spectra.modes)
            vector = vector / np.abs(vector[leaving]).max() * scale
            sides += _sides(
                other, node, other.join(vector, 0 * values), other.join(vector * leaving, 0 * values), curve
            )
            invades |= bool(np.isin(family.reduced.free[leaving], family.case.infected).any())
        else:
            sides += _sides(curve, node, *_second_null_vector(curve, node))
    if not sides and not leading and curve.zero.any():
        return None  # the branch that crosses has negative compartments
    # How the parameter changes on the way out along each side.
    slopes = [(side.node.tangent / side.node.scale)[side.curve.values.start] for side in sides]
    if crossing > 1:
        point = point_at(curve, node.u, "branch-point", note=f"{crossing} eigenvalues cross together")
    elif not sides:
        point = point_at(curve, node.u, "branch-point", note="no feasible branch was found to leave it")
    elif abs(slopes[0]) < _LEVEL:
        point = point_at(curve, node.u, "transcritical", note="degenerate: a continuum of equilibria at this value")
    elif slopes[0] * slopes[-1] > 0 and (len(sides) == 2 or (not invades and _starts_level(sides[0]))):
        point = point_at(curve, node.u, "branch-point", note="a pitchfork")
    else:
        entering = [slope for side, slope in zip(sides, slopes, strict=True) if _infected_total(side) > 0]
        direction = ("forward" if (entering[0] > 0) == rising else "backward") if invades and entering else None
        point = point_at(curve, node.u, "transcritical", direction=direction)
    return Found(point, curve, node.u, tuple(sides))


def _second_null_vector(curve: Equilibria, node: Node) -> tuple[Array, Array]:
    """At a branch point the Jacobian's null space is a plane: its direction normal to the branch, twice."""
    scaled = curve.evaluate(node.u)[1] * node.scale
    beside = np.abs(curve.evaluate(node.u + 1e-2 * node.tangent)[1] * node.scale)  # a whole row may vanish at the point
    rows = np.fmax(np.abs(scaled), beside).max(axis=1, initial=1e-300)
    matrix = np.nan_to_num(np.vstack([scaled / rows[:, None], node.tangent / node.scale]))
    vector = np.linalg.svd(matrix)[2][-1] * node.scale
    return vector, vector


def _sides(curve: Equilibria, node: Node, way: Array, normal: Array, parent: Equilibria | None = None) -> list[Seed]:
    """Seeds on the branch that crosses at a node: a short way along it, in a plane that the first branch misses."""
    family = curve.family
    centre = curve.join(*parent.split(node.u)) if parent else node.u
    # Off a bound the new branch is resolved at once, however near its first fold; elsewhere rounding forbids that.
    bounded = parent is not None and (parent.zero & ~curve.zero & ~family.signed[family.reduced.free]).any()
    distance = 1e-6 if bounded else 1e-3
    sides = []
    for sign in (1, -1):
        guess = centre + sign * distance * way
        side = curve.beyond(guess)
        found = correct(side, guess, sign * normal)
        if found and np.abs((found.u - centre) / found.scale).max() < 0.3:
            sides.append(checked_seed(side, found, 3 * distance))
    return [side for side in sides if side]


def _starts_level(side: Seed) -> bool:
    """Whether the parameter's slope grows from 0 along this side, as it does on half a pitchfork."""
    near, at = side.node, side.curve.values.start
    far = correct(side.curve, near.u + 1e-4 * near.tangent, near.tangent)
    return far is not None and far.tangent[at] / near.tangent[at] > 10


def _infected_total(seed: Seed) -> float:
    family = seed.curve.family
    return family.point(*seed.curve.split(seed.node.u))[1][family.case.infected].sum()


def _boundary(before: Piece, after: Piece, changes_stability: bool) -> Found:
    at, node = after.curve.values.start, before.nodes[-1]
    turns = node.tangent[at] * after.nodes[0].tangent[at] < 0
    note = "the branch turns back" if turns else "the stability changes" if changes_stability else None
    return Found(point_at(before.curve, node.u, "boundary", note=note), before.curve, node.u)


def _is_an_end(found: Found, path: Path) -> bool:
    """Whether a zero eigenvalue belongs to an end of the path: to the branch that it meets on a bound, or to a
    parameter that vanishes and takes a process out of the model."""
    scale = found.curve.scale(found.u)
    for stop in path.stops:
        distance = np.abs((found.u - stop.u) / scale).max()
        if stop.cause == "bound" and distance < (1e-7 if found.point.type == "fold" else 1e-4):
            return True
        if stop.cause == "range" and distance < 1e-6 and stop.u[-1] == 0:
            return True
    return False

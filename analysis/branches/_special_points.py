"""The stability along a branch of equilibria, its special points, and the branches that leave it.

Everything is read from the eigenvalues: a point is special where one crosses the imaginary axis. So a saddle whose
eigenvalues sum to 0, which the usual Hopf test function finds, never comes up.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from ..continuation import Array, Node, PointType, Step
from ._branch_points import branch_point, pitchfork
from ._curve import Equilibria
from ._found import Found, found_at
from ._lyapunov import eigenvector, first_lyapunov
from ._sliding import Sliding
from ._spectra import Spectra
from ._tolerances import TOL
from ._tracing import Path, Piece, is_kink

_LEAST_TURN = 1e-12  # a smaller change of the tangent's parameter is rounding error, also through 0
_DIP, _DIP_HALVINGS = 1.5, 7  # a real part that falls by this factor and rises again is looked into, so often
# At a zero, an eigenvalue's real part is below a share of that at the step's nearer end, kept within two shares of
# that at the farther. At a pole or a jump it is not.
_OF_NEARER, _OF_FARTHER = 0.1, (1e-6, 1e-3)
_LEAST_FREQUENCY = 1e-3  # of the real part at the step's ends: below it, a double real eigenvalue was split by rounding


@dataclass
class Survey:
    """A path as rows of unknowns, among them its special points."""

    rows: list[Array] = field(default_factory=list)
    stable: list[bool] = field(default_factory=list)
    found: list[Found] = field(default_factory=list)
    neutral: bool = False
    """Whether the leading eigenvalue lies on the imaginary axis along a whole piece."""


def survey(path: Path) -> Survey:
    result = Survey()
    for number, piece in enumerate(path.pieces):
        spectra = Spectra(piece)
        nodes, found = _special_points(piece, spectra)
        growth = np.array([0.0 if _on_a_bound(node.u, path) else spectra.signed(node)[0] for node in nodes])
        stable = _stable_steps(growth)
        result.neutral |= not growth.any() and not _is_level(piece)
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
            result.found.append(found_at(stop.curve, stop.u, "boundary", note=note))
    return result


def _stable_steps(growth: Array) -> list[bool]:
    """A step on which the growth rate is lost in rounding is like the last one on which it is not."""
    steps = [float(max(pair, key=abs)) for pair in itertools.pairwise(growth)]
    known = itertools.accumulate(steps, lambda last, step: step or last, initial=next(filter(None, steps), 0.0))
    return [step < 0 for step in known][1:]


def _is_level(piece: Piece) -> bool:
    """Whether it is a continuum at one value of the parameter, where an eigenvalue is 0 throughout."""
    at = piece.curve.values.start
    first, places = piece.nodes[0], np.array([node.u for node in piece.nodes])
    moves = np.ptp(places, axis=0) / first.scale
    return bool(moves[at] <= TOL.negligible * moves.max())


def _special_points(piece: Piece, spectra: Spectra) -> tuple[list[Node], list[Found]]:
    """The nodes, with more of them at and around the special points."""
    curve, at = piece.curve, piece.curve.values.start
    if _is_level(piece):
        return piece.nodes, []

    def turns(first: Node, last: Node) -> bool:
        before, after = first.tangent[at], last.tangent[at]
        return bool(before * after < 0 and abs(before - after) > _LEAST_TURN * first.scale[at])

    def differ(first: Node, last: Node) -> bool:
        if not (spectra.exists(first) and spectra.exists(last)):
            return False
        return turns(first, last) or spectra.unstable(first) != spectra.unstable(last)

    nodes, found = piece.nodes[:1], []
    for first, last in itertools.pairwise(_with_dips(piece, spectra)):
        for step in Step(curve, first, last).narrow(differ, spectra.crowded):
            node, special = _identify(spectra, step, turns(step.first, step.last))
            nodes += [each for each in (step.first, node, step.last) if each is not nodes[-1]]
            found += [special] if special else []
        if last is not nodes[-1]:
            nodes.append(last)
    return nodes, found


def _with_dips(piece: Piece, spectra: Spectra) -> list[Node]:
    """Add nodes where a real part comes near 0 and leaves again, since it may cross twice within one step."""
    nodes = piece.nodes
    for _ in range(_DIP_HALVINGS):
        real = np.array([spectra.signed(node) for node in nodes])
        before, here, after = np.abs(real[:-2]), np.abs(real[1:-1]), np.abs(real[2:])
        dips = (real[:-2] * real[2:] > 0) & (here <= np.minimum(before, after)) & (real[1:-1] * real[2:] > 0)
        centres = np.flatnonzero((dips & (_DIP * here < np.maximum(before, after))).any(axis=1))
        if not len(centres):
            break
        nodes = list(nodes)
        for at in np.union1d(centres, centres + 1)[::-1]:
            if middle := Step(piece.curve, nodes[at], nodes[at + 1]).middle():
                nodes.insert(at + 1, middle)
    return nodes


def _identify(spectra: Spectra, step: Step, turns: bool) -> tuple[Node, Found | None]:
    """The node in a short step at which the parameter turns back or eigenvalues cross, and its special point."""
    curve, first, last = spectra.curve, step.first, step.last
    counts = spectra.unstable(first), spectra.unstable(last)
    which, crossing = min(counts), abs(counts[0] - counts[1])
    if not crossing:
        node = step.zero_on_cubic(lambda node: node.tangent[curve.values.start])
        return node, None if isinstance(curve, Sliding) else pitchfork(curve, node)
    before, after = (spectra(end)[which].real for end in (first, last))
    if abs(before - after) < spectra.rounding(first):
        return first, None  # it only sinks into rounding error
    if crossing == 1:  # unlike the eigenvalue, the determinant is smooth where that meets another
        node = step.zero_on_cubic(lambda node: spectra.determinant(node, first))
    else:
        node = step.zero_on_cubic(lambda node: spectra(node)[which].real)
    eigenvalue, beside = spectra(node)[which], max(abs(before), abs(after))
    allowed = np.clip(_OF_NEARER * min(abs(before), abs(after)), *np.multiply(_OF_FARTHER, beside))
    if abs(eigenvalue.real) > allowed + 10 * spectra.rounding(node):  # it changes sign through a pole or a jump
        return step.edge(lambda u: spectra.unstable(replace(first, u=u)) == counts[0])[1], None
    oscillates = crossing > 1 and abs(eigenvalue.imag) > _LEAST_FREQUENCY * beside
    if isinstance(curve, Sliding):
        omega = float(abs(eigenvalue.imag)) if oscillates else None
        type: PointType = "hopf" if oscillates else "fold" if turns else "branch-point"
        return node, found_at(curve, node.u, type, omega=omega, note="of sliding states")
    if oscillates:
        return node, _hopf(curve, spectra, node, abs(eigenvalue.imag), crossing)
    if turns and crossing == 1:
        return node, found_at(curve, node.u, "fold")
    rising = (counts[1] > counts[0]) == (node.tangent[curve.values.start] > 0)
    return node, branch_point(curve, spectra, node, crossing, rising, which == 0)


def _hopf(curve: Equilibria, spectra: Spectra, node: Node, omega: float, crossing: int) -> Found | None:
    family, (x, values) = curve.family, curve.split(node.u)
    shape = np.abs(eigenvector(spectra.jacobian(node), np.ones(len(x)), 1j * omega))
    if (shape[curve.zero & ~family.signed[family.reduced.free]] > TOL.negligible).any():
        return None  # its cycles would take a compartment below 0
    if crossing > 2:
        note = f"{crossing} eigenvalues cross together"
        return found_at(curve, node.u, "hopf", omega=float(omega), note=note)
    l1 = first_lyapunov(family, x, values, spectra.modes, omega)
    found = found_at(
        curve,
        node.u,
        "hopf",
        omega=float(omega),
        l1=l1.value if np.isfinite(l1.value) else None,
        direction=l1.direction,
        note=None if l1.direction else "degenerate: l1 cannot be told from 0",
    )
    return replace(found, core=tuple(itertools.compress(family.reduced.names, l1.core)))


def _boundary(before: Piece, after: Piece, changes_stability: bool) -> Found:
    at, node = after.curve.values.start, before.nodes[-1]
    turns = node.tangent[at] * after.nodes[0].tangent[at] < 0
    note = "the branch turns back" if turns else "the stability changes" if changes_stability else None
    return found_at(before.curve, node.u, "boundary", note=note)


def _on_a_bound(u: Array, path: Path) -> bool:
    """There the branch meets another, and the sign of its zero eigenvalue is rounding error."""
    return any(stop.cause == "bound" and stop.distance(u) < TOL.singular for stop in path.stops)


def _is_an_end(found: Found, path: Path) -> bool:
    """Whether a zero eigenvalue belongs to an end of the path: to the branch that it meets on a bound, or to a
    parameter that vanishes and takes a process out of the model."""
    for stop in path.stops:
        distance = stop.distance(found.u)
        if stop.cause == "bound" and distance < (TOL.on_curve if found.point.type == "fold" else TOL.singular):
            return True
        if stop.cause == "range" and distance < TOL.located and stop.u[-1] == 0:
            return True
    return False

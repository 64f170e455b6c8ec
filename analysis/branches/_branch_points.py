"""Where two branches cross: the way onto the other one, and what kind of crossing it is."""

import numpy as np

from ..continuation import Array, Node, correct
from ._curve import Equilibria
from ._found import Found, found_at
from ._spectra import Spectra
from ._tracing import Seed, checked_seed

LEVEL = 1e-9  # a tangent with less than this along the parameter does not move it


def branch_point(
    curve: Equilibria, spectra: Spectra, node: Node, crossing: int, rising: bool, leading: bool
) -> Found | None:
    """`rising`: the eigenvalue grows with the parameter. `leading`: the branch gains or loses its stability here."""
    family, (x, values) = curve.family, curve.split(node.u)
    scale = family.scale(x)
    eigenvalues, vectors = np.linalg.eig(spectra.jacobian(node) * scale / scale[:, None])
    sides: list[Seed] = []
    invades = False
    for vector in vectors.real.T[np.argsort(np.abs(eigenvalues))[:crossing]]:
        leaving = curve.zero & (np.abs(vector) > 1e-9)
        if len(set(np.sign(vector[leaving & ~family.signed[family.reduced.free]]))) > 1:
            continue  # either way, a compartment would turn negative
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
        return found_at(curve, node.u, "branch-point", sides, note=f"{crossing} eigenvalues cross together")
    if not sides:
        return found_at(curve, node.u, "branch-point", sides, note="no feasible branch was found to leave it")
    if abs(slopes[0]) < LEVEL:
        return found_at(
            curve, node.u, "transcritical", sides, note="degenerate: a continuum of equilibria at this value"
        )
    if slopes[0] * slopes[-1] > 0 and (len(sides) == 2 or (not invades and _starts_level(sides[0]))):
        return found_at(curve, node.u, "branch-point", sides, note="a pitchfork")
    entering = [slope for side, slope in zip(sides, slopes, strict=True) if _infected_total(side) > 0]
    direction = ("forward" if (entering[0] > 0) == rising else "backward") if invades and entering else None
    return found_at(curve, node.u, "transcritical", sides, direction=direction)


def pitchfork(curve: Equilibria, node: Node) -> Found:
    """As seen from its side branch, on which the parameter turns back and no eigenvalue crosses."""
    sides = _sides(curve, node, *_second_null_vector(curve, node))
    return found_at(curve, node.u, "branch-point", sides, note="a pitchfork")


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

"""Branch points: switching onto the branch that crosses, and the kind of the crossing."""

import numpy as np

from ..continuation import TINY, Array, Node
from ._curve import Equilibria
from ._found import Found, found_at
from ._spectra import Spectra
from ._tolerances import TOL
from ._tracing import Seed, checked_seed

_FARTHEST_SEED = 0.3  # scaled: a corrector that ends farther from the point has found some other branch
_STEEPENING = 10  # on half a pitchfork the slope grows a hundredfold from a seed to `TOL.singular`, and else not at all


def branch_point(
    curve: Equilibria, spectra: Spectra, node: Node, crossing: int, rising: bool, leading: bool
) -> Found | None:
    """`rising`: the eigenvalue grows with the parameter. `leading`: the branch gains or loses its stability here."""
    family, (x, values) = curve.family, curve.split(node.u)
    scale = family.scale(x)
    eigenvalues, vectors = np.linalg.eig(spectra.jacobian(node))
    sides: list[Seed] = []
    invades = False
    for vector in vectors.real.T[np.argsort(np.abs(eigenvalues))[:crossing]]:
        leaving = curve.zero & (np.abs(vector) > TOL.negligible)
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
    if abs(_slope_ahead(sides[0], TOL.first_step)) < TOL.negligible:
        return found_at(
            curve, node.u, "transcritical", sides, note="degenerate: a continuum of equilibria at this value"
        )
    steepens = _slope_ahead(sides[0], TOL.singular) / slopes[0] > _STEEPENING
    if slopes[0] * slopes[-1] > 0 and (len(sides) == 2 or (not invades and steepens)):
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
    beside = np.abs(curve.evaluate(node.u + TOL.nearby * node.tangent)[1] * node.scale)  # a row may vanish at the point
    rows = np.fmax(np.abs(scaled), beside).max(axis=1, initial=TINY)
    matrix = np.nan_to_num(np.vstack([scaled / rows[:, None], node.tangent / node.scale]))
    vector = np.linalg.svd(matrix)[2][-1] * node.scale
    return vector, vector


def _sides(curve: Equilibria, node: Node, way: Array, normal: Array, parent: Equilibria | None = None) -> list[Seed]:
    """Seeds on the branch that crosses at a node: a short way along it, in a plane that the first branch misses."""
    family = curve.family
    centre = curve.join(*parent.split(node.u)) if parent else node.u
    # Off a bound the new branch is resolved at once, however near its first fold; elsewhere rounding forbids that.
    bounded = parent is not None and (parent.zero & ~curve.zero & ~family.signed[family.reduced.free]).any()
    distance = TOL.located if bounded else TOL.first_step
    sides = []
    for sign in (1, -1):
        guess = centre + sign * distance * way
        side = curve.beyond(guess)
        found = side.correct(guess, sign * normal)
        if found and found.distance(centre) < _FARTHEST_SEED:
            sides.append(checked_seed(side, found, 3 * distance))
    return [side for side in sides if side]


def _slope_ahead(side: Seed, distance: float) -> float:
    """That of the parameter, farther from the branch point, where it has more digits. NaN if there is no node."""
    near = side.node
    far = side.curve.correct(near.u + distance * near.tangent, near.tangent)
    return np.nan if far is None else (far.tangent / far.scale)[side.curve.values.start]


def _infected_total(seed: Seed) -> float:
    family = seed.curve.family
    return (family.point(*seed.curve.split(seed.node.u))[1] / family.floor)[family.case.infected].sum()

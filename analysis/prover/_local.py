"""What the derivatives at an equilibrium decide for all values: stability, R0, and the direction at R0 = 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import Expr

from ..algebra import blocks, characteristic_factors, determinant, leading_minors, submatrix
from ._logic import FALSE, TRUE, Formula, all_of
from ._reason import OutOfReachError
from ._ring import Quotient
from ._spectrum import Matrix, hurwitz, is_metzler, is_rightmost_root
from ._states import Site, States
from ._switches import is_continuous


@dataclass(frozen=True)
class Known:
    """Where something is surely so, and where it surely is not. Elsewhere it is unknown."""

    yes: Formula = FALSE
    no: Formula = FALSE


def stability(states: States, site: Site) -> Known:
    """A non-hyperbolic equilibrium is neither."""
    matrix, defined = states.jacobian(site)
    stable, unstable = hurwitz(matrix, states.eigenvalue, lambda formula: states.never(~formula, site))
    switches = states.off_switches(site)
    inside = covered = all_of(switches.values())
    for guard, off in switches.items():
        if off is not TRUE:
            only_this = all_of(other for key, other in switches.items() if key != guard)
            covered |= only_this & _stable_across(states, site, guard, matrix)
    return Known(defined & stable & covered, defined & unstable & inside)


def _stable_across(states: States, site: Site, guard: Expr, matrix: Matrix) -> Formula:
    """At a kink, two stable sides make a stable equilibrium in the plane (Freire et al., 1998), but not beyond it,
    and not at a jump."""
    wanted = {*site.branch.guards} ^ {guard, ~guard}
    other = next((branch for branch in states.structure.branches if {*branch.guards} == wanted), None)
    if other is None or not is_continuous(site.branch, other, guard, states.structure.states):
        return FALSE
    beyond, defined = states.jacobian(site, other)
    for rows in blocks(matrix, beyond):
        if len(rows) > 2 and any(matrix[i][j] - beyond[i][j] for i in rows for j in rows):
            return FALSE
    return defined & hurwitz(beyond, states.eigenvalue, lambda _: False)[0]


def has_eigenvalues(states: States, site: Site, stated: Sequence[tuple[Quotient, Quotient]]) -> Known:
    """The stated real and imaginary parts give the characteristic polynomial, with or without trivial zeros."""
    ring, size = states.ring, len(states.structure.states)
    if not size <= len(stated) <= len(states.flat.states):
        return Known(FALSE, TRUE)
    matrix, defined = states.jacobian(site)
    equal: Formula = TRUE
    for x in range(len(stated)):  # two monic polynomials that agree at this many points are the same
        real, imaginary = ring.one, ring.zero
        for a, b in stated:
            real, imaginary = real * (-a + x) + imaginary * b, imaginary * (-a + x) - real * b
        shifted = [[-entry + x * (i == j) for j, entry in enumerate(row)] for i, row in enumerate(matrix)]
        equal &= (determinant(shifted) * x ** (len(stated) - size) - real).has("==") & imaginary.has("==")
    smooth = defined & all_of(states.off_switches(site).values())
    return Known(smooth & equal, smooth & ~equal)


@dataclass(frozen=True)
class Reproduction:
    value: Quotient
    definition: Formula
    """What ties the value to the parameters, if it is a variable."""
    meaningful: Formula


def reproduction(states: States, site: Site, value: Quotient | None = None) -> Reproduction:
    """The spectral radius of F/V. Where F has no negative entry and V is an M-matrix, it is the rightmost root of
    det(x*V - F) (Perron and Frobenius). Where V has the signs of an M-matrix but is none, R0 has no meaning."""
    new, losses, regular, meaningful = _splitting(states, site)
    if not determinant(losses):
        return Reproduction(states.reproduction_number, TRUE, ~regular)
    factors = [monic for monic, _ in characteristic_factors(new, states.eigenvalue, losses)]
    factors = [monic for monic in factors if len(monic) > 2 or monic[0]] or factors  # a root 0 is never the largest
    if value is None and regular is TRUE and len(factors) == 1 and len(factors[0]) == 2:
        return Reproduction(-factors[0][0], TRUE, meaningful)
    value = states.reproduction_number if value is None else value
    return Reproduction(value, ~regular | is_rightmost_root(factors, value), meaningful)


def any_reproduction(states: States, site: Site) -> Reproduction:
    """A number of which nothing is known, where a formula would be too long."""
    states.terms.loose = True
    return Reproduction(states.reproduction_number, TRUE, _splitting(states, site).meaningful)


def stability_by_threshold(states: States, site: Site) -> Known:
    """F - V is stable for R0 < 1 and unstable for R0 > 1 (van den Driessche and Watmough, 2002). The Jacobian at the
    dfe has it as one diagonal block, and the uninfected as the other."""
    new, losses, regular, _ = _splitting(states, site)
    (matrix, defined), infected = states.jacobian(site), states.structure.infected
    rest = [at for at in range(len(matrix)) if at not in infected]
    differences = (
        matrix[i][j] - new[a][b] + losses[a][b] for a, i in enumerate(infected) for b, j in enumerate(infected)
    )
    if any(differences) or any(matrix[i][j] for i in infected for j in rest):
        return Known()
    stable, unstable = TRUE, FALSE
    if rest:
        stable, unstable = hurwitz(submatrix(matrix, rest), states.eigenvalue, lambda x: states.never(~x, site))
    excess, smooth = states.reproduction_number - 1, defined & regular
    return Known(smooth & excess.has("<") & stable, smooth & (excess.has(">") | unstable))


class _Splitting(NamedTuple):
    F: Matrix
    V: Matrix
    regular: Formula
    """That they are smooth, that F has no negative entry, and that V has the signs of an M-matrix."""
    meaningful: Formula


def _splitting(states: States, site: Site) -> _Splitting:
    if not (rates := site.branch.values[len(states.structure.states) :]):
        raise OutOfReachError("unknown_infections")
    slopes, defined = states.derivatives(site, rates, columns := states.flat.infected)
    net, new = slopes[: len(columns)], slopes[len(columns) :]
    moves = [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(net, new, strict=True)]
    losses = [[-entry for entry in row] for row in moves]
    regular = all_of([defined, is_metzler(moves), *states.off_switches(site).values()])
    regular &= all_of(entry.has(">=") for row in new for entry in row)
    if states.never(~regular, site):
        regular = TRUE
    else:
        states.terms.loose = True
    minors = (minor for rows in blocks(losses) for minor in leading_minors(submatrix(losses, rows)))
    meaningful = ~regular | all_of(minor.has(">") for minor in minors)
    return _Splitting(new, losses, regular, meaningful)

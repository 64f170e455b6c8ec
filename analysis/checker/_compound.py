"""An endemic state attracts every run in three dimensions, because areas shrink (Li and Muldowney, 1996).

There the second compound of the Jacobian J is similar to trace(J) - J^T. A compartment that a total fixes may keep an
entry of z (Li and Muldowney, 2000): any matrix that acts as J does on the total's plane then gives the same areas.
"""

import itertools
from collections.abc import Iterator, Sequence

import sympy
from sympy import Symbol

from ..algebra import Ratio
from ._limit_set import LimitSet, Matrix
from ._records import Compound, Formula, Seminorm, Step, require
from ._region import Region
from ._ring import derivative
from ._unique import check_unique


def check_compound(limit: LimitSet, certificate: Compound) -> None:
    system, kept, states = limit.system, limit.system.places(certificate.kept), limit.system.places(certificate.names)
    limit.check_followers(kept)
    require(len(kept) == 3 and set(kept) <= set(states) <= set(limit.walls(kept)), "compound")
    require(len(set(states)) == len(states), "compound")
    inside = system.occupied(limit.everywhere, limit.walls(kept))
    rates = {at: rate for at, rate in limit.rates().items() if at in kept}
    require(all(map(inside.is_defined, rates.values())), "defined")
    compound = _compound(limit, rates, states, [list(map(system.ratio, row)) for row in certificate.matrix])
    require(all(inside.is_defined(entry) for row in compound for entry in row), "compound")
    z = [Symbol(f"{system.letter('zwuv')}_{place + 1}") for place in range(len(states))]
    rows = (sympy.Add(*(system.expression(x) * y for x, y in zip(row, z, strict=True))) for row in compound)
    limit.steps.append(Step("compound", tuple(Formula(y, "=", row, True) for y, row in zip(z, rows, strict=True))))
    cases = [()] if certificate.split is None else [(certificate.split >= 0,), (certificate.split <= 0,)]
    require(len(certificate.norms) == len(cases) and not sympy.S(certificate.split or 0).has(*system.names), "compound")
    formulas = []
    for case, pair in zip(cases, certificate.norms, strict=True):
        _check_norm(limit, system.where(inside, case), compound, certificate.names, pair)
        for weights, scale in pair:
            terms = (weights.get(name, 0) * sympy.Abs(y) for name, y in zip(certificate.names, z, strict=True))
            formulas.append(Formula(sympy.Add(*terms) / scale, "", None, where=case))
    limit.steps.append(Step("contracts", tuple(formulas)))
    check_unique(limit, kept, certificate.dfe)
    limit.steps.append(Step("li_muldowney"))


def _compound(limit: LimitSet, rates: dict[int, Ratio], states: Sequence[int], matrix: Matrix) -> list[list[Ratio]]:
    """With the states x = P(kept), it must be that matrix P' = P' J."""
    system, region, size = limit.system, limit.region, range(len(states))
    require({len(matrix), *map(len, matrix)} == {len(states)}, "compound")
    matrix, slopes = [list(map(region.reduced, row)) for row in matrix], limit.jacobian(rates)
    plane = [[derivative(region.reduced(system.ring.variable(x)), at) for at in rates] for x in states]
    for i, j in itertools.product(size, range(3)):
        moved = sum((matrix[i][k] * plane[k][j] for k in size), system.ring.zero)
        require(not sum((plane[i][k] * slopes[k][j] for k in range(3)), -moved), "compound")
    trace = slopes[0][0] + slopes[1][1] + slopes[2][2]
    return [[trace * int(i == j) - matrix[j][i] for j in size] for i in size]


def _check_norm(
    limit: LimitSet, region: Region, compound: Matrix, names: Sequence[Symbol], pair: Sequence[Seminorm]
) -> None:
    """|z|' is at most a cooperative matrix times |z|. The bound is linear in |z|, so the corners decide."""
    system, zero, size = limit.system, limit.system.ring.zero, range(len(names))
    piece = system.only_piece(limit.region)
    weights = [[system.ratio(norm.weights.get(name, 0)) for name in names] for norm in pair]
    scales = [system.linear(norm.scale)[0] for norm in pair]
    require(len(pair) == 2 and all(map(region.is_positive, scales)), "compound")
    require(all(system.is_constant(c) and region.is_nonnegative(c) for row in weights for c in row), "compound")
    require(all(region.is_positive(one + other) for one, other in zip(*weights, strict=True)), "compound")
    bound = [[x if i == j else _size(x, region) for j, x in enumerate(row)] for i, row in enumerate(compound)]
    for own, other in ((0, 1), (1, 0)):
        growth = [sum((weights[own][i] * bound[i][j] for i in size), zero) for j in size]
        for corner, part in _corners(region, weights[own], scales[own], weights[other], scales[other]):
            change = sum((growth[at] * y for at, y in corner.items()), -system.rate(scales[own], piece))
            require(part.is_positive(-change), "compound")


def _size(entry: Ratio, region: Region) -> Ratio:
    signed = [x for x in (entry, -entry) if region.is_nonnegative(x)]
    require(signed, "compound")
    return signed[0]


def _corners(
    region: Region, own: Sequence[Ratio], level: Ratio, other: Sequence[Ratio], most: Ratio
) -> Iterator[tuple[dict[int, Ratio], Region]]:
    """Of {y >= 0: own.y = level, other.y <= most}, each with the part of the region where it is one."""
    for i, weight in enumerate(own):
        if weight:
            require(region.is_positive(weight), "compound")
            yield {i: level / weight}, region.given(most - other[i] * level / weight)
    for i, j in itertools.combinations(range(len(own)), 2):
        if determinant := own[i] * other[j] - own[j] * other[i]:
            require(region.is_nonzero(determinant), "compound")
            first, second = (
                (level * other[j] - own[j] * most) / determinant,
                (own[i] * most - level * other[i]) / determinant,
            )
            yield {i: first, j: second}, region.given(first).given(second)

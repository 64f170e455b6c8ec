"""The direction of the bifurcation at R0 = 1, from the centre manifold (Castillo-Chavez and Song, 2004)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ..algebra import determinant, solve, submatrix
from ._local import Known, reproduction
from ._logic import TRUE, Formula, all_of
from ._ring import Quotient
from ._spectrum import Matrix
from ._states import Site, States


def thresholds(states: States, parameter: Symbol) -> Iterator[tuple[Site, Known]]:
    """The disease-free states at which this parameter alone has brought R0 to 1, and whether they are backward."""
    moved = states.terms.ranged(states.flat.ranges[parameter])
    admitted = states.terms.within(states.ring[moved], states.flat.ranges[parameter])
    for free in states.disease_free({**states.scope, parameter: states.ring[moved]}):
        number = reproduction(states, free, states.ring.one)
        for site in states.solved(free, admitted & number.meaningful & number.definition, [moved, *free.unknowns]):
            yield from _directions(states, site)


def _directions(states: States, site: Site) -> Iterator[tuple[Site, Known]]:
    """By the sign of the first term of the flow on the centre manifold that is not zero: the second or the third."""
    ring, names = states.ring, states.structure.states
    matrix, smooth = states.jacobian(site)
    for held in states.structure.infected:
        rest = [at for at in range(len(names)) if at != held]
        if pivot := determinant(submatrix(matrix, rest)) if rest else ring.one:
            break
    else:
        yield site, Known()
        return
    w = _solution(matrix, [row[held] for row in matrix], held, ring.one)  # the right null vector
    v = _solution(list(zip(*matrix, strict=True)), matrix[held], held, ring.one)  # the left one
    along, bent = ([sympy.Dummy() for _ in names] for _ in range(2))
    scope = dict(zip(along, w, strict=True))

    def derivative(expression: Expr, direction: list[Symbol]) -> Expr:
        return sympy.Add(*(expression.diff(name) * step for name, step in zip(names, direction, strict=True)))

    def evaluated(expressions: list[Expr]) -> tuple[list[Quotient], Formula]:
        pairs = [states.at(site, expression, scope) for expression in expressions]
        return [value for value, _ in pairs], all_of(defined for _, defined in pairs)

    def projected(vector: list[Quotient]) -> Quotient:
        return sum((a * b for a, b in zip(v, vector, strict=True)), ring.zero)

    slopes = [derivative(rate, along) for rate in site.branch.values[: len(names)]]
    curves = [derivative(slope, along) / 2 for slope in slopes]
    second, defined = evaluated(curves)
    smooth &= all_of([defined, pivot.has("!="), projected(w).has("!="), *states.off_switches(site).values()])
    quadratic = projected(second) * projected(w)
    yield (
        replace(site, formula=site.formula & (~smooth | quadratic.has("!="))),
        Known(smooth & quadratic.has(">"), smooth & quadratic.has("<")),
    )
    flat = replace(site, formula=site.formula & smooth & quadratic.has("=="))
    if not states.never(TRUE, flat):
        scope |= zip(bent, _solution(matrix, second, held, ring.zero), strict=True)
        rows = zip(v, slopes, curves, strict=True)
        third, defined = evaluated([derivative(a, bent) + derivative(b, along) / 3 if x else a * 0 for x, a, b in rows])
        cubic = projected(third) * projected(w)
        yield flat, Known(defined & cubic.has(">"), defined & cubic.has("<"))


def _solution(matrix: Matrix, constant: Sequence[Quotient], held: int, at_held: Quotient) -> list[Quotient]:
    """The x of `matrix` x + `constant` = 0 without the row and column `held`, with `at_held` in that place."""
    rest = [at for at in range(len(matrix)) if at != held]
    entries = [row[0] for row in solve(submatrix(matrix, rest), [[-constant[at]] for at in rest])]
    return [*entries[:held], at_held, *entries[held:]]

"""Real solutions of polynomial systems, against closed forms and SymPy."""

import math
import random

import flint
import pytest
import sympy
from numpy.testing import assert_allclose
from sympy.abc import x, y, z

from epi.analysis.algebra import Elimination, Field, real_points


def pieces(equations, unknowns, nonzero=(), **options):
    field = Field(equations, unknowns)
    polys = ([field.ratio(each).top for each in group] for group in (equations, nonzero))
    return list(Elimination(len(unknowns), **options).pieces(*polys))


def solutions(equations, unknowns, nonzero=(), not_negative=(), crossings=True):
    found = pieces(equations, unknowns, nonzero, not_negative=not_negative, crossings=crossings)
    with flint.ctx.workprec(1024):
        return sorted(
            tuple(map(float, at.balls)) for each in found for at in real_points(each, len(unknowns), not_negative)
        )


ROOT = math.sqrt(2)
SYSTEMS = {
    "line and circle": ([x**2 + y**2 - 4, x - y], [(-ROOT, -ROOT), (ROOT, ROOT)]),
    "tangent": ([x**2 + y**2 - 2, x * y - 1], [(-1, -1), (1, 1)]),
    "irrational double root": ([y**2 - 2, x**2 - 2 * x * y + 2], [(-ROOT, -ROOT), (ROOT, ROOT)]),
    "none real": ([x**2 + y**2 + 1, x - y], []),
    "leading coefficient vanishes": ([x * y**2 + y - 1, x * (x - 2)], [(0, 1), (2, -1), (2, 0.5)]),
    "a grid": ([x**2 + y**2 - 5, x**2 - y**2 + 1], [(i * ROOT, j * 3**0.5) for i in (-1, 1) for j in (-1, 1)]),
}


@pytest.mark.parametrize("crossings", [True, False])
@pytest.mark.parametrize("name", SYSTEMS)
def test_closed_forms(name, crossings):
    equations, expected = SYSTEMS[name]
    assert_allclose(solutions(equations, [x, y], crossings=crossings), expected, rtol=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_random_conics_against_sympy_s_resultant(seed):
    rng = random.Random(seed)
    conics = [sum(rng.randint(-9, 9) * term for term in (x * x, x * y, y * y, x, y, 1)) for _ in range(2)]
    expected = sorted({float(root) for root in sympy.real_roots(sympy.resultant(*conics, y))})
    found = solutions(conics, [x, y])
    assert_allclose([at[0] for at in found], expected, rtol=1e-12)
    assert all(abs(conic.subs({x: u, y: v})) < 1e-9 for conic in conics for u, v in found)


def test_signs_and_divisors_exclude_solutions():
    lorenz = [y - x, x * (28 - z) - y, x * y - 8 * z / 3]
    assert len(solutions(lorenz, [x, y, z])) == 3
    assert_allclose(solutions(lorenz, [x, y, z], [z], {0}), [(72**0.5, 72**0.5, 27)])


def test_a_curve_of_solutions_has_a_free_variable():
    assert sorted(len(piece.free(2)) for piece in pieces([x * (y - 1), x * (x - 2)], [x, y])) == [0, 1]

"""The prover's formulas at seeded values, against SymPy's roots and NumPy's eigenvalues."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from epi.analysis.prover._count import tally
from epi.analysis.prover._logic import FALSE, POSITIVE, TRUE
from epi.analysis.prover._ring import Ring
from epi.analysis.prover._solver import IMPOSSIBLE, solve
from epi.analysis.prover._spectrum import hurwitz


def is_met(ring, formula, values):
    settled = ring.substitute(formula, {at: ring.number(Fraction(int(value))) for at, value in enumerate(values)})
    assert settled in (TRUE, FALSE)
    return settled is TRUE


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_bounds_on_a_count_hold_the_number_of_roots(degree):
    ring, random = Ring(degree + 2), np.random.default_rng(degree)
    coefficients, x = [ring[ring.variable()] for _ in range(degree + 1)], ring.variable(POSITIVE)
    polynomial = sum((each * ring[x] ** power for power, each in enumerate(coefficients)), ring.zero)
    count = tally(ring, polynomial.has("==") & (ring[x] - 2).has("<"), {x}, by_signs=False)
    for values in random.integers(-3, 4, (60, degree + 1)):
        if not is_met(ring, count.unknown, values):
            roots = {root for root in sympy.Poly(values[::-1], sympy.Dummy()).real_roots() if 0 < root < 2}
            low, high = (sum(is_met(ring, each, values) for each in side) for side in (count.certain, count.possible))
            assert low <= len(roots) <= high and (degree > 2 or low == high)


def test_the_conditions_of_stability_agree_with_the_eigenvalues():
    ring, random = Ring(10), np.random.default_rng(0)
    matrix = [[ring[ring.variable()] for _ in range(3)] for _ in range(3)]
    stable, unstable = hurwitz(matrix, ring[ring.variable()], lambda _: False)
    for values in random.integers(-3, 3, (100, 3, 3)) - np.eye(3, dtype=int):
        growth = np.linalg.eigvals(values).real.max()
        assert is_met(ring, stable, values.ravel()) == (growth < -1e-4)
        assert not is_met(ring, unstable, values.ravel()) or growth > 1e-4


def test_a_solution_solves_the_formula():
    ring = Ring(2)
    a, b = (ring[ring.variable(POSITIVE)] for _ in range(2))
    assert solve(ring, (a * a + b * b - a * b * 2).has("<")) is IMPOSSIBLE
    x, y = solve(ring, (a * b - 6).has("==") & (a - b - 1).has("==")).values.values()
    assert (x, y) == (3, 2)

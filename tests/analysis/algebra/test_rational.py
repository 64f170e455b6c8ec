"""Rational functions and their matrices, against SymPy and NumPy."""

import random
from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy
from sympy.abc import a, b, c, x

from epi.analysis import algebra
from epi.analysis.algebra import Conditions, Field, Ratio, factorised
from epi.dsl.ir import Range

FIELD = Field([], [x, a, b, c])


def same(ratio, expression):
    return sympy.cancel(FIELD.expanded(ratio.top) / FIELD.expanded(ratio.bottom) - expression) == 0


def drawn(rng):
    def linear():
        return rng.randint(1, 3) * rng.choice([a, b, c]) + sympy.Rational(rng.randint(-3, 3), 2)

    return linear() * linear() / linear()


@pytest.mark.parametrize("seed", range(4))
def test_arithmetic_and_substitution(seed):
    rng = random.Random(seed)
    one, other = drawn(rng), drawn(rng)
    p, q = FIELD.ratio(one), FIELD.ratio(other)
    assert same(p + q, one + other) and same(p - 2, one - 2) and same(p * q, one * other) and same(p / q, one / other)
    assert same(p**-3, one**-3) and same(p.at({1: q}), one.subs(a, other))
    assert sympy.cancel(FIELD.tidy(p + q) - one - other) == 0


def test_lowest_terms_over_the_integers():
    (y,) = flint.fmpz_mpoly_ctx.get(("y", 1), "lex").gens()
    ratio = Ratio(6 * y**2 - 6, -4 * y - 4)
    assert (ratio.top, ratio.bottom) == (3 - 3 * y, 2)
    assert (ratio.constant, ratio.at({0: ratio.number(2)}).constant) == (None, Fraction(-3, 2))
    with pytest.raises(ZeroDivisionError):
        (ratio**-1).at({0: ratio.number(1)})


def test_determinant_solution_and_characteristic_polynomial():
    matrix = sympy.Matrix([[0, a, 1], [b, 1 / c, 0], [a + b, 2, c]])
    rows = FIELD.matrix(matrix)
    assert all(same(minor, matrix[:k, :k].det()) for k, minor in enumerate(algebra.leading_minors(rows), 1))
    inverse = algebra.solve(rows, FIELD.matrix(sympy.eye(3)))
    assert all(same(inverse[i][j], entry) for (i, j), entry in matrix.inv().todok().items())
    ((monic, power),) = algebra.characteristic_factors(rows, FIELD.ratio(x))
    assert power == 1 and all(map(same, monic[::-1], matrix.charpoly(x).all_coeffs()))
    with pytest.raises(ZeroDivisionError):
        algebra.solve([rows[0], rows[0], rows[2]], rows)


def test_a_large_determinant():
    hilbert = sympy.Matrix(14, 14, lambda i, j: sympy.Rational(min(i + j, 1), i + j + 1))
    assert algebra.determinant(FIELD.matrix(hilbert)).constant == hilbert.det()
    assert not algebra.determinant(FIELD.matrix(sympy.ones(14)))


@pytest.mark.parametrize("degree", range(1, 7))
def test_lienard_chipart_against_the_roots(degree):
    rng, seen = random.Random(degree), set()
    for _ in range(60):
        falling = [int(number) + rng.randint(-2, 2) * 3 for number in np.poly([-1] * degree)[1:] * 2]
        rightmost = np.roots([1, *falling]).real.max()
        numbers = algebra.lienard_chipart([FIELD.one.number(k) for k in [*falling[::-1], 1]])
        assert all(number.constant > 0 for number in numbers) == (rightmost < -1e-9)
        seen.add(rightmost < -1e-9)
    assert len(seen) == 2


def test_combinations():
    assert algebra.linear_consequences([1 - a * b - a, a * b - 2 * b], [a, b]) in ([1 - a - 2 * b], [a + 2 * b - 1])
    ((first, second, third),) = algebra.vanishing_combinations([[-a * b, a * b - b / c, 2 * b / c]])
    assert first == second == 2 * third != 0


def test_a_condition_leaves_out_what_has_one_sign():
    ranges = {a: Range(sympy.S.Zero, sympy.oo), b: Range(sympy.S.Zero, sympy.oo), c: Range(sympy.S.Zero, sympy.S.One)}
    conditions = Conditions(FIELD, ranges)
    assert str(conditions.positive(FIELD.ratio((a - b) * (1 - c) / (a + b)))) == "a > b"
    assert conditions.positive(FIELD.ratio(a * (c - 1))) is False
    assert Conditions(FIELD, ranges, [FIELD.ratio(a - b)]).positive(FIELD.ratio(2 * a - b)) is True


def test_factors_with_large_coefficients():
    x, y = flint.fmpz_mpoly_ctx.get(("x", "y"), "lex").gens()
    assert factorised(-6 * (x + y) * (2 * x + 10**30 * y) ** 2) == (-24, [(x + y, 1), (x + 5 * 10**29 * y, 2)])
    assert factorised(-6 * (x + y) * (x + 10**12 * y)) == (-6, [(x + y, 1), (x + 10**12 * y, 1)])

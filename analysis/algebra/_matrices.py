"""Linear algebra over rational functions. A matrix is a sequence of rows, and is not empty."""

import math
from collections.abc import Sequence
from functools import cache
from typing import TypeVar

from sympy.utilities.iterables import strongly_connected_components

from ._polynomials import coefficients, factorised
from ._rational import Ratio

R = TypeVar("R", bound=Ratio)
Matrix = Sequence[Sequence[R]]

_MOST_ROWS_FOR_MINORS = 12  # a dense matrix has 2^n of them


def submatrix(matrix: Matrix[R], rows: Sequence[int]) -> list[list[R]]:
    """The principal one."""
    return [[matrix[row][column] for column in rows] for row in rows]


def blocks(*matrices: Matrix[R]) -> list[list[int]]:
    """The rows of each diagonal block, in an order that makes all the matrices block triangular."""
    size = range(len(matrices[0]))
    edges = [(row, column) for row in size for column in size if any(matrix[row][column] for matrix in matrices)]
    return strongly_connected_components((list(size), edges))


def solve(matrix: Matrix[R], columns: Matrix[R]) -> list[list[R]]:
    """The X of `matrix` X = `columns`, by Gauss-Jordan elimination. Raises ZeroDivisionError for a singular matrix."""
    rows = [[*left, *right] for left, right in zip(matrix, columns, strict=True)]
    for at in range(len(rows)):
        _pivot(rows, at, range(len(rows)))
    return [[entry / row[at] for entry in row[len(rows) :]] for at, row in enumerate(rows)]


def determinant(matrix: Matrix[R]) -> R:
    """By Laplace expansion, which suits sparse matrices and never divides; for a large one, by Gaussian elimination."""

    @cache
    def minor(columns: tuple[int, ...]) -> R:
        row = matrix[-len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        total = row[0].number(0)
        for at, column in enumerate(columns):
            if row[column]:
                term = row[column] * minor(columns[:at] + columns[at + 1 :])
                total += -term if at % 2 else term
        return total

    if len(matrix) <= _MOST_ROWS_FOR_MINORS:
        return minor(tuple(range(len(matrix))))
    rows, product = [list(row) for row in matrix], matrix[0][0].number(1)
    for at in range(len(rows)):
        if not any(row[at] for row in rows[at:]):
            return product * 0
        product *= _pivot(rows, at, range(at + 1, len(rows)))
    return product


def leading_minors(matrix: Matrix[R]) -> list[R]:
    return [determinant(submatrix(matrix, range(size + 1))) for size in range(len(matrix))]


def characteristic_factors(matrix: Matrix[R], x: R, scale: Matrix[R] | None = None) -> list[tuple[list[R], int]]:
    """The monic factors of det(x*scale - matrix) with their powers, each as its coefficients by rising power of x.

    `x` is a variable that the matrices do not hold. `scale` is the identity unless given.
    """
    size, (variable,) = range(len(matrix)), x.variables
    pencil = [[x * (scale[i][j] if scale else int(i == j)) - matrix[i][j] for j in size] for i in size]
    found = []
    for rows in blocks(pencil):
        for factor, power in factorised(determinant(submatrix(pencil, rows)).top)[1]:
            if len(parts := coefficients(factor, variable)) > 1:
                found.append(([x.like(part, parts[-1]) for part in parts], int(power)))
    return found


def lienard_chipart(monic: Sequence[R]) -> list[R]:
    """Numbers that are all positive exactly when every root has a negative real part (Liénard and Chipart, 1914).

    They are every second coefficient, and every second Hurwitz determinant. `monic` is by rising power.
    """
    degree, falling, zero = len(monic) - 1, dict(enumerate(reversed(monic))), monic[0].number(0)
    hurwitz = [[falling.get(2 * j - i + 1, zero) for j in range(degree)] for i in range(degree)]
    determinants = [determinant(submatrix(hurwitz, range(size))) for size in range(degree - 1, 1, -2)]
    return [falling[k] for k in sorted({1, *range(degree, 0, -2)})] + determinants


def _pivot(rows: list[list[R]], at: int, cleared: range) -> R:
    """Move up the row with the simplest entry in this column, and clear the column in the other rows of `cleared`.

    Gives the pivot, negated after a swap.
    """
    best = min(range(at, len(rows)), key=lambda row: len(rows[row][at].top) or math.inf)
    rows[at], rows[best] = rows[best], rows[at]
    for other in cleared:
        if other != at and (factor := rows[other][at] / rows[at][at]):
            rows[other] = [x - factor * y if y else x for x, y in zip(rows[other], rows[at], strict=True)]
    return rows[at][at] if best == at else -rows[at][at]

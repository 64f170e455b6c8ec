"""Linear algebra over rational functions."""

import math
from collections.abc import Iterator, Sequence

from ._rational import Field, Ratio, coefficients


def solve(matrix: Sequence[Sequence[Ratio]], columns: Sequence[Sequence[Ratio]]) -> list[list[Ratio]]:
    """The X of `matrix` X = `columns`, both by rows. Raises ZeroDivisionError for a singular matrix."""
    size = len(matrix)
    rows = [[*left, *right] for left, right in zip(matrix, columns, strict=True)]
    for at in range(size):
        _bring_pivot(rows, at)
        rows[at] = [entry / rows[at][at] for entry in rows[at]]
        for other in range(size):
            if other != at and (factor := rows[other][at]):
                rows[other] = [x - factor * y if y else x for x, y in zip(rows[other], rows[at], strict=True)]
    return [row[size:] for row in rows]


def determinant(matrix: Sequence[Sequence[Ratio]], one: Ratio) -> Ratio:
    rows, product = [list(row) for row in matrix], one
    for at in range(len(rows)):
        swapped = _bring_pivot(rows, at)
        product *= -rows[at][at] if swapped else rows[at][at]
        if not product:
            break
        for other in range(at + 1, len(rows)):
            if factor := rows[other][at] / rows[at][at]:
                rows[other] = [x - factor * y if y else x for x, y in zip(rows[other], rows[at], strict=True)]
    return product


def characteristic_factors(matrix: Sequence[Sequence[Ratio]], field: Field) -> list[list[Ratio]]:
    """The distinct monic factors of det(x - matrix), by rising power of x, which is the field's first variable."""
    x = field.ratio(field.atoms[0])
    shifted = [[x - entry if i == j else -entry for j, entry in enumerate(row)] for i, row in enumerate(matrix)]
    factors = [coefficients(factor, 0) for factor, _ in determinant(shifted, field.one).top.factor()[1]]
    return [[Ratio(part, factor[-1]) for part in factor] for factor in factors if len(factor) > 1]


def hurwitz_conditions(matrix: list[list[Ratio]], field: Field) -> Iterator[Ratio]:
    """Lienard and Chipart's form, for each factor of the characteristic polynomial: half as many determinants."""
    for factor in characteristic_factors(matrix, field):
        a, degree = factor[::-1], len(factor) - 1
        yield from (a[k] for k in sorted({1, *range(degree, 0, -2)}))
        for order in range(degree - 1, 1, -2):
            places = [[2 * column - row + 1 for column in range(order)] for row in range(order)]
            yield determinant([[a[k] if 0 <= k <= degree else field.zero for k in row] for row in places], field.one)


def _bring_pivot(rows: list[list[Ratio]], at: int) -> bool:
    """Move up the row with the simplest entry in this column, and tell whether that was a swap."""
    best = min(range(at, len(rows)), key=lambda row: len(rows[row][at].top) or math.inf)
    rows[at], rows[best] = rows[best], rows[at]
    return best != at

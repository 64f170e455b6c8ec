"""Where the eigenvalues of a matrix of rational functions lie, as conditions on their variables."""

from collections.abc import Callable, Sequence
from math import comb

from sympy.utilities.iterables import strongly_connected_components

from ._ring import Ratio, Ring, determinant
from ._logic import TRUE, Formula, all_of, any_of

Matrix = Sequence[Sequence[Ratio]]
Monic = list[Ratio]
"""A polynomial's coefficients by rising power; the last is 1."""


def blocks(*matrices: Matrix) -> list[list[int]]:
    """The rows of each diagonal block, in an order that makes all the matrices block triangular."""
    size = range(len(matrices[0]))
    edges = [(row, column) for row in size for column in size if any(matrix[row][column] for matrix in matrices)]
    return strongly_connected_components((list(size), edges))


def part(matrix: Matrix, rows: Sequence[int]) -> Matrix:
    return [[matrix[row][column] for column in rows] for row in rows]


def leading_minors(matrix: Matrix, ring: Ring) -> list[Ratio]:
    return [determinant(part(matrix, range(size + 1)), ring) for size in range(len(matrix))]


def is_metzler(matrix: Matrix) -> Formula:
    return all_of(entry.has(">=") for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)


class Spectra:
    def __init__(self, ring: Ring) -> None:
        self.ring, self._unknown = ring, ring.variable()

    def factors(self, matrix: Matrix, scale: Matrix | None = None) -> list[tuple[Monic, int]]:
        """The factors of det(x*scale - matrix) in x, with their powers; valid where det(scale) is not 0."""
        ring, size = self.ring, range(len(matrix))
        scale = scale or [[ring.number(int(i == j)) for j in size] for i in size]
        pencil = [[ring[self._unknown] * scale[i][j] - matrix[i][j] for j in size] for i in size]
        found = []
        for rows in blocks(pencil):
            for factor, power in ring.factored(determinant(part(pencil, rows), ring).top)[1]:
                if self._unknown in factor.degrees:
                    coefficients = ring.coefficients(factor.polynomial, self._unknown)
                    found.append(([ring.ratio(each, coefficients[-1]) for each in coefficients], power))
        return found

    def stability(self, matrix: Matrix, always: Callable[[Formula], bool]) -> tuple[Formula, Formula]:
        """That every eigenvalue has a negative real part; and a condition under which one has a positive one.

        Both come from numbers that are all positive exactly when the matrix is stable. By continuity none of them is
        negative while no eigenvalue lies right of the axis.
        """
        numbers: list[Ratio] = []
        for block in (part(matrix, rows) for rows in blocks(matrix)):
            metzler = is_metzler(block)
            if metzler is TRUE or (len(block) > 2 and always(metzler)):
                numbers += leading_minors([[-entry for entry in row] for row in block], self.ring)
            else:
                numbers += [number for monic, _ in self.factors(block) for number in self._lienard_chipart(monic)]
        return all_of(number.has(">") for number in numbers), any_of(number.has("<") for number in numbers)

    def _lienard_chipart(self, monic: Monic) -> list[Ratio]:
        """The coefficients and every second Hurwitz determinant."""
        degree, falling = len(monic) - 1, dict(enumerate(reversed(monic)))
        hurwitz = [[falling.get(2 * j - i + 1, self.ring.zero) for j in range(degree)] for i in range(degree)]
        return monic[:-1] + [determinant(part(hurwitz, range(size)), self.ring) for size in range(degree - 1, 1, -2)]


def is_rightmost_root(polynomials: Sequence[Monic], value: Ratio) -> Formula:
    """For polynomials whose rightmost root is real: it is the one root where no derivative is negative."""
    derivatives = [
        [
            sum(
                (monic[power] * value ** (power - order) * comb(power, order) for power in range(order, len(monic))),
                value * 0,
            )
            for order in range(len(monic) - 1)
        ]
        for monic in polynomials
    ]
    return any_of(each[0].has("==") for each in derivatives) & all_of(d.has(">=") for each in derivatives for d in each)

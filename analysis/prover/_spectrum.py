"""Where the eigenvalues of a matrix of rational functions lie, as conditions on their variables."""

from collections.abc import Callable, Sequence
from math import comb

from ..algebra import blocks, characteristic_factors, leading_minors, lienard_chipart, submatrix
from ._logic import TRUE, Formula, all_of, any_of
from ._ring import Quotient

Matrix = Sequence[Sequence[Quotient]]


def is_metzler(matrix: Matrix) -> Formula:
    return all_of(entry.has(">=") for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)


def hurwitz(matrix: Matrix, x: Quotient, always: Callable[[Formula], bool]) -> tuple[Formula, Formula]:
    """That every eigenvalue has a negative real part; and a condition under which one has a positive one.

    Both come from numbers that are all positive exactly when the matrix is stable: the leading minors of a negated
    Metzler block, or else those of Liénard and Chipart. By continuity none of them is negative while no eigenvalue lies
    right of the axis. `x` is a spare variable.
    """
    stable, unstable = [], []
    for block in (submatrix(matrix, rows) for rows in blocks(matrix)):
        metzler = is_metzler(block)
        if metzler is TRUE or (len(block) > 2 and always(metzler)):
            numbers = leading_minors([[-entry for entry in row] for row in block])
        else:  # the criterion needs half of the coefficients, but the others shorten z3's work
            factors = characteristic_factors(block, x)
            numbers = [number for monic, _ in factors for number in (*monic[:-1], *lienard_chipart(monic))]
        stable += [number.has(">") for number in numbers]
        unstable += [number.has("<") for number in numbers]
    return all_of(stable), any_of(unstable)


def is_rightmost_root(polynomials: Sequence[Sequence[Quotient]], value: Quotient) -> Formula:
    """For monic polynomials whose rightmost root is real: it is the one root where no derivative is negative."""

    def derivative(monic: Sequence[Quotient], order: int) -> Quotient:
        terms = (monic[power] * value ** (power - order) * comb(power, order) for power in range(order, len(monic)))
        return sum(terms, value * 0)

    derivatives = [[derivative(monic, order) for order in range(len(monic) - 1)] for monic in polynomials]
    return any_of(each[0].has("==") for each in derivatives) & all_of(d.has(">=") for each in derivatives for d in each)

"""Verified numerics: enclosures of the zeros of a system, and of the eigenvalues of a matrix."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import acb_mat, arb, arb_mat, fmpq, fmpq_mat
from sympy import Expr, Symbol

from ..algebra import blocks, submatrix
from ..balls import HALF, ZERO, Evaluator, Number, TieError, Values, largest, number, power, sign

Matrix = Sequence[Sequence[Number]]
Complex = tuple[Number, Number]

_NEWTON_STEPS = 4  # from a float's digits to all of a ball's, since each doubles them
_BOX = 1e-60  # the relative radius in which a zero is shown to exist
_LONGEST_DENOMINATOR = 10**22  # two such fractions lie further apart than an enclosure is wide


def jacobian(rows: Sequence[Expr], columns: Sequence[Symbol], values: Values) -> list[list[Number]]:
    evaluator = Evaluator(values, variables=columns)
    return [[number(evaluator.gradient(row).get(column, ZERO)) for column in columns] for row in rows]


def zero_near(equations: Sequence[Expr], guess: Mapping[Symbol, float], known: Values) -> dict[Symbol, Number]:
    """A box that holds exactly one zero of as many smooth equations as unknowns (Krawczyk, 1969).

    Raises ArithmeticError where that cannot be shown, as at a double root.
    """
    unknowns = list(guess)

    def column(entries: Sequence[Number]) -> arb_mat:
        return arb_mat(len(entries), 1, entries)

    def at(x: arb_mat) -> dict[Symbol, Number]:
        return {**known, **dict(zip(unknowns, x.entries(), strict=True))}

    def residual(x: arb_mat) -> arb_mat:
        return column(list(map(Evaluator(at(x)), equations)))

    if not unknowns:
        return {}
    x = column(list(guess.values()))
    for _ in range(_NEWTON_STEPS):
        inverse = arb_mat(jacobian(equations, unknowns, at(x))).inv().mid()
        x = (x - inverse * residual(x)).mid()
    spread = column([entry * arb(0, _BOX) for entry in x.entries()])
    box = x + spread
    contraction = -(inverse * arb_mat(jacobian(equations, unknowns, at(box)))) + 1
    image = x - inverse * residual(x) + contraction * spread
    if not all(outer.contains_interior(inner) for outer, inner in zip(box.entries(), image.entries(), strict=True)):
        raise TieError
    return dict(zip(unknowns, box.entries(), strict=True))


def simplest(value: Number) -> Number:
    """The short fraction, times a power of ten, that a narrow ball holds; the ball itself if there is none."""
    if isinstance(value, fmpq) or not sign(value):
        return value
    unit = fmpq(10) ** round(float(abs(value).log_base(10)))
    scaled = number(value.mid()) / unit
    short = Fraction(int(scaled.p), int(scaled.q)).limit_denominator(_LONGEST_DENOMINATOR)
    fraction = fmpq(short.numerator, short.denominator) * unit
    return fraction if value.overlaps(arb(fraction)) else value


def eigenvalues(matrix: Matrix) -> list[Complex]:
    """Real and imaginary parts, exact where they are rational. Raises TieError where they cannot be enclosed."""
    pattern: Matrix = [[sign(entry) != 0 for entry in row] for row in matrix]
    return [value for rows in (blocks(pattern) if matrix else ()) for value in _of_block(submatrix(matrix, rows))]


def spectral_radius(matrix: Matrix) -> Number:
    moduli = (
        abs(a) if b == 0 else power(a * a + b * b, HALF) if sign(a) or sign(b) else abs(a) + abs(b)
        for a, b in eigenvalues(matrix)
    )
    return largest([ZERO, *moduli])


def solve(matrix: Matrix, columns: Matrix) -> list[list[Number]]:
    """Raises ZeroDivisionError for a matrix that may be singular."""
    kind: Any = fmpq_mat if _is_exact([*matrix, *columns]) else arb_mat
    return [list(map(number, row)) for row in kind(matrix).solve(kind(columns)).tolist()]


def _is_exact(matrix: Matrix) -> bool:
    return all(isinstance(entry, fmpq) for row in matrix for entry in row)


def _of_block(block: Matrix) -> list[Complex]:
    if len(block) == 1:
        return [(block[0][0], ZERO)]
    if _is_exact(block):
        return [root for factor, times in fmpq_mat(block).charpoly().factor()[1] for root in _roots(factor) * times]
    try:
        found = acb_mat(arb_mat(block)).eig(multiple=True, algorithm="rump")
    except ValueError:  # as for a repeated eigenvalue with one eigenvector
        raise TieError from None
    # The conjugate of an eigenvalue is one too. If it can only be the same one, that is real.
    is_real = [x.imag.contains(0) and sum(x.conjugate().overlaps(other) for other in found) == 1 for x in found]
    return [(x.real, ZERO if real else x.imag) for x, real in zip(found, is_real, strict=True)]


def _roots(irreducible: Number) -> list[Complex]:
    *lower, leading = map(fmpq, irreducible.coeffs())
    if len(lower) == 1:
        return [(-lower[0] / leading, ZERO)]
    middle = -lower[1] / leading / 2
    if len(lower) == 2 and (square := lower[0] / leading - middle**2) > 0:
        return [(middle, side * power(square, HALF)) for side in (1, -1)]
    return [(number(root.real), number(root.imag)) for root, _ in irreducible.complex_roots()]

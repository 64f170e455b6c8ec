"""The leading eigenvalue of a large matrix without negative entries, from a few factorisations.

Matrices may be dense or sparse. The spectral radius of F V^-1 is below r exactly where V - F/r is a nonsingular
M-matrix, and that is where (V - F/r) x = 1 has a positive solution. So each factorisation narrows a bracket, however
close the eigenvalues lie, and inverse iteration with it proposes the next r.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..core import NO_FORK

Matrix: TypeAlias = Any  # an array of NumPy, or a sparse one of SciPy
Solve: TypeAlias = Callable[..., np.ndarray]  # takes the right-hand side, and True for the transposed system

_FILLED = 0.02  # share of the entries from which a dense factorisation is the quicker
_SMALLEST = 1e-12  # a radius below this counts as 0
_WIDTH = 1e-10  # of the last bracket, relative
_ITERATIONS = 12  # with each factorisation: together they cost less than it does
_MOST_PROPOSALS = 12  # then plain bisection


@dataclass(frozen=True)
class Perron:
    """F w = value V w and v F = value v V. The vectors are None where the eigenvalue is 0 or not simple."""

    value: float
    left: np.ndarray | None = None
    right: np.ndarray | None = None


def factorised(matrix: Matrix) -> Solve | None:
    """None for a singular matrix."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    if sparse.issparse(matrix) and matrix.nnz < _FILLED * matrix.shape[0] ** 2:
        try:
            factors = splu(sparse.csc_array(matrix))
        except RuntimeError:
            return None
        return lambda side, transposed=False: factors.solve(side, "T" if transposed else "N")
    with NO_FORK, warnings.catch_warnings():
        warnings.simplefilter("ignore", linalg.LinAlgWarning)
        dense = linalg.lu_factor(matrix.toarray() if sparse.issparse(matrix) else matrix, check_finite=False)
    if not dense[0].diagonal().all():
        return None
    return lambda side, transposed=False: linalg.lu_solve(dense, side, int(transposed), check_finite=False)


def m_factorised(matrix: Matrix) -> Solve | None:
    """For a matrix with no positive entry off its diagonal; None unless it is a nonsingular M-matrix."""
    solve = factorised(matrix)
    return solve if solve and (solve(np.ones(matrix.shape[0])) > 0).all() else None


def diagonal(entries: np.ndarray, like: Matrix) -> Matrix:
    if isinstance(like, np.ndarray):
        return np.diag(entries)
    from scipy import sparse

    return sparse.diags_array(entries, format="csr")


def has_sign_pattern(V: Matrix) -> bool:
    """That of an M-matrix."""
    return not V.shape[0] or bool((V - diagonal(V.diagonal(), V)).max() <= 0)


def perron(F: Matrix, V: Matrix) -> Perron | None:
    """F has no negative entry, and V the signs of an M-matrix. None if V is no nonsingular M-matrix."""
    if not (solve := m_factorised(V)):
        return None
    right = np.ones(V.shape[0])
    low, high = _SMALLEST, 2 * float(solve(F @ right).max())  # a row sum bounds the radius
    if high <= 2 * _SMALLEST:
        return Perron(0.0)
    trial, tried, estimate = 0.51 * high, 0, math.nan
    while high > low * (1 + 3 * _WIDTH):
        if found := m_factorised(V - F / trial):
            solve, high = found, trial
            right, estimate, change = _iterated(solve, F, high, right)
            trial = estimate * (1 + max(_WIDTH, _ITERATIONS * change))
            if not trial < high * (1 - _WIDTH / 2):
                trial = estimate * (1 - _WIDTH) if change < _WIDTH else (estimate + high) / 2
        else:
            low, trial = trial, trial + (high - trial) / 8
        if (tried := tried + 1) > _MOST_PROPOSALS or not low < trial < high:
            trial = math.sqrt(low * high)
    if high < 2 * _SMALLEST:
        return Perron(0.0)
    left = _iterated(lambda side: solve(side, True), F.T, high, np.ones(len(right)))[0]
    other = _iterated(solve, F, high, np.random.default_rng(0).random(len(right)))[0]
    value = float(f"{estimate if low <= estimate <= high else high:.13g}")
    return Perron(value, left, right) if np.abs(other - right).sum() < math.sqrt(_WIDTH) else Perron(value)


def _iterated(solve: Solve, F: Matrix, shift: float, vector: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Inverse iteration, in a form without differences: the vector, the eigenvalue, and its last relative change."""
    estimate = before = math.nan
    vector = vector / vector.sum()
    for _ in range(_ITERATIONS):
        added = np.maximum(solve(F @ vector), 0) / shift
        growth = float(added.sum())
        vector, before, estimate = (vector + added) / (1 + growth), estimate, shift * growth / (1 + growth)
    return vector, estimate, abs(estimate - before) / (estimate or 1)


def abscissa(matrix: Matrix) -> float:
    """The largest real part of an eigenvalue, for a matrix with no negative entry off its diagonal."""
    shift, unit = float(np.abs(matrix.diagonal()).max()) or 1.0, diagonal(np.ones(matrix.shape[0]), matrix)
    found = perron(matrix / shift + unit, unit)
    assert found
    return shift * (found.value - 1)

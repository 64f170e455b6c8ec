"""The first Lyapunov coefficient of a Hopf point, by the projection formula (Kuznetsov, Elements of Applied
Bifurcation Theory). The second and third derivatives are differences of the compiled, exact Jacobian."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..continuation import Array
from ._family import Family, Mask

# Central differences of order six.
_OFFSETS = (-3, -2, -1, 0, 1, 2, 3)
_STENCILS = np.array([np.array([-1, 9, -45, 0, 45, -9, 1]) / 60, np.array([2, -27, 270, -490, 270, -27, 2]) / 180])
_STEPS = (1e-2, 4e-3, 1e-3, 2e-4, 2e-5)  # scaled; the change from one to the next estimates the error
_ROUNDING, _ENOUGH = 1e-12, 1e-8  # of the formula's terms: the least error that is claimed, and one that ends the steps
_CERTAIN = 10  # the sign of l1 is known where it is this many times its error


@dataclass(frozen=True)
class Lyapunov:
    value: float
    error: float
    core: Mask
    """The states over which the eigenvector has length 1."""

    @property
    def direction(self) -> Literal["supercritical", "subcritical"] | None:
        if not abs(self.value) > _CERTAIN * self.error:
            return None
        return "supercritical" if self.value < 0 else "subcritical"


def first_lyapunov(family: Family, x: Array, values: Array, modes: Array | None, omega: float) -> Lyapunov:
    """l1 = Re <p, C(q,q,q*) - 2 B(q, A⁻¹ B(q,q*)) + B(q*, (2iω - A)⁻¹ B(q,q))> / (2ω), with <q,q> = <p,q> = 1."""
    jacobian, scale = family.jacobian(x, values, modes), family.scale(x)
    q, p = eigenvector(jacobian, scale, 1j * omega), eigenvector(jacobian.T, 1 / scale, 1j * omega)
    core = _feeding(jacobian != 0, int(np.abs(p * q).argmax()))
    q = q / np.linalg.norm(q[core])
    p = p / (p @ q)
    y = np.abs(family.point(x, values)[1])
    # Rates such as I/(a + I) bend on the scale of a positive state's own value, however small that is.
    reach = y + np.where(family.signed | (y == 0), family.floor, 0.0)

    def derivatives(direction: Array, step: float) -> Array:
        """The Jacobian's first and second derivatives along a direction."""
        size = np.abs(family.reduced.embedding @ direction / reach).max() / step or 1.0
        samples = np.array([family.jacobian(x + k / size * direction, values, modes) - jacobian for k in _OFFSETS])
        return np.tensordot(_STENCILS * [[size], [size**2]], samples, 1)

    def resolvent(shift: complex, vector: Array) -> Array:
        return scale * np.linalg.solve(shift * np.eye(len(x)) - jacobian * scale / scale[:, None], vector / scale)

    def terms(step: float) -> Array:
        real, imaginary = derivatives(q.real, step), derivatives(q.imag, step)
        b_q, c_q_conjugate = real[0] + 1j * imaginary[0], real[1] + imaginary[1]
        mean, harmonic = -resolvent(0, b_q @ q.conj()), resolvent(2j * omega, b_q @ q)
        return np.array([p @ c_q_conjugate @ q, -2 * p @ b_q @ mean, p @ b_q.conj() @ harmonic]) / (2 * omega)

    best = Lyapunov(math.nan, math.inf, core)
    try:
        coarse = terms(_STEPS[0])
        for step in _STEPS[1:]:
            fine = terms(step)
            error = abs((fine - coarse).real.sum()) + _ROUNDING * np.abs(fine).sum()
            if error < best.error:
                best = Lyapunov(float(fine.real.sum()), float(error), core)
            if error <= _ENOUGH * np.abs(fine).sum():
                break
            coarse = fine
    except np.linalg.LinAlgError:  # another eigenvalue is 0 or 2iω, and the formula does not hold
        pass
    return best


def eigenvector(matrix: Array, scale: Array, near: complex) -> np.ndarray:
    """The eigenvector of the eigenvalue nearest to a number, accurate in each state's own scale."""
    eigenvalues, vectors = np.linalg.eig(matrix * scale / scale[:, None])
    return vectors[:, np.abs(eigenvalues - near).argmin()] * scale


def _feeding(reads: Mask, state: int) -> Mask:
    """The states that act on this one, directly or not. The others, such as R in most SIR models, only follow."""
    found = np.arange(len(reads)) == state
    while (more := reads[found].any(axis=0) & ~found).any():
        found |= more
    return found

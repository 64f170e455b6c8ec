"""The equations of the curves that special points trace in two parameters. Each adds to those of an equilibrium."""

import numpy as np

from ..continuation import Array, StepControl
from ._curve import Equilibria
from ._family import Family, Mask
from ._lyapunov import eigenvector
from ._tolerances import TOL

_LOOSE = 3  # an eigenvector's scale is this many times its size, so that it does not rule the length of a step
_GOLDEN = 0.618  # its multiples, modulo 1, are all different
_LEAST_AXIS = 0.01  # the least scale of b, as a share of that of ω a


class Locus(Equilibria):
    control = StepControl(longest=0.07)

    def second_derivative(self, u: Array, vector: Array) -> Array:
        """The derivative of J·vector in the unknowns of an equilibrium.

        Second derivatives are symmetric, so it is one difference of the exact Jacobian along the vector. It steers
        Newton's method and is no part of the equations, so its error does not reach the result.
        """
        x, values = self.split(u)
        step = TOL.difference / (np.abs(vector / self.family.scale(x)).max() or 1.0)
        ahead, behind = (self.family.derivatives(x + h * vector, values, self.modes)[1] for h in (step, -step))
        if not np.isfinite(ahead + behind).all():  # the rates have no value on one side of a face
            here = self.family.derivatives(x, values, self.modes)[1]
            ahead, behind = np.where(np.isfinite(ahead), ahead, here), np.where(np.isfinite(behind), behind, here)
        return (ahead - behind)[:, self.columns] / (2 * step)

    def _vector_scale(self, u: Array, vector: Array, among: Array) -> Array:
        local = self.family.scale(self.split(u)[0])[among]
        return _LOOSE * local * np.abs(vector / local).max()


class Singular(Locus):
    """J v = 0 and |v| = 1, with v on the states `among` (Moore and Spence).

    With the moving states it is a curve of folds. With those held at 0 it is a threshold: the states can invade.
    """

    def __init__(self, family: Family, zero: Mask, modes: Array | None, invading: bool, x: Array) -> None:
        super().__init__(family, zero, modes)
        self.invading = invading
        self.among = np.flatnonzero(zero) if invading else self.moving
        self._unit = family.scale(x)[self.among]

    def start(self, x: Array, values: Array) -> Array:
        block = self.family.jacobian(x, values, self.modes)[np.ix_(self.among, self.among)]
        vector = eigenvector(block, self._unit, 0).real
        return np.concatenate([self.join(x, values), vector / np.linalg.norm(vector / self._unit)])

    def null_vector(self, u: Array) -> Array:
        vector = np.zeros(len(self.zero))
        vector[self.among] = u[self.values.stop :]
        return vector

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        rates, matrix = self.family.derivatives(*self.split(u), self.modes)
        known, v, block = self.values.stop, u[self.values.stop :], matrix[self.among][:, self.among]
        jacobian = np.zeros((len(u) - 1, len(u)))
        jacobian[: len(self.moving), :known] = matrix[self.moving][:, self.columns]
        jacobian[len(self.moving) : -1] = np.hstack([self.second_derivative(u, self.null_vector(u))[self.among], block])
        jacobian[-1, known:] = v / self._unit**2
        return np.concatenate([rates[self.moving], block @ v, [(jacobian[-1, known:] @ v - 1) / 2]]), jacobian

    def scale(self, u: Array) -> Array:
        return np.concatenate([super().scale(u), self._vector_scale(u, u[self.values.stop :], self.among)])


class Oscillating(Locus):
    """J a = b and J b = -κ a, so that ±i√κ are eigenvalues. Unlike the complex form, it is regular where κ passes 0.

    The cycles near the point are ellipses, and a is their minor axis: |a| = 1 and a·b = 0.
    """

    def __init__(self, family: Family, zero: Mask, modes: Array | None, x: Array, omega: float) -> None:
        super().__init__(family, zero, modes)
        self._omega = omega
        self._all = np.arange(len(x))
        # Uneven weights, since a circle has no minor axis and a normal form has circles.
        self._unit = family.scale(x) * (1 + _GOLDEN * self._all % 1)

    def start(self, x: Array, values: Array) -> Array:
        jacobian = self.family.jacobian(x, values, self.modes)
        q = eigenvector(jacobian, self._unit, 1j * self._omega) / self._unit
        minor = (q * np.exp(-1j * np.angle(q @ q) / 2)).imag
        a = minor / np.linalg.norm(minor) * self._unit
        return np.concatenate([self.join(x, values), a, jacobian @ a, [self._omega**2]])

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        rates, matrix = self.family.derivatives(*self.split(u), self.modes)
        (a, b), kappa, size = u[self.values.stop : -1].reshape(2, -1), u[-1], len(self.zero)
        square, one, weights = matrix[:, :size], np.eye(size), self._unit**-2
        jacobian = np.zeros((len(u) - 1, len(u)))
        jacobian[: len(self.moving), : self.values.stop] = matrix[self.moving][:, self.columns]
        jacobian[len(self.moving) : -2 - size, :-1] = np.hstack([self.second_derivative(u, a), square, -one])
        jacobian[-2 - size : -2] = np.hstack([self.second_derivative(u, b), kappa * one, square, a[:, None]])
        jacobian[-2, self.values.stop : -1 - size] = weights * a
        jacobian[-1, self.values.stop : -1] = np.concatenate([weights * b, weights * a])
        normal = [((weights * a) @ a - 1) / 2, (weights * a) @ b]
        return np.concatenate([rates[self.moving], square @ a - b, square @ b + kappa * a, normal]), jacobian

    def scale(self, u: Array) -> Array:
        a, b = (self._vector_scale(u, vector, self._all) for vector in u[self.values.stop : -1].reshape(2, -1))
        b = np.maximum(b, _LEAST_AXIS * self._omega * a)  # b vanishes with κ once a has become the major axis
        return np.concatenate([super().scale(u), a, b, [_LOOSE * (abs(u[-1]) + (b / a).max() ** 2)]])

    def finished(self, u: Array) -> str | None:
        return "its frequency falls to 0" if u[-1] <= 0 else None

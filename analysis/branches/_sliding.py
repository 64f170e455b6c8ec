"""Equilibria on a switching boundary: boundary equilibria, and Filippov's pseudo-equilibria."""

from typing import Self

import numpy as np

from ..continuation import Array
from ._curve import Equilibria
from ._family import Family, Mask
from ._tolerances import TOL


class OnBoundary(Equilibria):
    """An equilibrium at which one guard is at its switch."""

    def __init__(self, family: Family, zero: Mask, modes: Array, x: Array, values: Array) -> None:
        super().__init__(family, zero, modes)
        u = self.join(x, values)
        scale = Equilibria.scale(self, u)
        shifts = np.vstack([np.diag(scale), -np.diag(scale)]) * TOL.located
        around = np.array([family.modes(*self.split(u + shift)) for shift in shifts])
        self._tied = (around != modes).any(axis=0)
        self._far = around[(around != modes).sum(axis=1).argmax()]
        self._switch = int(self._tied.argmax())
        # The guard of a comparison switches at 0, and that of `floor` at a whole number.
        guards = [family.kernel.guards(*family.point(*self.split(u + shift)), modes)[self._switch] for shift in shifts]
        self._level = 0.0 if min(guards) <= 0 <= max(guards) else np.round(np.mean(guards))

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        (rates, matrix), (guard, gradient) = super().evaluate(u), self._guard(u)
        return np.append(rates, guard), np.vstack([matrix, gradient])

    def _guard(self, u: Array) -> tuple[float, Array]:
        family, (x, values) = self.family, self.split(u)
        at = family.point(x, values)
        ways = [(dy, None) for dy in np.ascontiguousarray(family.reduced.embedding.T[self.moving])]
        gradient = [
            family.kernel.guard_tangent(*at, dy, dp, self.modes)[self._switch]
            for dy, dp in [*ways, *family.slopes(values)]
        ]
        return family.kernel.guards(*at, self.modes)[self._switch] - self._level, np.array(gradient)

    def on_piece(self, u: Array) -> bool:
        return bool(((self.family.modes(*self.split(u)) == self.modes) | self._tied).all())

    def beyond(self, u: Array) -> Self:
        other = super().beyond(u)
        assert self.modes is not None and other.modes is not None
        other.modes = np.where(self._tied, self.modes, other.modes)
        return other


class Sliding(OnBoundary):
    """Filippov's pseudo-equilibria: on a jump, a mixture of the rates of its two sides vanishes.

    The last unknown is the share of the far side, from 0 to 1.
    """

    def start(self, x: Array, values: Array) -> Array:
        """With the share that comes nearest to a balance."""
        near, far = (self.family.rhs(x, values, modes) / self.family.scale(x) for modes in self.sides)
        return np.append(self.join(x, values), near @ (near - far) / ((near - far) @ (near - far)))

    def evaluate(self, u: Array) -> tuple[Array, Array]:
        (rates, matrix, jump), (guard, gradient) = self._mixed(u), self._guard(u)
        jacobian = np.vstack([np.column_stack([matrix[self._block], jump[self.moving]]), np.append(gradient, 0)])
        return np.append(rates[self.moving], guard), jacobian

    def scale(self, u: Array) -> Array:
        return np.append(super().scale(u), 1.0)

    def finished(self, u: Array) -> str | None:
        return None if 0 <= u[-1] <= 1 else "it joins an equilibrium on one side of the jump"

    def linearised(self, u: Array) -> Array:
        """The Jacobian of the motion along the boundary, with one more eigenvalue: negative if both sides approach."""
        (_, matrix, jump), size = self._mixed(u), len(self.zero)
        normal = np.zeros(size)
        normal[self.moving] = self._guard(u)[1][: len(self.moving)]
        across, square = np.outer(jump, normal) / (normal @ jump), matrix[:, :size]
        near, far = (modes[self._switch] for modes in self.sides)  # a mode rises with its guard
        sign = np.sign((far - near) * (normal @ jump))
        return square - across @ square + sign * (np.abs(square.diagonal()).max() or 1.0) * across

    @property
    def sides(self) -> tuple[Array, Array]:
        assert self.modes is not None
        return self.modes, np.where(self._tied, self._far, self.modes)

    def _mixed(self, u: Array) -> tuple[Array, Array, Array]:
        """The rates, their derivatives, and the jump."""
        (near, here), (far, there) = (self.family.derivatives(*self.split(u), modes) for modes in self.sides)
        return near + u[-1] * (far - near), here + u[-1] * (there - here), far - near

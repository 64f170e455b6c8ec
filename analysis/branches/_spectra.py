"""The eigenvalues along a piece of a branch."""

from typing import NamedTuple

import numpy as np

from ..continuation import Array, Node
from ._curve import Equilibria
from ._sliding import Sliding
from ._tolerances import TOL
from ._tracing import Piece

_STEEP = 1e3  # times the largest finite slope: stands for an infinite one
_OFF_FACE = 1e-12  # a scaled step off a face, too short to reach any switch that does not lie on it
_NEAR_AXIS = 8  # an eigenvalue is near the imaginary axis if half as many steps would take it there
_BATCH = 10**6  # entries of Jacobians that are held at once


class _Spectrum(NamedTuple):
    eigenvalues: np.ndarray
    signed: Array
    rounding: float
    exists: bool
    unstable: int


class Spectra:
    """Called with a node, its eigenvalues by falling real part."""

    def __init__(self, piece: Piece) -> None:
        self.curve = piece.curve
        self.modes, self._jumping = _off_the_face(piece.curve, piece.nodes[len(piece.nodes) // 2].u)
        self._known: dict[Node, _Spectrum] = {}
        self._add(piece.nodes)

    def __call__(self, node: Node) -> np.ndarray:
        return self._at(node).eigenvalues

    def signed(self, node: Node) -> Array:
        """The real parts, with 0 for those that are rounding error."""
        return self._at(node).signed

    def rounding(self, node: Node) -> float:
        return self._at(node).rounding

    def exists(self, node: Node) -> bool:
        """False where a slope is 0/0. Such a node counts as neutral."""
        return self._at(node).exists

    def unstable(self, node: Node) -> int:
        return self._at(node).unstable

    def crowded(self, first: Node, last: Node) -> bool:
        """Whether more eigenvalues are near the imaginary axis than cross it, as beside a Bogdanov-Takens point."""
        a, b = self(first), self(last)
        near = np.abs(a.real + b.real) < _NEAR_AXIS * np.abs(a.real - b.real)
        merging = ((a.imag == 0) != (b.imag == 0)) & near
        return bool(merging.any() or near.sum() > max(1, abs(self.unstable(first) - self.unstable(last))))

    def determinant(self, node: Node, like: Node) -> float:
        """As a multiple of another node's, since the number itself may overflow."""
        here, there = self(node), self(like)
        size = np.exp((np.log(np.abs(here)) - np.log(np.abs(there) + self.rounding(like))).sum())
        return float(size * np.prod(np.sign(here.real[here.imag == 0])))

    def jacobian(self, node: Node) -> Array:
        """With each state in its own scale. An infinite slope is given as a steep one, which is as (un)stable."""
        curve, (x, values) = self.curve, self.curve.split(node.u)
        scale = curve.family.scale(x)
        if isinstance(curve, Sliding):
            return curve.linearised(node.u) * scale / scale[:, None]
        matrix = curve.family.jacobian(x, values, self.modes) * scale / scale[:, None]
        if len(self._jumping):
            matrix[self._jumping, self._jumping] = np.inf * curve.family.rhs(x, values, self.modes)[self._jumping]
        if np.isinf(matrix).any():
            steep = _STEEP * (np.abs(matrix[np.isfinite(matrix)]).max(initial=0) or 1.0)
            matrix = np.nan_to_num(matrix, nan=0, posinf=steep, neginf=-steep)
        return matrix

    def _at(self, node: Node) -> _Spectrum:
        if node not in self._known:
            self._add([node])
        return self._known[node]

    def _add(self, nodes: list[Node]) -> None:
        batch = max(1, _BATCH // len(self.curve.zero) ** 2)
        for some in (nodes[at : at + batch] for at in range(0, len(nodes), batch)):
            matrices = np.array([self.jacobian(node) for node in some])
            exist = np.isfinite(matrices).all(axis=(1, 2))
            matrices[~exist] = 0
            eigenvalues = np.sort(np.linalg.eigvals(matrices))[:, ::-1]
            rounding = TOL.rounding * np.abs(np.hstack([eigenvalues, matrices.diagonal(axis1=1, axis2=2)])).max(axis=1)
            signed = np.where(np.abs(eigenvalues.real) > rounding[:, None], eigenvalues.real, 0.0)
            unstable = (signed > 0).sum(axis=1).tolist()
            self._known.update(zip(some, map(_Spectrum, eigenvalues, signed, rounding, exist, unstable), strict=True))


def _off_the_face(curve: Equilibria, u: Array) -> tuple[Array | None, list[int]]:
    """The modes just off a face, which decide its stability where a switch such as `I > 0` lies on it, and the
    states whose own rate jumps as they leave 0."""
    if curve.modes is None or not curve.zero.any():
        return curve.modes, []
    family, (x, values), on_face = curve.family, curve.split(u), curve.modes
    lying = family.kernel.guards(*family.point(x, values), on_face) == 0

    def modes(off: Array) -> Array:
        beside = family.modes(x + _OFF_FACE * off * family.scale(x), values)
        return on_face if beside is None else np.where(lying, beside, on_face)

    units = np.eye(len(x))
    jumping = [at for at in np.flatnonzero(curve.zero).tolist() if family.rhs(x, values, modes(units[at]))[at]]
    return modes(1.0 * curve.zero), jumping

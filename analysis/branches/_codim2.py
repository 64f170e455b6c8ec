"""The points of codimension 2 on a locus, as the zeros of test functions (Kuznetsov, chapter 10)."""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..continuation import Array, Node, Step
from ._curve import Equilibria
from ._found import Found, found_at
from ._locus_equations import Oscillating, Singular
from ._lyapunov import Lyapunov, eigenvector, first_lyapunov
from ._tolerances import TOL

_NEUTRAL = 1e-12  # of the largest eigenvalue: beside a zero one, a smaller real part is rounding error
_AT_A_ZERO = 1e-3  # l1 falls below this share of its size at a step's ends; at a pole it grows
_DEFECTIVE = 1e-2  # the same for the product of the left and right null vectors


class Codim2:
    """The test functions on one smooth piece of a curve of folds or of Hopf points."""

    def __init__(self, curve: Equilibria) -> None:
        self.curve = curve
        self.eigenvalues: Callable[[Node], np.ndarray] = cache(self._eigenvalues)
        self.quadratic: Callable[[Node], tuple[float, Array]] = cache(self._quadratic)
        self.lyapunov: Callable[[Node], Lyapunov] = cache(self._lyapunov)

    def along(self, nodes: list[Node]) -> tuple[list[Node], list[Found]]:
        """The nodes with those of the special points among them, and the points."""
        curve, searches = self.curve, []
        if isinstance(curve, Oscillating):
            searches = [self._changes_of_criticality]
        elif isinstance(curve, Singular) and not curve.invading:
            searches = [self._cusps, self._second_eigenvalues]
        more, found = nodes[:1], []
        for first, last in itertools.pairwise(nodes):
            here = [each for search in searches for each in search(Step(curve, first, last))]
            more += [*sorted((node for node, _ in here), key=lambda node: first.along(node.u)), last]
            found += [each for _, each in here]
        return more, found

    def _cusps(self, step: Step) -> list[tuple[Node, Found]]:
        def oriented(node: Node, like: Node) -> float:
            value, left = self.quadratic(node)
            return value * math.copysign(1, left @ self.quadratic(like)[1])

        steps = step.narrow(lambda a, b: oriented(a, a) * oriented(b, a) < 0)
        nodes = [short.zero_on_cubic(partial(oriented, like=short.first)) for short in steps]
        return [(node, found_at(self.curve, node.u, "cusp")) for node in nodes]

    def _second_eigenvalues(self, step: Step) -> list[tuple[Node, Found]]:
        """Where, beside the zero eigenvalue of a fold, another or a pair crosses the imaginary axis."""

        def others(node: Node) -> np.ndarray:
            return np.sort(self.eigenvalues(node)[1:])[::-1]

        def unstable(node: Node) -> int:
            return int(np.count_nonzero(others(node).real > _NEUTRAL * np.abs(self.eigenvalues(node)[-1])))

        def growth(node: Node, which: int) -> float:
            return others(node)[which].real

        results = []
        for short in step.narrow(lambda a, b: unstable(a) != unstable(b)):
            a, b = short.first, short.last
            which = min(unstable(a), unstable(b))
            if abs(unstable(a) - unstable(b)) == 1:
                # Each of a double eigenvalue has half the digits, but their sum has them all.
                node = short.zero_on_cubic(lambda node: self.eigenvalues(node)[:2].sum().real)
                if self._is_defective(node, a):
                    results.append((node, found_at(self.curve, node.u, "bogdanov-takens")))
            elif others(a)[which].imag:
                node = short.zero_on_cubic(partial(growth, which=which))
                omega = float(abs(others(node)[which].imag))
                results.append((node, found_at(self.curve, node.u, "zero-hopf", omega=omega)))
        return results

    def _changes_of_criticality(self, step: Step) -> list[tuple[Node, Found]]:
        if not (self.lyapunov(step.first).direction and self.lyapunov(step.last).direction):
            return []
        results = []
        for short in step.narrow(lambda a, b: self.lyapunov(a).value * self.lyapunov(b).value < 0):
            node = short.zero_on_cubic(lambda node: self.lyapunov(node).value)
            # At a zero-Hopf point l1 changes sign through a pole; the fold curve reports that point.
            beside = max(abs(self.lyapunov(end).value) for end in (short.first, short.last))
            if abs(self.lyapunov(node).value) < _AT_A_ZERO * beside:
                results.append((node, found_at(self.curve, node.u, "generalized-hopf", omega=math.sqrt(node.u[-1]))))
        return results

    def _is_defective(self, node: Node, beside: Node) -> bool:
        """Whether a double zero has one eigenvector. It has two where a fold merely meets another threshold."""
        return abs(self._overlap(node)) < max(_DEFECTIVE * abs(self._overlap(beside)), TOL.on_curve)

    def _overlap(self, node: Node) -> float:
        assert isinstance(self.curve, Singular)
        right = node.u[self.curve.values.stop :] / node.scale[: len(self.curve.moving)]
        return float(self.quadratic(node)[1] @ right / np.linalg.norm(right))

    def _jacobian(self, node: Node) -> Array:
        return np.nan_to_num(self.curve.family.jacobian(*self.curve.split(node.u), self.curve.modes))

    def _eigenvalues(self, node: Node) -> np.ndarray:
        """By rising modulus."""
        eigenvalues = np.linalg.eigvals(self._jacobian(node))
        return eigenvalues[np.argsort(np.abs(eigenvalues))]

    def _quadratic(self, node: Node) -> tuple[float, Array]:
        """w·B(v, v) for the null vectors of a fold, and w in the states' scales; its sign is arbitrary."""
        curve = self.curve
        assert isinstance(curve, Singular)
        moving, vector = curve.moving, curve.null_vector(node.u)
        scale = curve.scale(node.u)[: len(moving)]
        block = self._jacobian(node)[np.ix_(moving, moving)]
        left = eigenvector(block.T, 1 / scale, 0).real
        left /= np.linalg.norm(left * scale)
        return float(
            left @ curve.second_derivative(node.u, vector)[moving, : len(moving)] @ vector[moving]
        ), left * scale

    def _lyapunov(self, node: Node) -> Lyapunov:
        if not node.u[-1] > TOL.negligible * node.scale[-1]:
            return Lyapunov(math.nan, math.inf, self.curve.zero)
        return first_lyapunov(self.curve.family, *self.curve.split(node.u), self.curve.modes, math.sqrt(node.u[-1]))

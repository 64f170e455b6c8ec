"""The rates of a small model in about 100 digits, for where a float loses a slow process beside a fast one."""

import math
from collections.abc import Collection, Mapping
from functools import cache

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Symbol

from ...dsl.ir import Flat
from ..balls import ZERO, Evaluator, Number, precision

_WIDEST = 1e30  # the ratio of time scales that these digits resolve, with a state of only a float's
_NOTHING = 1e-60  # what is left of a rate of 1 that cancels


class _OnItsBranch(Evaluator):
    """At a switch, the slope is that of the side which gives the value."""

    def gradient(self, node: Expr) -> dict[Symbol, Number]:
        if isinstance(node, sympy.Piecewise):
            return self.gradient(next(value for value, condition in node.args if self.holds(condition)))
        if isinstance(node, sympy.Max | sympy.Min):
            return self.gradient(next(value for value in node.args if not self.sign(self(value) - self(node))))
        return {} if isinstance(node, sympy.sign) else super().gradient(node)


class Precise:
    """Use it under `precision()`. It raises ArithmeticError where a rate or a slope has no value."""

    def __init__(self, flat: Flat, exact: Mapping[Symbol, Expr], moved: Mapping[Symbol, float]) -> None:
        self._flat, constant = flat, Evaluator({})
        self._values = {name: constant(sympy.S(value)) for name, value in exact.items()}
        self._values |= {name: arb(value) for name, value in moved.items()}

    def _at(self, y: np.ndarray, variables: Collection[Symbol] = ()) -> Evaluator:
        return _OnItsBranch(self._values | dict(zip(self._flat.states, map(arb, y), strict=True)), True, variables)

    def rates(self, y: np.ndarray) -> np.ndarray:
        return np.array([arb(value) for value in map(self._at(y), self._flat.rhs)])

    def linearised(self, y: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates of the states `rows`, and their slopes by the states `columns`."""
        names, rates = [self._flat.states[at] for at in columns], [self._flat.rhs[at] for at in rows]
        at = self._at(y, names)
        slopes = [[arb(at.gradient(rate).get(name, ZERO)) for name in names] for rate in rates]
        return np.array([arb(at(rate)) for rate in rates]), np.array(slopes)


def spread_of(flat: Flat, values: Mapping[Symbol, float], sizes: np.ndarray) -> float:
    """The fastest process over the slowest: the terms of the rates, multiplied out, each in its compartment's size."""
    floats = {**values, **dict(zip(flat.states, sizes.tolist(), strict=True))}
    whole = Evaluator(floats, lenient=True)

    @cache
    def ends(node: Expr) -> tuple[float, float]:
        """The largest term, and the smallest that is not 0."""
        if node.is_Add or isinstance(node, sympy.Piecewise | sympy.Max):
            parts = [ends(part.expr if isinstance(node, sympy.Piecewise) else part) for part in node.args]
            return max(high for high, _ in parts), min((low for high, low in parts if high), default=0)
        if node.is_Mul:
            highs, lows = zip(*map(ends, node.args), strict=True)
            return math.prod(highs), math.prod(lows)
        if isinstance(node, sympy.exp):  # it may vanish at the sizes, though not where the model goes
            return 1.0, 1.0
        try:
            size = abs(floats[node] if node.is_Symbol else float(arb(whole(node))))
        except ArithmeticError:
            size = 0
        return size, size

    speeds = np.array([ends(sympy.S(rate)) for rate in flat.rhs]) / sizes[:, None]
    speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
    return min(float(speeds.max()) / float(speeds.min()), _WIDEST) if len(speeds) else 1.0


def null_space(rows: np.ndarray) -> np.ndarray:
    """Floats, orthogonal to the rows of a matrix of balls."""
    with precision():
        rest = np.vstack([[row / (max(map(abs, map(float, row))) or 1) for row in rows], np.eye(rows.shape[1])])
        for _ in range(rows.shape[1]):  # the rows below the matrix record how its columns are combined
            sizes = np.abs(rest[: len(rows)].astype(float))
            if sizes.max() < _NOTHING:
                break
            row, column = np.unravel_index(sizes.argmax(), sizes.shape)
            rest = np.delete(rest - np.outer(rest[:, column], rest[row] / rest[row, column]), column, axis=1)
        return rest[len(rows) :].T.astype(float)

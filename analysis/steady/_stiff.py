"""Equilibria where the time scales lie so far apart that a slow process passes for the rounding of a fast one."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from flint import acb_mat, arb, arb_mat

from ..balls import precision
from ..core import Case, Precise, Reduced
from ._newton import ROUNDING, EquilibriumSolver, rate_error
from ._perron import has_sign_pattern

FAR_APART = 1e6  # fastest over slowest: from here on, floats may leave a state with fewer than 7 digits
LOST = 1e11  # and from here on, Newton's method in floats does not see the slowest process
_TRUSTED, _CONVERGED = 1e-9, 1e-12  # relative errors: of a state from floats, and of one from precise steps
_LAST_PLACE = 1e-3  # of the ROUNDING that is allowed for: what a rate is usually off by
_STILL = 1e-6  # of the slowest rate: a slower change counts as none
_FLOAT_SPANS, _QUIET = 4, 1e-5  # the fast processes are over after these spans, once the state moves at this speed
_MOST_CHANGE, _FEW = 0.2, 1e-3  # in a step of implicit Euler: of each state, or of this much of its size
_INVERSE_STEPS = 3  # each gains the digits by which the next eigenvalue is larger
_MOST_STEPS = 500

Pair = tuple[float, float]


def solver_of(reduced: Reduced, p: np.ndarray, y0: np.ndarray) -> EquilibriumSolver:
    return (StiffSolver if reduced.case.spread > FAR_APART else EquilibriumSolver)(reduced, p, y0)


class StiffSolver(EquilibriumSolver):
    """It takes its steps in 100 digits wherever floats cannot place an equilibrium. The model must be small."""

    @cached_property
    def _infected(self) -> np.ndarray:
        return np.isin(self.reduced.free, self.reduced.case.infected)

    def is_settled(self, x: np.ndarray) -> bool:
        if not self.is_equilibrium(x):
            return False
        return self._is_trusted(x) or ((near := self.confirmed(x, 1)) is not None and self.norm(near - x) < _TRUSTED)

    def newton(self, x: np.ndarray, steps: int = 60) -> np.ndarray | None:
        near = super().newton(x, steps)
        if near is not None and self._is_trusted(near):
            return near
        if self.reduced.case.spread > LOST:
            endemic = self.confirmed(x, steps, per_case=True) if x[self._infected].any() else None
            return endemic if endemic is not None and endemic[self._infected].any() else self.confirmed(x, 2 * steps)
        return None if near is None else self.confirmed(near)

    def _is_trusted(self, x: np.ndarray) -> bool:
        """Whether what is left of the rates, and their rounding, can hardly move the state."""
        reduced = self.reduced
        error = np.abs(self.rhs(x)) + _LAST_PLACE * rate_error(reduced.case, self.state(x), self.p)[reduced.free]
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            moved = np.abs(np.linalg.inv(self.jacobian(x))) @ error
            return bool((moved <= _TRUSTED * np.where(x != 0, np.abs(x), self.sizes / reduced.case.spread)).all())
        return False

    def confirmed(self, x: np.ndarray, steps: int = 60, per_case: bool = False) -> np.ndarray | None:
        """The equilibrium that precise steps of Newton's method lead to, or None.

        With the rates of the infected taken `per_case`, a state without them draws no steps away from one with few.
        """
        faint = _CONVERGED * self.sizes / self.reduced.case.spread
        with precision(), np.errstate(all="ignore"):
            for _ in range(steps):
                try:
                    step = self._step(self.reduced.case.precise(self.p), x, self._still(x), per_case).astype(float)
                except ArithmeticError:  # as for the slope of a square root at 0
                    return x if self.is_equilibrium(x) and self.is_admitted(x) else None
                done = (np.abs(step) <= _CONVERGED * np.abs(x) + faint).all()
                x = self._kept_inside(x, x + step)
                x[np.abs(x) < faint] = 0
                if done or not np.isfinite(x).all():
                    return x if done and self.is_admitted(x) and np.isfinite(self.rhs(x)).all() else None
        return None

    def run(self, x: np.ndarray, most_steps: int) -> Iterator[np.ndarray]:
        """After the fast processes, the slow ones are followed by implicit Euler, in steps that change little."""
        for number, end in enumerate(super().run(x, most_steps), 1):
            yield (x := end)
            damping = shown = self.speed(self.jacobian(x))
            if number >= _FLOAT_SPANS and self.norm(self.rhs(x)) < _QUIET * damping * max(self.norm(x), 1):
                break
        else:  # implicit Euler would damp a cycle away
            return
        for _ in range(_MOST_STEPS):
            try:
                with precision():
                    step = self._step(self.reduced.case.precise(self.p), x, damping).astype(float)
            except ArithmeticError:
                break
            if (change := np.abs(step / np.maximum(np.abs(x), _FEW * self.sizes)).max() / _MOST_CHANGE) <= 1:
                with np.errstate(invalid="ignore"):
                    x = self._kept_inside(x, x + step)
            if (damping := damping * np.clip(1.5 * change, 0.1, 10)) < self._still(x):
                break
            if damping < shown / 100:
                shown = damping
                yield x
        yield x

    def decays(self, x: np.ndarray) -> bool:
        if super().decays(x):
            return True
        return (found := self.spectrum(x)) is not None and bool((found[0].real < -found[1]).all())

    def spectrum(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The eigenvalues at an equilibrium, and how far the rounding of the parameters can move each."""
        with precision(), suppress(ArithmeticError, ValueError):
            own, nudged = map(_eigenvalues, self._jacobians(x))
            return own, np.abs(own[:, None] - nudged).min(axis=1) + self._still(x)
        return None

    def response(self, x: np.ndarray) -> np.ndarray:
        """At a dfe with R0 = 1: how the uninfected move along the null vector, whose infected parts sum to 1."""
        ill, well = np.flatnonzero(self._infected), np.flatnonzero(~self._infected)

        def leading(slopes: np.ndarray) -> tuple[np.ndarray, arb]:
            block, w = slopes[np.ix_(ill, ill)], np.ones(len(ill))
            for _ in range(_INVERSE_STEPS):
                w = _solve(self._still(x) * np.eye(len(ill)) - block, w)
                w = w / w.sum()
            return w, (block @ w).sum()

        with precision():
            # The parameters miss R0 = 1 by their rounding, and the growth that is left may outrun the slowest rate.
            own, nudged = self._jacobians(x)
            before, after = leading(own)[1], leading(nudged)[1]
            slopes = own + (nudged - own) * (before / (before - after)).mid()
            return _solve(-slopes[np.ix_(well, well)], slopes[np.ix_(well, ill)] @ leading(slopes)[0]).astype(float)

    def _jacobians(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """At an equilibrium, with digits of the state that no float holds; then with the parameters nudged."""
        for p in (self.p, self.p * (1 + ROUNDING * np.random.default_rng(0).normal(size=len(self.p)))):
            precise, near = self.reduced.case.precise(p), x.astype(object)
            for _ in range(2):
                near = near + self._step(precise, near, self._still(x))
            yield self._linearised(precise, near)[1]

    def _still(self, x: np.ndarray) -> float:
        speed = min(self.speed(self.jacobian(each)) for each in (x, self.sizes))  # I/N is steep near N = 0
        return speed * min(ROUNDING, _STILL / self.reduced.case.spread)

    def _linearised(self, precise: Precise, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reduced = self.reduced
        y = reduced.expand(np.zeros(len(x)), self.y0) + reduced.embedding @ np.array([arb(each) for each in x])
        rates, slopes = precise.linearised(y, reduced.free, reduced.active)
        return rates, slopes @ reduced.embedding[reduced.active]

    def _step(self, precise: Precise, x: np.ndarray, damping: float, per_case: bool = False) -> np.ndarray:
        """Of implicit Euler, with a length of 1/damping."""
        rates, slopes = self._linearised(precise, x)
        if per_case and (cases := (weights := self._infected / self.sizes) @ x):
            slopes = slopes - np.outer(rates * self._infected.astype(float), weights / cases)
        return _solve(damping * np.eye(len(x)) - slopes, rates)


def next_generation(case: Case, y: np.ndarray, p: np.ndarray, infected: np.ndarray, F: np.ndarray) -> Pair | None:
    """R0 and the growth rate. In floats, V loses a slow removal beside fast moves. None unless V is an M-matrix."""
    with precision(), suppress(ArithmeticError, ValueError):
        jacobian = case.precise(p).linearised(y, infected, infected)[1]
        V = F - jacobian
        V[np.abs(V.astype(float)) <= ROUNDING * np.abs(F)] = 0
        stays = np.array(arb_mat(V.tolist()).mid().inv().tolist())
        if has_sign_pattern(V.astype(float)) and all(row.sum() > 0 for row in stays):
            value = float(np.abs(_eigenvalues(F @ stays)).max())
            return value, float(_eigenvalues(jacobian).real.max()) if abs(value - 1) > ROUNDING else 0.0
    return None


def _eigenvalues(matrix: np.ndarray) -> np.ndarray:
    return np.array([complex(value) for value in acb_mat(arb_mat(matrix.tolist()).mid()).eig(algorithm="approx")])


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    column = arb_mat(len(vector), 1, list(vector))
    return np.array(arb_mat(matrix.tolist()).solve(column, algorithm="approx").entries())

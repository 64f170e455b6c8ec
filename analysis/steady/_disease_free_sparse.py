"""The disease-free state of a large model, from sparse Jacobians. No reduced system is formed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..core import Case, NoAnswer, Slopes, names_read, rates_of
from ..infection import Infections, Origins, among_susceptible, either_way, origins
from ._newton import ROUNDING, rate_error
from ._perron import Solve, has_sign_pattern, m_factorised

# In units of the fastest rate:
_STEP = 1e6  # of implicit Euler; a longer one would let rounding change the conserved totals
_LONG = (1e8, 1e9)  # two times, between which a run that has settled stays put
_MOST_STEPS = 200
_TOLERANCE, _SETTLED, _UNBOUNDED = 1e-9, 1e-8, 1e12  # in units of the states' sizes


class SparseDiseaseFree:
    """Like `DiseaseFree`. Each state is sought first by the factorisation that gave the one before."""

    def __init__(self, case: Case) -> None:
        self.case, self.infections = case, Infections(case)
        read = names_read(case.model, rates_of(case.model))
        places = self.infections.layout.states
        self._names = [name for name in places if name in read and name not in case.model.infected]
        self.healthy = np.array([at for name in self._names for at in range(len(case.y0))[places[name]]], int)
        self.set_aside = np.array([at for name in places.keys() - read for at in range(len(case.y0))[places[name]]])
        self._last: tuple[np.ndarray, Solve] | None = None  # from the start to the dfe, and the step that ends there

    @cached_property
    def origins(self) -> Origins:
        return origins(self.infections)

    def put_back(self, y0: np.ndarray) -> np.ndarray:
        return among_susceptible(y0, self.origins, self.case.infected)

    def at(self, p: np.ndarray | None = None, y0: np.ndarray | None = None) -> np.ndarray:
        case, p = self.case, self.case.p if p is None else p
        y = either_way(case, self.origins, case.y0 if y0 is None else y0, lambda x: self.settled(self.put_back(x), p))
        if case.kernel.rhs(case.start, y, p)[case.infected].any():
            raise NoAnswer("There is no disease-free equilibrium: infections arise even where no one is infected.")
        return y

    def settled(self, start: np.ndarray, p: np.ndarray) -> np.ndarray:
        if not np.isfinite(rates := self._rates(start, p)).all():
            raise NoAnswer("There is no disease-free equilibrium: without infection a rate has no value.")
        if (np.abs(rates) <= rate_error(self.case, start, p)[self.healthy]).all():
            return start
        if self._last and (y := self._stepped(self._last[1], start + self._last[0], p)) is not None:
            return y
        jacobian, moved = self._jacobian(start, p), start.copy()
        moved[self.healthy] = 1.7 * start[self.healthy] + 0.3 * self.case.sizes[self.healthy]
        is_linear = abs(jacobian - self._jacobian(moved, p)).max() <= ROUNDING * abs(jacobian).max()
        step = self._step(jacobian) if is_linear and not self.case.layout.switches else None
        if not step or (y := self._stepped(step, start, p)) is None:
            y = self._followed(start, p, jacobian)
            if (step := self._step(self._jacobian(y, p))) and (better := self._stepped(step, y, p)) is not None:
                y = better
        self._last = step and (y - start, step)
        return y

    def _rates(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self.case.kernel.rhs(self.case.start, y, p)[self.healthy]

    def _jacobian(self, y: np.ndarray, p: np.ndarray) -> sparse.csr_array:
        return Slopes(self.case, p, y, self._names).jacobian()[self.healthy][:, self.healthy]

    def _step(self, jacobian: sparse.csr_array) -> Solve | None:
        """A long step of implicit Euler, where the signs show that nothing grows: such a step would hide growth."""
        matrix = sparse.eye_array(len(self.healthy)) * (_speed(jacobian) / _STEP) - jacobian
        return m_factorised(matrix) if has_sign_pattern(matrix) else None

    def _stepped(self, step: Solve, y: np.ndarray, p: np.ndarray) -> np.ndarray | None:
        y, healthy, last = y.copy(), self.healthy, np.inf
        for _ in range(_MOST_STEPS):
            change = step(self._rates(y, p))
            y[healthy] += change
            if (size := np.abs(change / np.maximum(self.case.sizes, np.abs(y))[healthy]).max()) < _TOLERANCE:
                y[healthy] *= np.abs(y[healthy]) > _TOLERANCE * self.case.sizes[healthy]
                return y if (y >= self.case.bounds[0]).all() else None
            if not size < last:
                break
            last = size
        return None

    def _followed(self, start: np.ndarray, p: np.ndarray, jacobian: sparse.csr_array) -> np.ndarray:
        from scipy.integrate import solve_ivp

        y, scale, times = start.copy(), self.case.sizes[self.healthy], np.array(_LONG) / _speed(jacobian)

        def state(x: np.ndarray) -> np.ndarray:
            y[self.healthy] = x
            return y

        def grown(_: float, x: np.ndarray) -> float:
            return np.abs(x / scale).max() - _UNBOUNDED

        grown.terminal = True  # type: ignore[attr-defined]
        run = solve_ivp(
            lambda _, x: self._rates(state(x), p), (0, times[1]), start[self.healthy], "BDF", times, events=grown,
            jac=lambda _, x: self._jacobian(state(x), p).tocsc(), atol=_TOLERANCE * scale,
        )  # fmt: skip
        if len(run.t) < 2 or (np.ptp(run.y, axis=1) > _SETTLED * np.maximum(scale, np.abs(run.y[:, -1]))).any():
            raise NoAnswer("There is no disease-free equilibrium: without infection the population does not settle.")
        return state(run.y[:, -1])


def _speed(jacobian: sparse.csr_array) -> float:
    return float(np.abs(jacobian.diagonal()).max()) or 1.0

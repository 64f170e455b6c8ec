"""Finding an equilibrium numerically: by Newton's method, and by following the model until it settles."""

import warnings
from collections.abc import Iterator

import numpy as np

from ...common import EpiError
from ..core import NO_FORK, Case, Reduced, binary, in_sizes
from ._perron import has_sign_pattern, m_factorised

ROUNDING = 1e-13  # what a sum of a few hundred terms may be off by, relative to their sizes
_ZERO_EIGENVALUE = 1e-12  # relative to the largest
_NEGLIGIBLE = 1e-11  # of its size: a state this small is tried as 0
_EMPTY = 1e-2  # of its size, for an empty state: mu*(S + R) - mu*S shows its rounding only in the slope by R
_CANCELLED = 1e-9  # a step that leaves this little of a state was aimed at 0
_UNDERFLOW = 1e-280  # the rates of a smaller state may round to 0, and so pass for rest
_SHORT_OF_BOUND = 0.05  # of the distance, where a step would pass it
_DIVERGED = 1e100  # sizes
_COMPILED_TOLERANCES, _SCIPY_TOLERANCES = (1e-8, 1e-12), (1e-10, 1e-14)  # relative, and absolute in sizes
_SPANS, _COMPILED_SPANS = 18, 4
_MOST_STATES_FOR_JACOBIAN = 100


class EquilibriumSolver:
    """One reduced system at one set of values."""

    def __init__(self, reduced: Reduced, p: np.ndarray, y0: np.ndarray) -> None:
        self.reduced, self.p, self.y0 = reduced, p, y0
        self.low, self.high = (end[reduced.free] for end in reduced.case.bounds)
        self.sizes = np.maximum(reduced.sizes, np.abs(y0[reduced.free]))

    def norm(self, x: np.ndarray) -> float:
        """The largest component, in units of its size."""
        return float(np.abs(x / self.sizes).max(initial=0))

    def rhs(self, x: np.ndarray) -> np.ndarray:
        return self.reduced.rhs(x, self.p, self.y0)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """With 0 for an infinite slope, as that of a square root at 0: enough for iterating."""
        matrix = self.reduced.jacobian(x, self.p, self.y0)
        matrix[~np.isfinite(matrix)] = 0
        return matrix

    def state(self, x: np.ndarray) -> np.ndarray:
        """All compartments. One that follows from a total is 0 where it differs from 0 by rounding alone."""
        y, reduced = self.reduced.expand(x, self.y0), self.reduced
        error = ROUNDING * (np.abs(reduced.totals) @ np.abs(y))
        y[reduced.eliminated[np.abs(y[reduced.eliminated]) <= error]] = 0
        return y

    def is_admitted(self, x: np.ndarray) -> bool:
        low, high = self.reduced.case.bounds
        y = self.state(x)
        return bool(((low <= y) & (y <= high)).all())

    def is_equilibrium(self, x: np.ndarray, jacobian: np.ndarray | None = None) -> bool:
        """Each rate is no more than what rounding the state would leave of it."""
        rate = np.abs(self.rhs(x))
        if not rate.any():
            return True
        allowed = ROUNDING * np.abs(self.jacobian(x) if jacobian is None else jacobian) @ np.abs(x)
        case, free = self.reduced.case, self.reduced.free
        if len(free) == len(self.y0):
            return bool((rate <= allowed).all())
        y, infected = self.reduced.expand(x, self.y0), np.isin(free, case.infected)
        # Only a total blurs its members; and not those that are all that is left of a population, as in I/N.
        exact = free[~self.reduced.totals[:, free].any(axis=0)]
        faint = np.abs(x) < _NEGLIGIBLE * self.sizes
        if x[faint].any() and not np.isfinite(self.rhs(np.where(faint, 0.0, x))).all():
            exact = np.union1d(exact, free[faint])
        if not (rate <= allowed + rate_error(case, y, self.p, exact=exact)[free]).all():
            return False
        # However few the infected that arrive in an empty compartment, they are no rounding.
        exact = np.union1d(exact, free[infected])
        return bool((rate <= allowed + rate_error(case, y, self.p, exact=exact)[free])[infected].all())

    def is_settled(self, x: np.ndarray) -> bool:
        """Whether `x` needs no further step."""
        return self.is_equilibrium(x)

    def decays(self, x: np.ndarray) -> bool:
        return decays(self.jacobian(x))

    def newton(self, x: np.ndarray, steps: int = 60) -> np.ndarray | None:
        """An equilibrium within the ranges, or None."""
        with np.errstate(all="ignore"):
            for _ in range(steps):
                jacobian = self.jacobian(x)
                faint = (np.abs(x) < _NEGLIGIBLE * max(1, self.norm(x)) * self.sizes) & (x != 0)
                if faint.any() and self.is_equilibrium(cleaned := np.where(faint, 0.0, x), jacobian):
                    return self._emptied(cleaned, jacobian)
                if self.is_equilibrium(x, jacobian):
                    return self._emptied(x, jacobian)
                step = self.step(jacobian, self.rhs(x))
                if not self.norm(step) < _DIVERGED:
                    return None
                x = self._kept_inside(x, x + step)
        return None

    def _emptied(self, x: np.ndarray, jacobian: np.ndarray) -> np.ndarray | None:
        """What is left in a compartment that empties slowly passes for rounding, but one more step aims it at 0."""
        if (small := (np.abs(x) < _EMPTY * self.sizes) & (x != 0)).any():
            left = small & (np.abs(x + self.step(jacobian, self.rhs(x))) < _SHORT_OF_BOUND * np.abs(x))
            if left.any() and self.is_equilibrium(emptied := np.where(left, 0.0, x), jacobian):
                x = emptied
        return x if self.is_admitted(x) else None

    def step(self, jacobian: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Newton's step, as a very long implicit Euler step: that one exists on a continuum of equilibria too."""
        matrix, units = -in_sizes(jacobian, self.sizes), binary(self.sizes)
        matrix.flat[:: len(matrix) + 1] += ROUNDING * (np.abs(jacobian.diagonal()).max() or self.speed(jacobian))
        try:
            return np.linalg.solve(matrix, rate / units) * units
        except np.linalg.LinAlgError:
            return np.full_like(rate, np.nan)

    def speed(self, jacobian: np.ndarray) -> float:
        """The fastest rate that a Jacobian holds."""
        return float(np.abs(in_sizes(jacobian, self.sizes)).max(initial=0)) or 1.0

    def _kept_inside(self, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """A step past a bound stops short of it: I = 0 is invariant, so landing there would end the search."""
        wanted = np.where(np.abs(wanted) <= _CANCELLED * np.abs(x) + _UNDERFLOW, 0.0, wanted)
        wanted = np.where(wanted < self.low, self.low + _SHORT_OF_BOUND * (x - self.low), wanted)
        return np.where(wanted > self.high, self.high + _SHORT_OF_BOUND * (x - self.high), wanted)

    def run(self, x: np.ndarray, most_steps: int) -> Iterator[np.ndarray]:
        """The state after spans that grow tenfold, until the solver fails or has used up its steps."""
        jacobian = self.jacobian(x)
        span = 1 / (np.abs(jacobian.diagonal()).max() or self.speed(jacobian))
        for number in range(_SPANS):
            end = self._compiled_run(x, span, most_steps) if number < _COMPILED_SPANS else None
            if end is None:
                end, steps = self._limited_run(x, span, most_steps)
                if (most_steps := most_steps - steps) <= 0 or not np.isfinite(end).all():
                    return
            x, span = np.clip(end, self.low, self.high), 10 * span
            yield x

    def _compiled_run(self, x: np.ndarray, span: float, most_steps: int) -> np.ndarray | None:
        """Far quicker, but it can hold neither time nor the infected still."""
        reduced, case = self.reduced, self.reduced.case
        if case.model.events or case.reads_time:
            return None
        try:
            y = reduced.expand(x, self.y0)
            relative, absolute = _COMPILED_TOLERANCES
            y = case.program.state_at(self.p, y, 0.0, span, relative, absolute * self.sizes.min(), most_steps)
        except EpiError:
            return None
        return None if y[reduced.absent].any() else reduced.restrict(y)

    def _limited_run(self, x: np.ndarray, span: float, most_steps: int) -> tuple[np.ndarray, int]:
        from scipy.integrate import odeint

        with NO_FORK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            path, report = odeint(
                lambda x, _: self.rhs(np.clip(x, self.low, self.high)),
                x,
                [0, span],
                Dfun=lambda x, _: self.jacobian(x),
                rtol=_SCIPY_TOLERANCES[0],
                atol=_SCIPY_TOLERANCES[1] * self.sizes,
                mxstep=most_steps,
                full_output=True,
            )
        return path[-1], int(report["nst"][-1]) if report["message"] == "Integration successful." else most_steps


def rate_error(
    case: Case, y: np.ndarray, p: np.ndarray, modes: np.ndarray | None = None, exact: np.ndarray | None = None
) -> np.ndarray:
    """How large each rate can be at an equilibrium, from the rounding of that state. The `exact` have none at 0."""
    kernel = case.kernel
    extent = np.maximum(np.abs(y), _EMPTY * case.sizes)
    if exact is not None:
        extent[exact] = np.abs(y[exact])
    if len(y) > _MOST_STATES_FOR_JACOBIAN:  # the size of |J| |y|, from a few random directions
        directions = np.random.default_rng(0).normal(size=(6, len(y)))
        changes = np.abs(
            [kernel.tangent(case.start, y, p, extent * direction, None, modes) for direction in directions]
        )
        return 2 * ROUNDING * np.nan_to_num(changes, posinf=0).max(axis=0)
    slopes = np.abs(kernel.jacobian(case.start, y, p, modes))
    slopes[~np.isfinite(slopes)] = 0
    return ROUNDING * (slopes @ extent)


def growth_rate(jacobian: np.ndarray) -> float:
    """The largest real part of an eigenvalue, with 0 for what rounding cannot tell from it."""
    values = np.linalg.eigvals(jacobian)
    largest = float(values.real.max(initial=-np.inf))
    return 0.0 if abs(largest) <= _ZERO_EIGENVALUE * np.abs(values).max(initial=0) else largest


def decays(jacobian: np.ndarray) -> bool:
    """Whether every eigenvalue has a negative real part. With the signs of a compartmental system, one solve tells."""
    if len(jacobian) > _MOST_STATES_FOR_JACOBIAN and has_sign_pattern(-jacobian):
        margin = _ZERO_EIGENVALUE * np.abs(jacobian.diagonal()).max()
        return m_factorised(-jacobian - margin * np.eye(len(jacobian))) is not None
    return growth_rate(jacobian) < 0

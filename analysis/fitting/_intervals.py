"""How well the data determine a fit: intervals from the profiles, and identifiability from the Jacobian's rank."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from ._adequacy import is_as_good, is_exact, on_plateau
from ._data import Array
from ._decades import along
from ._findings import Finding, Kind
from ._problem import Problem, Trial
from ._profile import Edge, Profiler

Interval = tuple[float | None, float | None]
_RANK = 1e-6  # a singular value of unit columns counts as 0 below this: a hundred times the solver's tolerance
_NO_EFFECT = 1e-7  # of the noise, when a value is doubled
_IN_NULL_SPACE = 1e-3  # the share of a unit vector that counts as lying there
_AS_GOOD = 0.01  # of the threshold: two losses this close are the same to the data


class Uncertainty:
    """Each part is computed when it is asked for. `others` are where the other starts led."""

    def __init__(self, problem: Problem, best: Trial, others: list[Trial], level: float) -> None:
        self.problem, self.best, self.others, self.level = problem, best, others, level

    @cached_property
    def freedom(self) -> int:
        return len(self.problem.observed) - len(self.best.u) + len(self._null_space)

    @property
    def has_too_few(self) -> bool:
        """Whether no observation is left over to estimate the errors' size."""
        return self.freedom < 1 and self.problem.loss != "poisson"

    @cached_property
    def threshold(self) -> float:
        """How far above its minimum the loss may lie within an interval."""
        tail, count = (1 + self.level) / 2, len(self.problem.observed)
        if self.problem.loss == "poisson":
            return float(special.ndtri(tail) ** 2)
        # The variance is estimated too, which Student's t allows for.
        freedom = max(self.freedom, 1)
        spread = self.problem.scatter(self.best) if self.problem.loss == "least-squares" else count
        return float(special.stdtrit(freedom, tail) ** 2 * spread / freedom)

    @cached_property
    def _lengths(self) -> Array:
        """Of the Jacobian's columns. That of a value with no effect is infinite, so that dividing by it gives 0."""
        lengths, noise = np.linalg.norm(self.best.jacobian, axis=0), math.sqrt(self.problem.variance(self.best))
        for at, unknown in enumerate(self.problem.unknowns):
            value, slope = unknown.value(self.best.u[at])
            if lengths[at] <= _NO_EFFECT * noise * slope / max(abs(value), unknown.unit) and at in self._rims:
                lengths[at] = math.inf
        return lengths

    @cached_property
    def _directions(self) -> tuple[Array, Array]:
        """Singular values and right vectors of the Jacobian with columns of length 1."""
        padded = np.vstack([self.best.jacobian / self._lengths, np.zeros((len(self.best.u),) * 2)])
        return np.linalg.svd(padded, full_matrices=False)[1:]

    @cached_property
    def _null_space(self) -> Array:
        singular, right = self._directions
        return right[singular < _RANK]

    @cached_property
    def covariance(self) -> Array:
        """Of the coordinates, times the threshold, in the directions that the data see."""
        singular, right = self._directions
        root = right[singular >= _RANK] / singular[singular >= _RANK, None] / self._lengths
        return self.threshold * root.T @ root

    def hides(self, gradient: Array) -> bool:
        """Whether something with this gradient changes in a direction that the data do not see."""
        if (np.abs(gradient[np.isinf(self._lengths)]) > _RANK).any():
            return True
        scaled = gradient / self._lengths
        return bool(np.linalg.norm(self._null_space @ scaled) > _IN_NULL_SPACE * np.linalg.norm(scaled))

    @cached_property
    def at_ends(self) -> dict[str, float]:
        """The estimates that have run to an end of their range, each with that end."""
        found = {}
        for at in self._rims:
            unknown, u = self.problem.unknowns[at], self.best.u
            sign = 1 if math.isinf(unknown.low) or (u[at] > 0 and math.isfinite(unknown.high)) else -1
            end = unknown.high if sign > 0 else unknown.low
            if math.isfinite(end) and self._rims[at][-sign] is not None and self._rims[at][sign] is None:
                found[unknown.name] = end
        return found

    @cached_property
    def _rims(self) -> dict[int, dict[int, float | None]]:
        """For each unknown on a plateau, and each direction: the first decade at which the loss differs, if any."""
        problem, best = self.problem, self.best

        def differs(trial: Trial) -> bool:
            return not (
                is_exact(problem, trial) or (is_as_good(problem, trial, best) and is_as_good(problem, best, trial))
            )

        def rim(at: int, sign: int) -> float | None:
            trials = along(problem, best.u, at, sign)
            return next((trial.u[at] for trial in trials if differs(trial)), None)

        return {at: {sign: rim(at, sign) for sign in (-1, 1)} for at in on_plateau(problem, best)}

    @cached_property
    def rivals(self) -> list[Trial]:
        """Other optima that fit about as well."""
        return [other for other in self.others if other.loss < self.best.loss + self.threshold]

    @property
    def agreeing(self) -> int:
        """How many starts led to a fit as good as the best."""
        return max(sum(other.loss < self.best.loss + _AS_GOOD * self.threshold for other in self.others), 1)

    @cached_property
    def _confounded(self) -> dict[int, Finding]:
        names, reasons = [unknown.name for unknown in self.problem.unknowns], {}
        linked = np.abs(self._null_space.T @ self._null_space) > _IN_NULL_SPACE**2
        for at in range(len(names)):
            if math.isinf(self._lengths[at]):
                if set(self._rims[at].values()) <= {None}:
                    reasons[at] = Finding(Kind.NO_EFFECT)
            elif linked[at, at]:
                partners = [name for other, name in enumerate(names) if other != at and linked[at, other]]
                reasons[at] = Finding(Kind.CONFOUNDED, partners=partners)
            elif self.has_too_few:
                reasons[at] = Finding(Kind.TOO_FEW)
        return reasons

    @cached_property
    def _profiler(self) -> Profiler:
        return Profiler(self.problem, self.best, self.threshold, self.covariance)

    @cached_property
    def edges(self) -> dict[int, tuple[Edge, Edge]]:
        def edge(at: int, sign: int) -> Edge:
            inner = max([self.best, *self.rivals], key=lambda trial: sign * trial.u[at])
            return self._profiler.edge(inner, at, sign, self._rims.get(at, {}).get(sign))

        return {at: (edge(at, -1), edge(at, 1)) for at in range(len(self.best.u)) if at not in self._confounded}

    @property
    def better(self) -> Trial | None:
        """A clearly better fit, if a profile has met one."""
        lowest = self._profiler.lowest if self.edges else self.best
        return lowest if lowest.loss < self.best.loss - _AS_GOOD * self.threshold else None

    @cached_property
    def verdicts(self) -> list[tuple[Interval | None, Finding | None]]:
        """For each unknown: its interval, and the reason if the data do not identify it."""
        return [self._verdict(at) for at in range(len(self.best.u))]

    def _verdict(self, at: int) -> tuple[Interval | None, Finding | None]:
        if at in self._confounded:
            return None, self._confounded[at]
        unknown, (below, above) = self.problem.unknowns[at], self.edges[at]
        low, high = (
            edge.value if edge.value is not None or edge.failed or math.isinf(end) else end
            for edge, end in ((below, unknown.low), (above, unknown.high))
        )
        if below.failed or above.failed:
            return (low, high), Finding(Kind.PROFILE_FAILS)
        if below.value is None and above.value is None:
            return None, Finding(Kind.FLAT_PROFILE)
        if low is None or high is None:
            return (low, high), Finding(Kind.LOWER_BOUND if high is None else Kind.UPPER_BOUND, low=low, high=high)
        return (low, high), None

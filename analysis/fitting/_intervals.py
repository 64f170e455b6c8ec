"""How well the data determine a fit: profile-likelihood intervals, and the values that they cannot identify."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ._data import Array
from ._problem import Problem, Trial
from ._search import descend

Interval = tuple[float | None, float | None]
_RANK = 1e-6  # a hundred times the solver's tolerance


@dataclass(frozen=True, eq=False)
class _Edge:
    """Where a profile crosses the threshold; or, with no value, the farthest point that was reached without that."""

    trial: Trial
    value: float | None = None
    failed: bool = False


class Uncertainty:
    """Each part is computed when it is asked for. `others` are where the other starts led."""

    def __init__(self, problem: Problem, best: Trial, others: list[Trial], level: float) -> None:
        self.problem, self.best, self.others, self.level = problem, best, others, level
        self.lowest = best
        """The lowest point that the profiles have met."""

    @cached_property
    def freedom(self) -> int:
        return len(self.problem.observed) - len(self.best.u) + len(self._null_space)

    @cached_property
    def threshold(self) -> float:
        """How far above its minimum the loss may lie within an interval."""
        tail, count = (1 + self.level) / 2, len(self.problem.observed)
        if self.problem.loss == "poisson":
            return float(special.ndtri(tail) ** 2)
        # The variance is estimated too, which Student's t allows for.
        freedom = max(self.freedom, 1)
        spread = max(self.best.loss, self.problem.exact * 1e3) if self.problem.loss == "least-squares" else count
        return float(special.stdtrit(freedom, tail) ** 2 * spread / freedom)

    @cached_property
    def _lengths(self) -> Array:
        """Of the Jacobian's columns; 0 for a value that has no effect."""
        lengths, noise = np.linalg.norm(self.best.jacobian, axis=0), math.sqrt(self.problem.variance(self.best))
        for at, unknown in enumerate(self.problem.unknowns):
            value, slope = unknown.value(self.best.u[at])
            if lengths[at] * max(abs(value), unknown.unit) <= 1e-7 * noise * slope:
                lengths[at] = 0
        return lengths

    @cached_property
    def _directions(self) -> tuple[Array, Array]:
        """Singular values and right vectors of the Jacobian with columns of length 1."""
        columns = self.best.jacobian / np.where(self._lengths > 0, self._lengths, np.inf)
        _, singular, right = np.linalg.svd(np.vstack([columns, np.zeros((len(self.best.u),) * 2)]), full_matrices=False)
        return singular, right

    @cached_property
    def _null_space(self) -> Array:
        singular, right = self._directions
        return right[singular < _RANK]

    @cached_property
    def covariance(self) -> Array:
        """Of the coordinates, times the threshold, in the directions that the data see."""
        singular, right = self._directions
        root = (
            right[singular >= _RANK]
            / singular[singular >= _RANK, None]
            / np.where(self._lengths > 0, self._lengths, np.inf)
        )
        return self.threshold * root.T @ root

    def hides(self, gradient: Array) -> bool:
        """Whether something with this gradient changes in a direction that the data do not see."""
        if (np.abs(gradient[self._lengths == 0]) > 1e-6).any():
            return True
        scaled = gradient / np.where(self._lengths > 0, self._lengths, np.inf)
        return bool(np.linalg.norm(self._null_space @ scaled) > 1e-3 * np.linalg.norm(scaled))

    @cached_property
    def at_ends(self) -> dict[str, float]:
        """The estimates that have run to an end of their range, each with that end."""
        problem = self.problem
        return {
            unknown.name: end
            for unknown, value, length in zip(problem.unknowns, problem.values(self.best.u), self._lengths, strict=True)
            for end in (unknown.low, unknown.high)
            if abs(value - end) < 1e-3 * abs(unknown.start - end) and 0 < length**2 < 1e-4 * self.threshold
        }

    @cached_property
    def rivals(self) -> list[Trial]:
        """Other optima that fit about as well."""
        return [other for other in self.others if other.loss < self.best.loss + self.threshold]

    @cached_property
    def _confounded(self) -> dict[int, str]:
        names, reasons = [unknown.name for unknown in self.problem.unknowns], {}
        projector = self._null_space.T @ self._null_space
        for at in range(len(names)):
            if self._lengths[at] == 0:
                reasons[at] = "it has no effect on what is matched"
            elif projector[at, at] > 1e-6:
                partners = [
                    name for other, name in enumerate(names) if other != at and abs(projector[at, other]) > 1e-6
                ]
                reasons[at] = f"a change of {', '.join(partners)} can make up for any change of it"
            elif self.freedom < 1 and self.problem.loss != "poisson":
                reasons[at] = "there are too few observations to tell how large their errors are"
        return reasons

    @cached_property
    def edges(self) -> dict[int, tuple[_Edge, _Edge]]:
        return {
            at: (self._walk(at, -1), self._walk(at, 1)) for at in range(len(self.best.u)) if at not in self._confounded
        }

    @property
    def is_beaten(self) -> bool:
        """Whether a profile has found a clearly better fit."""
        return bool(self.edges) and self.lowest.loss < self.best.loss - 0.01 * self.threshold

    @cached_property
    def verdicts(self) -> list[tuple[Interval | None, str | None]]:
        """For each unknown: its interval, and the reason if the data do not identify it."""
        verdicts: list[tuple[Interval | None, str | None]] = []
        for at, unknown in enumerate(self.problem.unknowns):
            if at in self._confounded:
                verdicts.append((None, self._confounded[at]))
                continue
            below, above = self.edges[at]
            low, high = (
                edge.value if edge.value is not None or edge.failed or math.isinf(end) else end
                for edge, end in ((below, unknown.low), (above, unknown.high))
            )
            if below.failed or above.failed:
                verdicts.append(((low, high), "the model cannot be solved all the way to the end of its interval"))
            elif below.value is None and above.value is None:
                verdicts.append((None, "every value that was tried, across its range, fits about as well"))
            elif low is None or high is None:
                bound = f"at least {low:.4g}" if high is None else f"at most {high:.4g}"
                verdicts.append(((low, high), f"the data say only that it is {bound}"))
            else:
                verdicts.append(((low, high), None))
        return verdicts

    def _walk(self, at: int, sign: int) -> _Edge:
        """Move one unknown outward, with the others fitted anew, until the loss has risen by the threshold.

        The square root of the rise is nearly linear, so the secant method needs few steps.
        """
        unknown = self.problem.unknowns[at]
        inner = max([self.best, *self.rivals], key=lambda trial: sign * trial.u[at])
        base, home = inner.u[at], sign * (unknown.coordinate(unknown.start) - inner.u[at])
        linear = math.isinf(unknown.low) and math.isinf(unknown.high)
        variance = self.covariance[at, at]
        slope = sign * self.covariance[at] / variance if 0 < variance < 100 else sign * np.eye(len(inner.u))[at]
        near, near_root, far, far_root = 0.0, self._root(inner), math.inf, math.inf
        distance = min(math.sqrt(variance), 1.0) or 1.0
        for _ in range(60):
            trial = self._refit(inner, at, slope * (distance - near))
            root = math.inf if trial is None else self._root(trial)
            if trial is not None and root < 1:
                slope = (trial.u - inner.u) / (distance - near)
                aim = distance + (1 - root) * (distance - near) / max(root - near_root, 1e-9)
                inner, near, near_root = trial, distance, root
                if near > (1e4 * max(abs(base), 1) if linear else max(9, home + 7)):
                    return _Edge(inner)
            else:
                far, far_root = distance, root
            if far < math.inf:
                aim = near + (far - near) * (1 - near_root) / (far_root - near_root)
            narrow = far - near < 1e-4 * near
            if abs(root - 1) < 0.005 or (narrow and far_root < math.inf):
                value = min(max(aim, 0.99 * distance), 1.01 * distance)
                return _Edge(trial or inner, unknown.value(base + sign * value)[0])
            if narrow:
                break
            if far < math.inf:
                distance = (
                    min(max(aim, near + 0.1 * (far - near)), far - 0.002 * (far - near))
                    if far_root < 3
                    else near + (far - near) * 0.4
                )
            else:
                distance = min(aim, 3 * near, math.inf if linear else near + 2)
        return _Edge(inner, failed=True)

    def _root(self, trial: Trial) -> float:
        return math.sqrt(max(trial.loss - self.best.loss, 0) / self.threshold)

    def _refit(self, known: Trial, at: int, step: Array) -> Trial | None:
        """The best point with unknown `at` moved by its part of `step`; the rest of `step` is a guess."""
        trial = self.problem.at(known.u + step)
        if trial is None or self._root(trial) > 2:
            plain = self.problem.at(known.u + step * (np.arange(len(step)) == at))
            trial = min(filter(None, (trial, plain)), key=lambda each: each.loss, default=None)
        if trial is not None:
            trial = descend(self.problem, trial, at, min(1e-5 * self.threshold / (trial.loss + self.threshold), 1e-6))
            self.lowest = min(self.lowest, trial, key=lambda each: each.loss)
        return trial

"""A fit's posterior density, in the coordinates of the unknowns and then those of the noise."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from ...common import EpiError
from ..bayes import Prior
from ._data import Array
from ._descent import ROUGH, descend
from ._intervals import Uncertainty
from ._losses import log_likelihoods
from ._predictor import RTOL
from ._problem import Trial
from ._unknowns import LARGEST_COORDINATE, Unknown

_DECADE = round(math.log(10), 1)  # the sd of a default prior's logarithm
_FAR = 100  # a ratio of estimate to start, beyond which the spec's value is no guess of it
_ONE_SD = special.ndtr(np.array([-1.0, 0, 1]))
_SMALLEST_OVERDISPERSION = 0.01  # to start from: any less looks the same
_MOST_DESCENTS = 6  # to the posterior's modes
_NEGLIGIBLE = 20  # in twice the log density: a mode this far below the best holds no mass
_APART = 3  # standard deviations between two modes
_WIDER = 1.3  # than the normal approximation: chains start overdispersed
_MOST_SHRINKINGS = 30
_CLEAR = 3  # standard deviations from the ends of its range, for a value to be its own coordinate
_LOOSER = (1e-5, 1e-6, 1e-7)
_UNNOTICED = 0.005  # in the log density: less than the error of any sample of it
_PROBES = 64  # points at which a normal approximation is judged
_STRAIGHTER = 0.9  # the share of the approximation's misfit that a change of coordinate must get below

Mode = tuple[Array, Array]
"""A centre, and the factor of a covariance."""


class Density:
    def __init__(self, uncertainty: Uncertainty, priors: Mapping[str, Prior], noises: Mapping[str, Prior]) -> None:
        """A value that has none of these `priors` or `noises` gets a default."""
        self.problem = problem = uncertainty.problem.copied()
        self._uncertainty, estimates = uncertainty, problem.named(uncertainty.best.u)
        kind = {"least-squares": "noise", "negative-binomial": "overdispersion"}.get(problem.loss)
        self.unknowns: list[Unknown] = []
        self.priors: dict[str, Prior] = {}
        self.defaults: list[str] = []
        self._plain: set[int] = set()  # the unknowns whose coordinate is the value itself
        for at, each in enumerate(problem.unknowns):
            is_known = not uncertainty.verdicts[at][1] and each.name not in uncertainty.at_ends
            self._add(each, priors.get(each.name), _default(each, estimates[each.name] if is_known else each.start))
        problem.unknowns = list(self.unknowns)
        if kind == "noise":
            size = float(np.abs(problem.observed).max()) or 1.0
            self._add_noise(
                kind,
                math.sqrt(uncertainty.problem.variance(uncertainty.best)),
                noises.get(kind),
                Prior("loguniform", (RTOL * size, size / RTOL)),
            )
        for series in problem.series if kind and problem.sizes is not None else ():
            assert problem.sizes is not None
            name = f"{kind}[{series.column}]" if len(problem.series) > 1 else str(kind)
            start = max(1 / problem.sizes[series.part][0], _SMALLEST_OVERDISPERSION)
            self._add_noise(name, start, noises.get(str(kind)), Prior("exponential", (1.0,)))
        self.unused = [name for name in (*priors, *noises) if name != kind and name not in self.priors]

    def distinct(self, name: str) -> str:
        """With `()` where the model has a value of this name, so that a table of draws cannot be read as setting it."""
        layout = self.problem.case.layout
        return name + "()" * (layout.has(name, "parameters") or layout.has(name, "states"))

    def _add_noise(self, name: str, start: float, prior: Prior | None, default: Prior) -> None:
        self._add(Unknown(self.distinct(name), -1, start, 0, math.inf, start), prior, default)

    def _add(self, unknown: Unknown, prior: Prior | None, default: Prior) -> None:
        cut = (prior or default).cut(unknown.name, unknown.low, unknown.high)
        self.unknowns.append(replace(unknown, low=cut.low, high=cut.high))
        self.priors[unknown.name] = cut
        self.defaults += [unknown.name] * (prior is None)

    def values(self, u: Array) -> Array:
        """With the unknowns, then the noise, along the last axis."""
        return np.stack([self._value(at, u[..., at])[0] for at in range(len(self.unknowns))], axis=-1)

    def _value(self, at: int, u: Array) -> tuple[Array, Array]:
        """With its slope, which is 0 where the coordinate is out of bounds."""
        unknown = self.unknowns[at]
        if at in self._plain:
            inside = (unknown.low < u) & (u < unknown.high)
            return np.where(inside, u, np.nan), inside.astype(float)
        values, slopes = unknown.values(u)
        return values, slopes * (np.abs(u) < LARGEST_COORDINATE)

    def __call__(self, u: Array) -> Array:
        """Its logarithm at each point, less a constant."""
        problem, count = self.problem, len(self.problem.unknowns)
        values, total = np.empty(u.shape), np.zeros(len(u))
        with np.errstate(all="ignore"):
            for at, prior in enumerate(self.priors.values()):
                values[:, at], slopes = self._value(at, u[:, at])
                total += prior.log_density(values[:, at]) + np.log(slopes)
            values = values[possible := np.isfinite(total)]
            for at, predicted in enumerate(problem.predictor.many(values[:, :count]) if len(values) else ()):
                observed = problem.series[at].observed
                total[possible] += log_likelihoods(problem.loss, observed, predicted, self.noise(values, at))
        return np.where(np.isfinite(total), total, -np.inf)

    def straighten(self, modes: list[Mode], random: np.random.Generator) -> list[Mode]:
        """Choose the coordinates in which the posterior is nearest to normal, and return the modes in them.

        Data that fix a product leave a ridge that is straight in the logarithms; data that fix a sum or a difference,
        such as a growth rate, leave one that is straight in the values.
        """

        def moved(centre: Array, factor: Array) -> Mode:
            centre, factor = centre.copy(), factor.copy()
            for at in self._plain:
                centre[at], slope = self.unknowns[at].value(centre[at])
                factor[at] *= slope
            return centre, factor

        def misfit(plain: set[int]) -> float:
            self._plain = plain
            centre, factor = moved(*modes[0])
            logs = self(centre + probes @ factor.T) + (probes**2).sum(axis=1) / 2
            return float(logs[finite].std()) if (finite := np.isfinite(logs)).mean() > 1 / 2 else np.inf

        def is_clear(at: int, centre: Array, factor: Array) -> bool:
            value, slope = (unknown := self.unknowns[at]).value(centre[at])
            return bool(min(value - unknown.low, unknown.high - value) > _CLEAR * slope * np.linalg.norm(factor[at]))

        probes = random.standard_normal((_PROBES, len(self.unknowns)))
        clear = [at for at in range(len(self.problem.unknowns)) if all(is_clear(at, *mode) for mode in modes)]
        best, least = set[int](), misfit(set())
        for change in [set(clear), *({at} for at in clear)]:
            if (found := misfit(best ^ change)) < _STRAIGHTER * least:
                best, least = best ^ change, found
        self._plain = best
        return [moved(*mode) for mode in modes]

    def loosen(self, points: Array) -> None:
        """Solve to the loosest tolerance at which the density at these points is the same."""
        exact, logs = self.problem.predictor, self(points)
        for rtol in _LOOSER:
            self.problem.predictor = exact.with_rtol(rtol)
            if np.abs(self(points) - logs).max() < _UNNOTICED:
                return
        self.problem.predictor = exact

    def noise(self, values: Array, series: int) -> Array:
        """The standard deviation or the overdispersion of a series, at each point. Poisson counts ignore it."""
        return values[:, min(len(self.problem.unknowns) + series, values.shape[1] - 1)]

    def scatter(self, modes: list[Mode], random: np.random.Generator, chain: int, count: int) -> Array:
        """A chain's first points, around one of the modes. Those without a density are drawn in towards it."""
        centre, factor = modes[chain % len(modes)]
        offsets = _WIDER * random.standard_normal((count, len(centre))) @ factor.T
        for _ in range(_MOST_SHRINKINGS):
            if not (failed := np.isinf(self(centre + offsets))).any():
                return centre + offsets
            offsets[failed] /= 2
        raise EpiError("the posterior has no density near the best fit. Check the priors against the estimates.")

    def modes(self) -> list[Mode]:
        """Roughly, the best first. The priors are taken as normal."""
        problem, uncertainty, count = self.problem, self._uncertainty, len(self.problem.unknowns)
        pairs = zip(self.unknowns, self.priors.values(), strict=True)
        low, middle, high = np.array([[*map(each.coordinate, prior.quantile(_ONE_SD))] for each, prior in pairs]).T
        widths = np.maximum((high - low) / 2, np.finfo(float).eps)
        # The noise, by the precision of its logarithm: about twice the number of observations.
        seen = np.array(
            [
                each.coordinate(each.start) if each.low < each.start < each.high else middle[at]
                for at, each in enumerate(self.unknowns)
            ]
        )[count:]
        precision = len(problem.observed) / (1 if problem.sizes is None else 4 * len(problem.series))
        noise_sd = 1 / np.sqrt(precision + 1 / widths[count:] ** 2)
        noise = noise_sd**2 * (precision * seen + middle[count:] / widths[count:] ** 2)
        sd = self.unknowns[-1].value(noise[0])[0] if problem.loss == "least-squares" else 1.0
        penalised = problem.with_penalty(middle[:count], sd / widths[:count])
        starts: list[Trial] = []
        for trial in sorted([uncertainty.best, *uncertainty.others], key=lambda trial: trial.loss):
            if not any(np.abs(trial.u - other.u).max() < 1 / _FAR for other in starts):
                starts.append(trial)
        points = [self._inside(uncertainty.problem.values(trial.u), middle) for trial in starts[:_MOST_DESCENTS]]
        ends = [
            descend(penalised, start, tolerance=ROUGH)
            for start in filter(None, map(penalised.at, [*points, middle[:count]]))
        ]
        if not ends:
            raise EpiError(f"the posterior cannot be sampled: {penalised.failure.rstrip('.')}. Check the priors.")
        ends.sort(key=lambda trial: trial.loss)
        modes: list[Mode] = []
        for end in ends:
            is_new = all(np.linalg.norm(end.jacobian @ (end.u - u[:count])) > _APART * sd for u, _ in modes)
            if is_new and end.loss < ends[0].loss + _NEGLIGIBLE * sd**2:
                factor = np.diag(np.append(np.zeros(count), noise_sd))
                factor[:count, :count] = sd * np.linalg.inv(np.linalg.qr(end.jacobian, "r"))
                modes.append((np.append(end.u, noise), factor))
        return modes

    def _inside(self, values: list[float], middle: Array) -> Array:
        """The coordinates of these values, or of the prior's median for one that the prior rules out."""
        triples = zip(self.problem.unknowns, values, middle, strict=False)
        return np.array([each.coordinate(x) if each.low < x < each.high else median for each, x, median in triples])


def _default(unknown: Unknown, estimate: float) -> Prior:
    """A wide prior: even over a finite range, and else around the spec's value, unless that is decades off."""
    low, high, start = unknown.low, unknown.high, unknown.start
    if math.isfinite(high - low):
        return Prior("uniform", (low, high))
    if low < 0:
        return Prior("normal", (start, 10 * max(abs(start), abs(estimate)) or 1.0))
    centre = start if 1 / _FAR < estimate / start < _FAR else 10 ** round(math.log10(estimate))
    return Prior("lognormal", (math.log(centre), _DECADE))

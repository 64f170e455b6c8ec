"""The result of a fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...common import EpiError
from ...runtime import Plotted, view
from ._bands import Band, Forecast, forecast, linearised_curves, quantity_band, sampled_curves
from ._checks import doubts, run_doubts
from ._data import Array
from ._findings import Finding, Kind
from ._intervals import Interval, Uncertainty
from ._losses import LARGEST_SIZE, log_likelihood
from ._mismatch import mismatches
from ._stored import migrated
from ._times import beyond

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._posterior import Posterior
    from ._reproduction import FittedR0

_AT_END = 1e-3  # of an interval's width: no figure of it shows less


@dataclass(frozen=True, eq=False)
class Request:
    """What was asked for beyond the estimates. `future` is the data's last time, then those of the forecast."""

    bayes: bool = False
    draws: int = 4000
    seed: int = 0
    future: Array | None = None
    series: tuple[str, ...] = ()
    summaries: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fit(Plotted):
    """The best values that were found. Intervals, R0 and notes are computed when they are first read."""

    _view: ClassVar[str] = "fit"

    model: str
    estimates: dict[str, float]
    """Of a value in `unidentified`, this is only one of many that fit as well."""
    loss: str
    objective: float
    """The sum of squares, or the deviance."""
    level: float
    _uncertainty: Uncertainty = field(repr=False)
    _trouble: Finding | None = field(repr=False)
    _request: Request = field(default=Request(), repr=False)

    def __repr__(self) -> str:
        return f"<Fit of {self.model}: {', '.join(f'{name}={value:.6g}' for name, value in self.estimates.items())}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if isinstance(state["_uncertainty"], Uncertainty) else migrated(state))

    @cached_property
    def converged(self) -> bool:
        """Whether an optimum was found; or, with draws, whether they follow the data and their chains have mixed."""
        request = self._request
        if request.bayes:
            return self._follows_data and self._sampled.mixed
        return self._is_optimal and (self._sampled.mixed if request.series or request.future is not None else True)

    @property
    def _follows_data(self) -> bool:
        return self._trouble is None or self._trouble.kind is not Kind.WORSE_THAN_CONSTANT

    @cached_property
    def _is_optimal(self) -> bool:
        return self._trouble is None and self._uncertainty.better is None

    @cached_property
    def intervals(self) -> dict[str, Interval | None]:
        """None where there is none to give; an end is None where the data set no limit."""
        if not self._is_optimal:
            return dict.fromkeys(self.estimates)
        return {name: ends for name, (ends, _) in zip(self.estimates, self._uncertainty.verdicts, strict=True)}

    @cached_property
    def unidentified(self) -> dict[str, str]:
        """The values that the data do not determine, each with the reason."""
        verdicts = zip(self.estimates, self._uncertainty.verdicts, strict=True) if self._is_optimal else ()
        return {name: view("fit_notes").worded(reason) for name, (_, reason) in verdicts if reason}

    @property
    def method(self) -> str:
        return view("fit_notes").method(self.loss)

    @cached_property
    def R0(self) -> "FittedR0":
        from ._reproduction import fitted_r0

        return fitted_r0(self._uncertainty, self._is_optimal)

    @property
    def posterior(self) -> "Posterior | None":
        """With `bayes=True`, unless a constant follows the data better than the model."""
        return self._sampled if self._request.bayes and self._follows_data else None

    @cached_property
    def _sampled(self) -> "Posterior":
        """Without `bayes`, bands come from the likelihood alone, made proper by the default priors."""
        from ._posterior import posterior

        request = self._request
        return posterior(self._uncertainty, request.bayes, request.draws, request.seed, request.summaries)

    @cached_property
    def forecast(self) -> Forecast | None:
        """With `forecast=T`, if the fit converged."""
        if self._request.future is None or not self.converged:
            return None
        return forecast(
            self._sampled._density, self._sampled._sample, self._request.future, self.level, self._request.seed
        )

    @cached_property
    def bands(self) -> dict[str, Band]:
        """Of the series in `of`, if the fit converged."""
        return {quantity: self.band(quantity) for quantity in self._request.series if self.converged}

    def band(self, quantity: str, times: "ArrayLike | None" = None) -> Band:
        """Of any series, such as "Rt": by default at the times of the data and of the forecast."""
        if not (self.converged and self._sampled.mixed):
            raise EpiError(f"{quantity} has no band, since the fit did not converge or its chains did not mix")
        problem, future = self._uncertainty.problem, self._request.future
        times = np.union1d(problem.data.times, [] if future is None else future) if times is None else times
        return quantity_band(problem, self._sampled._sample, quantity, np.asarray(times, float), self.level)

    @property
    def dispersion(self) -> dict[str, float | None]:
        """The negative binomial's k for each column: the variance is mean + mean^2/k. None: no more than Poisson's."""
        problem = self._uncertainty.problem
        sizes = {} if problem.sizes is None else {each.column: problem.sizes[each.part][0] for each in problem.series}
        return {column: float(size) if size < LARGEST_SIZE else None for column, size in sizes.items()}

    @property
    def log_likelihood(self) -> float:
        problem, best = self._uncertainty.problem, self._uncertainty.best
        if self.loss != "least-squares":
            return log_likelihood(problem.observed, best.predicted, problem.sizes)
        count = len(problem.observed)
        return -count / 2 * (math.log(2 * math.pi * max(best.loss, problem.exact) / count) + 1)

    @property
    def series(self) -> dict[str, dict[str, Array]]:
        """For each column: `t`, `observed`, `fitted` and `residual` (for counts, the deviance residual)."""
        problem, best = self._uncertainty.problem, self._uncertainty.best
        return {
            each.column: {
                "t": problem.times[each.now],
                "observed": each.observed.copy(),
                "fitted": best.predicted[each.part].copy(),
                "residual": -best.residuals[each.part],
            }
            for each in problem.series
        }

    @property
    def scenario(self) -> str:
        """A block for the spec, with the estimates and the values that were set for the fit."""
        return view("fit").scenario(self)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        words = view("fit_notes")
        first = [] if self._is_optimal else [words.not_converged(self._trouble or Finding(Kind.BEATEN))]
        return (*first, *map(words.worded, (*self._findings_of_draws(), *self._findings())))

    def _findings_of_draws(self) -> Iterator[Finding]:
        request = self._request
        if not (self.posterior or (self._is_optimal and (request.series or request.future is not None))):
            return
        if not self._sampled.mixed:
            yield Finding(Kind.UNMIXED if request.bayes else Kind.UNMIXED_BANDS, names=self._sampled.unmixed)
        if request.bayes:
            yield from self._sampled._findings
        elif self.unidentified and self._sampled.mixed:
            yield Finding(Kind.BANDS_UNIDENTIFIED, names=list(self.unidentified))

    def _findings(self) -> Iterator[Finding]:
        uncertainty = self._uncertainty
        problem, best = uncertainty.problem, uncertainty.best
        yield from beyond(problem.data, *problem.case.compiled.time, self._is_optimal)
        yield from run_doubts(problem, best, self._request.future)
        yield from mismatches(problem, best)
        for unknown in problem.unknowns:
            name, ends = unknown.name, self.intervals[unknown.name] or ()
            if name in self.unidentified:
                yield Finding(Kind.UNIDENTIFIED, name=name, reason=self.unidentified[name])
            elif self._request.bayes:  # the ends of a range are in the priors
                continue
            elif name in uncertainty.at_ends and _lies_at(uncertainty.at_ends[name], self.estimates[name], ends):
                yield Finding(Kind.AT_END, name=name, end=uncertainty.at_ends[name])
            elif reached := {unknown.low, unknown.high} & set(ends):
                yield Finding(Kind.REACHES_END, name=name, end=reached.pop())
        if self._is_optimal and not self.unidentified and not uncertainty.at_ends:
            reach = np.sqrt(np.diag(uncertainty.covariance))
            if apart := [other.u for other in uncertainty.rivals if (np.abs(other.u - best.u) > 2 * reach).any()]:
                yield Finding(Kind.RIVAL, values=problem.named(apart[0]))
        if problem.data.origin is not None:
            yield Finding(Kind.DATES, origin=problem.data.origin)
        yield from problem.findings
        if self._is_optimal:
            yield from doubts(problem, best)
        if problem.case.model.priors and not self._request.bayes:
            yield Finding(Kind.PRIORS_IGNORED)

    def to_dict(self) -> dict[str, Any]:
        """What `epi fit --json` prints."""
        r0 = self.R0
        return {
            "model": self.model,
            "estimates": self.estimates,
            "intervals": {name: ends and list(ends) for name, ends in self.intervals.items()},
            "converged": self.converged,
            "unidentified": self.unidentified,
            "level": self.level,
            "method": self.method,
            "R0": vars(r0) | {"interval": r0.interval and list(r0.interval), "caveats": list(r0.caveats)},
            "loss": self.loss,
            "objective": self.objective,
            "log_likelihood": self.log_likelihood,
            "dispersion": self.dispersion,
            "scenario": self.scenario,
            "notes": list(self.notes),
            "series": {name: {key: row.tolist() for key, row in each.items()} for name, each in self.series.items()},
            "posterior": self.posterior and self.posterior.to_dict(),
            "forecast": self.forecast and self.forecast.to_dict(),
            "bands": {name: band.to_dict() for name, band in self.bands.items()},
        }


def curves_of(result: Fit) -> list[tuple[Band, Band | None]]:
    """For each column, to be drawn: the fitted curve with its band, and the band of a forecast's observations."""
    uncertainty, request, future = result._uncertainty, result._request, result.forecast
    if result.converged and (request.bayes or future):
        curves = sampled_curves(uncertainty.problem, result._sampled._sample, request.future, result.level)
    else:
        curves = linearised_curves(uncertainty, result._is_optimal and not request.bayes)
    return [
        (curve, future.columns[name] if future else None) for name, curve in zip(result.series, curves, strict=True)
    ]


def uncertainty_of(result: Fit) -> Uncertainty:
    """What lies behind a fit, for its view. It is no attribute, since users may not rely on it."""
    return result._uncertainty


def _lies_at(end: float, estimate: float, interval: Sequence[float | None]) -> bool:
    """A plateau may also reach to the end from an estimate in the middle of its interval."""
    reach = max((math.inf if edge is None else abs(edge - end) for edge in interval), default=math.inf)
    return abs(estimate - end) <= _AT_END * reach

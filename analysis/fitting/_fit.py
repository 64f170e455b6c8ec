"""`fit`: estimates of parameters and initial values from data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from ...common import UsageError
from ...common.tables import TableOptions
from ...runtime import Plotted, view
from ..core import Case
from ._checks import doubts
from ._data import Array, Moment, Times, Where, conditions, read_data
from ._descent import Optimum, refine, settle
from ._findings import Finding, Kind
from ._intervals import Interval, Uncertainty
from ._losses import LARGEST_SIZE, LOSSES, log_likelihood
from ._mismatch import mismatches
from ._problem import Problem
from ._search import minimise
from ._stored import migrated
from ._times import beyond, check_repeats, check_span
from ._unknowns import read_unknowns

if TYPE_CHECKING:
    from ._reproduction import FittedR0

_MOST_STARTS = 10_000
_MOST_RESTARTS = 4  # from better points that the profiles meet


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

    def __repr__(self) -> str:
        return f"<Fit of {self.model}: {', '.join(f'{name}={value:.6g}' for name, value in self.estimates.items())}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if isinstance(state["_uncertainty"], Uncertainty) else migrated(state))

    @cached_property
    def converged(self) -> bool:
        return self._trouble is None and self._uncertainty.better is None

    @cached_property
    def intervals(self) -> dict[str, Interval | None]:
        """None where there is none to give; an end is None where the data set no limit."""
        if not self.converged:
            return dict.fromkeys(self.estimates)
        return {name: ends for name, (ends, _) in zip(self.estimates, self._uncertainty.verdicts, strict=True)}

    @cached_property
    def unidentified(self) -> dict[str, str]:
        """The values that the data do not determine, each with the reason."""
        verdicts = zip(self.estimates, self._uncertainty.verdicts, strict=True) if self.converged else ()
        return {name: view("fit_notes").worded(reason) for name, (_, reason) in verdicts if reason}

    @property
    def method(self) -> str:
        return view("fit_notes").method(self.loss)

    @cached_property
    def R0(self) -> "FittedR0":
        from ._reproduction import fitted_r0

        return fitted_r0(self._uncertainty, self.converged)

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
        first = [] if self.converged else [words.not_converged(self._trouble or Finding(Kind.BEATEN))]
        return (*first, *map(words.worded, self._findings()))

    def _findings(self) -> Iterator[Finding]:
        uncertainty = self._uncertainty
        problem, best = uncertainty.problem, uncertainty.best
        yield from beyond(problem.data, *problem.case.compiled.time, self.converged)
        yield from mismatches(problem, best)
        for unknown in problem.unknowns:
            name, ends = unknown.name, self.intervals[unknown.name] or ()
            if name in self.unidentified:
                yield Finding(Kind.UNIDENTIFIED, name=name, reason=self.unidentified[name])
            elif name in uncertainty.at_ends:
                yield Finding(Kind.AT_END, name=name, end=uncertainty.at_ends[name])
            elif reached := {unknown.low, unknown.high} & set(ends):
                yield Finding(Kind.REACHES_END, name=name, end=reached.pop())
        if self.converged and not self.unidentified and not uncertainty.at_ends:
            reach = np.sqrt(np.diag(uncertainty.covariance))
            if apart := [other.u for other in uncertainty.rivals if (np.abs(other.u - best.u) > 2 * reach).any()]:
                yield Finding(Kind.RIVAL, values=problem.named(apart[0]))
        if problem.data.origin is not None:
            yield Finding(Kind.DATES, origin=problem.data.origin)
        yield from problem.findings
        if self.converged:
            yield from doubts(problem, best)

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
            "R0": {"value": r0.value, "interval": r0.interval and list(r0.interval), "note": r0.note},
            "loss": self.loss,
            "objective": self.objective,
            "log_likelihood": self.log_likelihood,
            "dispersion": self.dispersion,
            "scenario": self.scenario,
            "notes": list(self.notes),
            "series": {name: {key: row.tolist() for key, row in each.items()} for name, each in self.series.items()},
        }


def uncertainty_of(result: Fit) -> Uncertainty:
    """What lies behind a fit, for its view. It is no attribute, since users may not rely on it."""
    return result._uncertainty


def fit(
    case: Case,
    data: Any,
    free: str | Sequence[str],
    match: Mapping[str, str],
    *,
    time: str | None = None,
    where: Where | None = None,
    from_: Moment | None = None,
    to: Moment | None = None,
    sheet: str | None = None,
    loss: str = "least-squares",
    starts: int = 8,
    seed: int = 0,
    level: float = 0.95,
    origin: str | date | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    spelling: str = '{name}="{value}"',
) -> Fit:
    """`match` takes each column of `data` to a compartment, a flow or an expression.

    `spelling` is how messages write an option.
    """
    if loss not in LOSSES:
        raise UsageError(f"there is no loss {loss!r}; choose among {', '.join(LOSSES)}")
    if not (isinstance(starts, int) and 1 <= starts <= _MOST_STARTS and isinstance(seed, int) and seed >= 0):
        raise UsageError(f"starts must be a whole number from 1 to {_MOST_STARTS}, and seed one from 0 up")
    if not 0 < level < 1:
        raise UsageError(f"the level {level} must lie between 0 and 1, such as 0.95")
    if not (isinstance(match, Mapping) and match and all(isinstance(x, str) for pair in match.items() for x in pair)):
        raise UsageError('match must take columns to quantities, such as {"cases": "infection"}')
    unknowns = read_unknowns(case, free)
    options = TableOptions(
        dates=dates, decimal=decimal, encoding=encoding, spelling=spelling, sheet=sheet, where=conditions(where)
    )
    observations, unused = read_data(data, list(match), Times(time, case.start, origin, from_, to), options)
    check_repeats(observations, unused)
    check_span(observations, *case.compiled.time)
    problem = Problem(case, observations, match, unknowns, loss)
    optimum, others = minimise(problem, starts, seed)
    uncertainty = Uncertainty(problem, optimum.trial, others, level)
    for _ in range(_MOST_RESTARTS):
        better = _improved(uncertainty) if optimum.loose and optimum.trouble is None else None
        if better is None:
            break
        optimum, uncertainty = better, Uncertainty(problem, better.trial, [better.trial], level)
    estimates = problem.named(optimum.trial.u)
    trouble = Finding(Kind.WORSE_THAN_CONSTANT) if problem.is_worse_than_constant(optimum.trial) else optimum.trouble
    return Fit(case.compiled.name, estimates, loss, optimum.trial.loss, level, uncertainty, trouble)


def _improved(uncertainty: Uncertainty) -> Optimum | None:
    """A clearly better optimum, along a profile or beyond a 0 that no declared range imposes."""
    problem, best = uncertainty.problem, uncertainty.best
    unknowns, values = problem.unknowns, problem.values(best.u)
    pressed = [each.name for each in unknowns if not each.declared and each.name in uncertainty.at_ends]
    if pressed:
        problem.unknowns = [each.unrestricted() if each.name in pressed else each for each in unknowns]
        start = problem.at(problem.coordinates(values))
        if start and settle(problem, start).trial.loss < best.loss - uncertainty.threshold:
            problem.findings.append(Finding(Kind.OTHER_SIGN, names=pressed))
            return refine(problem, start)
        problem.unknowns = unknowns
    return refine(problem, uncertainty.better) if uncertainty.better else None

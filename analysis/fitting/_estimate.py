"""`fit`: estimates of parameters and initial values from data."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

from ...common import UsageError
from ...common.tables import TableOptions
from ..core import Case
from ._adequacy import is_worse_than_constant
from ._data import Moment, Times, Where, conditions, read_data, time_of
from ._descent import Optimum, refine, settle
from ._findings import Finding, Kind
from ._fit import Fit, Request
from ._intervals import Uncertainty
from ._losses import LOSSES
from ._problem import Problem
from ._search import minimise
from ._times import check_repeats, check_span, future_times
from ._unknowns import read_unknowns

_MOST_STARTS = 10_000
_FEWEST_DRAWS, _MOST_DRAWS = 8, 1_000_000
_MOST_RESTARTS = 4  # from better points that the profiles meet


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
    bayes: bool = False,
    draws: int | None = None,
    forecast: Moment | None = None,
    of: str | Sequence[str] = (),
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
    if draws is not None and not (isinstance(draws, int) and _FEWEST_DRAWS <= draws <= _MOST_DRAWS):
        raise UsageError(f"draws must be a whole number from {_FEWEST_DRAWS} to {_MOST_DRAWS}")
    if draws is not None and not (bayes or of or forecast is not None):
        raise UsageError(
            "draws are taken only for a posterior, a forecast or a band; add --bayes (bayes=True in Python)"
        )
    unknowns, (series, summaries) = read_unknowns(case, free), _sorted(case, [of] if isinstance(of, str) else of, bayes)
    if bayes and (taken := {"chain", "draw"} & {each.name for each in unknowns}):
        raise UsageError(f"the table of draws has a column {min(taken)} of its own; rename the parameter")
    options = TableOptions(
        dates=dates, decimal=decimal, encoding=encoding, spelling=spelling, sheet=sheet, where=conditions(where)
    )
    observations, unused = read_data(data, list(match), Times(time, case.start, origin, from_, to), options)
    check_repeats(observations, unused)
    check_span(observations, *case.compiled.time)
    problem = Problem(case, observations, match, unknowns, loss)
    marks = None if forecast is None else future_times(problem, time_of(forecast, observations, dates))
    request = Request(bayes, draws or Request.draws, seed, marks, series, summaries)
    result = _estimated(problem, starts, level, request)
    if bayes or series or marks is not None:
        # The long work is done here, and its errors are raised here.
        _ = result.posterior, result.forecast, result.bands
    return result


def _sorted(case: Case, quantities: Sequence[str], bayes: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The series, and the summaries."""
    if not quantities:
        return (), ()
    from ...dsl.check import parse_quantity

    summaries = tuple(text for text in quantities if parse_quantity(text, case.model).is_summary)
    if summaries and not bayes:
        raise UsageError(f"the interval of {summaries[0]} comes from a posterior; add --bayes (bayes=True in Python)")
    return tuple(text for text in quantities if text not in summaries), summaries


def _estimated(problem: Problem, starts: int, level: float, request: Request) -> Fit:
    optimum, others = minimise(problem, starts, request.seed)
    uncertainty = Uncertainty(problem, optimum.trial, others, level)
    for _ in range(_MOST_RESTARTS):
        better = _improved(uncertainty) if optimum.loose and optimum.trouble is None else None
        if better is None:
            break
        optimum, uncertainty = better, Uncertainty(problem, better.trial, [better.trial], level)
    estimates = problem.named(optimum.trial.u)
    trouble = Finding(Kind.WORSE_THAN_CONSTANT) if is_worse_than_constant(problem, optimum.trial) else optimum.trouble
    return Fit(
        problem.case.compiled.name, estimates, problem.loss, optimum.trial.loss, level, uncertainty, trouble, request
    )


def _improved(uncertainty: Uncertainty) -> Optimum | None:
    """A clearly better optimum, along a profile or beyond a 0 that no declared range imposes."""
    problem, best = uncertainty.problem, uncertainty.best
    unknowns, values = problem.unknowns, problem.values(best.u)
    pressed = [each.name for each in unknowns if not each.declared and each.name in uncertainty.at_ends]
    if pressed:
        problem.unknowns = [each.unrestricted() if each.name in pressed else each for each in unknowns]
        start = problem.at(problem.coordinates(values))
        if start and (beyond := settle(problem, start).trial).loss < best.loss - uncertainty.threshold:
            problem.findings.append(Finding(Kind.OTHER_SIGN, names=pressed))
            return refine(problem, beyond)
        problem.unknowns = unknowns
    return refine(problem, uncertainty.better) if uncertainty.better else None

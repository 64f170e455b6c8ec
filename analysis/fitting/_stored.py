"""Fits pickled by release 0.1.0. Their inner objects open as plain records, from which today's are built."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core import Case
from . import _data, _intervals, _problem, _unknowns
from ._findings import Finding, Kind

Data = Problem = Quantity = Series = Trial = Uncertainty = Unknown = _Edge = SimpleNamespace


def _trial(problem: _problem.Problem, old: SimpleNamespace) -> _problem.Trial:
    """The coordinate of an unbounded value was that value in its unit."""
    unbounded = [unknown.is_unbounded for unknown in problem.unknowns]
    u = np.where(unbounded, np.arcsinh(old.u), old.u)
    return _problem.Trial(u, old.predicted, old.residuals, old.jacobian * np.where(unbounded, np.cosh(u), 1), old.loss)


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a `Fit`. What had been read, such as its intervals and notes, stays as it was."""
    old, trouble = state["_uncertainty"], state["_trouble"]
    case, data, series = old.problem.case, old.problem.data, old.problem.series
    problem = _problem.Problem(
        Case(case.compiled, case.given, case.scenario),
        _data.Data(**vars(data), start=float(case.compiled.time[0]), is_file=data.lines is not None),
        {each.column: each.text for each in series},
        [_unknowns.Unknown(**vars(each)) for each in old.problem.unknowns],
        old.problem.loss,
    )
    problem.sizes, problem.findings = old.problem.sizes, [Finding(Kind.STORED, text=text) for text in old.problem.notes]
    best, *others = (_trial(problem, trial) for trial in (old.best, *old.others))
    return state | {
        "_uncertainty": _intervals.Uncertainty(problem, best, others, old.level),
        "_trouble": trouble and Finding(Kind.STORED, text=trouble),
    }

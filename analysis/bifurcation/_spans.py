"""The ranges over which parameters are varied."""

import math
from collections.abc import Mapping

import numpy as np

from ...common import UsageError
from ..continuation import Spans
from ..core import Case


def wide_span(case: Case, name: str, factor: float) -> tuple[float, float]:
    """The declared range, with each infinite end a factor away from the value."""
    low, high = _admitted(case, name)
    value = float(np.concatenate([case.p, case.y0])[case.program.slot(name)])
    reach = factor * (abs(value) or 1.0)
    return low if math.isfinite(low) else -reach, high if math.isfinite(high) else reach


def _admitted(case: Case, name: str) -> tuple[float, float]:
    state = case.program.slot(name) - len(case.p)
    return case.range_of(name) if state < 0 else (float(case.bounds[0][state]), float(case.bounds[1][state]))


def checked_spans(case: Case, vary: Spans) -> dict[str, tuple[float, float]]:
    """The spans as floats, under the names that the spec declares."""
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise UsageError("vary one parameter or two, each with its range: --vary r=0.05:2, or {'r': (0.05, 2)}.")
    spans: dict[str, tuple[float, float]] = {}
    for given, span in vary.items():
        slot = case.program.slot(given)
        name = (*case.compiled.parameters, *case.compiled.states)[slot]
        try:
            low, high = map(float, () if isinstance(span, str) else span)
        except (TypeError, ValueError):
            raise UsageError(f"the range of {name} must be two numbers, such as (0.05, 2), not {span!r}.") from None
        if not (low < high and math.isfinite(high - low)):
            raise UsageError(f"the range of {name}, {low:g} to {high:g}, must be finite, with the lower end first.")
        if name in spans:
            raise UsageError(f"{name} is varied twice; keep one.")
        stem = name.partition("[")[0]
        declared = slot >= len(case.p) or any(each.range for each in case.model.parameters if each.name == stem)
        least, most = _admitted(case, name)
        if declared and (low < least or high > most):
            raise UsageError(
                f"{name} cannot go from {low:g} to {high:g}: the spec keeps it between {least:g} and {most:g}. "
                "Narrow the range, or widen it in the spec."
            )
        spans[name] = low, high
    return spans

"""The quantities of a sensitivity analysis in all its runs, from the sweep."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...common import UsageError, working
from ...runtime import CompiledModel, Quantities, program_of, series_of
from ._findings import Finding, found, warnings_heard

_TIMES = 51
_ROWS_AT_ONCE = 2**22  # numbers: 32 MB
_FEWEST_RUNS_AT_ONCE = 256
_MOST_VALUES = 10**8
_MOST_NAMED = 20  # failed runs


class Failure(NamedTuple):
    run: int
    values: dict[str, float]
    reason: str


class Responses(NamedTuple):
    """A summary is (run), and a series (time, run)."""

    t: np.ndarray | None
    values: dict[str, np.ndarray]
    ok: np.ndarray
    failures: list[Failure]
    findings: list[Finding]


def responses(
    model: CompiledModel, sample: Mapping[str, np.ndarray], texts: Mapping[str, str], times: Any, **options: Any
) -> Responses:
    """`texts` gives each quantity by its header. `options` are those of `sweep`."""
    program, count = program_of(model), len(next(iter(sample.values())))
    outputs = Quantities(model, texts.values(), sweeps=options.get("client") is None).outputs
    series = [text for text, output in outputs.items() if not output.is_summary]
    summaries = [text for text in outputs if text not in series]
    if series and (times is None or np.size(times) == 1):
        times = np.linspace(model.time[0], model.time[1] if times is None else np.max(times), _TIMES)
    rows = 0 if times is None else np.size(times)
    if count * (len(summaries) + rows * len(series)) > _MOST_VALUES:
        raise UsageError(f"these quantities would hold more than {_MOST_VALUES:,} values; ask for fewer runs or times")
    values = {text: np.empty((rows, count) if text in series else count) for text in outputs}
    ok, failures = np.empty(count, bool), list[Failure]()
    step = max(_ROWS_AT_ONCE // (rows * len(model.states)), _FEWEST_RUNS_AT_ONCE) if rows else count
    with warnings_heard() as heard, working("runs", count) as advance:
        for first in range(0, count, step):
            chunk = slice(first, first + step)
            vary = {name: column[chunk] for name, column in sample.items()}
            runs = model.sweep(vary, times, summaries=summaries, **options)
            advance(len(runs))
            ok[chunk] = runs.ok
            for text, each in (runs.summaries | (series_of(runs, series) if series else {})).items():
                values[text][..., chunk] = each.T
            for run in np.flatnonzero(~runs.ok)[: _MOST_NAMED - len(failures)].tolist():
                at = {name: float(column[run]) for name, column in vary.items()}
                failures.append(Failure(first + run, at, str(runs.error(run))))
    for text in series:  # a let or a parameter that never changes is one number for a run
        is_named = any(program.layout.has(text, group) for group in ("parameters", "columns"))
        if is_named and np.array_equal(values[text][1:], values[text][:-1], equal_nan=True):
            values[text] = values[text][0]
    t = np.array(times, float) if any(each.ndim > 1 for each in values.values()) else None
    findings = [found("warning", text=text) for text in dict.fromkeys(heard)]
    return Responses(t, {header: values[text] for header, text in texts.items()}, ok, failures, findings)

"""A sweep of any size, as a stream of table pieces with a row for each run."""

import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common import EpiError, EpiWarning
from ...runtime import RangeWarning, departures_of, merged, only_summaries, program_of, summary_headers, varied_arrays
from ._designs import Design

if TYPE_CHECKING:
    from ...runtime import CompiledModel, Runs

_CELLS_AT_ONCE = 2**20  # 8 MB a batch
_ROWS_AT_ONCE = 2**23  # numbers
_FEWEST_RUNS_AT_ONCE = 16  # fills the SIMD lanes, however wide the table is


def summarize(
    model: "CompiledModel", design: Design, summaries: Sequence[str], kept: "list[Runs] | None" = None, **options: Any
) -> Iterator[dict[str, np.ndarray]]:
    """Yield the columns of the varied values, of the summaries, and `ok`, for one batch of runs after another.

    Each batch is also added to `kept`, if that is given, with its summaries under their headers.
    """
    varied_arrays(
        program_of(model).layout, dict(zip(design.names, design.ends, strict=True))
    )  # refuse now, not hours from now
    batch = max(_CELLS_AT_ONCE // (len(design.names) + len(summaries)), _FEWEST_RUNS_AT_ONCE)
    headers = summary_headers(model, summaries, sweeps="client" not in options)
    # The rows of a batch are kept while it is solved.
    batch = min(batch, max(_ROWS_AT_ONCE // (len(options.get("times", [0])) * len(model.states)), _FEWEST_RUNS_AT_ONCE))
    flag = "ok()" if "ok" in design.names else "ok"
    done, failed, first_failure = 0, 0, ""
    departures = None
    for values in _regrouped(design.blocks, batch):
        vary = dict(zip(design.names, values, strict=True))
        with warnings.catch_warnings(action="ignore", category=RangeWarning):
            runs = model.sweep(vary, summaries=summaries, **options)
        departures = merged({0: departures, done + 1: departures_of(runs)})
        failures = np.flatnonzero(~runs.ok)
        if failures.size and not failed:
            at = ", ".join(f"{name} = {column[failures[0]]:.6g}" for name, column in vary.items())
            first_failure = f"run {done + failures[0] + 1} ({at}): {runs.error(failures[0])}"
        done, failed = done + len(runs.ok), failed + failures.size
        if failed == design.runs:
            raise EpiError(f"every run failed. The first was {first_failure}")
        columns = {headers[text]: column for text, column in runs.summaries.items()}
        if kept is not None:
            kept.append(only_summaries(runs, columns))
        yield vary | columns | {flag: runs.ok}
    if departures:
        departures.warn(program_of(model).layout, done)
    if failed:
        message = f"{failed:,} of {done:,} runs failed; their rows have {flag} = 0. The first was {first_failure}"
        warnings.warn(message, EpiWarning, stacklevel=2)


def _regrouped(blocks: Iterator[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same runs, `size` at a time."""
    waiting = None
    for block in blocks:
        waiting = block if waiting is None else np.hstack([waiting, block])
        while waiting.shape[1] >= size:
            yield waiting[:, :size]
            waiting = waiting[:, size:]
    if waiting is not None and waiting.size:
        yield waiting

"""Stochastic runs that have been asked for. Any of them can be made at any time, and always comes out the same."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common import UsageError
from ._draws import draws_of, in_scenario
from ._kernel import Array, Job
from ._layout import Layout, UnknownName
from ._program import Compiled, Program, Values
from ._simulator import METHODS
from ._sweep import thread_count, varied_arrays
from ._values import PARAMETERS, STATES, real_array

_MOST_EVENTS = 1e9  # of one run; a minute's work or so
_RUNS = 100
_ROUGH, _MOST_STEPS = 1e-3, 100_000  # a tolerance and steps that are enough to estimate the number of events


@dataclass(frozen=True)
class Trials:
    """The runs `first` and on. Run `first + i` starts from `given`, with element i of each array in `vary`."""

    model: Compiled
    count: int
    seed: int
    method: str
    dt: float | None
    start: float
    times: Array  # the run ends at the last
    given: Array
    vary: dict[str, Array]
    slots: dict[str, slice]
    max_events: float
    threads: int | None
    first: int = 0

    def part(self, chunk: slice) -> "Trials":
        first, end, _ = chunk.indices(self.count)
        vary = {name: values[chunk] for name, values in self.vary.items()}
        return replace(self, first=self.first + first, count=end - first, vary=vary)

    def expected_events(self, run: int = 0) -> float:
        """By the equations; NaN where they cannot say."""
        program, given = self.model._program, self.given.copy()
        for name, slots in self.slots.items():
            given[slots] = self.vary[name][run].ravel()
        job, flows = _rough_job(program, self.times[-1:], self.start), [(0, program.layout.flow_rates)]
        rows, outcome = program.solve(job, program.kernel.defaults(given), totals=flows)
        return math.nan if outcome.status else rows[0, program.layout.sizes["states"]]


def _rough_job(program: Program, times: Any, start: float) -> Job:
    """It also checks the times."""
    return program.job(times, start, _ROUGH, _ROUGH, _MOST_STEPS)


def trials_of(
    model: Compiled,
    times: Any,
    *,
    runs: int | None = None,
    seed: int | None = None,
    method: str = "exact",
    dt: float | None = None,
    params: Values = None,
    initial: Values = None,
    scenario: str | None = None,
    vary: Any = None,
    start: float | None = None,
    max_events: float = _MOST_EVENTS,
    threads: int | None = None,
) -> Trials:
    """Refuses whatever can be refused before the first run."""
    program = model._program
    layout, start = program.layout, program.layout.time[0] if start is None else start
    times = _rough_job(program, times, start).times
    _check_method(method, dt, times[-1] - start, max_events)
    (params, own), (initial, also) = _per_run(layout, params, PARAMETERS), _per_run(layout, initial, STATES)
    arrays, slots = _varied(program, own | also, vary, scenario, program.given(params, initial))
    lengths = {len(values) for values in arrays.values()}
    count = _whole("runs", max(lengths, default=_RUNS) if runs is None else runs, 1, 62)
    if lengths - {count}:
        raise UsageError(f"{next(iter(arrays))} has {lengths.pop():,} values, one for each run, but runs is {count:,}")
    seed = int.from_bytes(os.urandom(4)) if seed is None else _whole("seed", seed, 0, 128)
    thread_count(threads)
    given = program.given(params, initial, scenario)
    return Trials(model, count, seed, method, dt, start, times, given, arrays, slots, max_events, threads)


def _whole(name: str, value: Any, least: int, bits: int) -> int:
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= int(value) < 2**bits:
        raise UsageError(f"{name} must be a whole number from {least} to 2^{bits} - 1, and is {value!r}")
    return int(value)


def _check_method(method: str, dt: float | None, span: float, max_events: float) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise UsageError(f"there is no stochastic method {method!r}; the methods are {', '.join(METHODS)}")
    for name, value in (("max_events", max_events), ("dt", 1 if dt is None else dt)):
        if not isinstance(value, int | float | np.number) or not value > 0:
            raise UsageError(f"{name} must be a number above 0, and is {value!r}")
    if method == "exact" and dt is not None:
        raise UsageError("the method `exact` takes no steps, so it has no dt; leave it out, or use `tau` or `binomial`")
    if method == "binomial" and (dt is None or dt == math.inf):
        raise UsageError(
            "the method `binomial` needs the length of its steps, dt (--dt). Take a tenth of the shortest mean stay "
            "in a compartment, or less; or use `tau`, which chooses its steps."
        )
    if method == "binomial" and dt and span / dt > max_events:
        raise UsageError(f"dt = {dt:g} gives {span / dt:.2g} steps in each run; take longer ones, or raise max_events")


def _per_run(layout: Layout, values: Values, groups: tuple[str]) -> tuple[Values, dict[str, Any]]:
    """The values that all runs share, and the arrays with a value for each run."""
    if not isinstance(values, Mapping):
        return values, {}
    arrays = {}
    for name, value in values.items():
        with suppress(UnknownName):  # refused with the shared values
            if real_array(value, name).shape not in ((), layout.find(name, groups, "value").shape):
                arrays[name] = value
    return {name: value for name, value in values.items() if name not in arrays}, arrays


def _varied(
    program: Program, arrays: dict[str, Any], vary: Any, scenario: str | None, fixed: Array
) -> tuple[dict[str, Array], dict[str, slice]]:
    if isinstance(getattr(vary, "free", None), Mapping):
        vary = in_scenario(program, draws_of(program, vary), scenario, fixed)
    if vary is not None:
        vary = varied_arrays(program.layout, vary)[0]
        if twice := set(vary) & set(arrays):
            raise UsageError(f"{min(twice)} has an array in `vary` and another beside it; keep one")
    return varied_arrays(program.layout, arrays | (vary or {})) if arrays or vary else ({}, {})

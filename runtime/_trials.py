"""Stochastic runs that have been asked for. Any of them can be made at any time, and always comes out the same."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import EpiError, UsageError, working
from ._batches import Batches
from ._compiler import compiler
from ._draws import draws_of, in_scenario
from ._kernel import Array
from ._layout import Layout, UnknownName
from ._program import Compiled, Program, Values
from ._quantities import Courses, Quantities
from ._simulator import METHODS, Job, Question, Simulator, failure
from ._status import RangeWarning
from ._sweep import thread_count, varied_arrays
from ._values import PARAMETERS, STATES, real_array

if TYPE_CHECKING:
    from distributed import Client

MOST_EVENTS = 1e9  # of one run; a minute's work or so
_RUNS = 100
_CELLS_AT_ONCE = 2**21  # 16 MB a batch
_CELLS_TO_FILL_THREADS = 2**25  # a batch may grow to this, to have some runs for each lane of each thread
_RUNS_A_THREAD = 64
_WHOLE_WITHIN = 1e-13  # of a count: what rounding leaves in a formula such as 0.07*100
_LARGEST_COUNT = 2.0**53  # a double holds every whole number up to it
_ESTIMATE = {"rtol": 1e-3, "atol": 1e-3, "most_steps": 100_000}  # of the events, by the equations


@dataclass(frozen=True)
class Piece:
    """Consecutive runs."""

    rows: Array  # (run, time, [state, parameters that events set])
    values: dict[str, Array]  # (run, time) for a series, and (run, 1) for a summary
    events: Array

    def __len__(self) -> int:
        return len(self.events)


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

    def pieces(
        self,
        texts: Sequence[str],
        keep_rows: bool = False,
        client: "Client | None" = None,
        progress: Callable[[int], object] | None = None,
    ) -> Iterator[Piece]:
        """All runs in order, a batch at a time."""
        quantities = Quantities(self.model, texts)
        layout = quantities.program.layout
        cells = len(self.times) * (layout.sizes["states"] + len(layout.held) + len(quantities.totals) + len(texts))
        cells += len(quantities.program.defaults) * bool(self.vary)
        filling = min(_RUNS_A_THREAD * thread_count(self.threads), _CELLS_TO_FILL_THREADS // cells)
        size = max((_CELLS_AT_ONCE if client is None else _CELLS_TO_FILL_THREADS // 2) // cells, filling, 1)
        with nullcontext(progress) if progress else working("runs", self.count) as advance:
            for part in (self.part(slice(at, at + size)) for at in range(0, self.count, size)):
                if client is None:
                    yield _Batch(part, quantities).piece(keep_rows, advance)
                else:
                    yield from part._on_cluster(client, texts, keep_rows, cells, advance)

    def log(self, run: int) -> Array:
        """(event, [time, flow or -1 minus the spec's event])"""
        batch, room = _Batch(self.part(slice(run, run + 1)), Quantities(self.model, ())), 0
        while True:  # once to count the events, and again with room for them
            log = np.full((room + 1, 2), np.nan)
            fired = int(batch.simulate(lambda _: None, log)[1][0, 0])
            if np.isnan(log[-1, 0]):
                return log[~np.isnan(log[:, 0])]
            room = max(2 * room, fired + fired // 16 + 1024)

    def _on_cluster(
        self, client: "Client", texts: Sequence[str], keep_rows: bool, cells: int, advance: Callable[[int], object]
    ) -> list[Piece]:
        from ._cluster import on_cluster

        def part(chunk: slice) -> Trials:
            return replace(self.part(chunk), model=None)  # type: ignore[arg-type]  # the recipe has it

        options = {"summaries": list(texts), "keep_rows": keep_rows}
        return on_cluster(client, (self.model, options), self.count, cells, part, _prepare, _piece, advance)


def _prepare(model: Compiled, options: Mapping[str, Any]) -> None:
    simulator_of(Quantities(model, options["summaries"]))


def _piece(model: Compiled, options: Mapping[str, Any], part: Trials) -> Piece:
    # Dask already runs a task on each of a worker's threads.
    batch = _Batch(replace(part, model=model, threads=part.threads or 1), Quantities(model, options["summaries"]))
    return batch.piece(options["keep_rows"], lambda _: None)


def simulator_of(quantities: Quantities) -> Simulator:
    """Reading it may start a build."""
    program = quantities.program
    if program.simulator is None:
        program.simulator = Simulator(*compiler().compile_simulator(quantities._model, quantities._plan.compiled))
    return program.simulator


class _Batch:
    def __init__(self, trials: Trials, quantities: Quantities) -> None:
        self.trials, self.quantities, self.simulator = trials, quantities, simulator_of(quantities)
        self.layout = layout = quantities.program.layout
        batches = Batches(quantities, trials.given, trials.vary, trials.slots, trials.start)
        distinct = trials.count if trials.vary else 1
        self.x = batches.courses(slice(0, distinct), trials.times, np.empty((distinct, 0, 0))).x()
        self._check_start(self.x[:, layout.sizes["parameters"] :])
        self._expected: dict[int, float] = {}

    def piece(self, keep_rows: bool, advance: Callable[[int], object]) -> Piece:
        trials, quantities, n = self.trials, self.quantities, self.layout.sizes["states"]
        (rows, summaries), kept = self.simulate(advance), n + len(self.layout.held)
        x = np.broadcast_to(self.x, (trials.count, self.x.shape[1]))
        lengths = {text: len(trials.times) if each.is_series else 1 for text, each in quantities.outputs.items()}
        values = {text: np.empty((trials.count, length)) for text, length in lengths.items()}
        step = quantities.runs_at_once(len(trials.times))
        for chunk in (slice(at, at + step) for at in range(0, trials.count if values else 0, step)):
            y, held, totals = np.split(rows[chunk], [n, kept], axis=2)
            peaks, ended = summaries[chunk, 2:], summaries[chunk, 1]
            courses = Courses(trials.times, trials.start, x[chunk].copy, y, held, totals, peaks, ended)
            for text, found in quantities.evaluate(courses).items():
                values[text][chunk] = found[:, -lengths[text] :]
        self._check_ranges(rows)
        return Piece(
            rows[:, :, :kept] if keep_rows else np.empty((trials.count, 0, kept)), values, summaries[:, 0].copy()
        )

    def simulate(self, advance: Callable[[int], object], log: Array | None = None) -> tuple[Array, Array]:
        """The rows and the summaries of `job` in stochastic.h."""
        trials, quantities, layout = self.trials, self.quantities, self.layout
        width = layout.sizes["states"] + len(layout.held) + len(quantities.totals)
        arrays = {"times": np.ascontiguousarray(trials.times), "x": np.ascontiguousarray(self.x)}
        arrays |= {"rows": np.empty((trials.count, len(trials.times), width))}
        arrays |= {"summaries": np.empty((trials.count, 2 + 2 * len(quantities.peaks)))}
        spans = {"totals": quantities.totals, "peaks": quantities.peaks, "held": layout.held}
        arrays |= {name: np.array(places, dtype=np.int64) for name, places in spans.items()}
        job = Job(
            method=METHODS[trials.method], first=trials.first, end=trials.count, key=divmod(trials.seed, 2**64)[::-1],
            start=trials.start, dt=trials.dt or math.inf, most_events=trials.max_events, time_count=len(trials.times),
            x_stride=self.x.shape[1] * bool(trials.vary), total_count=len(quantities.totals),
            peak_count=len(quantities.peaks), held_count=len(layout.held),
            extinction="extinction_time" in quantities.kinds,
            **{name: array.ctypes.data for name, array in arrays.items()},
        )  # fmt: skip
        if log is not None:
            job.log, job.log_size = log.ctypes.data, len(log)
        if trials.method == "exact":
            job.may_go_on = Question(lambda run: not self._expected_events(run) > trials.max_events)
        if outcome := self.simulator.run(job, thread_count(trials.threads), advance):
            run = f"run {trials.first + outcome.run} of seed {trials.seed}"
            raise failure(layout, outcome, run, self._too_many(outcome.run, outcome.value))
        return arrays["rows"], arrays["summaries"]

    def _expected_events(self, run: int) -> float:
        """By the equations; NaN where they cannot say."""
        trials, program, run = self.trials, self.quantities.program, run * bool(self.trials.vary)
        if run not in self._expected:
            job = program.job(trials.times[-1:], trials.start, **_ESTIMATE)
            rows, outcome = program.solve(job, self.x[run], totals=[(0, trials.model._program.layout.flow_rates)])
            self._expected[run] = math.nan if outcome.status else rows[0, self.layout.sizes["states"]]
        return self._expected[run]

    def _too_many(self, run: int, events: float) -> str:
        trials, limit = self.trials, f"max_events (--max-events), which is {self.trials.max_events:g}"
        if trials.method != "exact":
            return f"it has taken more steps than {limit}. Shorten the run, or raise that."
        count = (
            f"has had {events:.3g}"
            if events > trials.max_events
            else f"would have about {self._expected_events(run):.2g}"
        )
        return f"it {count} events, too many for `exact`. Use the method `tau` (--method tau), or raise {limit}."

    def _check_start(self, y: Array) -> None:
        """Also makes the counts exactly whole."""
        layout, trials = self.layout, self.trials
        with np.errstate(invalid="ignore"):
            is_count = (np.abs(y - np.rint(y)) <= _WHOLE_WITHIN * np.maximum(y, 1)) & (y > -0.5) & (y <= _LARGEST_COUNT)
        if is_count.all():
            y[:] = np.abs(np.rint(y))
            return
        run, position = np.argwhere(~is_count)[0]
        (block, name), value = layout.block_at("states", position), y[run, position]
        place = f"{trials.model._program.source.path}:{self.simulator.notes['lines'][block.name]}"
        fault = f"{place}: {name} starts at {value:.15g}{f' in run {trials.first + run}' * bool(trials.vary)}"
        if not 0 <= value <= _LARGEST_COUNT:
            remedy = "Give a count from 0 to 9e15."
        elif y[run].max() <= 1:
            remedy = (
                "These values look like proportions. Multiply them by the population's size N, and write the rates for "
                "counts, as in `beta*S*I/N`."
            )
        else:
            remedy = (
                f"Give a whole number, as with --set {name}={value:.0f}, or round it in the spec: `floor(x + 1/2)`."
            )
        raise EpiError(f"{fault}, and a stochastic run counts individuals. {remedy}")

    def _check_ranges(self, rows: Array) -> None:
        for block in self.layout.groups["states"]:
            counts = rows[:, :, block.span]
            if (block.low > 0 and counts.min() < block.low) or (block.high < math.inf and counts.max() > block.high):
                message = f"{block.name} leaves its range {block.text} in some runs, and is not clamped"
                warnings.warn(message, RangeWarning, stacklevel=1)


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
    max_events: float = MOST_EVENTS,
    threads: int | None = None,
) -> Trials:
    """Refuses whatever can be refused before the first run."""
    program = model._program
    layout, start = program.layout, program.layout.time[0] if start is None else start
    times = program.job(times, start, **_ESTIMATE).times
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

"""Making stochastic runs, a batch at a time, here or on a cluster."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import EpiError, working
from ._batches import Batches
from ._compiler import compiler
from ._kernel import Array
from ._program import Compiled
from ._quantities import Courses, Quantities
from ._simulator import METHODS, Job, Question, Simulator, failure
from ._status import RangeWarning
from ._sweep import thread_count
from ._trials import Trials

if TYPE_CHECKING:
    from distributed import Client

_CELLS_AT_ONCE = 2**21  # 16 MB a batch
_CELLS_TO_FILL_THREADS = 2**24  # a batch grows to this on a cluster, or to have some runs for each lane of each thread
_RUNS_A_THREAD = 64
_SPARE_EVENTS = 10_000  # in a list of events, for the spec's own
_WHOLE_WITHIN = 1e-13  # of a count: what rounding leaves in a formula such as 0.07*100
_LARGEST_COUNT = 2.0**53  # a double holds every whole number up to it


@dataclass(frozen=True)
class Piece:
    """Consecutive runs."""

    rows: Array | None
    values: dict[str, Array]  # (run, time) for a series, and (run, 1) for a summary
    events: Array

    def __len__(self) -> int:
        return len(self.events)


def pieces_of(
    trials: Trials,
    texts: Sequence[str],
    rows: Array | None = None,
    client: "Client | None" = None,
    progress: Callable[[int], object] | None = None,
) -> Iterator[Piece]:
    """All runs in order. Without `rows` to fill, only the quantities are kept."""
    quantities = Quantities(trials.model, texts)
    layout = quantities.program.layout
    cells = len(trials.times) * (layout.sizes["states"] + len(layout.held) + len(quantities.totals) + len(texts))
    cells += len(quantities.program.defaults) * bool(trials.vary)
    filling = min(_RUNS_A_THREAD * thread_count(trials.threads), _CELLS_TO_FILL_THREADS // cells)
    size = max((_CELLS_AT_ONCE if client is None else _CELLS_TO_FILL_THREADS) // cells, filling, 1)
    with nullcontext(progress) if progress else working("runs", trials.count) as advance:
        for chunk in (slice(at, at + size) for at in range(0, trials.count, size)):
            kept = None if rows is None else rows[chunk]
            if client is None:
                yield _Batch(trials.part(chunk), quantities).piece(kept, advance)
                continue
            found = _on_cluster(
                client, trials.part(chunk), {"texts": list(texts), "has_rows": rows is not None}, cells, advance
            )
            if kept is not None:
                np.concatenate([piece.rows for piece in found if piece.rows is not None], out=kept)
            yield from found


def log_of(trials: Trials, run: int) -> Array:
    """(event, [time, flow or -1 minus the spec's event])"""
    batch, room = _Batch(trials.part(slice(run, run + 1)), Quantities(trials.model, ())), 0
    while True:  # once to count the events, and again with room for them
        log = np.full((room + 1, 2), np.nan)
        fired = int(batch.simulate(None, lambda _: None, log)[1][0, 0])
        if np.isnan(log[-1, 0]):
            return log[~np.isnan(log[:, 0])]
        room = max(2 * room, fired + _SPARE_EVENTS)


def _on_cluster(
    client: "Client", trials: Trials, options: dict[str, Any], cells: int, advance: Callable[[int], object]
) -> list[Piece]:
    from ._cluster import on_cluster

    def part(chunk: slice) -> Trials:
        return replace(trials.part(chunk), model=None)  # type: ignore[arg-type]  # the workers have it

    return on_cluster(client, (trials.model, options), trials.count, cells, part, _prepare, _piece, advance)


def _prepare(model: Compiled, options: Mapping[str, Any]) -> None:
    _simulator_of(Quantities(model, options["texts"]))


def _piece(model: Compiled, options: Mapping[str, Any], part: Trials) -> Piece:
    # Dask already runs a task on each of a worker's threads.
    batch = _Batch(replace(part, model=model, threads=part.threads or 1), Quantities(model, options["texts"]))
    return batch.piece(empty_rows(batch.trials) if options["has_rows"] else None, lambda _: None)


def empty_rows(trials: Trials) -> Array:
    """(run, time, [state, parameters that events set])"""
    layout = trials.model._program.layout
    return np.empty((trials.count, len(trials.times), layout.sizes["states"] + len(layout.held)))


def _simulator_of(quantities: Quantities) -> Simulator:
    """Reading it may start a build."""
    program = quantities.program
    if program.simulator is None:
        program.simulator = Simulator(*compiler().compile_simulator(quantities._model, quantities._plan.compiled))
    return program.simulator


class _Batch:
    def __init__(self, trials: Trials, quantities: Quantities) -> None:
        self.trials, self.quantities, self.simulator = trials, quantities, _simulator_of(quantities)
        self.layout = layout = quantities.program.layout
        batches = Batches(quantities, trials.given, trials.vary, trials.slots, trials.start)
        distinct = trials.count if trials.vary else 1
        self.x = batches.courses(slice(0, distinct), trials.times, np.empty((distinct, 0, 0))).x()
        self._check_start(self.x[:, layout.sizes["parameters"] :])
        self._expected: dict[int, float] = {}

    def piece(self, into: Array | None, advance: Callable[[int], object]) -> Piece:
        trials, quantities, n = self.trials, self.quantities, self.layout.sizes["states"]
        rows, summaries = self.simulate(None if quantities.totals else into, advance)
        kept = n + len(self.layout.held)
        if into is not None and rows is not into:
            into[:] = rows[:, :, :kept]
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
        return Piece(into, values, summaries[:, 0].copy())

    def simulate(
        self, rows: Array | None, advance: Callable[[int], object], log: Array | None = None
    ) -> tuple[Array, Array]:
        """The rows and the summaries of `job` in stochastic.h."""
        trials, quantities, layout = self.trials, self.quantities, self.layout
        width = layout.sizes["states"] + len(layout.held) + len(quantities.totals)
        arrays = {"times": np.ascontiguousarray(trials.times), "x": np.ascontiguousarray(self.x)}
        arrays |= {"rows": np.empty((trials.count, len(trials.times), width)) if rows is None else rows}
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
        run *= bool(self.trials.vary)
        if run not in self._expected:
            self._expected[run] = self.trials.expected_events(run)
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
            remedy = f"Give a whole number, as in --set {name}={max(value, 1):.0f}, or round it by `floor(x + 1/2)`."
        raise EpiError(f"{fault}, and a stochastic run counts individuals. {remedy}")

    def _check_ranges(self, rows: Array) -> None:
        for block in self.layout.groups["states"]:
            counts = rows[:, :, block.span]
            if (block.low > 0 and counts.min() < block.low) or (block.high < math.inf and counts.max() > block.high):
                message = f"{block.name} leaves its range {block.text} in some runs, and is not clamped"
                warnings.warn(message, RangeWarning, stacklevel=1)

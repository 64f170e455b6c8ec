"""Many runs of one model, in chunks shared among threads."""

import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..common import UsageError, working
from ._kernel import Job, Outcome
from ._layout import Layout
from ._program import Compiled
from ._runs import Runs
from ._status import Departures, departures_in, merged
from ._values import STATES, check_range, find_value, first_slot, real_array

_LARGEST_OUTPUT = 2e9  # numbers, or 16 GB; kernel.pyx has the same limit for one run
_LARGEST_CHUNK = 16384  # runs; bounds a thread's own arrays
_FEWEST_RUNS_A_LANE = 4  # in a chunk, since each ends with some lanes idle
_MOST_CHUNKS_A_THREAD = 32  # more would even out the threads no further, and each costs a call from Python
_FEWEST_REPORTS = 20  # of progress
_MOST_THREADS = 1024


def varied_arrays(layout: Layout, vary: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, slice]]:
    """Each name's values, as (run) or (run, group, ...), and its place in [parameters, initial state]."""
    if not hasattr(vary, "items") or not len(vary.keys()):
        raise UsageError('say what to vary, as in sweep({"beta": [0.2, 0.3]})')
    arrays, slots = {}, {}
    for name, values in vary.items():
        block, array = find_value(layout, name), real_array(values, name)
        if not array.ndim or array.shape[1:] not in ((), block.shape):
            raise UsageError(f"{name} needs an array with a value for each run, and has the shape {array.shape}")
        check_range(block, array)
        arrays[name], slots[name] = array.copy(), slice(first := first_slot(layout, block), first + block.size)
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise UsageError(f"run i takes element i of each array, so they must be equally long, but {lengths}")
    return arrays, slots


def check_size(layout: Layout, runs: int, times: int) -> None:
    if (size := runs * times * (layout.sizes["states"] + len(layout.held))) > _LARGEST_OUTPUT:
        raise UsageError(
            f"the result would hold {size:.2g} numbers, past the limit of 2e9; ask for fewer times, or for summaries"
        )


class Summaries:
    """What the kernel is to integrate and to watch for peaks, and where each summary then stands in its result."""

    def __init__(self, layout: Layout, names: Iterable[str]) -> None:
        self.totals: list[tuple[int, int]] = []
        self.peaks: list[tuple[int, int]] = []
        wanted = {}
        for name in [names] if isinstance(names, str) else names:
            if not (match := re.fullmatch(r"\s*(final|peak|peak_time|total)\s*\((.+)\)\s*", str(name))):
                raise UsageError(f"{name!r} is no summary; write final(S), peak(I), peak_time(I) or total(FLOW)")
            kind = match[1]
            block = layout.find(match[2], *((("rates",), "flow") if kind == "total" else (STATES, "compartment")))
            wanted[name] = kind, (block.first, block.size)
            spans = self.totals if kind == "total" else self.peaks
            if kind != "final" and wanted[name][1] not in spans:
                spans.append(wanted[name][1])
        self.places: dict[str, slice] = {}
        for name, (kind, span) in wanted.items():
            first, count = span
            if kind == "total":
                first, count = layout.sizes["states"] + self.totals.index(span), 1
            elif kind != "final":
                first = layout.sizes["states"] + len(self.totals) + 2 * self.peaks.index(span) + (kind == "peak_time")
                count = 1
            self.places[name] = slice(first, first + count)


def sweep(
    model: Compiled,
    job: Job,
    given: np.ndarray,
    vary: Mapping[str, Any],
    summaries: Summaries,
    threads: int | None,
    progress: Callable[[int], object] | None,
) -> Runs:
    layout = model._program.layout
    arrays, slots = varied_arrays(layout, vary)
    count = len(next(iter(arrays.values())))
    shape = count, len(job.times), layout.sizes["states"] + len(layout.held)
    check_size(layout, count, len(job.times))
    rows, ok = np.empty(shape), np.empty(count, dtype=bool)
    results = {name: np.empty(count) for name in summaries.places}
    places = [slot for span in slots.values() for slot in range(span.start, span.stop)]
    failures: dict[int, np.ndarray] = {}
    departures: dict[int, Departures | None] = {}

    def solve(chunk: slice) -> int:
        values = np.empty((len(places), chunk.stop - chunk.start))
        row = 0
        for name, span in slots.items():
            values[row : (row := row + span.stop - span.start)] = arrays[name][chunk].reshape(values.shape[1], -1).T
        summary, outcomes = job.sweep(given, places, values, summaries.totals, summaries.peaks, rows[chunk])
        ended = Outcome(*outcomes.T)  # each field has an element for each run
        ok[chunk] = ended.status == 0
        failures[chunk.start] = outcomes[~ok[chunk]]
        for name, place in summaries.places.items():
            results[name][chunk] = summary[:, place].sum(axis=1)
        departures[chunk.start] = departures_in(outcomes)
        return len(outcomes)

    threads = _thread_count(threads)
    fills_lanes = _FEWEST_RUNS_A_LANE * (model._program.sweep_kernel.lanes - 1) + 1
    least = min(max(fills_lanes, count // (_MOST_CHUNKS_A_THREAD * threads)), _LARGEST_CHUNK)
    most = min(math.ceil(count / _FEWEST_REPORTS) if progress else count, _LARGEST_CHUNK)
    with nullcontext(progress) if progress else working("sweep", count) as advance:
        _share(solve, list(_chunks(count, threads, least, most)), threads, job, advance)
    failed = np.concatenate([np.empty((0, len(Outcome._fields))), *(failures[at] for at in sorted(failures))])
    return Runs(job.times, ok, arrays, results, model, rows, failed, given, slots, merged(departures))


def _thread_count(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise UsageError(f"threads must be a whole number of at least 1, and is {threads!r}")
    return min(int(threads), _MOST_THREADS)


def _chunks(count: int, threads: int, least: int, most: int) -> Iterator[slice]:
    """Guided self-scheduling: each chunk is a share of the runs that are left, so that the threads end together."""
    at = 0
    while at < count:
        size = max(min((count - at) // (2 * threads - 1), most), least)
        yield slice(at, at := min(at + size, count))


def _share(
    solve: Callable[[slice], int], chunks: list[slice], threads: int, job: Job, progress: Callable[[int], object] | None
) -> None:
    """The caller's thread is one of the threads, and the only one to report progress."""
    waiting, finished = deque(chunks), deque[int]()

    def report() -> None:
        while progress and finished:
            progress(finished.popleft())

    def work(after: Callable[[], None] = lambda: None) -> None:
        while not job.cancelled:
            try:
                chunk = waiting.popleft()
            except IndexError:
                return
            finished.append(solve(chunk))
            after()

    if (helpers := min(threads, len(chunks)) - 1) <= 0:
        return work(report)
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(helpers) as pool:
        try:
            helping = [pool.submit(work) for _ in range(helpers)]
            work(report)
            for helper in helping:
                helper.result()
            report()
        finally:
            job.cancelled = True  # after Ctrl-C, this stops the chunks that are under way

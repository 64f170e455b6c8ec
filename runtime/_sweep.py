"""Many runs of one model, in chunks shared among threads."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..common import UsageError, working
from ._arguments import LARGEST_OUTPUT
from ._batches import Batches
from ._kernel import Job, Outcome, Settings
from ._layout import Layout
from ._program import Compiled
from ._quantities import Quantities
from ._runs import Runs
from ._status import Departures, departures_in, merged
from ._values import check_range, find_value, first_slot, real_array

_LARGEST_CHUNK = 16384  # runs; bounds a thread's own arrays
_FEWEST_RUNS_A_LANE = 4  # in a chunk, since each ends with some lanes idle
_MOST_CHUNKS_A_THREAD = 32  # more would even out the threads no further, and each costs a call from Python
_FEWEST_REPORTS = 20  # of progress
_MOST_THREADS = 1024


class Request(NamedTuple):
    """What every run of a sweep is asked for."""

    quantities: Quantities
    times: np.ndarray  # empty if only summaries are kept
    end: float
    settings: Settings


def gridded(layout: Layout, axes: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], tuple[int, ...]]:
    """Every combination of the names' values, with the last name changing fastest; and how many each name has."""
    if not hasattr(axes, "items") or not len(axes.keys()):
        varied_arrays(layout, axes)  # refuses
    arrays = {name: varied_arrays(layout, {name: values})[0][name] for name, values in axes.items()}
    shape = tuple(map(len, arrays.values()))
    check_size(layout, math.prod(shape), 1)
    steps = np.indices(shape).reshape(len(shape), -1)
    return {name: array[step] for (name, array), step in zip(arrays.items(), steps, strict=True)}, shape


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
    if (size := runs * times * (layout.sizes["states"] + len(layout.held))) > LARGEST_OUTPUT:
        raise UsageError(
            f"the result would hold {size:.2g} numbers, past the limit of 2e9; ask for fewer times, or for summaries"
        )


def sweep(
    model: Compiled,
    request: Request,
    given: np.ndarray,
    vary: Mapping[str, Any],
    threads: int | None,
    progress: Callable[[int], object] | None,
) -> Runs:
    layout, quantities, times = model._program.layout, request.quantities, request.times
    arrays, slots = varied_arrays(layout, vary)
    count = len(next(iter(arrays.values())))
    check_size(layout, count, len(times))
    kernel = quantities.program.sweep_kernel
    # The values that events have set come with the rows only.
    job = kernel.job([request.end] if layout.held and not len(times) else times, *request.settings, request.end)
    rows, ok = np.empty((count, len(job.times), layout.sizes["states"] + len(layout.held))), np.empty(count, dtype=bool)
    results = {name: np.empty(count) for name in quantities.outputs}
    batches = Batches(quantities, given, arrays, slots, request.settings[0])
    failures: dict[int, np.ndarray] = {}
    departures: dict[int, Departures | None] = {}

    def solve(chunk: slice) -> int:
        courses, outcomes = batches.solve(job, chunk, rows[chunk], None if quantities.needs_rows else request.end)
        ok[chunk] = Outcome(*outcomes.T).status == 0
        failures[chunk.start] = outcomes[~ok[chunk]]
        for name, values in quantities.evaluate(courses).items():
            results[name][chunk] = np.where(ok[chunk], values[:, -1], np.nan)
        departures[chunk.start] = departures_in(outcomes)
        return len(outcomes)

    threads = thread_count(threads)
    fills_lanes = _FEWEST_RUNS_A_LANE * (kernel.lanes - 1) + 1
    largest = min(max(quantities.runs_at_once(len(times) * quantities.needs_rows), fills_lanes), _LARGEST_CHUNK)
    least = min(max(fills_lanes, count // (_MOST_CHUNKS_A_THREAD * threads)), largest)
    most = min(math.ceil(count / _FEWEST_REPORTS) if progress else count, largest)
    with nullcontext(progress) if progress else working("sweep", count) as advance:
        _share(solve, list(_chunks(count, threads, least, most)), threads, job, advance)
    failed = np.concatenate([np.empty((0, len(Outcome._fields))), *(failures[at] for at in sorted(failures))])
    kept = rows[:, : len(times)]
    return Runs(times, ok, arrays, results, model, kept, failed, given, slots, merged(departures), request.settings)


def thread_count(threads: int | None) -> int:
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

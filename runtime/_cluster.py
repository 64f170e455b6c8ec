"""Sweeps and stochastic runs on a dask.distributed cluster."""

import dataclasses
import functools
import math
import pickle
import queue
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sized
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..common import EpiError, EpiWarning, UsageError, working
from ._program import Compiled, program_of
from ._quantities import Quantities
from ._status import RangeWarning

if TYPE_CHECKING:
    from distributed import Client

    from ._runs import Runs

_TASKS_A_THREAD = 4  # enough to even out unequal workers; each task costs the scheduler about a millisecond
_FEWEST_TASKS = 16  # leaves work for workers that join later
_CELLS_A_TASK = 2**20  # keeps a result, which passes through the network, near 8 MB
_PATIENCE = 10  # seconds, for a scheduler to answer
_ROLL_CALL = 1  # seconds without a result, after which the workers are counted
_building = threading.Lock()
_Result = TypeVar("_Result", bound=Sized)


def connect(address: str) -> "Client":
    """A client of the scheduler at `address`, for use in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise EpiError('a cluster needs Dask. Run `pip install ".[dask]"` in epi\'s source folder.') from None
    try:
        return Client(address, set_as_default=False, timeout=_PATIENCE)
    except ValueError as error:
        raise UsageError(f"{address!r} is no scheduler's address ({error}); write one like tcp://HOST:8786") from None
    except OSError:
        raise EpiError(
            f"no Dask scheduler answers at {address}. Check the address that `dask scheduler` printed."
        ) from None


def sweep_on_cluster(
    client: "Client",
    model: Compiled,
    vary: Mapping[str, np.ndarray],
    times: int,
    options: Mapping[str, Any],
    progress: Callable[[int], object] | None,
) -> list["Runs"]:
    """The results of consecutive chunks of the runs, in order."""

    def part(chunk: slice) -> dict[str, np.ndarray]:
        return {name: values[chunk] for name, values in vary.items()}

    count = len(next(iter(vary.values())))
    cells = times * len(program_of(model).states) + len(options["summaries"]) + len(vary)
    return on_cluster(client, (model, dict(options)), count, cells, part, _build_for_sweeps, _sweep_chunk, progress)


def on_cluster(
    client: "Client",
    shared: tuple[Compiled, dict[str, Any]],
    count: int,
    cells: int,
    part: Callable[[slice], Any],
    build: Callable[..., object],
    solve: Callable[..., _Result],
    progress: Callable[[int], object] | None,
) -> list[_Result]:
    """`build(*shared)` and `solve(*shared, part(chunk))` on the workers, for chunks of runs with `cells` numbers each.

    All that a task needs is in the task graph, and nothing is scattered, so Dask can redo the work of a lost worker.
    """
    if not hasattr(client, "nthreads") or getattr(client, "asynchronous", False):
        raise UsageError(
            f"client must be a blocking dask.distributed Client, such as Client(ADDRESS), and is {client!r}"
        )
    if client.status in ("closing", "closed"):
        raise UsageError("this Dask client is closed; make a new one, or sweep inside its `with` block")
    results: dict[int, _Result] = {}
    firsts: dict[Any, int] = {}  # of each task under way, its first run
    with _explained(), nullcontext(progress) if progress else working("sweep", count) as advance:
        threads = sum(client.nthreads().values())
        if not threads:
            warnings.warn("the cluster has no workers yet; the sweep waits for one", EpiWarning, stacklevel=3)
        size = max(min(math.ceil(count / max(_TASKS_A_THREAD * threads, _FEWEST_TASKS)), _CELLS_A_TASK // cells), 1)
        # As bytes, because the scheduler unpickles what it is sent, and would compile the model too.
        recipe = client.submit(bytes, pickle.dumps(shared), pure=False)
        try:
            for first in range(0, max(count, 1), size):
                chunk = pickle.dumps((build, solve, part(slice(first, first + size))))
                firsts[client.submit(_task, chunk, recipe, pure=False)] = first
            for task, runs in _as_completed(client, list(firsts), had_workers=bool(threads)):
                results[firsts.pop(task)] = runs
                advance(len(runs))
        finally:
            for task in firsts:
                task.release()
    return [results[first] for first in sorted(results)]


def _as_completed(client: "Client", tasks: list[Any], had_workers: bool) -> Iterator[tuple[Any, Any]]:
    """Each task with its result, and a warning whenever the last worker has left."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for task in tasks:
        task.add_done_callback(finished.put)
    remaining, task, patience = len(tasks), None, _ROLL_CALL
    tasks.clear()  # a task that nobody holds frees its result on the worker
    while remaining:
        if client.status != "running":
            raise CancelledError("its client is no longer connected")
        try:
            task = task or finished.get(timeout=_ROLL_CALL)
            runs = task.result(timeout=patience)  # waits too, if the result was lost with its worker
        except (queue.Empty, TimeoutError):
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                warnings.warn("all workers have left the cluster; the sweep waits for one", EpiWarning, stacklevel=4)
            had_workers = has_workers
            patience *= 2 if task and has_workers else 1  # the result may only be slow to arrive
        else:
            yield task, runs
            remaining, task = remaining - 1, None


@contextmanager
def _explained() -> Iterator[None]:
    """Dask's failures, with their remedies."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise EpiError(f"workers keep dying on one part of the sweep; look at their logs and memory. {error}") from None
    except (CancelledError, OSError) as error:
        raise EpiError(f"the sweep was lost on the cluster ({error}); check that its scheduler still runs") from None
    except (ImportError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "deserializ" not in str(error):
            raise
        raise EpiError(
            "the cluster cannot load the sweep. Install this release of epi for its scheduler and every worker."
        ) from error


def _task(chunk: bytes, recipe: bytes) -> Any:
    from distributed import get_worker

    build, solve, part = pickle.loads(chunk)
    try:
        with _building:
            model, options = _unpickled(recipe)
            build(model, options)
    except EpiError as error:
        worker = get_worker()
        name = "" if worker.name == worker.address else f"{worker.name} at "
        raise EpiError(f"the worker {name}{worker.address} cannot build the model: {error}") from None
    return solve(model, options, part)


def _build_for_sweeps(model: Compiled, options: dict[str, Any]) -> None:
    _ = Quantities(model, options["summaries"], sweeps=True).program.sweep_kernel


def _sweep_chunk(model: Any, options: dict[str, Any], vary: dict[str, np.ndarray]) -> "Runs":
    warnings.filterwarnings("ignore", category=RangeWarning, module=__name__)  # the client warns, of all runs
    # Dask already runs a task on each of a worker's threads.
    runs = model.sweep(vary, **options | {"threads": options.get("threads") or 1})
    return dataclasses.replace(runs, _model=None)  # the client has the model


_unpickled = functools.lru_cache(maxsize=4)(pickle.loads)

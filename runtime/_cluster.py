"""Sweeps on a dask.distributed cluster."""

import functools
import math
import pickle
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dsl._errors import EpiError, EpiWarning, UsageError

if TYPE_CHECKING:
    from distributed import Client

    from ._model import CompiledModel
    from ._runs import Runs

_TASKS_A_THREAD = 4  # enough to even out unequal workers; each task costs the scheduler about a millisecond
_LARGEST_TASK = 2**16
_building = threading.Lock()


def connect(address: str) -> "Client":
    """A client of the scheduler at `address`, for use in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise EpiError('a cluster needs Dask. Run `pip install ".[dask]"` in epi\'s source folder.') from None
    try:
        return Client(address, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"{address!r} is no scheduler's address ({error}); write one like tcp://HOST:8786") from None
    except OSError:
        raise EpiError(
            f"no Dask scheduler answers at {address}. Check the address that `dask scheduler` printed."
        ) from None


def sweep_on_cluster(
    client: "Client",
    model: "CompiledModel",
    vary: Mapping[str, np.ndarray],
    times: np.ndarray | None,
    options: Mapping[str, Any],
    progress: Callable[[int], object] | None,
) -> list["Runs"]:
    """Solve consecutive chunks of the runs on the workers, and return their results in order.

    All that a task needs is in the task graph, and nothing is scattered, so Dask can redo the work of a lost worker.
    """
    from distributed import KilledWorker, as_completed

    threads = sum(client.nthreads().values())
    if not threads:
        warnings.warn("the cluster has no workers yet; the sweep waits for one", EpiWarning, stacklevel=3)
    count = len(next(iter(vary.values())))
    size = min(max(math.ceil(count / (_TASKS_A_THREAD * max(threads, 2))), 1), _LARGEST_TASK)
    chunks = [{name: values[at : at + size] for name, values in vary.items()} for at in range(0, max(count, 1), size)]
    # As bytes, because the scheduler unpickles what it is sent, and would compile the model too.
    recipe = client.submit(bytes, pickle.dumps((model, times, dict(options))), pure=False)
    futures = client.map(_sweep_chunk, [pickle.dumps(chunk) for chunk in chunks], recipe=recipe, pure=False)
    results = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            results[future.key] = runs = future.result()
            future.release()
            if progress:
                progress(len(runs.ok))
    except KilledWorker as error:
        raise EpiError(f"workers keep dying on one part of the sweep; look at their logs and memory. {error}") from None
    except BaseException:
        client.cancel(futures)
        raise
    return [results[future.key] for future in futures]


def _sweep_chunk(chunk: bytes, recipe: bytes) -> "Runs":
    with _building:
        model, times, options = _unpickled(recipe)
    # Dask already runs a task on each of a worker's threads.
    return model.sweep(pickle.loads(chunk), times, **options | {"threads": options.get("threads") or 1})


_unpickled = functools.lru_cache(maxsize=4)(pickle.loads)

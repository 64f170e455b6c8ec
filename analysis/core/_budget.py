"""Work that may never end, under a time limit.

It runs in a forked child, because nothing else can stop FLINT or z3 in the middle of a call. The limit counts the
child's own CPU time, so that a busy machine gives the same answers as an idle one.
"""

import contextlib
import functools
import gc
import os
import pickle
import select
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar

from ...dsl.ir import TooManyBranches
from ._case import NoAnswer

Result = TypeVar("Result")

UNDEFINED = (ZeroDivisionError, OverflowError, TypeError, ValueError)  # as SymPy meets 1/0, or compares NaN
NO_FORK = threading.RLock()
"""Held to fork, and by whoever changes what all threads share, such as the filters of warnings."""
_PATIENCE = 30  # times the budget, by the clock: ends a child that waits for a lock inside some library
_MEMORY = 2 << 30  # bytes that the child may add


class OutOfTime(Exception):
    """The work passed its budget of time or memory."""


def within(seconds: float, function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, whose result or exception must pickle. Whatever else it changes is lost."""
    with beside(seconds, function, *arguments) as result:
        return result()


@contextlib.contextmanager
def beside(seconds: float, function: Callable[..., Result], *arguments: Any) -> Iterator[Callable[[], Result]]:
    """The same while the caller goes on. Gives a function that waits for the result, to be called once."""
    with NO_FORK:  # so no other child holds the pipe open
        reading, writing = os.pipe()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads: see _free_locks
                child = os.fork()
            if child == 0:
                os.close(reading)
                _serve(writing, seconds, function, arguments)
        except OSError:
            os.close(reading)
            raise
        finally:
            os.close(writing)
    with os.fdopen(reading, "rb", buffering=0):
        try:
            yield lambda: _opened(_receive(reading, time.monotonic() + 10 + _PATIENCE * seconds))
        finally:
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def attempt(seconds: float, function: Callable[..., Result], *arguments: Any) -> Result | None:
    """The same, with None for work that passed its budget."""
    try:
        return within(seconds, function, *arguments)
    except OutOfTime:
        return None


def optional(function: Callable[..., Result], *arguments: Any, seconds: float = 1.5) -> Result | None:
    """For a formula, which is an extra: the numbers stand without it."""
    try:
        return attempt(seconds, function, *arguments)
    except (NoAnswer, TooManyBranches, *UNDEFINED):
        return None


def _opened(message: bytes) -> Any:
    succeeded, outcome = pickle.loads(message)
    if succeeded:
        return outcome
    raise outcome


def _receive(pipe: int, deadline: float) -> bytes:
    """A length and that many bytes. The pipe's end cannot mark the message's: the child's own children share it."""
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    received = bytearray()
    while len(received) < 8 + int.from_bytes(received[:8], "little"):
        ready = poller.poll(1000 * max(deadline - time.monotonic(), 0))
        if not ready or not (chunk := os.read(pipe, 1 << 20)):
            raise OutOfTime
        received += chunk
    return bytes(received[8:])


def _serve(pipe: int, seconds: float, function: Callable[..., Any], arguments: tuple[Any, ...]) -> NoReturn:
    try:
        gc.freeze()  # a collection would touch, and so copy, every page of the parent's objects
        _limit(seconds)
        _free_locks()
        try:
            message = pickle.dumps((True, function(*arguments)))
        except (MemoryError, RecursionError):
            message = pickle.dumps((False, OutOfTime()))
        except Exception as error:
            if os.environ.get("EPI_DEBUG"):
                error.add_note(traceback.format_exc())
            message = pickle.dumps((False, error))
        with os.fdopen(pipe, "wb") as stream:
            stream.write(len(message).to_bytes(8, "little") + message)
    finally:
        os._exit(0)  # neither the parent's exit handlers nor its buffered output belong to the child


def _free_locks() -> None:
    """The other threads do not exist in the child, so the locks that they held would stay held."""
    # Python 3.11 has one lock for each cached_property, shared by all instances of the class.
    setattr(functools.cached_property, "lock", property(lambda _: contextlib.nullcontext(), lambda *_: None))  # noqa: B010
    importing = getattr(sys.modules["_frozen_importlib"], "_module_locks", {})
    for name, reference in list(importing.items()):
        if getattr(reference(), "owner", None) not in (None, threading.get_ident()):
            del importing[name]
            sys.modules.pop(name, None)  # half imported: whoever needs it starts again


def _limit(seconds: float) -> None:
    import resource

    for number in (signal.SIGPROF, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)  # the system then ends the process, whatever it is in
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGPROF})
    signal.setitimer(signal.ITIMER_PROF, max(seconds, 1e-3))
    quiet = os.open(os.devnull, os.O_WRONLY)  # FLINT prints and aborts when memory runs out
    if not os.environ.get("EPI_DEBUG"):
        os.dup2(quiet, 1)
        os.dup2(quiet, 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(OSError, ValueError), open("/proc/self/statm") as usage:  # noqa: PTH123
        most = int(usage.read().split()[0]) * resource.getpagesize() + _MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (most, most))

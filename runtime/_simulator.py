"""A model's stochastic simulator, called on threads. codegen/stochastic/solver/stochastic.h has the same records."""

import ctypes
import threading
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

from ._layout import Layout
from ._status import SolveError, rate_text

METHODS = {"exact": 0, "tau": 1, "binomial": 2}
Status = IntEnum(
    "Status",
    "DONE RUNNING STOPPED NO_MEMORY BAD_RATE NEGATIVE_RATE EMPTY_SOURCE NO_BOUND UNDECIDED TOO_MANY TOO_LARGE "
    "BAD_TRIGGER BAD_ASSIGNMENT NEGATIVE_ASSIGNMENT EVENT_LOOP",
    start=0,
)
Question = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_long)
_REPORT_EVERY = 0.1  # seconds


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Outcome(ctypes.Structure):
    _fields_ = (*_fields(ctypes.c_long, "status run culprit compartment"), *_fields(ctypes.c_double, "time value"))


class Job(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_long, "method first next end done"),
        ("key", ctypes.c_uint64 * 2),
        *_fields(ctypes.c_double, "start dt most_events"),
        *_fields(ctypes.c_long, "time_count x_stride total_count peak_count held_count extinction log_size"),
        *_fields(ctypes.c_void_p, "times x totals peaks held rows summaries log"),
        ("may_go_on", Question),
    )


class Simulator(NamedTuple):
    library: ctypes.CDLL
    notes: dict[str, Any]

    def run(self, job: Job, threads: int, progress: Callable[[int], object]) -> Outcome | None:
        """The failure of the lowest number, if there is any. The caller's thread only waits, so it sees Ctrl-C."""
        outcomes, reported = [Outcome() for _ in range(min(threads, job.end))], 0
        calls = [(ctypes.byref(job), ctypes.byref(outcome)) for outcome in outcomes]
        workers = [threading.Thread(target=self.library.epi_simulate, args=call) for call in calls]
        try:
            for worker in workers:
                worker.start()
            for worker in workers:
                while worker.is_alive():
                    worker.join(_REPORT_EVERY)
                    progress((done := job.done) - reported)
                    reported = done
        finally:
            job.end = 0
            for worker in workers:
                if worker.ident is not None:
                    worker.join()
        progress(job.done - reported)
        return min((outcome for outcome in outcomes if outcome.status), key=lambda each: each.run, default=None)


def failure(layout: Layout, outcome: Outcome, run: str, too_many: str) -> SolveError:
    """`too_many` is the cause and remedy for a run with too many events."""
    cause = too_many if outcome.status == Status.TOO_MANY else _cause(layout, outcome)
    return SolveError(f"{layout.name} fails at t = {outcome.time:.7g} in {run}: {cause}", outcome.time)


def _cause(layout: Layout, outcome: Outcome) -> str:
    status, value = Status(outcome.status), outcome.value
    name = layout.block_at("states", outcome.compartment)[1] if outcome.compartment >= 0 else ""
    if status == Status.NO_MEMORY:
        return "there is not enough memory. Free some, or use fewer threads."
    if status == Status.UNDECIDED or status >= Status.BAD_TRIGGER:
        event = f"the event on line {layout.event_lines[outcome.culprit]}"
        return {
            Status.UNDECIDED: f"{event} has a condition that is on the edge for a stretch of time, so its moment "
            "cannot be found. Simplify how it reads t.",
            Status.BAD_TRIGGER: f"{event} has a condition or time that is not a number, or a period that is not "
            "positive. Check the values that it reads.",
            Status.BAD_ASSIGNMENT: f"{event} assigns {value:g}, which is no usable number. Check its formulas.",
            Status.NEGATIVE_ASSIGNMENT: f"{event} sets {name} to {value:g}, and a count cannot be negative. Take no "
            f"more than there is, as in `min(x, {name})`.",
            Status.EVENT_LOOP: f"events keep triggering each other, among them {event}. Break their circle.",
        }[status]
    rate = rate_text(layout, outcome.culprit)
    return {
        Status.BAD_RATE: f"{rate} is not a finite real number. Look for a division by zero, as when a population has "
        "died out, and guard it, as in `x/N if N > 0 else 0`.",
        Status.NEGATIVE_RATE: f"{rate} is negative ({value:.6g}), and an event cannot happen backwards. Write a gain "
        "and a loss as two flows, or cut the rate off, as in `max(0, ...)`.",
        Status.EMPTY_SOURCE: f"{rate} is above 0 while {name} {f'holds only {value:g}' if value else 'is empty'}, so "
        f"the flow would take what is not there. Make the rate vanish with {name}, or guard it, as in "
        f"`RATE if {name} > {value:g} else 0`.",
        Status.NO_BOUND: f"{rate} has no finite bound just after this time. Look for a pole in t, or use the method "
        "`binomial`.",
        Status.TOO_LARGE: f"{name} has passed 9e15, beyond which counts are not exact. End the run earlier, or use "
        "`epi simulate`.",
    }[status]

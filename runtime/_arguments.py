"""The slower checks of a kernel's arguments. codegen/solver/kernel.pyx calls them: in Python they need no compiling."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common import UsageError
from ._kernel import Array, Spans

LARGEST_OUTPUT = 2e9  # numbers, or 16 GB


def as_doubles(values: Any, what: str) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiub" or (array.dtype.kind == "O" and not any(v is None for v in array.flat)):
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{what} must be an array of real numbers")


def refuse_shape(array: Array, what: str, rows: int, length: int) -> None:
    wanted = (length,) if rows < 0 else (rows, length)
    raise UsageError(f"{what} has the shape {array.shape}, and must have the shape {wanted}")


def spans(pairs: Spans, limit: int) -> Array:
    if any(min(first, count) < 0 or first + count > limit for first, count in pairs):
        raise UsageError("a span lies outside its array")
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def places(slots: Sequence[int], limit: int) -> Array:
    return spans([(slot, 1) for slot in slots], limit)[:, 0].copy()


def refuse_job(times: Array, start: float, end: float, rtol: float, atol: float, max_step: float) -> None:
    """Name the first thing that is wrong; if it is nothing else, the model has no series for the method."""
    if times.ndim > 1:
        raise UsageError(f"times must be a list of times, and has the shape {times.shape}")
    earlier = start
    for i, time in enumerate(times.reshape(-1).tolist()):
        if i and math.isfinite(time) and time < earlier:
            raise UsageError(f"times must not decrease, but {time} follows {earlier}; sort them")
        if not (math.isfinite(time) and time >= earlier):
            raise UsageError(f"times must be finite and not before the start, {start}, but one is {time}")
        earlier = time
    if not (math.isfinite(start) and start <= end):
        raise UsageError(
            "times is empty; give at least one" if math.isnan(end) else f"cannot run from {start} to {end}"
        )
    if not (1e-15 <= rtol < 1 and 0 <= atol < math.inf):
        raise UsageError(f"rtol must lie in [1e-15, 1) and atol in [0, inf), but they are {rtol} and {atol}")
    if not max_step > 0:
        raise UsageError(f"max_step must be positive, and is {max_step}")
    raise UsageError(
        "the method taylor needs rates of moderate length, with no factorial of a compartment or of time, and this "
        "model's are not; use auto or dp8"
    )


def refuse_output(times: int, width: int) -> None:
    raise UsageError(f"{times:,} times of {width:,} values pass the limit of 2e9; ask for fewer times")


def row_width(rows: Array, times: int, widths: tuple[int, int]) -> int:
    """Of a sweep's (run, time, value), which C will fill."""
    fit = type(rows) is np.ndarray and rows.dtype == np.float64 and rows.flags.carray and rows.ndim == 3
    if not (fit and rows.shape[1] == times and rows.shape[2] in widths):
        raise UsageError(f"rows must be a writable array of the shape {(len(rows), times, widths[0])}")
    return int(rows.shape[2])

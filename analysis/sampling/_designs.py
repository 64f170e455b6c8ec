"""Which runs a sweep makes: a grid, a Latin hypercube, a Sobol sequence or the rows of a table.

Runs are generated in blocks, so that memory does not grow with their number.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...common import EpiError, EpiWarning, UsageError, canonical, closest

if TYPE_CHECKING:
    from ...common.tables import Table

_BLOCK = 2**16  # runs; a power of 2, which keeps a Sobol sequence balanced
_MOST_RUNS = 10**9  # SciPy's Sobol sequence ends at 2^30
_EXACT_INTEGERS = 2**52  # a double holds them, and the sum of two
# Columns of a table that are never taken for a misspelt parameter.
_LABELS = ("id", "no", "nr", "run", "set", "name", "label", "index", "sample", "scenario", "note", "date", "ok")


class Axis(NamedTuple):
    low: float
    high: float
    points: int | None = None  # of a grid
    log: bool = False

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """The values at these fractions of the way from one end to the other."""
        if self.log:
            return self.low ** (1 - fractions) * self.high**fractions
        return self.low * (1 - fractions) + self.high * fractions

    def grid_values(self, steps: np.ndarray) -> np.ndarray:
        """The values at these points of the grid. From 0.1 to 0.5 there is 0.3, and not 0.30000000000000004."""
        last = max((self.points or 1) - 1, 1)
        low, high = (Fraction(repr(float(end))) for end in (self.low, self.high))
        scale = math.lcm(low.denominator, high.denominator)
        if not self.log and max(abs(low), abs(high), Fraction(1)) * scale * last < _EXACT_INTEGERS:
            return (float(low * scale * last) + float((high - low) * scale) * steps) / float(scale * last)
        return self.at(steps / last)


@dataclass(frozen=True)
class Design:
    names: tuple[str, ...]
    runs: int
    ends: np.ndarray  # (name, 2): each name's values lie between these
    blocks: Iterator[np.ndarray]  # each is (name, run)


def grid(axes: Mapping[str, Axis]) -> Design:
    """Every combination; the last name changes fastest."""
    shape = [axis.points or 1 for axis in axes.values()]
    runs = _checked(math.prod(shape))

    def blocks() -> Iterator[np.ndarray]:
        for first in range(0, runs, _BLOCK):
            steps = np.unravel_index(np.arange(first, min(first + _BLOCK, runs)), shape)
            yield np.array([axis.grid_values(step) for axis, step in zip(axes.values(), steps, strict=True)])

    ends = [axis.grid_values(np.array([0, points - 1])) for axis, points in zip(axes.values(), shape, strict=True)]
    return Design(tuple(axes), runs, np.array(ends), blocks())


def latin_hypercube(axes: Mapping[str, Axis], runs: int, seed: int) -> Design:
    """One run in each of `runs` equal slices of every axis.

    It is built as a sliced Latin hypercube, so that one block at a time is in memory: each block is a hypercube on a
    coarser grid, and within each coarse slice the blocks take the fine slices in a randomly shifted order.
    """
    from scipy.stats import qmc

    count = math.ceil(_checked(runs) / _BLOCK)
    random = np.random.default_rng(seed)
    turns = random.integers(count, size=(len(axes), runs // count + 1))
    turns[:, -1] = 0  # the last coarse slice is short, and only the first blocks reach it

    def samples() -> Iterator[np.ndarray]:
        engine = qmc.LatinHypercube(len(axes), seed=random)
        for block in range(count):
            size = runs // count + (block < runs % count)
            coarse, within = np.divmod(np.minimum(engine.random(size).T * size, np.nextafter(size, 0)), 1)
            fine = (block + np.take_along_axis(turns, coarse.astype(int), axis=1)) % count
            yield (coarse * count + fine + within) / runs

    return _scaled(axes, runs, samples())


def sobol(axes: Mapping[str, Axis], runs: int, seed: int) -> Design:
    """The first points of a scrambled Sobol sequence."""
    from scipy.stats import qmc

    if _checked(runs).bit_count() > 1:
        balanced = 2 ** runs.bit_length()
        message = f"a Sobol sample is balanced only if its size is a power of 2, such as {balanced // 2} or {balanced}"
        warnings.warn(message, EpiWarning, stacklevel=2)
    engine = qmc.Sobol(len(axes), seed=seed)
    size = min(_BLOCK, 2 ** (runs - 1).bit_length())
    return _scaled(axes, runs, (engine.random(size)[: runs - first].T for first in range(0, runs, size)))


def rows_of(table: "Table", path: object, known: Sequence[str], key: Callable[[str], str] = canonical) -> Design:
    """A run for each row. A column sets the parameter or initial value that it is named after, in any letter case."""
    headers: dict[str, str] = {}
    for header in filter(None, table.names):
        matches = [name for name in known if key(name) == key(header)]
        matches = matches or [name for name in known if key(name).lower() == key(header).lower()]
        if len(matches) == 1 and matches[0] not in headers:
            headers[matches[0]] = header
        elif matches:
            raise EpiError(f"{path}: the column {header!r} is ambiguous; give {matches[0]} one column, spelt just so")
        elif key(header).lower() not in _LABELS and (guess := closest(header, known)) and not table.has(guess):
            raise EpiError(f"{path}: the column {header!r} names nothing in the model; did you mean {guess}?")
        else:
            _refuse_total(table, header, path)
            message = f"{path}: the column {header!r} is no parameter or compartment, and is left out"
            warnings.warn(message, EpiWarning, stacklevel=2)
    if not headers or not table.lines:
        raise EpiError(f"{path}: no parameter sets found; write a header such as `{known[0]}`, then a row for each run")
    return listed_runs({name: np.array(table.numbers(header)) for name, header in headers.items()})


def listed_runs(columns: Mapping[str, np.ndarray]) -> Design:
    values = np.array([*columns.values()])
    return Design(tuple(columns), values.shape[1], np.stack([values.min(1), values.max(1)], axis=1), iter([values]))


def _refuse_total(table: "Table", header: str, path: object) -> None:
    last = table.cells(header)[-1]
    if last.text.casefold().strip(" :") in ("total", "totals", "grand total", "sum"):
        raise EpiError(f"{path}, line {last.line}: this row is a total, and no run; delete it, or change its label")


def _scaled(axes: Mapping[str, Axis], runs: int, samples: Iterator[np.ndarray]) -> Design:
    blocks = (np.array([axis.at(row) for axis, row in zip(axes.values(), sample, strict=True)]) for sample in samples)
    inside = [np.nextafter([axis.low, axis.high], [axis.high, axis.low]) for axis in axes.values()]
    return Design(tuple(axes), runs, np.array(inside), blocks)


def _checked(runs: int) -> int:
    if runs > _MOST_RUNS:
        raise UsageError(f"this sweep has more than the limit of {_MOST_RUNS:,} runs; use fewer points, or a sample")
    return runs

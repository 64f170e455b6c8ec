"""Some runs of a sweep at a time: their values, their solving, and their courses for `Quantities` to evaluate."""

from collections.abc import Mapping

import numpy as np

from ._kernel import Array, Job
from ._quantities import Courses, Quantities


class Batches:
    """Run i starts from `given`, with element i of each of `arrays` in its `slots`."""

    def __init__(
        self,
        quantities: Quantities,
        given: Array,
        arrays: Mapping[str, Array],
        slots: Mapping[str, slice],
        start: float,
    ) -> None:
        self._quantities, self._given, self._start = quantities, quantities.widened(given), start
        self._layout = layout = quantities.program.layout
        self._arrays = [(arrays[name], span.stop - span.start) for name, span in slots.items()]
        own = layout.sizes["parameters"] - quantities.added
        places = (slot for span in slots.values() for slot in range(span.start, span.stop))
        self._places = [slot + quantities.added * (slot >= own) for slot in places]

    def courses(self, chunk: slice, t: Array, rows: Array) -> Courses:
        """From rows that hold the states and the parameters that events set."""

        def x() -> Array:
            given = np.tile(self._given, (len(rows), 1))
            given[:, self._places] = self._values(chunk).T
            return self._quantities.program.kernel.defaults_by_row(given)

        n = self._layout.sizes["states"]
        return Courses(t, self._start, x, rows[:, :, :n], rows[:, :, n:])

    def solve(self, job: Job, chunk: slice, rows: Array, end: float | None = None) -> tuple[Courses, Array]:
        """Fill `rows`, and return the courses and the outcomes. With `end`, the courses hold that last time alone."""
        totals, peaks, n = self._quantities.totals, self._quantities.peaks, self._layout.sizes["states"]
        width = n + len(totals)
        wide = np.empty((*rows.shape[:2], rows.shape[2] + len(totals))) if totals and end is None else rows
        summary, outcomes = job.sweep(self._given, self._places, self._values(chunk), totals, peaks, wide)
        if wide is not rows:
            rows[:, :, :n], rows[:, :, n:] = wide[:, :, :n], wide[:, :, width:]
        if end is None:
            courses = self.courses(chunk, job.times, rows)._replace(totals=wide[:, :, n:width])
        else:
            last = rows[:, -1:] if len(job.times) else summary[:, None, :n]
            courses = self.courses(chunk, np.array([end]), last)._replace(totals=summary[:, None, n:width])
        return courses._replace(peaks=summary[:, width:]), outcomes

    def _values(self, chunk: slice) -> Array:
        """(place, run)"""
        values, row = np.empty((len(self._places), chunk.stop - chunk.start)), 0
        for array, size in self._arrays:
            values[row : (row := row + size)] = array[chunk].reshape(values.shape[1], -1).T
        return values

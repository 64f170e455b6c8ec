"""The types of what a model's binary offers. codegen/solver/kernel.pyx implements them, and checks every array.

`y` is the state, `p` the parameters, and `x` is [parameters, initial state]. `modes` says on which side of each switch
to evaluate the rates; without it, that is the side on which the point lies.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray
Spans: TypeAlias = Sequence[tuple[int, int]]  # each is a first position and a count, whose elements are added up
Settings: TypeAlias = tuple[float, float, float, int, float]  # start, rtol, atol, method and max_step of a job


class Outcome(NamedTuple):
    """How a run ended: `epi_outcome` of codegen/solver/epi.h."""

    status: float  # a `Status`; 0 if the run reached its end
    time: float = 0
    culprit: float = 0  # the position of the value, rate, switch or event that the status blames
    left: float = -1  # the first state to leave its range, if any did
    left_time: float = 0
    steps: float = 0
    stiff_steps: float = 0
    lost: float = -1  # a state that grew back from a trough which could not be followed, if any did
    lost_time: float = 0
    others: float = 0  # a bit for each event of a pile-up
    slid: Array | float | None = None  # of one run that slid, `epi_slid` for each switch; in a sweep, whether it did


class Job(Protocol):
    """Times and tolerances, ready for any number of runs."""

    times: Array
    most_steps: float
    cancelled: bool

    def solve(
        self, x: Array, seeds: Array | None = None, totals: Spans | None = None
    ) -> tuple[Array, tuple[float, ...]]:
        """The rows and the fields of the outcome; `Program.solve` names them."""

    def sweep(
        self, given: Array, slots: Sequence[int], values: Array, totals: Spans, peaks: Spans, rows: Array
    ) -> tuple[Array, Array]:
        """Fill `rows`, with the running totals if it has room for them, and return each run's summary and outcome."""


class Kernel(Protocol):
    """The model's functions at one point. Only `checked_rhs` and `checked_jacobian` raise where a rate is NaN."""

    @property
    def lanes(self) -> int:
        """How many runs a thread of a sweep takes at once."""

    @property
    def lean(self) -> bool:
        """Whether it has only the solver's core. It passes what needs more to `Program.whole_kernel`."""

    def rhs(self, t: float, y: Array, p: Array, modes: Array | None = None) -> Array: ...

    def jacobian(self, t: float, y: Array, p: Array, modes: Array | None = None) -> Array: ...

    def rates(self, t: float, y: Array, p: Array, modes: Array | None = None) -> Array:
        """Of every flow, and then of every equation."""

    def guards(self, t: float, y: Array, p: Array, modes: Array | None = None) -> Array:
        """The switching functions."""

    def modes(self, t: float, y: Array, p: Array) -> Array:
        """The side of each switch on which the point lies."""

    def tangent(
        self, t: float, y: Array, p: Array, dy: Array | None, dp: Array | None, modes: Array | None = None
    ) -> Array:
        """The derivative of `rhs` in the direction (dy, dp), where None stands for zeros."""

    def rate_tangent(
        self, t: float, y: Array, p: Array, dy: Array | None, dp: Array | None, modes: Array | None = None
    ) -> Array: ...

    def guard_tangent(
        self, t: float, y: Array, p: Array, dy: Array | None, dp: Array | None, modes: Array | None = None
    ) -> Array: ...

    def checked_rhs(self, t: float, y: "ArrayLike", p: "ArrayLike | None" = None) -> Array: ...

    def checked_jacobian(self, t: float, y: "ArrayLike", p: "ArrayLike | None" = None) -> Array: ...

    def defaults(self, given: Array) -> Array:
        """x, with a default wherever `given` is NaN."""

    def defaults_by_row(self, given: Array) -> Array: ...

    def lowest_rate(self, t: float, x: Array, count: int) -> float:
        """Of the first `count` rates, or 0 if none is negative."""

    def defaults_tangent(self, given: Array, change: Array) -> Array: ...

    def scenario(self, which: int, p: Array | None = None) -> Array:
        """The values that a scenario gives, and NaN for the others. It reads `p`, or else the defaults."""

    def columns(
        self, t: Array, y: Array, p: Array, first: int, count: int, dy: Array | None = None, dp: Array | None = None
    ) -> Array:
        """Some lets and rates at each time, or with dy and dp their derivatives. p and dp may vary by time."""

    def job(
        self, times: "ArrayLike", start: float, rtol: float, atol: float, method: int, max_step: float, end: float = ...
    ) -> Job:
        """It ends at the last time, or without times at `end`."""

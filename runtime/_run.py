"""The result of one run."""

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..common import EpiWarning, UsageError
from ._frames import dataset, library, long_frame, time_columns
from ._kernel import Job, Outcome, Settings, Spans
from ._layout import Block
from ._methods import EXTERNAL, METHODS
from ._plan import listed, spread
from ._presented import Plotted
from ._program import Compiled, Program
from ._quantities import Courses, Quantities
from ._rows import Solution, parameters_by_time
from ._status import report, sliding_notes

if TYPE_CHECKING:
    from datetime import date

    import pandas
    import xarray

_FEW_DIGITS = 1e4  # atols: a quantity may magnify the error of a smaller state


class Run(Plotted):
    """`t` holds the times, and `y` the states as (time, state). `run[name]` gives any quantity at those times."""

    __slots__ = ("_model", "_outcome", "_rows", "_seeds", "_settings", "_x", "t", "y")
    _view = "run"

    def __init__(
        self,
        model: Compiled,
        t: np.ndarray,
        x: np.ndarray,
        seeds: np.ndarray | None,
        settings: Settings,
        rows: np.ndarray,
        outcome: tuple[float, ...],
    ) -> None:
        self._model, self.t, self._x, self._seeds, self._settings = model, t, x, seeds, settings
        self._rows, self._outcome = rows, outcome
        layout = model._program.layout
        plain = seeds is None and not layout.held
        self.y: np.ndarray = self._rows if plain else self._rows[:, : layout.sizes["states"]].copy()

    def __getitem__(self, name: str) -> np.ndarray:
        """A series such as "I", "I/N", "incidence(infection)" or "Rt"; one with strata comes as (time, group, ...).

        A summary such as "peak(I)" is one number.
        """
        if isinstance(name, str) and (block := self._program.layout.states.get(name)):  # the commonest, so kept quick
            return self.y[:, block.span].reshape(len(self.t), *block.shape)
        return _read(self, [name])[name][1]

    def integral(self, flow: str) -> np.ndarray:
        """How much has passed through a flow from the start until each time."""
        block = self._program.flow(flow)
        return self._totals(block, None)[:, 0].reshape(len(self.t), *block.shape)

    def incidence(self, flow: str) -> np.ndarray:
        """How much has passed through a flow since the time before; for the first time, since the start."""
        return np.diff(self.integral(flow), axis=0, prepend=0)

    def sensitivity(self, name: str, integral: bool = False) -> np.ndarray:
        """The derivatives of a quantity, or of a flow's integral, by the run's `sensitivities`: (time, ..., which)."""
        if self._seeds is None:
            raise UsageError('this run has no sensitivities; ask for them, as in simulate(sensitivities=["beta"])')
        if integral:
            block = self._program.flow(name)
            changes = self._totals(block, self._seeds)[:, 1:]
        else:
            block, texts = spread(self._program, name)
            if texts is None:
                changes = self._solution.with_derivatives(block)[:, 1:]
            else:
                found = self._evaluated(Quantities(self._model, texts), self._seeds)
                changes = np.stack([found[text][1:].T for text in texts], axis=2)
        return changes.transpose(0, 2, 1).reshape(len(self.t), *block.shape, len(self._seeds))

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each switch along which the run slid, which says when."""
        return sliding_notes(self._program.layout, self._steps)

    def to_pandas(
        self, columns: Iterable[str] | None = None, *, long: bool = False, origin: "str | date | None" = None
    ) -> "pandas.DataFrame":
        """A column `t`, then one for each state, or for each element of the series given.

        A `long` table has the columns `t`, `quantity`, one for each index, and `value`. `origin` is the date of the
        model's start, and adds a column `date`.
        """
        times = time_columns(self.t, self._program.layout.time[0], origin)
        if long:
            return long_frame(times, _series(self, columns))
        return library("pandas").DataFrame(times | columns_of(self, columns))

    def to_xarray(self, columns: Iterable[str] | None = None) -> "xarray.Dataset":
        """A variable for each compartment, or for each series given, over `t` and its indices."""
        return dataset(_series(self, columns), {"t": self.t}, self._program.layout.name)

    def __repr__(self) -> str:
        return f"<run of {self._program.layout.name}: {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}>"

    @property
    def _program(self) -> Program:
        return self._model._program

    @property
    def _solution(self) -> Solution:
        return Solution(self._program, self.t, self._x, self._seeds, self._rows)

    @property
    def _steps(self) -> Outcome:
        return Outcome(*self._outcome)

    def _values(self, block: Block) -> np.ndarray:
        return self.y[:, block.span] if block.group == "states" else self._solution.values(block)

    def _totals(self, block: Block, seeds: np.ndarray | None) -> np.ndarray:
        """(time, value and derivatives, element)"""
        return self._integrals(self._program, self._x, seeds, [(block.first + i, 1) for i in range(block.size)])

    def _integrals(self, program: Program, x: np.ndarray, seeds: np.ndarray | None, spans: Spans) -> np.ndarray:
        """The run is solved again, with the integrals under error control."""
        rows, outcome = program.solve(self._job(program), x, seeds, spans)
        report(program.layout, outcome, warn=False)
        n, blocks = self.y.shape[1], 1 + (0 if seeds is None else len(seeds))
        return rows[:, : blocks * (n + len(spans))].reshape(len(self.t), blocks, -1)[:, :, n:]

    def _job(self, program: Program, times: np.ndarray | None = None) -> Job:
        start, rtol, atol, method, max_step = self._settings
        times = self.t if times is None else times
        return program.kernel.job(times, start, rtol, atol, METHODS["auto"] if method == EXTERNAL else method, max_step)

    def _evaluated(self, quantities: Quantities, seeds: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """(value and then the derivative by each seed, time)"""
        program, x = (
            quantities.program,
            quantities.widened(self._x[None] if seeds is None else np.vstack([self._x, seeds])),
        )
        solution, changes = self._solution, x[1:] if len(x) > 1 else None
        if (
            program.layout.magnifies
            and (np.abs(self.y[self.t > self._settings[0]]) < _FEW_DIGITS * self._settings[2]).any()
        ):
            rows, outcome = program.solve(self._job(program), x[0], changes)  # which keeps the digits that they need
            report(program.layout, outcome, warn=bool(outcome.others))
            solution = Solution(program, self.t, x[0], changes, rows)
        courses = Courses(self.t, self._settings[0], lambda: x, *solution.parts(len(x)), is_tangent=len(x) > 1)
        if quantities.totals:
            totals = self._integrals(program, x[0], changes, quantities.totals)
            courses = courses._replace(totals=totals.transpose(1, 0, 2))
        if quantities.peaks:
            rows = np.empty((1, len(self.t), self.y.shape[1] + len(program.layout.held)))
            summary, outcomes = self._job(program).sweep(x[0], [], np.empty((0, 1)), [], quantities.peaks, rows)
            report(program.layout, outcomes[0], warn=False)
            courses = courses._replace(peaks=summary[:, self.y.shape[1] :])
        quantities.warn()
        return quantities.evaluate(courses)


def _read(run: Run, names: Sequence[str]) -> dict[str, tuple[Block, np.ndarray]]:
    """All that are no names are compiled together."""
    spreads = {name: spread(run._program, name) for name in names}
    if wanted := [text for _, texts in spreads.values() for text in texts or ()]:
        quantities = Quantities(run._model, wanted)
        found = run._evaluated(quantities)
    read = {}
    for name, (block, texts) in spreads.items():
        if texts and not quantities.outputs[texts[0]].is_series:
            read[name] = block, found[name][0, -1]
            continue
        values = run._values(block) if texts is None else np.column_stack([found[text][0] for text in texts])
        if (texts or block.group == "columns") and np.isnan(values).any():
            time = run.t[np.isnan(values).any(axis=1)][0]
            warnings.warn(f"{name} is not a number at t = {time:g}; check its formula", EpiWarning, stacklevel=3)
        read[name] = block, values.reshape(len(run.t), *block.shape)
    return read


def _series(run: Run, names: Iterable[str] | None) -> dict[str, tuple[Block, np.ndarray]]:
    read = _read(run, run._program.layout.names("states") if names is None else listed(names))
    for name, (_, values) in read.items():
        if not values.ndim:
            raise UsageError(
                f"{name} is one number for a whole run, and no series; `epi compare` and `epi sweep` give it"
            )
    return read


def values_of(run: Run, texts: Iterable[str]) -> dict[str, np.ndarray]:
    """Series and summaries, compiled together, at each time. A stratified name stands for the sum over its groups."""
    return {text: values[0] for text, values in run._evaluated(Quantities(run._model, texts)).items()}


def resampled(run: Run, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states and the parameters of the same run at other times, and for each switch whether it slid along it."""
    program = run._program
    rows, outcome = run._job(program, times).solve(run._x)
    report(program.layout, outcome, warn=False)
    y, held = (part[0] for part in Solution(program, times, run._x, None, rows).parts(1))
    p, slid = parameters_by_time(program, run._x[: -y.shape[1]], held), Outcome(*outcome).slid
    stretches = np.zeros(len(program.layout.switches)) if slid is None else np.reshape(slid, (-1, 4))[:, 0]
    return y, np.broadcast_to(p, (len(times), p.shape[-1])), stretches > 0


def counts_between_rows(run: Run, names: Iterable[str]) -> bool:
    """Whether one of these series would change with the spacing of the rows."""
    texts = [text for name in names for text in spread(run._program, name)[1] or ()]
    return Quantities(run._model, texts).needs_rows


def summaries_of(run: Run, texts: Iterable[str]) -> dict[str, float]:
    """As in a sweep, a series stands for its last value, and a stratified name for the sum over its groups."""
    (quantities := Quantities(run._model, texts)).check_rows(len(run.t))
    return {text: float(values[0, -1]) for text, values in run._evaluated(quantities).items()}


def columns_of(run: Run, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """A column for each state, or for each element of the series given."""
    if names is None or names is run._program.states:
        return dict(zip(run._program.states, run.y.T, strict=True))
    columns: dict[str, np.ndarray] = {}
    for name, (block, values) in _series(run, names).items():
        columns |= zip(spread(run._program, name)[1] or block.elements, values.reshape(len(run.t), -1).T, strict=True)
    return columns

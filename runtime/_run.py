"""The result of one run."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import EpiError, EpiWarning, UsageError
from ._kernel import Outcome
from ._layout import Block
from ._methods import EXTERNAL, METHODS
from ._presented import Plotted
from ._program import Compiled, Program
from ._rows import Solution
from ._status import report, sliding_notes

if TYPE_CHECKING:
    import pandas


def data_frame(columns: dict[str, Any], **options: Any) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise EpiError('this needs pandas. Run `pip install ".[tables]"` in epi\'s source folder.') from None
    return pandas.DataFrame(columns, **options)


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
        settings: tuple[float, float, float, int, float],
        rows: np.ndarray,
        outcome: tuple[float, ...],
    ) -> None:
        self._model, self.t, self._x, self._seeds, self._settings = model, t, x, seeds, settings
        self._rows, self._outcome = rows, outcome
        layout = model._program.layout
        plain = seeds is None and not layout.held
        self.y: np.ndarray = self._rows if plain else self._rows[:, : layout.sizes["states"]].copy()

    def __getitem__(self, name: str) -> np.ndarray:
        """A compartment, parameter, let, input or flow's rate; one with strata comes as (time, group, ...)."""
        block = self._program.quantity(name)
        values = self._values(block)
        if block.group == "columns" and np.isnan(values).any():
            time = self.t[np.isnan(values).any(axis=1)][0]
            warnings.warn(f"{name} is not a number at t = {time:g}; check its formula", EpiWarning, stacklevel=2)
        return values.reshape(len(self.t), *block.shape)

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
            block = self._program.quantity(name)
            changes = self._solution.with_derivatives(block)[:, 1:]
        return changes.transpose(0, 2, 1).reshape(len(self.t), *block.shape, len(self._seeds))

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each switch along which the run slid, which says when."""
        return sliding_notes(self._program.layout, self._steps)

    def to_pandas(self, columns: Iterable[str] | None = None) -> "pandas.DataFrame":
        """A column `t`, then one for each state, or for each element of the names given."""
        return data_frame({"t": self.t} | columns_of(self, columns))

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
        """(time, value and derivatives, element). The run is solved again, with the integrals under error control."""
        start, rtol, atol, method, max_step = self._settings
        job = self._program.kernel.job(
            self.t, start, rtol, atol, METHODS["auto"] if method == EXTERNAL else method, max_step
        )
        rows, outcome = job.solve(self._x, seeds, [(block.first + i, 1) for i in range(block.size)])
        report(self._program.layout, outcome, warn=False)
        n, blocks = self.y.shape[1], 1 + (0 if seeds is None else len(seeds))
        return rows[:, : blocks * (n + block.size)].reshape(len(self.t), blocks, -1)[:, :, n:]


def columns_of(run: Run, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """A column for each state, or for each element of the names given."""
    if names is None or names is run._program.states:
        return dict(zip(run._program.states, run.y.T, strict=True))
    columns: dict[str, np.ndarray] = {}
    for name in [names] if isinstance(names, str) else names:
        columns |= zip(run._program.quantity(name).elements, run[name].reshape(len(run.t), -1).T, strict=True)
    return columns

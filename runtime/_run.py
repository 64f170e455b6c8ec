"""The result of one run."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import EpiError, EpiWarning, UsageError
from ._layout import Block
from ._methods import EXTERNAL, METHODS
from ._presented import Plotted
from ._status import Outcome, report

if TYPE_CHECKING:
    import pandas

    from ._model import CompiledModel

_GROUPS = ("states", "parameters", "columns")


def find_quantity(model: "CompiledModel", name: str) -> Block:
    return model._layout.find(name, _GROUPS, "compartment, parameter, let or flow")


def data_frame(columns: dict[str, Any], **options: Any) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise EpiError('this needs pandas. Run `pip install ".[tables]"` in epi\'s source folder.') from None
    return pandas.DataFrame(columns, **options)


def parameters_by_time(model: "CompiledModel", p: np.ndarray, held: np.ndarray) -> np.ndarray:
    """p itself, or a row for each time where events set some of it."""
    if not held.shape[-1]:
        return p
    rows = np.tile(p, (len(held), 1))
    rows[:, model._layout.held] = held
    return rows


class Run(Plotted):
    """`t` holds the times, and `y` the states as (time, state). `run[name]` gives any quantity at those times."""

    __slots__ = ("_model", "_outcome", "_rows", "_seeds", "_settings", "_x", "t", "y")
    _view = "run"

    def __init__(
        self,
        model: "CompiledModel",
        t: np.ndarray,
        x: np.ndarray,
        seeds: np.ndarray | None,
        settings: tuple[float, float, float, int, float],
        result: tuple[np.ndarray, tuple[float, ...]],
    ) -> None:
        self._model, self.t, self._x, self._seeds, self._settings = model, t, x, seeds, settings
        self._rows, self._outcome = result
        plain = seeds is None and not model._layout.held
        self.y: np.ndarray = self._rows if plain else self._rows[:, : model._layout.sizes["states"]].copy()

    def __getitem__(self, name: str) -> np.ndarray:
        """A compartment, parameter, let, input or flow's rate; one with strata comes as (time, group, ...)."""
        block = find_quantity(self._model, name)
        values = self._values(block)
        if block.group == "columns" and np.isnan(values).any():
            time = self.t[np.isnan(values).any(axis=1)][0]
            warnings.warn(f"{name} is not a number at t = {time:g}; check its formula", EpiWarning, stacklevel=2)
        return values.reshape(len(self.t), *block.shape)

    def integral(self, flow: str) -> np.ndarray:
        """How much has passed through a flow from the start until each time."""
        block = self._model._layout.find(flow, ("rates",), "flow")
        return self._totals(block, None)[:, 0].reshape(len(self.t), *block.shape)

    def incidence(self, flow: str) -> np.ndarray:
        """How much has passed through a flow since the time before; for the first time, since the start."""
        return np.diff(self.integral(flow), axis=0, prepend=0)

    def sensitivity(self, name: str, integral: bool = False) -> np.ndarray:
        """The derivatives of a quantity, or of a flow's integral, by the run's `sensitivities`: (time, ..., which)."""
        if self._seeds is None:
            raise UsageError('this run has no sensitivities; ask for them, as in simulate(sensitivities=["beta"])')
        if integral:
            block = self._model._layout.find(name, ("rates",), "flow")
            changes = self._totals(block, self._seeds)[:, 1:]
        else:
            block = find_quantity(self._model, name)
            changes = np.stack([self._values(block, k + 1) for k in range(len(self._seeds))], axis=1)
        return changes.transpose(0, 2, 1).reshape(len(self.t), *block.shape, len(self._seeds))

    def to_pandas(self, columns: Iterable[str] | None = None) -> "pandas.DataFrame":
        """A column `t`, then one for each state, or for each element of the names given."""
        return data_frame({"t": self.t} | self._columns(columns))

    def __repr__(self) -> str:
        return f"<run of {self._model.name}: {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}>"

    def _columns(self, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        if names is None or names is self._model.states:
            return dict(zip(self._model.states, self.y.T, strict=True))
        columns: dict[str, np.ndarray] = {}
        for name in [names] if isinstance(names, str) else names:
            elements = find_quantity(self._model, name).elements
            columns |= zip(elements, self[name].reshape(len(self.t), -1).T, strict=True)
        return columns

    @property
    def _steps(self) -> Outcome:
        return Outcome(*self._outcome)

    def _point(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The states and the parameters, or for k from 1 their derivatives."""
        layout, blocks = self._model._layout, 1 + (0 if self._seeds is None else len(self._seeds))
        n, held = layout.sizes["states"], len(layout.held)
        p = (self._x if self._seeds is None or not k else self._seeds[k - 1])[:-n]
        first = n * blocks + k * held
        return self._rows[:, k * n : (k + 1) * n], parameters_by_time(
            self._model, p, self._rows[:, first : first + held]
        )

    def _values(self, block: Block, k: int = 0) -> np.ndarray:
        if block.group == "states" and not k:
            return self.y[:, block.span]
        y, p = self._point(k)
        if block.group == "columns":
            changes = (y, p) if k else ()
            return self._model._kernel.columns(self.t, *self._point(0), block.first, block.size, *changes)
        values = y if block.group == "states" else p
        return np.broadcast_to(values[..., block.span], (len(self.t), block.size)).copy()

    def _totals(self, block: Block, seeds: np.ndarray | None) -> np.ndarray:
        """(time, value and derivatives, element). The run is solved again, with the integrals under error control."""
        start, rtol, atol, method, max_step = self._settings
        job = self._model._kernel.job(
            self.t, start, rtol, atol, METHODS["auto"] if method == EXTERNAL else method, max_step
        )
        rows, outcome = job.solve(self._x, seeds, [(block.first + i, 1) for i in range(block.size)])
        report(self._model._layout, outcome, warn=False)
        n, blocks = self.y.shape[1], 1 + (0 if seeds is None else len(seeds))
        return rows[:, : blocks * (n + block.size)].reshape(len(self.t), blocks, -1)[:, :, n:]

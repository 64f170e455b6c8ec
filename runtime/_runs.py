"""The result of a sweep."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from ..common import UsageError
from ._kernel import Outcome
from ._presented import Plotted
from ._program import Compiled, Program
from ._rows import parameters_by_time
from ._run import data_frame
from ._status import Departures, SolveError, merged

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Plotted):
    """Run i took element i of each array in `vary`. A failed run has `ok` false, and NaN from where it failed."""

    _view = "runs"

    t: np.ndarray
    ok: np.ndarray
    vary: dict[str, np.ndarray]
    summaries: dict[str, np.ndarray]
    _model: Compiled
    _rows: np.ndarray
    _failures: np.ndarray  # the outcome of each failed run, in order
    _given: np.ndarray
    _slots: dict[str, slice]
    _departures: Departures | None

    @property
    def _program(self) -> Program:
        return self._model._program

    @property
    def y(self) -> np.ndarray | None:
        """(run, time, state), or None if only summaries were asked for."""
        return self._rows[:, :, : self._program.layout.sizes["states"]] if len(self.t) else None

    def __len__(self) -> int:
        return len(self.ok)

    def __getitem__(self, name: str) -> np.ndarray:
        """A summary by run; or a compartment, parameter, let or flow's rate as (run, time, group, ...)."""
        if name in self.summaries:
            return self.summaries[name]
        block, n = self._program.quantity(name), self._program.layout.sizes["states"]
        if not len(self.t):
            raise UsageError(f"this sweep kept only its summaries; give it times to get {name}")
        shape = (len(self), len(self.t), *block.shape)
        if block.group == "states":
            return self._rows[:, :, block.span].reshape(shape)
        kernel, given, values = self._program.kernel, self._given.copy(), np.empty((*shape[:2], block.size))
        for i, rows in enumerate(self._rows):
            for varied, slots in self._slots.items():
                given[slots] = self.vary[varied][i].ravel()
            p = parameters_by_time(self._program, kernel.defaults(given)[:-n], rows[:, n:])
            if block.group == "parameters":
                values[i] = p[..., block.span]
            else:
                values[i] = kernel.columns(self.t, rows[:, :n], p, block.first, block.size)
        values[np.isnan(self._rows[:, :, 0])] = np.nan
        return values.reshape(shape)

    @property
    def notes(self) -> tuple[str, ...]:
        """Says how many runs slid along a switch, if any did."""
        slid = self._departures.slid if self._departures else 0
        return (f"{slid:,} of {len(self):,} runs slide along a switch, by Filippov's convention",) if slid else ()

    def error(self, run: int) -> SolveError | None:
        """Why a run failed, or None if it did not."""
        if self.ok[run]:
            return None
        return self._program.failure(Outcome(*self._failures[np.count_nonzero(~self.ok[:run])]))

    def to_pandas(self, columns: Iterable[str] | None = None) -> "pandas.DataFrame":
        """A row for each run and time; or for each run, if only summaries were kept."""
        table: dict[str, np.ndarray] = {"run": np.arange(len(self))}
        for name, values in self.vary.items():
            block = self._program.quantity(name)
            elements = block.elements if values.ndim > 1 else [name]
            labels = [f"initial({element})" if block.group == "states" else element for element in elements]
            table |= zip(labels, values.reshape(len(self), len(labels)).T, strict=True)
        table |= self.summaries | {"ok": self.ok}
        if len(self.t):
            table = {name: np.repeat(values, len(self.t)) for name, values in table.items()}
            table["t"] = np.tile(self.t, len(self))
            for name in columns or [block.name for block in self._program.layout.groups["states"]]:
                elements = self._program.quantity(name).elements
                table |= zip(elements, self[name].reshape(-1, len(elements)).T, strict=True)
        return data_frame(table)

    def __repr__(self) -> str:
        return f"<sweep of {self._program.layout.name}: {len(self):,} runs, {len(self._failures):,} failed>"


def departures_of(runs: Runs) -> Departures | None:
    return runs._departures


def joined(parts: list[Runs], model: Compiled) -> Runs:
    first = parts[0]
    return replace(
        first,
        _model=model,
        _departures=merged(
            dict(zip(accumulate(map(len, parts), initial=0), (p._departures for p in parts), strict=False))
        ),
        ok=np.concatenate([part.ok for part in parts]),
        _rows=np.concatenate([part._rows for part in parts]),
        _failures=np.concatenate([part._failures for part in parts]),
        vary={name: np.concatenate([part.vary[name] for part in parts]) for name in first.vary},
        summaries={name: np.concatenate([part.summaries[name] for part in parts]) for name in first.summaries},
    )

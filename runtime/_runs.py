"""The result of a sweep."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from ..common import UsageError
from ._batches import Batches
from ._frames import dataset, library, long_frame
from ._kernel import Outcome, Settings
from ._layout import Block
from ._plan import listed, scalar, spread
from ._presented import Plotted
from ._program import Compiled, Program
from ._quantities import Courses, Quantities
from ._rows import parameters_by_time
from ._status import Departures, SolveError, merged

if TYPE_CHECKING:
    import pandas
    import xarray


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
    _settings: Settings | None = None  # release 0.1.0 kept none
    _grid: tuple[int, ...] | None = None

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
        """A summary by run; or a series such as "I", "I/N" or "incidence(infection)" as (run, time, group, ...)."""
        if name in self.summaries:
            return self.summaries[name]
        (block, texts), n = spread(self._program, name), self._program.layout.sizes["states"]
        if texts:
            return self._measured(name, block, texts)
        if not len(self.t):
            raise UsageError(f"this sweep kept only its summaries; give it times to get {name}")
        shape = (len(self), len(self.t), *block.shape)
        if block.group == "states":
            return self._rows[:, :, block.span].reshape(shape)
        if block.size == 1:
            return self._measured(name, block, [name])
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

    def to_pandas(self, columns: Iterable[str] | None = None, *, long: bool = False) -> "pandas.DataFrame":
        """A row for each run and time; or for each run, if only summaries were kept.

        A `long` table has `quantity`, a column for each index, and `value`, in place of a column for each element.
        """
        table: dict[str, np.ndarray] = {"run": np.arange(len(self))}
        for name, values in self.vary.items():
            block = self._program.quantity(name)
            labels = [_varied(block, element) for element in (block.elements if values.ndim > 1 else [name])]
            table |= zip(labels, values.reshape(len(self), len(labels)).T, strict=True)
        if long and not len(self.t):
            return long_frame(table | {"ok": self.ok}, self._summaries)
        table |= self.summaries | {"ok": self.ok}
        if len(self.t):
            table = {name: np.repeat(values, len(self.t)) for name, values in table.items()}
            table["t"] = np.tile(self.t, len(self))
            series = self._series(columns)
            if long:
                return long_frame(table, series)
            for name, (block, values) in series.items():
                elements = spread(self._program, name)[1] or block.elements
                table |= zip(elements, values.reshape(-1, len(elements)).T, strict=True)
        return library("pandas").DataFrame(table)

    def to_xarray(self, columns: Iterable[str] | None = None) -> "xarray.Dataset":
        """The summaries over `run`, and the compartments, or the series given, over `run`, `t` and their indices.

        In a grid, the varied names take the place of `run`.
        """
        name, runs = self._program.layout.name, {"run": np.arange(len(self))}
        varied = {}
        for text, values in self.vary.items():
            block = self._program.quantity(text)
            varied[_varied(block, text)] = block if values.ndim > 1 else scalar(text), values
        whole = dataset(self._summaries | {"ok": (scalar("ok"), self.ok)} | varied, runs, name).set_coords(list(varied))
        if len(self.t):
            series = {f"{text}(t)" if text in whole else text: each for text, each in self._series(columns).items()}
            whole = whole.merge(dataset(series, runs | {"t": self.t}, name), join="outer")
        if not self._grid or any(values.ndim > 1 for _, values in varied.values()):
            return whole
        axes = {text: whole[text].values.reshape(self._grid) for text in varied}
        shaped = {
            text: ((*axes, *each.dims[1:]), each.values.reshape(*self._grid, *each.shape[1:]))
            for text, each in whole.data_vars.items()
        }
        edges = {text: np.moveaxis(axes[text], at, 0).reshape(self._grid[at], -1)[:, 0] for at, text in enumerate(axes)}
        return library("xarray").Dataset(shaped, edges | dict(whole.drop_dims("run").coords), whole.attrs)

    def __repr__(self) -> str:
        return f"<sweep of {self._program.layout.name}: {len(self):,} runs, {len(self._failures):,} failed>"

    @property
    def _summaries(self) -> dict[str, tuple[Block, np.ndarray]]:
        return {name: (scalar(name), values) for name, values in self.summaries.items()}

    def _series(self, names: Iterable[str] | None) -> dict[str, tuple[Block, np.ndarray]]:
        bare = replace(self, summaries={})  # whose total(x) is the series
        series = {}
        for name in listed(names or self._program.layout.names("states")):
            if (values := bare[name]).ndim < 2:
                raise UsageError(f"{name} is one number for each run, and no series; ask for it among the summaries")
            series[name] = spread(self._program, name)[0], values
        return series

    def _measured(self, name: str, block: Block, texts: list[str]) -> np.ndarray:
        quantities = Quantities(self._model, texts, sweeps=True)
        output = quantities.outputs[texts[0]]
        if not len(self.t) and (quantities.kinds != {"R0"} or not output.is_summary):
            raise UsageError(f"this sweep kept only its summaries; give it times, or ask it for {name}")
        values = self._evaluated(quantities)
        if not (output.is_series and len(self.t)):
            return np.where(self.ok, values[:, -1].sum(axis=1), np.nan)
        return values.reshape(len(self), len(self.t), *block.shape)

    def _evaluated(self, quantities: Quantities) -> np.ndarray:
        """(run, time, text); without times, at the start."""
        t, rows = self.t, self._rows
        start = self._settings[0] if self._settings else self._program.layout.time[0]
        if not len(t):
            t, rows = np.array([start]), np.zeros((len(self), 1, rows.shape[2]))
        quantities.warn()
        batches, step = Batches(quantities, self._given, self.vary, self._slots, start), quantities.runs_at_once(len(t))
        values = np.empty((len(self), len(t), len(quantities.outputs)))
        for chunk in (slice(at, min(at + step, len(self))) for at in range(0, len(self), step)):
            courses = self._courses(quantities, batches, batches.courses(chunk, t, rows[chunk]), chunk)
            for place, found in enumerate(quantities.evaluate(courses).values()):
                values[chunk, :, place] = found
        if not self.ok.all():
            values[np.isnan(rows[:, :, 0])] = np.nan
        return values

    def _courses(self, quantities: Quantities, batches: Batches, kept: Courses, chunk: slice) -> Courses:
        """With the totals and peaks that the quantities need, for which the runs are solved again."""
        if self._settings is None or not (quantities.totals or quantities.peaks):
            return kept
        job = quantities.program.sweep_kernel.job(self.t, *self._settings)
        return batches.solve(job, chunk, np.empty(self._rows[chunk].shape))[0]


def _varied(block: Block, name: str) -> str:
    return f"initial({name})" if block.group == "states" else name


def series_of(runs: Runs, texts: Iterable[str]) -> dict[str, np.ndarray]:
    """Each as (run, time), with its groups added up. All are compiled together."""
    quantities = Quantities(runs._model, texts, sweeps=True)
    return dict(zip(quantities.outputs, np.moveaxis(runs._evaluated(quantities), 2, 0), strict=True))


def only_summaries(runs: Runs, summaries: dict[str, np.ndarray]) -> Runs:
    return replace(runs, t=np.empty(0), summaries=summaries, _rows=runs._rows[:, :0].copy())


def elsewhere(runs: Runs, vary: dict[str, np.ndarray]) -> Runs:
    """The sweep at other values of its names, unsolved: it gives only what needs no run, as R0 does."""
    count = len(next(iter(vary.values())))
    rows = np.empty((count, 0, runs._rows.shape[2]))
    return replace(runs, t=np.empty(0), ok=np.ones(count, bool), vary=vary, summaries={}, _rows=rows, _grid=None)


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

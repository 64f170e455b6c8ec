"""The result of `stochastic`. What it has not kept, it gets by making the same runs again."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..common import EpiError, EpiWarning, UsageError
from ._kernel import Array, Outcome
from ._layout import Block, Layout
from ._pieces import empty_rows, log_of, pieces_of
from ._quantities import Quantities
from ._runs import Runs
from ._sweep import check_size
from ._trials import Trials

if TYPE_CHECKING:
    from distributed import Client

    from ._run import Run

_REMADE = {"total", "incidence", "peak", "peak_time", "extinction_time"}  # the rows do not tell these


class Events(NamedTuple):
    """One run's events in order: `pandas.DataFrame(events._asdict())` is their table."""

    t: Array
    name: Array  # of the flow, as `infection[child]` or `S -> I`; or `event on line 12`


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Runs):
    """Run i depends only on the seed and on i, and on element i of each array in `vary`."""

    _view = "ensemble"

    event_counts: Array = field(kw_only=True)  # of each run; a leap or a step counts as one
    _trials: Trials = field(kw_only=True)

    @property
    def seed(self) -> int:
        return self._trials.seed

    @property
    def method(self) -> str:
        return self._trials.method

    @property
    def dt(self) -> float | None:
        return self._trials.dt

    def events(self, run: int = 0) -> Events:
        """Every event of one run of the method `exact`."""
        return events_of(self._trials, run)

    def to_dict(self) -> dict[str, Any]:
        """As JSON would hold it, with None for NaN."""

        def plain(values: Array) -> Any:
            return np.where(np.isfinite(values), values, np.array(None)).tolist()

        states = self._program.states if len(self.t) else ()
        return {
            "model": self._program.layout.name,
            "method": self.method,
            "dt": self.dt,
            "seed": self.seed,
            "runs": len(self),
            "t": self.t.tolist(),
            "vary": {name: plain(values) for name, values in self.vary.items()},
            "states": {name: self._rows[:, :, at].tolist() for at, name in enumerate(states)},
            "summaries": {name: plain(values) for name, values in self.summaries.items()},
        }

    def __getitem__(self, name: str) -> Array:
        if len(self.t) or name in self.summaries:
            return super().__getitem__(name)
        if not (quantities := Quantities(self._model, [name])).outputs[name].is_summary or quantities.needs_rows:
            raise UsageError(f"these runs kept only their summaries; give them times to get {name}")
        return self._evaluated(quantities)[:, -1, 0]

    def __repr__(self) -> str:
        return f"<{len(self):,} stochastic runs of {self._program.layout.name}: {self.method}, seed {self.seed}>"

    def _measured(self, name: str, block: Block, texts: list[str]) -> Array:
        quantities = Quantities(self._model, texts)
        values = self._evaluated(quantities)
        if quantities.outputs[texts[0]].is_series:
            return values.reshape(len(self), len(self.t), *block.shape)
        return values[:, -1].sum(axis=1)

    def _evaluated(self, quantities: Quantities) -> Array:
        if len(self.t) and quantities.kinds.isdisjoint(_REMADE):
            return super()._evaluated(quantities)
        quantities.warn()
        values, at = np.empty((len(self), len(self._trials.times), len(quantities.outputs))), 0
        for piece in pieces_of(self._trials, list(quantities.outputs)):
            for place, found in enumerate(piece.values.values()):
                values[at : at + len(piece), :, place] = found
            at += len(piece)
        return values


def ensemble(
    trials: Trials,
    keep_rows: bool,
    summaries: Iterable[str],
    client: "Client | None" = None,
    progress: Callable[[int], object] | None = None,
) -> Ensemble:
    model, count, t = trials.model, trials.count, trials.times if keep_rows else np.empty(0)
    layout, wanted = model._program.layout, Quantities(model, summaries)
    if wanted.needs_rows and not keep_rows:
        raise UsageError("incidence(...) counts between rows, and these runs have none; give them times")
    check_size(layout, count, len(t) or 1)
    wanted.warn()
    rows = empty_rows(replace(trials, times=t))
    values, events, at = {text: np.empty(count) for text in wanted.outputs}, np.empty(count, dtype=np.int64), 0
    for piece in pieces_of(trials, list(wanted.outputs), rows if keep_rows else None, client, progress):
        chunk = slice(at, at := at + len(piece))
        events[chunk] = piece.events
        for text, found in piece.values.items():
            values[text][chunk] = found[:, -1]
    ok, failures, settings = np.ones(count, dtype=bool), np.empty((0, len(Outcome._fields))), (trials.start, 0, 0, 0, 0)
    shared = t, ok, trials.vary, values, model, rows, failures, trials.given, trials.slots, None, settings
    return Ensemble(*shared, event_counts=events, _trials=trials)


def events_of(trials: Trials, run: int) -> Events:
    if trials.method != "exact":
        raise UsageError(f"the method `{trials.method}` fires many events at once, so they have no list; use `exact`")
    if not isinstance(run, int | np.integer) or not 0 <= run < trials.count:
        raise UsageError(f"there is no run {run!r}; they are numbered from 0 to {trials.count - 1}")
    times, which = log_of(trials, int(run)).T
    return Events(times.copy(), np.array(_event_names(trials.model._program.layout), dtype=str)[which.astype(int)])


def _event_names(layout: Layout) -> Sequence[str]:
    """The flows, and from the end backwards the spec's events."""
    names = []
    for block in layout.groups["rates"]:
        ends = block.text.removeprefix("the rate of the flow ").rpartition(" on line ")[0]
        names += [element if block.name else f"{ends} {element}".strip() for element in block.elements]
    return names + [f"event on line {line}" for line in reversed(layout.event_lines)]


def deterministic(runs: Ensemble) -> "Run | None":
    """The equations' solution at the same values and times; None if the values vary, or if it fails."""
    trials = runs._trials
    if not runs.vary:
        with suppress(EpiError), warnings.catch_warnings(action="ignore", category=EpiWarning):
            return cast(Any, runs._model).simulate(
                trials.times, *runs._program.vectors(trials.given), start=trials.start
            )
    return None

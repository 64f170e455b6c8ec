"""A compiled model: its values by name, its functions, and its runs."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..common import UsageError, canonical
from ._layout import Layout, UnknownName, suggestion
from ._methods import EXTERNAL, METHODS, native, solve_with_scipy, unknown_method
from ._presented import Presented
from ._run import Run
from ._status import Outcome, SolveError, Status, failure, rate_text, report
from ._values import PARAMETERS, STATES, assign, find_value, first_slot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._runs import Runs

Values: TypeAlias = "Mapping[str, ArrayLike] | np.ndarray | None"
_DEFAULT_POINTS = 101


class Source(NamedTuple):
    """All that is needed to build a model again."""

    text: str
    path: Path
    files: dict[str, bytes]


class CompiledModel(Presented):
    _view = "model"

    def __init__(self, layout: Layout, source: Source, extension: ModuleType) -> None:
        self._layout, self._spec_source, self._extension = layout, source, extension
        self.name = layout.name
        self.time = layout.time
        self.scenarios = layout.scenarios
        blocks = layout.groups["states"]
        low, high = np.repeat([(block.low, block.high) for block in blocks], [block.size for block in blocks], axis=0).T
        self._kernel = extension.Kernel(self, low, high, layout.held, len(layout.scenarios))
        self._nothing_given = np.full(layout.sizes["parameters"] + layout.sizes["states"], np.nan)
        self._defaults = self._kernel.defaults(self._nothing_given)
        self.rhs: Callable[..., np.ndarray] = self._kernel.checked_rhs
        self.jacobian: Callable[..., np.ndarray] = self._kernel.checked_jacobian

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self._layout.elements("states")

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self._layout.elements("parameters")

    def params(self, values: "Values" = None, /, **named: Any) -> np.ndarray:
        """The parameter vector with these values, and `scenario=` if given. Defaults follow what they read."""
        scenario = None if self._layout.has("scenario", "parameters") else named.pop("scenario", None)
        given = self._given(values, None, scenario)
        assign(self._layout, given, named, PARAMETERS)
        return self._kernel.defaults(given)[: self._layout.sizes["parameters"]]

    def initial(self, p: "Values" = None, *, scenario: str | None = None) -> np.ndarray:
        """The initial state for the parameters p."""
        return self._vectors(p, None, scenario)[1]

    def simulate(
        self,
        times: "ArrayLike | None" = None,
        params: "Values" = None,
        initial: "Values" = None,
        *,
        scenario: str | None = None,
        start: float | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        max_step: float | None = None,
        sensitivities: Iterable[str] | None = None,
    ) -> Run:
        """Solve from the spec's start, or from `start`, and keep the state at `times`. A failure raises SolveError."""
        if (code := METHODS.get(method)) is None:
            raise unknown_method(method)
        if params is None and initial is None and scenario is None:
            given, x = self._nothing_given, self._defaults
        else:
            given = self._given(params, initial, scenario)
            x = self._kernel.defaults(given)
        start = self.time[0] if start is None else start
        settings = start, rtol, atol, code, math.inf if max_step is None else max_step
        job = self._kernel.job(self._default_times(start) if times is None else times, *settings)
        seeds = None
        if sensitivities is not None:
            native(method, "sensitivities")
            seeds = self._seeds(given, x, sensitivities)
        if code == EXTERNAL:
            result = solve_with_scipy(self._kernel, self._extension.Stepping(job, x), method, rtol, atol)
        else:
            result = job.solve(x, seeds)
        if result[1][0] or result[1][3] >= 0:
            report(self._layout, result[1])
        return Run(self, job.times, x, seeds, settings, result)

    def sweep(
        self,
        vary: "Mapping[str, ArrayLike]",
        times: "ArrayLike | None" = None,
        *,
        params: "Values" = None,
        initial: "Values" = None,
        scenario: str | None = None,
        start: float | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        max_step: float | None = None,
        summaries: Iterable[str] | None = None,
        threads: int | None = None,
        client: Any = None,
        progress: Callable[[int], object] | None = None,
    ) -> "Runs":
        """Solve once for each element of the arrays in `vary`, which may name parameters and compartments.

        `summaries` such as "peak(I)", "peak_time(I)", "final(S)" and "total(infection)" are computed as the runs go;
        with them and no `times`, no trajectory is kept. `client` is a dask.distributed Client.
        """
        from ._runs import joined
        from ._sweep import Summaries, check_size, sweep, varied_arrays

        given, wanted = self._given(params, initial, scenario), Summaries(self._layout, summaries or ())
        start = self.time[0] if start is None else start
        kept = times if times is not None else () if wanted.places else self._default_times(start)
        end = self.time[1] if times is None else math.nan
        limit = math.inf if max_step is None else max_step
        job = self._kernel.job(kept, start, rtol, atol, native(method, "a sweep"), limit, end)
        if client is None:
            runs = sweep(self, job, given, vary, wanted, threads, progress)
        else:
            from ._cluster import sweep_on_cluster

            options: dict[str, Any] = {"params": params, "initial": initial, "scenario": scenario, "start": start}
            options |= {
                "rtol": rtol,
                "atol": atol,
                "method": method,
                "max_step": max_step,
                "summaries": list(wanted.places),
            }
            arrays, times = varied_arrays(self._layout, vary)[0], None if times is None else job.times
            check_size(self._layout, len(next(iter(arrays.values()))), len(job.times))
            runs = joined(sweep_on_cluster(client, self, arrays, times, options | {"threads": threads}, progress), self)
        if runs._departures:
            runs._departures.warn(self._layout, len(runs))
        return runs

    def __repr__(self) -> str:
        return (
            f"<model {self.name}: {self._layout.sizes['states']} states, {self._layout.sizes['parameters']} parameters>"
        )

    def _default_times(self, start: float) -> np.ndarray:
        return np.linspace(start, self.time[1], _DEFAULT_POINTS)

    def _given(self, params: "Values" = None, initial: "Values" = None, scenario: str | None = None) -> np.ndarray:
        """[parameters, initial state], with NaN for each value that follows its default."""
        given = self._nothing_given.copy() if scenario is None else self._scenario(scenario)
        if params is not None:
            assign(self._layout, given, params, PARAMETERS)
        if initial is not None:
            assign(self._layout, given, initial, STATES)
        return given

    def _scenario(self, name: str) -> np.ndarray:
        keys = [canonical(known) for known in self.scenarios]
        if canonical(str(name)) in keys:
            return self._kernel.scenario(keys.index(canonical(name)))
        if name == "default":
            return self._nothing_given.copy()
        raise UnknownName(f"{self.name} has no scenario {name!r}; {suggestion(str(name), self.scenarios)}")

    def _vectors(
        self, params: "Values" = None, initial: "Values" = None, scenario: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        x, count = self._kernel.defaults(self._given(params, initial, scenario)), self._layout.sizes["parameters"]
        return x[:count], x[count:]

    def _split(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The values of parameters, and those of compartments."""
        initial = {name: value for name, value in values.items() if find_value(self._layout, name).group == "states"}
        return {name: value for name, value in values.items() if name not in initial}, initial

    def _slot(self, name: str) -> int:
        block = find_value(self._layout, name)
        if block.size > 1:
            raise UsageError(f"{block.name} has {block.size} elements; name one of them, such as {block.elements[0]}")
        return first_slot(self._layout, block)

    def _range(self, name: str) -> tuple[float, float]:
        """The declared range; without one, all numbers for a parameter and those from 0 for a compartment."""
        block = find_value(self._layout, name)
        return block.low, block.high

    def _seeds(self, given: np.ndarray, x: np.ndarray, names: Iterable[str]) -> np.ndarray:
        """How all values change with each named one, as the defaults follow it."""
        seeds = []
        for name in [names] if isinstance(names, str) else names:
            block = find_value(self._layout, name)
            for slot in range(first := first_slot(self._layout, block), first + block.size):
                fixed, unit = given.copy(), np.zeros(len(x))
                fixed[slot], unit[slot] = x[slot], 1
                seeds.append(self._kernel.defaults_tangent(fixed, unit))
        return np.array(seeds).reshape(len(seeds), len(x))

    def _state_at(
        self, p: np.ndarray, y0: np.ndarray, start: float, end: float, rtol: float, atol: float, most_steps: int = 0
    ) -> np.ndarray:
        """Where a run ends, with no check of ranges and no warning."""
        job = self._kernel.job([end], start, rtol, atol, METHODS["auto"], math.inf)
        job.most_steps = most_steps or job.most_steps
        rows, outcome = job.solve(np.concatenate((p, y0)))
        if outcome[0]:
            raise failure(self._layout, Outcome(*outcome))
        return rows[0, : len(y0)]

    def _not_finite(self, t: float, y: np.ndarray, p: np.ndarray) -> SolveError:
        """Why `rhs` or `jacobian` has no value here."""
        if len(bad := np.flatnonzero(~np.isfinite(self._kernel.rates(t, y, p)))):
            return failure(self._layout, Outcome(Status.BAD_RATE, t, bad[0]))
        for unit in np.eye(len(y)) if len(y) <= 1000 else ():
            if len(bad := np.flatnonzero(~np.isfinite(self._kernel.rate_tangent(t, y, p, unit, None)))):
                culprit = f"{rate_text(self._layout, bad[0])} has no finite derivative by {self.states[unit.argmax()]}"
                return SolveError(f"{self.name} fails at t = {t:.7g}: {culprit}. Move the state off that point.", t)
        return SolveError(f"{self.name} fails at t = {t:.7g}: a sum of rates is not finite. Check the state.", t)

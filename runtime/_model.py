"""A compiled model: its values by name, its functions, and its runs."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np

from ._kernel import Outcome
from ._layout import Layout
from ._methods import EXTERNAL, METHODS, native, solve_with_scipy, unknown_method
from ._presented import Presented
from ._program import Program, Rebuild, Source, Values
from ._run import Run
from ._status import report
from ._values import PARAMETERS, assign, check_keywords

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import ArrayLike

    from ._ensemble import Ensemble
    from ._runs import Runs

    class Posterior(Protocol):
        @property
        def free(self) -> Mapping[str, np.ndarray]: ...


_DEFAULT_POINTS = 101
_STATUS, _LEFT, _LOST = map(Outcome._fields.index, ("status", "left", "lost"))


class CompiledModel(Presented):
    _view = "model"

    def __init__(self, layout: Layout, source: Source, extension: ModuleType, rebuild: Rebuild | None = None) -> None:
        self._program = Program(layout, source, extension, rebuild, self)
        self.name = layout.name
        self.time = layout.time
        self.scenarios = layout.scenarios
        self.rhs = self._program.kernel.checked_rhs
        self.jacobian = self._program.kernel.checked_jacobian

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self._program.states

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self._program.layout.elements("parameters")

    def params(self, values: Values = None, /, **named: Any) -> np.ndarray:
        """The parameter vector with these values, and `scenario=` if given. Defaults follow what they read."""
        program = self._program
        scenario = None if program.layout.has("scenario", "parameters") else named.pop("scenario", None)
        check_keywords(program.layout, named)
        given = program.given(values, None, scenario)
        assign(program.layout, given, named, PARAMETERS)
        return program.kernel.defaults(given)[: program.layout.sizes["parameters"]]

    def initial(self, p: Values = None, *, scenario: str | None = None) -> np.ndarray:
        """The initial state for the parameters p."""
        return self._program.vectors(self._program.given(p, None, scenario))[1]

    def simulate(
        self,
        times: "ArrayLike | None" = None,
        params: Values = None,
        initial: Values = None,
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
        program = self._program
        if params is None and initial is None and scenario is None:
            given, x = program.nothing_given, program.defaults
        else:
            given = program.given(params, initial, scenario)
            x = program.kernel.defaults(given)
        start = self.time[0] if start is None else start
        settings = start, rtol, atol, code, math.inf if max_step is None else max_step
        kernel = program.whole_kernel() if code == EXTERNAL else program.kernel
        job = kernel.job(self._default_times(start) if times is None else times, *settings)
        if kernel.lowest_rate(start, x, program.layout.flow_rates) < 0:
            program.check_flows(start, x)
        seeds = None
        if sensitivities is not None:
            native(method, "sensitivities")
            seeds = program.seeds(given, x, sensitivities)
        if code == EXTERNAL:
            rows, fields = solve_with_scipy(kernel, program.extension.Stepping(job, x), method, rtol)
        elif seeds is None:
            rows, fields = job.solve(x)
        else:
            rows, outcome = program.solve(job, x, seeds)
            fields = tuple(outcome)  # a pickled run names no private class for it
        if fields[_STATUS] or fields[_LEFT] >= 0 or fields[_LOST] >= 0:
            report(program.layout, fields)
        return Run(self, job.times, x, seeds, settings, rows, fields)

    def sweep(
        self,
        vary: "Mapping[str, ArrayLike] | Posterior",
        times: "ArrayLike | None" = None,
        *,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
        start: float | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        max_step: float | None = None,
        summaries: Iterable[str] | None = None,
        grid: bool = False,
        threads: int | None = None,
        client: "Client | None" = None,
        progress: Callable[[int], object] | None = None,
    ) -> "Runs":
        """Solve once for each element of the arrays in `vary`, which may name parameters and compartments.

        With `grid`, solve for every combination of their elements instead. `summaries` such as "peak(I/N)", "R0" and
        "total(infection)" are computed as the runs go; with them and no `times`, no trajectory is kept. `client` is a
        dask.distributed Client. `vary` may be a fit's posterior; a scenario then works on each of its draws.
        """
        from dataclasses import replace

        from ._draws import draws_of, in_scenario
        from ._quantities import Quantities
        from ._runs import joined
        from ._sweep import Request, check_size, gridded, sweep, varied_arrays

        program, layout = self._program, self._program.layout
        given = program.given(params, initial, scenario)
        if isinstance(getattr(vary, "free", None), Mapping):
            vary = in_scenario(program, draws_of(program, vary), scenario, program.given(params, initial))
        vary = cast(Mapping[str, Any], vary)
        vary, shape = gridded(layout, vary) if grid else (vary, None)
        start = self.time[0] if start is None else start
        settings = start, rtol, atol, native(method, "a sweep"), math.inf if max_step is None else max_step
        wanted = Quantities(self, summaries or (), sweeps=client is None)
        kept = times if times is not None else () if wanted.outputs else self._default_times(start)
        kept = program.kernel.job(kept, *settings, self.time[1] if times is None else math.nan).times
        wanted.check_rows(len(kept))
        wanted.warn()
        if client is None:
            request = Request(wanted, kept, kept[-1] if len(kept) else self.time[1], settings)
            runs = sweep(self, request, given, vary, threads, progress)
        else:
            from ._cluster import sweep_on_cluster

            options: dict[str, Any] = {"params": params, "initial": initial, "scenario": scenario, "start": start}
            options |= {"rtol": rtol, "atol": atol, "method": method, "max_step": max_step, "threads": threads}
            options |= {"summaries": list(wanted.outputs), "times": None if times is None else kept}
            arrays = varied_arrays(layout, vary)[0]
            check_size(layout, len(next(iter(arrays.values()))), len(kept))
            runs = joined(sweep_on_cluster(client, self, arrays, len(kept), options, progress), self)
        if grid:
            runs = replace(runs, _grid=shape)
        if len(runs):
            first = given.copy()
            for name, slots in runs._slots.items():
                first[slots] = runs.vary[name][0].ravel()
            program.check_flows(start, program.kernel.defaults(first), "in the first run, ")
        if runs._departures:
            runs._departures.warn(layout, len(runs))
        return runs

    def stochastic(
        self,
        times: "ArrayLike | None" = None,
        runs: int | None = None,
        *,
        seed: int | None = None,
        method: str = "exact",
        dt: float | None = None,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
        vary: "Mapping[str, ArrayLike] | Posterior | None" = None,
        start: float | None = None,
        summaries: Iterable[str] | None = None,
        max_events: float = 1e9,
        threads: int | None = None,
        client: "Client | None" = None,
        progress: Callable[[int], object] | None = None,
    ) -> "Ensemble":
        """Run the flows as random events: by `method` "exact", "tau" (adaptive leaps) or "binomial" (steps of `dt`).

        Run i depends only on `seed` and i. A value in `params`, `initial` or `vary` may be an array with an element
        for each run; otherwise there are 100 runs by default. `summaries` and `client` are as in `sweep`.
        """
        from ._ensemble import ensemble
        from ._plan import listed
        from ._trials import trials_of

        texts = listed(summaries or ())
        keep_rows = times is not None or not texts
        if times is None:
            times = self._default_times(self.time[0] if start is None else start) if keep_rows else [self.time[1]]
        options: dict[str, Any] = {"runs": runs, "seed": seed, "method": method, "dt": dt, "start": start}
        options |= {"params": params, "initial": initial, "scenario": scenario, "vary": vary}
        trials = trials_of(self, times, max_events=max_events, threads=threads, **options)
        return ensemble(trials, keep_rows, texts, client, progress)

    def __repr__(self) -> str:
        sizes = self._program.layout.sizes
        return f"<model {self.name}: {sizes['states']} states, {sizes['parameters']} parameters>"

    def _default_times(self, start: float) -> np.ndarray:
        return np.linspace(start, self.time[1], _DEFAULT_POINTS)


def model_of(result: "Run | Runs") -> CompiledModel:
    return cast(CompiledModel, result._model)

"""A compiled model: its values by name, its functions, and its runs."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ._kernel import Outcome
from ._layout import Layout
from ._methods import EXTERNAL, METHODS, native, solve_with_scipy, unknown_method
from ._presented import Presented
from ._program import Program, Source, Values
from ._run import Run
from ._status import report
from ._values import PARAMETERS, assign, check_keywords

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import ArrayLike

    from ._runs import Runs

_DEFAULT_POINTS = 101
_STATUS, _LEFT, _LOST = map(Outcome._fields.index, ("status", "left", "lost"))


class CompiledModel(Presented):
    _view = "model"

    def __init__(
        self, layout: Layout, source: Source, extension: ModuleType, with_lanes: Callable[[], ModuleType] | None = None
    ) -> None:
        self._program = Program(layout, source, extension, with_lanes, self)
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
        job = program.kernel.job(self._default_times(start) if times is None else times, *settings)
        seeds = None
        if sensitivities is not None:
            native(method, "sensitivities")
            seeds = program.seeds(given, x, sensitivities)
        if code == EXTERNAL:
            rows, fields = solve_with_scipy(program.kernel, program.extension.Stepping(job, x), method, rtol)
        else:
            rows, fields = job.solve(x, seeds)
        if fields[_STATUS] or fields[_LEFT] >= 0 or fields[_LOST] >= 0:
            report(program.layout, fields)
        return Run(self, job.times, x, seeds, settings, rows, fields)

    def sweep(
        self,
        vary: "Mapping[str, ArrayLike]",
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
        threads: int | None = None,
        client: "Client | None" = None,
        progress: Callable[[int], object] | None = None,
    ) -> "Runs":
        """Solve once for each element of the arrays in `vary`, which may name parameters and compartments.

        `summaries` such as "peak(I)", "peak_time(I)", "final(S)" and "total(infection)" are computed as the runs go;
        with them and no `times`, no trajectory is kept. `client` is a dask.distributed Client.
        """
        from ._runs import joined
        from ._sweep import Summaries, check_size, sweep, varied_arrays

        layout = self._program.layout
        given, wanted = self._program.given(params, initial, scenario), Summaries(layout, summaries or ())
        start = self.time[0] if start is None else start
        kept = times if times is not None else () if wanted.places else self._default_times(start)
        end = self.time[1] if times is None else math.nan
        limit = math.inf if max_step is None else max_step
        kernel = self._program.sweep_kernel if client is None else self._program.kernel
        job = kernel.job(kept, start, rtol, atol, native(method, "a sweep"), limit, end)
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
            arrays, times = varied_arrays(layout, vary)[0], None if times is None else job.times
            check_size(layout, len(next(iter(arrays.values()))), len(job.times))
            options |= {"threads": threads, "times": times}
            runs = joined(sweep_on_cluster(client, self, arrays, len(job.times), options, progress), self)
        if runs._departures:
            runs._departures.warn(layout, len(runs))
        return runs

    def __repr__(self) -> str:
        sizes = self._program.layout.sizes
        return f"<model {self.name}: {sizes['states']} states, {sizes['parameters']} parameters>"

    def _default_times(self, start: float) -> np.ndarray:
        return np.linspace(start, self.time[1], _DEFAULT_POINTS)


def model_of(result: "Run | Runs") -> CompiledModel:
    return cast(CompiledModel, result._model)

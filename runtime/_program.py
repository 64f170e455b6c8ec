"""What lies behind a model: its kernel, layout and source. Other packages reach it through `program_of`."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..common import UsageError
from ._kernel import Array, Job, Kernel, Outcome, Spans
from ._layout import Block, Layout, UnknownName, suggestion
from ._methods import METHODS
from ._status import RangeWarning, SolveError, Status, failure, rate_text
from ._swings import has_several_swings, see_past_swings
from ._values import PARAMETERS, STATES, assign, find_value, first_slot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Values: TypeAlias = Mapping[str, "ArrayLike"] | np.ndarray | None
Rebuild: TypeAlias = Callable[[bool], ModuleType]  # with the whole solver, and if asked, with lanes for sweeps
_ROUNDING = 1e-12  # of the largest rate: a difference that should be 0 may come out below it by this much
_MOST_STATES_SEARCHED = 1000  # for the one whose derivative is not finite, at a call of the kernel each


class Source(NamedTuple):
    """All that is needed to build a model again."""

    text: str
    path: Path
    files: dict[str, bytes]


class Compiled(Protocol):
    """A model, or a result that has one."""

    @property
    def _program(self) -> "Program": ...


def program_of(holder: Compiled) -> "Program":
    """The program of a model, a run or a sweep. It is no attribute, since it is no part of what users may rely on."""
    return holder._program


class Program:
    """A `given` vector is [parameters, initial state], with NaN for each value that follows its default."""

    def __init__(
        self, layout: Layout, source: Source, extension: ModuleType, rebuild: Rebuild | None, model: Compiled
    ) -> None:
        """`rebuild` is given where `extension` was built for single runs only."""
        self.layout, self.source, self.extension, self._rebuild, self._model = layout, source, extension, rebuild, model
        self.kernel = self._kernel_of(extension)
        self._kernel = self.kernel  # a kernel pickles as this attribute of its owner
        self.variants: dict[tuple[tuple[str, ...], bool], Any] = {}  # the plans of compiled quantities
        self.simulator: Any = None  # for stochastic runs, once it has been built
        self.nothing_given = np.full(layout.sizes["parameters"] + layout.sizes["states"], np.nan)
        self.defaults = self.kernel.defaults(self.nothing_given)

    def __reduce__(self) -> tuple[Any, ...]:
        return program_of, (self._model,)

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self.layout.elements("states")

    @cached_property
    def sweep_kernel(self) -> Kernel:
        """The kernel with SIMD lanes, if the model has any. Reading it may start a build."""
        return self._kernel_of(self._rebuild(True)) if self._rebuild else self.kernel

    def whole_kernel(self) -> Kernel:
        """Put the kernel with all of the solver in the place of a lean one, which asks for this when a run needs it."""
        if self._rebuild and self.kernel.lean:
            self.extension = self._rebuild(False)
            self.kernel = self._kernel = self._kernel_of(self.extension)
        return self.kernel

    def given(self, params: Values = None, initial: Values = None, scenario: str | None = None) -> Array:
        """Refuses unknown names, and parameters outside their ranges."""
        given = self.nothing_given.copy() if scenario is None else self.scenario(scenario)
        if params is not None:
            assign(self.layout, given, params, PARAMETERS)
        if initial is not None:
            assign(self.layout, given, initial, STATES)
        return given

    def scenario(self, name: str, p: Array | None = None) -> Array:
        """The `given` of a scenario, whose right-hand sides read `p`, or else the defaults."""
        layout, keys = self.layout, [self.layout.key(known) for known in self.layout.scenarios]
        if layout.key(str(name)) in keys:
            return self.kernel.scenario(keys.index(layout.key(name)), *([] if p is None else [p]))
        if name == "default":
            return self.nothing_given.copy()
        raise UnknownName(f"{layout.name} has no scenario {name!r}; {suggestion(str(name), layout.scenarios)}")

    def vectors(self, given: Array) -> tuple[Array, Array]:
        """The parameters and the initial state, with the defaults filled in."""
        x, count = self.kernel.defaults(given), self.layout.sizes["parameters"]
        return x[:count], x[count:]

    def split(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The values of parameters, and those of compartments."""
        initial = {name: value for name, value in values.items() if find_value(self.layout, name).group == "states"}
        return {name: value for name, value in values.items() if name not in initial}, initial

    def slot(self, name: str) -> int:
        """Where one parameter or compartment stands in [parameters, initial state]."""
        block = find_value(self.layout, name)
        if block.size > 1:
            raise UsageError(f"{block.name} has {block.size} elements; name one of them, such as {block.elements[0]}")
        return first_slot(self.layout, block)

    def range(self, name: str) -> tuple[float, float]:
        """The declared range; without one, all numbers for a parameter and those from 0 for a compartment."""
        block = find_value(self.layout, name)
        return block.low, block.high

    def quantity(self, name: str) -> Block:
        return self.layout.find(name, ("states", "parameters", "columns"), "compartment, parameter, let or flow")

    def flow(self, name: str) -> Block:
        """Its place among the kernel's `rates`."""
        return self.layout.find(name, ("rates",), "flow")

    def seeds(self, given: Array, x: Array, names: Iterable[str]) -> Array:
        """The derivative of x by each named value, as the defaults follow it."""
        seeds = []
        for name in [names] if isinstance(names, str) else names:
            block = find_value(self.layout, name)
            for slot in range(first := first_slot(self.layout, block), first + block.size):
                fixed, unit = given.copy(), np.zeros(len(x))
                fixed[slot], unit[slot] = x[slot], 1
                seeds.append(self.kernel.defaults_tangent(fixed, unit))
        return np.array(seeds).reshape(len(seeds), len(x))

    def job(
        self, times: "ArrayLike", start: float, rtol: float, atol: float, most_steps: float = 0, sweeps: bool = False
    ) -> Job:
        """For the method `auto`."""
        job = (self.sweep_kernel if sweeps else self.kernel).job(times, start, rtol, atol, METHODS["auto"], math.inf)
        if most_steps:
            job.most_steps = most_steps
        return job

    def solve(
        self, job: Job, x: Array, seeds: Array | None = None, totals: Spans | None = None
    ) -> tuple[Array, Outcome]:
        """One run, which neither raises nor warns: see `outcome.status` and `failure`.

        A row holds the states and the integrals of the rates in `totals`, then their derivatives in the direction of
        each seed, and last the parameters that events set, again with their derivatives.
        """
        rows, fields = job.solve(x, seeds, totals)
        outcome = tuple.__new__(Outcome, fields)
        if seeds is not None and has_several_swings(outcome):
            see_past_swings(job, x, seeds, totals, rows, len(self.layout.held))
        return rows, outcome

    def check_flows(self, t: float, x: Array, lead: str = "") -> None:
        """Warn of a flow that runs backwards at the start, which mostly comes from a wrong sign."""
        count = self.layout.sizes["parameters"]
        rates = self.kernel.rates(t, x[count:], x[:count])[: self.layout.flow_rates]
        if len(negative := np.flatnonzero(rates < -_ROUNDING * np.abs(rates).max(initial=0))):
            warnings.warn(
                f"{lead}{rate_text(self.layout, negative[0])} is negative from the start ({rates[negative[0]]:.6g}), "
                "so the flow runs against its arrow. Check its sign and its parameters; an exchange can be two flows.",
                RangeWarning,
                stacklevel=3,
            )

    def failure(self, outcome: Outcome) -> SolveError:
        return failure(self.layout, outcome)

    def state_at(
        self, p: Array, y0: Array, start: float, end: float, rtol: float, atol: float, most_steps: int = 0
    ) -> Array:
        """Where a run ends, with no check of ranges and no warning. Raises SolveError."""
        rows, outcome = self.solve(self.job([end], start, rtol, atol, most_steps), np.concatenate((p, y0)))
        if outcome.status:
            raise self.failure(outcome)
        return rows[0, : len(y0)]

    def _kernel_of(self, extension: ModuleType) -> Kernel:
        blocks = self.layout.groups["states"]
        low, high = np.repeat([(block.low, block.high) for block in blocks], [block.size for block in blocks], axis=0).T
        return extension.Kernel(self, low, high, self.layout.held, len(self.layout.scenarios))

    def _not_finite(self, t: float, y: Array, p: Array) -> SolveError:
        """The kernel asks why `rhs` or `jacobian` has no value here."""
        if len(bad := np.flatnonzero(~np.isfinite(self.kernel.rates(t, y, p)))):
            return self.failure(Outcome(Status.BAD_RATE, t, bad[0]))
        where = f"{self.layout.name} fails at t = {t:.7g}"
        for unit in np.eye(len(y)) if len(y) <= _MOST_STATES_SEARCHED else ():
            if len(bad := np.flatnonzero(~np.isfinite(self.kernel.rate_tangent(t, y, p, unit, None)))):
                culprit = f"{rate_text(self.layout, bad[0])} has no finite derivative by {self.states[unit.argmax()]}"
                return SolveError(f"{where}: {culprit}. Move the state off that point.", t)
        return SolveError(f"{where}: a sum of rates is not finite. Check the state.", t)

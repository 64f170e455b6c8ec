"""One compiled model at one set of values: what every analysis starts from. SymPy is loaded only when asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common import EpiError, canonical
from ...runtime import program_of
from ._sizes import shared_sizes, typical_sizes

if TYPE_CHECKING:
    from sympy import Expr, Rational, Symbol

    from ...dsl import ir
    from ...dsl.ir import Flat
    from ...runtime import CompiledModel, Kernel, Layout, Program
    from ._precise import Precise

LARGE = 500  # states, beyond which F, V and the sizes are found without dense passes over the model
_MOST_SYMBOLIC_STATES = 40
_MOST_SYMBOLIC_NODES = 6000
_DIRECTIONS = 4  # random ones, whose slopes show how large the terms of a rate are
_DIGITS_TYPED, _LARGEST_DENOMINATOR = 12, 10**6  # of a decimal and of a fraction that a person would write


class NoAnswer(EpiError):
    """A part of the analysis does not apply. The message is the reason, as a sentence."""


class Case:
    def __init__(
        self,
        compiled: CompiledModel,
        given: np.ndarray,
        scenario: str | None = None,
        fractions: Mapping[int, Fraction] | None = None,
    ) -> None:
        """`given` is [parameters | initial values], with NaN for those that follow their defaults."""
        self.compiled, self.given, self.scenario = compiled, given, scenario
        self._fractions = fractions or {}
        self.start = float(compiled.time[0])
        self.p, self.y0 = self.moved((), ())
        self.time_is_held = False  # whether the structure need hold at the start only
        self.structures: dict[Any, Any] = {}  # the reduced systems found so far

    @classmethod
    def of(
        cls,
        compiled: CompiledModel,
        params: Any = None,
        initial: Any = None,
        scenario: str | None = None,
    ) -> Case:
        return cls(compiled, program_of(compiled).given(params, initial, scenario), scenario)

    @cached_property
    def program(self) -> Program:
        return program_of(self.compiled)

    @cached_property
    def kernel(self) -> Kernel:
        return self.program.kernel

    @cached_property
    def layout(self) -> Layout:
        return self.program.layout

    def with_values(self, values: Mapping[str, Any]) -> Case:
        """With more parameters or initial values overridden. Exact fractions stay exact; ranges are not checked."""
        given, fractions = self.given.copy(), dict(self._fractions)
        for name, value in values.items():
            slot = self.program.slot(name)
            given[slot] = float(value)
            fractions.pop(slot, None)
            if hasattr(value, "denominator"):
                fractions[slot] = Fraction(int(value.numerator), int(value.denominator))
        changed = Case(self.compiled, given, self.scenario, fractions)
        changed.time_is_held = self.time_is_held
        return changed

    def held_at_start(self) -> Case:
        held = self.with_values({})
        held.time_is_held = True
        return held

    def moved(self, names: Sequence[str], values: Any) -> tuple[np.ndarray, np.ndarray]:
        """The parameters and the initial state where these names have these values, and the defaults follow."""
        given = self.given.copy()
        for name, value in zip(names, values, strict=True):
            given[self.program.slot(name)] = value
        return self.program.vectors(given)

    @cached_property
    def values(self) -> dict[str, float]:
        return dict(
            zip((*self.compiled.parameters, *self.compiled.states), map(float, (*self.p, *self.y0)), strict=True)
        )

    @cached_property
    def _parsed(self) -> tuple[ir.Spec, Flat, int]:
        source = self.program.source
        return _parse(source.text, Path(source.path), tuple(source.files.items()))

    @property
    def spec(self) -> ir.Spec:
        return self._parsed[0]

    @property
    def model(self) -> ir.Model:
        return self.spec.model

    @property
    def flat(self) -> Flat:
        return self._parsed[1]

    @property
    def small(self) -> bool:
        """Whether the model is small enough to be unrolled for symbolic work."""
        return len(self.y0) <= _MOST_SYMBOLIC_STATES and self._parsed[2] <= _MOST_SYMBOLIC_NODES

    @cached_property
    def infected(self) -> np.ndarray:
        names = self.model.infected
        return np.flatnonzero([state.partition("[")[0] in names for state in self.compiled.states])

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The low and high ends of the states' ranges."""
        ends = {item.name: _ends(item.range) if item.range else (0.0, math.inf) for item in self.model.compartments}
        low, high = np.array([ends[state.partition("[")[0]] for state in self.compiled.states]).T
        return low, high

    @cached_property
    def sizes(self) -> np.ndarray:
        """A typical size of each state, which is positive and changes with that state's unit alone."""
        kernel, t, p, (low, high) = self.kernel, self.start, self.p, self.bounds
        known = self.y0, high - low, np.isin(np.arange(len(self.y0)), self.infected)
        if len(self.y0) > LARGE:
            counts = np.array([block.size for block in self.layout.groups["states"]])
            rates = (lambda y: kernel.rhs(t, y, p)), (lambda y, dy: kernel.tangent(t, y, p, dy, None))
            return shared_sizes(*rates, *known, counts)
        return typical_sizes(lambda y: kernel.rhs(t, y, p), lambda y: kernel.jacobian(t, y, p), *known)

    @cached_property
    def spread(self) -> float:
        """The ratio of the fastest process to the slowest; 1 for a model that is too large to tell."""
        from ...dsl.ir import TIME
        from ._precise import spread_of

        if not self.small:
            return 1.0
        flat = self.flat
        values = dict(zip(flat.parameters, self.p.tolist(), strict=True)) | {TIME: self.start}
        return spread_of(flat, values | {name: self.inputs[name.name] for name in flat.inputs}, self.sizes)

    def precise(self, p: np.ndarray) -> Precise:
        """Parameters that have their own values are taken as the spec means them, not as rounded."""
        from ._precise import Precise

        return Precise(self.flat, self.exact, {self.flat.parameters[at]: p[at] for at in np.flatnonzero(p != self.p)})

    def unit(self, slots: int | np.ndarray) -> float:
        """For parameters of 0: the value at which they change some rate by about as much as its other terms do."""
        point, change = (self.start, self.sizes, self.p), np.zeros(len(self.p))
        change[slots] = 1
        terms = np.abs(self.kernel.rhs(*point))
        for direction in np.random.default_rng(0).uniform(-1, 1, (_DIRECTIONS, len(self.y0))):
            terms = np.maximum(terms, np.abs(self.kernel.tangent(*point, direction * self.sizes, None)))
        with np.errstate(all="ignore"):
            units = terms / np.abs(self.kernel.tangent(*point, None, change))
        return float(min(units[np.isfinite(units) & (units > 0)], default=1.0))

    def value(self, name: str) -> float:
        """As `values[name]`, without naming every element of the arrays."""
        slot = self.program.slot(name)
        return float(self.p[slot] if slot < len(self.p) else self.y0[slot - len(self.p)])

    def range_of(self, name: str) -> tuple[float, float]:
        """A parameter's declared range, or else the numbers with the sign of its default."""
        slot = self.program.slot(name)
        stem = next(block.name for block in self.layout.groups["parameters"] if slot < block.span.stop)
        if declared := next(item.range for item in self.model.parameters if item.name == stem):
            return _ends(declared)
        default = self.program.defaults[slot]
        return (-math.inf, 0.0) if default < 0 else (0.0, math.inf)

    @cached_property
    def overridden(self) -> dict[Symbol, Expr]:
        """The parameters and initial values that do not follow their defaults."""
        return {symbol: rational(value) for symbol, value in self._floats.items()} | self._formulas

    @cached_property
    def rounded(self) -> dict[str, float]:
        """The values given as floats that no short decimal or fraction explains: their last digits are rounding."""
        floats = self._floats.items()
        return {symbol.name: x for symbol, x in floats if symbol not in self._formulas and _meant(x) is None}

    @property
    def _floats(self) -> dict[Symbol, float]:
        symbols = (*self.flat.parameters, *self.flat.states)
        return {symbols[slot]: float(self.given[slot]) for slot in np.flatnonzero(~np.isnan(self.given))}

    @cached_property
    def _formulas(self) -> dict[Symbol, Expr]:
        """The given values that are known exactly: fractions, and the scenario's where nothing overrides them."""
        from sympy import Rational

        flat, exact = self.flat, {}
        symbols = (*flat.parameters, *flat.states)
        for scenario in self.model.scenarios:
            if self.scenario is not None and canonical(scenario.name) == canonical(self.scenario):
                own, defaults = self.program.given(scenario=self.scenario), flat.resolved({})
                kept = {symbols[slot] for slot in np.flatnonzero(own == self.given)}
                exact = {x: value.xreplace(defaults) for x, value in flat.assigned(scenario.assignments) if x in kept}
        return exact | {symbols[slot]: Rational(value) for slot, value in self._fractions.items()}

    @cached_property
    def _resolved(self) -> dict[Symbol, Expr]:
        return self.flat.resolved(self.overridden)

    @cached_property
    def inputs(self) -> dict[str, float]:
        """Each input's value at the start."""
        values = {}
        for series in self.model.inputs:
            row = max(int(np.searchsorted(series.times, self.start, side="right")) - 1, 0)
            linear = float(np.interp(self.start, series.times, series.values))
            values[series.name] = linear if series.interpolation == "linear" else series.values[row]
        return values

    @cached_property
    def exact(self) -> dict[Symbol, Expr]:
        """The parameters as exact numbers, and time and the inputs at the start."""
        from ...dsl.ir import TIME, symbol

        at_start = {TIME: self.model.start} | {symbol(name): rational(value) for name, value in self.inputs.items()}
        return {parameter: self._resolved[parameter] for parameter in self.flat.parameters} | at_start

    @cached_property
    def exact_initial(self) -> dict[Symbol, Expr]:
        return {state: self._resolved[state] for state in self.flat.states}

    @cached_property
    def reads_time(self) -> bool:
        """Whether a rate depends on time or on an input. A term whose coefficient is 0 does not count."""
        from ...dsl.ir import TIME
        from ._dependence import names_read, rates_of

        if not names_read(self.model, rates_of(self.model)) & {TIME.name, *self.inputs}:
            return False
        if not self.small:
            return True
        zeros = {name: 0 for name, value in zip(self.flat.parameters, self.p, strict=True) if value == 0}
        return any(rate.xreplace(zeros).has(TIME, *self.flat.inputs) for rate in self.flat.rhs)


def rational(value: float) -> Rational:
    """The number that a person meant by this float: 1/10 for 0.1, and 1/3 for what 1/3 was rounded to."""
    from sympy import Rational

    return Rational(_meant(float(value)) or Fraction(repr(float(value))))


def _meant(value: float) -> Fraction | None:
    for candidate in (Fraction(f"{value:.{_DIGITS_TYPED}g}"), Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)):
        if abs(float(candidate) - value) <= 2 * math.ulp(value) and (candidate or not value):
            return candidate
    return None


def _ends(bounds: ir.Range) -> tuple[float, float]:
    return float(bounds.low), float(bounds.high)


@lru_cache(maxsize=16)
def _parse(text: str, path: Path, files: tuple[tuple[str, bytes], ...]) -> tuple[ir.Spec, Flat, int]:
    from ...dsl.check import parse_spec
    from ...dsl.ir import flat_size, flatten

    spec = parse_spec(text, path, dict(files))
    try:
        size = flat_size(spec.model)
    except RecursionError:  # a chain of lets too long to inline
        size = _MOST_SYMBOLIC_NODES + 1
    return spec, flatten(spec.model), size

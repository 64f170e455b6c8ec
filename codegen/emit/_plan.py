"""What the C templates are filled with: the functions' statements, and the choices that depend on a model's size."""

import re
import textwrap
from dataclasses import replace

from ...common import canonical
from ...dsl import ir
from ..lower import (
    ALIGNED_FROM,
    ONE,
    Kernels,
    Series,
    SharedFactors,
    Store,
    aligned,
    make,
    series,
    tangents,
    walk,
    whole,
)
from ._statements import Body, literal, write_body

# Beyond these, a longer listing costs more compile time than it saves, and lanes no longer fit the first cache.
_LONGEST_INLINED_RHS = 120
_MOST_UNROLLED_STATES = 8
_COSTLIEST_PEELED_RHS = 1000
_LONGEST_EXPANDED_RHS = 600
_COSTLIEST_FLAT_RHS = 400
_LONGEST_OPTIMISED_COLUMNS = 3000
_MOST_STATES_IN_LANES = 60
_MOST_CONSTANTS_IN_LANES = 400
_LONGEST_RHS_IN_LANES = 1500
_MOST_STATES_BY_BATCHES = {4: 5, 2: 12, 1: _MOST_STATES_IN_LANES}  # more vectors at once would crowd the registers
_FEWEST_SPARSE_STATES = 100  # with fewer, dense LU is quicker


class Plan:
    # functions.h has its own forms of the others
    from_libm = sorted({f.c for f in ir.BUILTINS.values() if f.c} - {"sqrt", "exp", "log", "sin", "cos"})

    def __init__(self, model: ir.Model, kernels: Kernels, sizes: dict[str, int]) -> None:
        self._kernels, self._states = kernels, sizes["states"]
        self.data: dict[tuple[float, ...], str] = {}
        self.flat = write_body(kernels.functions["rhs"], {}).cost <= _COSTLIEST_FLAT_RHS
        self.values, self.tangents = self._write_functions()
        self._rhs = self.values["rhs"]
        self.observers = [self._write_observer(store) for store in kernels.observed]
        expansion = series(kernels.functions["rhs"]) if self._rhs.length <= _LONGEST_EXPANDED_RHS else None
        self.products = expansion.products if expansion else 0
        self.terms = self._write_terms(expansion)
        for table in model.inputs:
            for numbers in (table.times, table.values):
                self.data.setdefault(numbers, f"DATA{len(self.data)}")
        first = sizes["parameters"] + 1 + kernels.modes + kernels.segments
        self.first_hoisted = aligned(first) if kernels.hoisted >= ALIGNED_FROM else first
        self.constants = self.first_hoisted + kernels.hoisted
        in_lanes = series(kernels.functions["rhs"], in_lanes=True) if self.batches and self.taylor_pays else None
        self.shared = SharedFactors(in_lanes, self._states) if in_lanes else None
        self.shared_terms = self._write_terms(self.shared)
        self.scheduled = [event.condition is None for event in model.events]
        self.legend = {"y": _legend(model.compartments), "c": _legend(model.parameters)}

    def _write_functions(self) -> tuple[dict[str, Body], dict[str, Body]]:
        kernels = self._kernels
        functions = kernels.functions | {f"event{i}": stores for i, stores in enumerate(kernels.events)}
        dt = make("name", "dt")
        changes = {name: tangents(stores, dt, "ypk") for name, stores in functions.items() if name != "trigger"}
        functions |= {f"scenario{i}": stores for i, stores in enumerate(kernels.scenarios)}
        guards = functions.pop("guard")
        slopes = [replace(store, place=store.place + whole(kernels.modes)) for store in tangents(guards, ONE, "y")]
        functions["watch"] = guards + slopes
        values = {
            name: write_body(stores, self.data, name == "rhs", name == "rhs" and self.flat)
            for name, stores in functions.items()
        }
        return values, {name: write_body(stores, self.data) for name, stores in changes.items()}

    def _write_observer(self, height: Store) -> Body:
        (slope,) = tangents([height], ONE, "y")
        return write_body([height, replace(slope, place=whole(1))], self.data)

    def _write_terms(self, expansion: Series | SharedFactors | None) -> list[Body]:
        """Taylor's first and later terms, if the model has a series."""
        both = (expansion.first, expansion.later) if expansion else ()
        return [write_body(terms, self.data, True, self.flat) for terms in both]

    @property
    def taylor_pays(self) -> bool:
        """With more products, the sums over earlier orders cost more than the longer steps save."""
        return bool(self.terms) and self.products <= self._rhs.cost / 3 + self._states

    def attributes(self, name: str) -> str:
        """The time to optimise a function grows faster than its length, and no step of the solver reads a column."""
        return "UNOPTIMISED " * (name == "column" and self.values[name].length > _LONGEST_OPTIMISED_COLUMNS)

    @property
    def parts(self) -> list[str]:
        """Of the solver, beside those that every model needs."""
        watched = not all(switch.timed for switch in self._kernels.switches)
        return ["sliding"] * watched + ["sparse"] * (self._states >= _FEWEST_SPARSE_STATES)

    @property
    def unrolled(self) -> bool:
        short = self._rhs.length <= _LONGEST_INLINED_RHS
        return short and self._states <= _MOST_UNROLLED_STATES and not self._rhs.scratch

    @property
    def peeled(self) -> bool:
        short = self._rhs.length <= _LONGEST_INLINED_RHS
        return short and not self.batches and self._rhs.cost <= _COSTLIEST_PEELED_RHS

    @property
    def batches(self) -> int:
        """How many vectors of runs a sweep steps at once; 0 for a model that is swept one run at a time."""
        small = self.constants <= _MOST_CONSTANTS_IN_LANES and self._rhs.length <= _LONGEST_RHS_IN_LANES
        if not (small and self._kernels.all_hoisted):
            return 0
        return max((count for count, most in _MOST_STATES_BY_BATCHES.items() if self._states <= most), default=0)

    @property
    def scratch(self) -> int:
        bodies = (*self.values.values(), *self.tangents.values(), *self.observers, *self.terms, *self.shared_terms)
        return aligned(max(body.scratch for body in bodies))

    @property
    def states_read(self) -> int:
        return min(_entries_read(self._kernels.functions["rhs"], "y"), self._states)

    @property
    def nested(self) -> bool:
        return any(_entries_read(self._kernels.functions["guard"], array) for array in ("mode", "segment"))

    @property
    def listings(self) -> dict[str, str]:
        return {name: textwrap.fill(", ".join(map(literal, numbers)), 116) for numbers, name in self.data.items()}


def _entries_read(stores: list[Store], array: str) -> int:
    """One more than the last place of the array that is read."""
    loads = [node.detail for node in walk(store.value for store in stores) if node.op == "load"]
    return max((place.high + 1 for name, place in loads if name == array), default=0)


def _legend(quantities: tuple[ir.Quantity, ...]) -> str:
    """Which name starts where, in letters that mean nothing to a C compiler."""
    entries, first = [], 0
    for quantity in quantities:
        entries.append(f"{first}:{re.sub(r'[^A-Za-z0-9]', '_', canonical(quantity.name))[:40]}")
        first += ir.size(quantity.loops)
    return textwrap.fill(" ".join(entries), 110)

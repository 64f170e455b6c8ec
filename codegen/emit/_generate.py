"""The generator's driver: a checked model in, C sources and their layout out."""

import re
import sys
import textwrap
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ...common import canonical
from ...dsl import ir
from ..lower import ALIGNED_FROM, ONE, Kernels, Store, aligned, lower, make, series, tangents, walk, whole
from ._describe import describe
from ._statements import literal, write_body

# Beyond these, a longer listing costs more compile time than it saves, and lanes no longer fit the first cache.
_LONGEST_INLINED_RHS = 120
_MOST_UNROLLED_STATES = 8
_COSTLIEST_PEELED_RHS = 1000
_LONGEST_EXPANDED_RHS = 400
_MOST_STATES_IN_LANES = 32
_MOST_CONSTANTS_IN_LANES = 400
_LONGEST_RHS_IN_LANES = 1500
# functions.h has its own forms of the others
_FROM_LIBM = sorted({f.c for f in ir.BUILTINS.values() if f.c} - {"sqrt", "exp", "log", "sin", "cos"})


def generate(model: ir.Model) -> tuple[dict[str, str], dict[str, Any]]:
    """The model's C files by name, and what `runtime._layout.Layout` is made from."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 200_000))  # lets may build on each other to any depth
    try:
        kernels = lower(model)
    finally:
        sys.setrecursionlimit(limit)
    layout = describe(model, kernels)
    context = _context(model, kernels, layout["sizes"])
    return {
        name: render(name, from_libm=_FROM_LIBM, **context) for name in ("model.h", "model.c", "model_lanes.c")
    }, layout


def render(template: str, /, **context: Any) -> str:
    return _environment().get_template(f"{template}.j2").render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["repr"] = ascii
    return environment


def _context(model: ir.Model, kernels: Kernels, sizes: dict[str, int]) -> dict[str, Any]:
    functions = kernels.functions | {f"event{i}": stores for i, stores in enumerate(kernels.events)}
    dt = make("name", "dt")
    changes = {name: tangents(stores, dt, "ypk") for name, stores in functions.items() if name != "trigger"}
    functions |= {f"scenario{i}": stores for i, stores in enumerate(kernels.scenarios)}
    guards: list[Store] = functions.pop("guard")
    watch = guards + [replace(s, place=s.place + whole(kernels.modes)) for s in tangents(guards, ONE, "y")]

    data: dict[tuple[float, ...], str] = {}
    values = {name: write_body(stores, data, name == "rhs") for name, stores in (functions | {"watch": watch}).items()}
    slopes = {name: write_body(stores, data) for name, stores in changes.items()}
    states, rhs = sizes["states"], values["rhs"]
    short = rhs.length <= _LONGEST_INLINED_RHS
    unrolled = short and states <= _MOST_UNROLLED_STATES and not rhs.scratch
    expansion = series(functions["rhs"]) if not unrolled and rhs.length <= _LONGEST_EXPANDED_RHS else None
    if expansion and expansion.products > rhs.cost / 4 + states:
        expansion = None  # the sums over earlier orders would cost more than the longer steps save
    terms = [write_body(stores, data, True) for stores in (expansion.first, expansion.later)] if expansion else []
    for table in model.inputs:
        for numbers in (table.times, table.values):
            data.setdefault(numbers, f"DATA{len(data)}")

    first_hoisted = sizes["parameters"] + 1 + kernels.modes + kernels.segments
    first_hoisted = aligned(first_hoisted) if kernels.hoisted >= ALIGNED_FROM else first_hoisted
    constants = first_hoisted + kernels.hoisted
    loads = [node for node in walk(store.value for store in functions["rhs"]) if node.op == "load"]
    in_lanes = (
        kernels.all_hoisted
        and states <= _MOST_STATES_IN_LANES
        and constants <= _MOST_CONSTANTS_IN_LANES
        and rhs.length <= _LONGEST_RHS_IN_LANES
    )
    return sizes | {
        "kernels": kernels,
        "values": values,
        "tangents": slopes,
        "data": data,
        "listings": {name: textwrap.fill(", ".join(map(literal, numbers)), 116) for numbers, name in data.items()},
        "first_hoisted": first_hoisted,
        "constants": constants,
        "scratch": aligned(max(body.scratch for body in (*values.values(), *slopes.values(), *terms))),
        "terms": terms,
        "products": expansion.products if expansion else 0,
        "nested": any(
            node.op == "load" and node.detail[0] in ("mode", "segment") for node in walk(g.value for g in guards)
        ),
        "scheduled": [event.condition is None for event in model.events],
        "unrolled": unrolled,
        "peeled": short and not in_lanes and rhs.cost <= _COSTLIEST_PEELED_RHS,
        "states_read": max((node.detail[1].high + 1 for node in loads if node.detail[0] == "y"), default=0),
        "batches": 0 if not in_lanes else 4 if states <= 5 else 2 if states <= 12 else 1,
        "legend": {"y": _legend(model.compartments), "c": _legend(model.parameters)},
    }


def _legend(quantities: tuple[ir.Quantity, ...]) -> str:
    """Which name starts where, in letters that mean nothing to a C compiler."""
    entries, first = [], 0
    for quantity in quantities:
        entries.append(f"{first}:{re.sub(r'[^A-Za-z0-9]', '_', canonical(quantity.name))[:40]}")
        first += ir.size(quantity.loops)
    return textwrap.fill(" ".join(entries), 110)

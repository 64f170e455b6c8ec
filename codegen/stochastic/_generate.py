"""The driver: a checked model in, the C of its jump process out."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sympy import Expr

from ...common import EpiError
from ...dsl import ir
from ...dsl.ir import print_expression
from ..emit import literal, render, write_body
from ..lower import Node, Store, whole
from ._families import families_of
from ._process import is_integrand, lower_process

_TEMPLATES = Path(__file__).with_name("templates")
_COSTLIEST_IN_LANES = 1500  # operations an event; beyond it, following the changes is faster than computing everything
_COST_OF_A_FLOW = 6  # operations that choose and fire it in lanes
_MOST_UNROLLED_FLOWS = 16
_LARGEST_COUNT = 2**53  # a double holds every whole number up to it


def generate_process(model: ir.Model, observed: Sequence[Expr], path: Path) -> tuple[dict[str, str], dict[str, Any]]:
    """The C files by name, and what `runtime._simulator` needs to know of the model."""
    _refuse_others(model, path)
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 200_000))  # lets may build on each other to any depth
    try:
        context = _context(model, observed)
    finally:
        sys.setrecursionlimit(limit)
    names = ["process.h", "process.c", *["process_lanes.c"] * context["has_lanes"]]
    notes = {"lines": {compartment.name: compartment.place.line for compartment in model.compartments}}
    return {name: render(name, _TEMPLATES, **context) for name in names}, notes


def _refuse_others(model: ir.Model, path: Path) -> None:
    if model.equations:
        equation = model.equations[0]
        raise EpiError(
            f"{path}:{equation.place.line}: {equation.target.name} is given by an equation, which does not say what "
            "its events are. A stochastic run needs each movement as a flow, such as `flows { S -> I @ beta*S*I/N }`."
        )
    for flow in model.flows:
        for term in (*flow.sources, *flow.targets):
            if not term.count.is_Integer or term.count > _LARGEST_COUNT:
                moved = f"{float(term.count):g} {print_expression(term.compartment)}"
                raise EpiError(
                    f"{path}:{flow.place.line}: this flow moves {moved} at each event, and a stochastic run needs "
                    "whole counts. Split it into flows that move whole numbers, each with its share of the rate."
                )
    if all(map(is_integrand, model.flows)):
        raise EpiError(f"{path} has no flows, so nothing in it is random. Add some, or use `epi simulate`.")


def _context(model: ir.Model, observed: Sequence[Expr]) -> dict[str, Any]:
    process, data = lower_process(model, observed), dict[tuple[float, ...], str]()
    sizes = process.sizes
    functions = process.functions | {f"event{number}": stores for number, stores in enumerate(process.events)}
    bodies = {name: write_body(stores, data, name == "bound") for name, stores in functions.items()}
    families, outputs_at = families_of(functions["bound"], process.dynamics, sizes["states"], sizes["static"])
    cost = write_body(process.dynamics, data).cost + _COST_OF_A_FLOW * sizes["flows"]

    def statements(value: Node) -> str:
        return "\n".join(write_body([Store(whole(0), value)], data).lines)

    return sizes | {
        "bodies": bodies,
        "families": families,
        "outputs_at": outputs_at,
        "statements": statements,
        "moves": process.moves,
        "scheduled": [event.condition is None for event in model.events],
        "block_sizes": [ir.size(compartment.loops) for compartment in model.compartments],
        "matters": process.matters,
        "span": literal(float(model.end - model.start)),
        "scratch": max(body.scratch for body in bodies.values()),
        "has_lanes": cost <= _COSTLIEST_IN_LANES,
        "unrolled": sizes["flows"] <= _MOST_UNROLLED_FLOWS,
        "from_libm": sorted(
            {function.c for function in ir.BUILTINS.values() if function.c} | {"floor", "expm1", "log1p"}
        ),
        "listings": {name: textwrap.fill(", ".join(map(literal, numbers)), 116) for numbers, name in data.items()},
    }

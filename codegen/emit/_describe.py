"""The names behind a compiled model's arrays, as plain data. `runtime._layout` reads it."""

from collections.abc import Iterable
from typing import Any

from ...dsl import ir
from ...dsl.ir import print_expression
from ..lower import Kernels


def describe(model: ir.Model, kernels: Kernels) -> dict[str, Any]:
    flows = [_block(flow.name or "", flow.loops, text=_flow_text(flow)) for flow in model.flows]
    equations = [
        _block("", equation.loops, text=f"the equation of {equation.target.name} on line {equation.place.line}")
        for equation in model.equations
    ]
    lets = [_block(let.name, let.loops) for let in model.lets] + [_block(series.name, ()) for series in model.inputs]
    groups = {
        "parameters": [_quantity(parameter, None) for parameter in model.parameters],
        "states": [_quantity(compartment, "[0, inf)") for compartment in model.compartments],
        "columns": lets + flows,
        "rates": flows + equations,
    }
    return {
        "name": model.name,
        "description": model.description,
        "time": [float(model.start), float(model.end)],
        "groups": groups,
        "sizes": {name: sum(block["size"] for block in blocks) for name, blocks in groups.items()},
        "scenarios": [scenario.name for scenario in model.scenarios],
        "events": [event.place.line for event in model.events],
        "held": sorted(_targets(model.events) & {parameter.name for parameter in model.parameters}),
        "switches": [[switch.text, switch.count] for switch in kernels.switches],
        "flow_rates": sum(flow["size"] for flow in flows),
        "autonomous": kernels.autonomous,
        "magnifies": kernels.magnifies,
    }


def _targets(events: Iterable[ir.Event]) -> set[str]:
    return {assignment.target.name for event in events for assignment in event.assignments}


def _block(name: str, loops: ir.Loops, **more: Any) -> dict[str, Any]:
    strata = {"labels": [loop.labels for loop in loops], "indices": [loop.index.name for loop in loops]}
    return {"name": name, "size": ir.size(loops), **strata, **more}


def _quantity(quantity: ir.Quantity, default: str | None) -> dict[str, Any]:
    if (bounds := quantity.range) is None:
        return _block(quantity.name, quantity.loops, **({"low": 0.0, "text": default} if default else {}))
    low, high = float(bounds.low), float(bounds.high)
    text = f"{'(' if bounds.low_open else '['}{low:g}, {high:g}{')' if bounds.high_open else ']'}"
    return _block(quantity.name, quantity.loops, low=low, high=high, text=text)


def _flow_text(flow: ir.Flow) -> str:
    sources, targets = (
        " + ".join(print_expression(term.compartment) for term in terms) for terms in (flow.sources, flow.targets)
    )
    ends = f"{sources} -> {targets}".strip()
    return f"the rate of the flow {f'{flow.name} ({ends})' if flow.name else ends} on line {flow.place.line}"

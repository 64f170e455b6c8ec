"""Figures of a model. Each function draws on `ax`, or on new axes, and returns them.

`params`, `initial` and `scenario` choose the values, as in `simulate`. Results draw themselves: `run.plot()`,
`runs.plot()`, `m.bifurcate(...).plot()`.
"""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import os
    from collections.abc import Iterable, Mapping, Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .analysis.core import Case
    from .runtime import CompiledModel

__all__ = ["elasticities", "flow_diagram", "phase_portrait", "rates", "save", "scenarios"]


def flow_diagram(model: CompiledModel, *, ax: Axes | None = None) -> Axes:
    """The compartments as boxes and the flows as arrows. Equations are drawn as the flows that they balance."""
    from .report.figures import draw_flows

    return draw_flows(_case(model).model, ax)


def phase_portrait(
    model: CompiledModel,
    compartments: Sequence[str] | None = None,
    *,
    starts: Iterable[Mapping[str, float]] = ({},),
    limits: Sequence[tuple[float, float]] | None = None,
    cycles: bool = True,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Trajectories, equilibria and cycles in two or three compartments.

    Where the rates of two compartments depend on those two alone, the flow, the nullclines and the switching boundary
    are drawn too. Each of `starts` changes some initial values and gives one trajectory. `limits` has a range for
    each axis. `cycles=False` spares the search for cycles.
    """
    from .report.figures import draw_portrait

    return draw_portrait(_case(model, params, initial, scenario), compartments, starts, limits, cycles, ax)


def scenarios(
    model: CompiledModel,
    quantity: str | None = None,
    *,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A compartment, let or flow against time, at the default values and in each scenario. By default, all infected."""
    from .report.figures import draw_scenarios, each_scenario, simulated

    case = _case(model, params, initial)
    runs = {title: simulated(each) for title, each in each_scenario(case).items()}
    return draw_scenarios(case, runs, [quantity] if quantity else None, ax)


def elasticities(
    model: CompiledModel,
    *,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """For each parameter, the percentage by which R0 changes when the parameter grows by 1%."""
    from .analysis.outbreak import analyze
    from .report.figures import draw_elasticities

    return draw_elasticities(analyze(_case(model, params, initial, scenario)).R0, ax)


def rates(
    model: CompiledModel,
    quantities: str | Sequence[str],
    vary: Mapping[str, tuple[float, float]],
    *,
    params: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Flows, lets or expressions against one compartment, one parameter or `t`, such as `vary={"I": (0, 30)}`.

    All else keeps its value at the start.
    """
    from .report.figures import draw_rates

    return draw_rates(_case(model, params, initial, scenario), quantities, vary, ax)


def save(drawing: Axes | Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure as PDF or SVG, or as PNG at 300 dots an inch, by the suffix of `path`."""
    from .report.figures import style

    style.save(drawing, path)


def _case(model: CompiledModel, *values: Any) -> Case:
    from .analysis.core import Case
    from .common import UsageError
    from .runtime import CompiledModel

    compiled = getattr(model, "_model", model) if isinstance(model, ModuleType) else model
    if not isinstance(compiled, CompiledModel):
        raise UsageError(f"expected a model, such as epi.load(...) returns, not a {type(model).__name__}.")
    return Case.of(compiled, *values)

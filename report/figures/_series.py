"""Runs of a case for drawing, and the curves that a name stands for. A stratified name may stand for its total."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ...analysis.core import Case
    from ...analysis.steady import R0
    from ...runtime import Run

MOST_LINES = 14
_MOST_VALUES = 4_000_000


def simulated(case: "Case") -> "Run":
    """Over the spec's time, densely enough for smooth curves. Saving a figure drops the points that do not show."""
    model = case.compiled
    params, initial = model._split(given_values(case))
    times = np.linspace(*model.time, int(np.clip(_MOST_VALUES // len(model.states), 201, 8001)))
    return model.simulate(times, params=params, initial=initial)


def given_values(case: "Case", beyond: Any = np.nan) -> dict[str, float]:
    """The values that do not follow their defaults, and differ from those in `beyond`."""
    names = (*case.compiled.parameters, *case.compiled.states)
    return {names[at]: float(case.given[at]) for at in np.flatnonzero(~np.isnan(case.given) & (case.given != beyond))}


def each_scenario(case: "Case") -> dict[str, "Case"]:
    """The case itself first. What it overrides beyond its own scenario holds in the others too."""
    model = case.compiled
    overrides = model._split(given_values(case, beyond=model._given(None, None, case.scenario)))
    others = [name for name in (None, *model.scenarios) if name != case.scenario]
    return {case.scenario or "default": case} | {name or "default": case.of(model, *overrides, name) for name in others}


def usual_quantities(case: "Case") -> list[str]:
    return list(case.model.infected) or stems(case.compiled.states)[:1]


def ranked_elasticities(number: "R0") -> list[tuple[str, float]]:
    """Those that are not 0, the largest first."""
    moving = [(name, value) for name, value in number.elasticities.items() if abs(value) > 1e-7]
    return sorted(moving, key=lambda item: -round(abs(item[1]), 6))


def stems(names: Iterable[str]) -> list[str]:
    """`S` for `S[child]` and `S[adult]`."""
    return list(dict.fromkeys(name.partition("[")[0] for name in names))


def total(run: "Run", names: Sequence[str]) -> np.ndarray:
    return np.sum([np.reshape(run[name], (len(run.t), -1)).sum(axis=1) for name in names], axis=0)


def curves(run: "Run", columns: str | Sequence[str] | None) -> tuple[dict[str, np.ndarray], str]:
    """The curves by name, and a remark where groups were added up or some were left out."""
    states = run._model.states
    names = [columns] if isinstance(columns, str) else list(columns or stems(states))
    count = sum(np.size(run[name]) for name in names) // max(len(run.t), 1)
    if count <= (MOST_LINES // 2 if columns is None else 2 * MOST_LINES) and count:
        return run._columns(names), ""
    found = {name: total(run, [name]) for name in names}
    remark = "all groups" if count > len(names) else ""
    if columns is None and len(found) > MOST_LINES:
        kept = set(sorted(found, key=lambda name: -np.ptp(found[name]))[:MOST_LINES])
        return {
            name: found[name] for name in found if name in kept
        }, f"{MOST_LINES} of {len(found)}:\nthose that vary most"
    return found, remark

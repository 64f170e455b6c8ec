"""Runs of a case for drawing, and the curves that a name stands for. A stratified name may stand for its total."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...runtime import columns_of, program_of

if TYPE_CHECKING:
    from ...analysis.core import Case
    from ...analysis.steady import R0
    from ...runtime import Run

MOST_LINES = 14
_MOST_VALUES = 4_000_000  # of a run that is drawn
_FEWEST_TIMES, _MOST_TIMES = 201, 8001
_NO_ELASTICITY = 1e-7  # the error of the differences that give it


def simulated(case: "Case") -> "Run":
    """Over the spec's time, densely enough for smooth curves. Saving a figure drops the points that do not show."""
    model = case.compiled
    params, initial = program_of(model).split(_given_values(case))
    times = np.linspace(*model.time, int(np.clip(_MOST_VALUES // len(model.states), _FEWEST_TIMES, _MOST_TIMES)))
    return model.simulate(times, params=params, initial=initial)


def overrides(case: "Case") -> dict[str, float]:
    """The values that were set beyond the case's scenario."""
    return _given_values(case, program_of(case.compiled).given(scenario=case.scenario))


def _given_values(case: "Case", beyond: np.ndarray | float = np.nan) -> dict[str, float]:
    """The values that do not follow their defaults, and differ from those in `beyond`."""
    names = (*case.compiled.parameters, *case.compiled.states)
    return {names[at]: float(case.given[at]) for at in np.flatnonzero(~np.isnan(case.given) & (case.given != beyond))}


def each_scenario(case: "Case") -> dict[str, "Case"]:
    """The case itself first. What it overrides beyond its own scenario holds in the others too."""
    model = case.compiled
    values = program_of(model).split(overrides(case))
    others = [name for name in (None, *model.scenarios) if name != case.scenario]
    return {case.scenario or "default": case} | {name or "default": case.of(model, *values, name) for name in others}


def usual_quantities(case: "Case") -> list[str]:
    return list(case.model.infected) or stems(case.compiled.states)[:1]


def ranked_elasticities(number: "R0") -> list[tuple[str, float]]:
    """Those that are not 0, the largest first."""
    moving = [(name, value) for name, value in number.elasticities.items() if abs(value) > _NO_ELASTICITY]
    return sorted(moving, key=lambda item: -round(abs(item[1]), 6))


def stems(names: Iterable[str]) -> list[str]:
    """`S` for `S[child]` and `S[adult]`."""
    return list(dict.fromkeys(name.partition("[")[0] for name in names))


def total(run: "Run", names: Sequence[str]) -> np.ndarray:
    return np.sum([np.reshape(run[name], (len(run.t), -1)).sum(axis=1) for name in names], axis=0)


def curves(run: "Run", columns: str | Sequence[str] | None) -> tuple[dict[str, np.ndarray], str]:
    """The curves by name, and a remark where groups were added up or some were left out."""
    states = program_of(run).states
    names = [columns] if isinstance(columns, str) else list(columns or stems(states))
    count = sum(np.size(run[name]) for name in names) // max(len(run.t), 1)
    if count <= (MOST_LINES // 2 if columns is None else 2 * MOST_LINES) and count:
        return columns_of(run, names), ""
    found = {name: total(run, [name]) for name in names}
    remark = "all groups" if count > len(names) else ""
    if columns is None and len(found) > MOST_LINES:
        kept = set(sorted(found, key=lambda name: -np.ptp(found[name]))[:MOST_LINES])
        found, remark = (
            {name: found[name] for name in found if name in kept},
            f"{MOST_LINES} of {len(found)}:\nthose that vary most",
        )
    return found, remark

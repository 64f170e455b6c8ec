"""The values that a sensitivity analysis tries: their distributions, and the samples of its two methods."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...common import UsageError
from ...runtime import varied_arrays
from ..core import Case
from ._designs import Axis
from ._findings import Finding, found

Quantiles = dict[str, Callable[[np.ndarray], np.ndarray]]


def from_ranges(
    case: Case, vary: Mapping[str, Any], log: list[str], fixed: np.ndarray, findings: list[Finding]
) -> tuple[Quantiles, dict[str, str]]:
    if not hasattr(vary, "items"):
        raise UsageError('give each name its range, as in {"beta": (0.2, 0.6)}')
    key, axes = case.layout.key, {}
    if unknown := set(map(key, log)) - {key(str(name)) for name in vary}:
        raise UsageError(f"{min(unknown)} is to be spread in its logarithm, but is not varied")
    for name, ends in vary.items():
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            raise UsageError(f"{name} needs a range such as (0.2, 0.6), and has {repr(ends)[:60]}") from None
        axes[name] = axis = Axis(low, high, log=key(str(name)) in map(key, log))
        if not (0 if axis.log else -math.inf) < low < high < math.inf:
            above = ", above 0 for its logarithm" * axis.log
            raise UsageError(
                f"the range of {name} must be finite with its lower end first{above}; it is {low:g}:{high:g}"
            )
    inside = {name: np.nextafter([axis.low, axis.high], [axis.high, axis.low]) for name, axis in axes.items()}
    taken = ~np.isnan(fixed)
    for name, slots in varied_arrays(case.layout, inside)[1].items():
        if taken[slots].any():
            raise UsageError(f"{name} is varied, and also set or varied under another name; keep one")
        if not np.isnan(case.given[slots]).all():
            findings.append(found("varied_over_scenario", scenario=case.scenario, names=[name]))
        taken[slots] = True
    texts = {name: f"{'log' * axis.log}uniform({axis.low:g}, {axis.high:g})" for name, axis in axes.items()}
    return {name: axis.at for name, axis in axes.items()}, texts


def from_priors(case: Case, log: list[str], findings: list[Finding]) -> tuple[Quantiles, dict[str, str]]:
    """A value that is set, or that the scenario sets, stays as it is."""
    from ..bayes import priors_of

    if log:
        raise UsageError(f"{log[0]} is to be spread in its logarithm, but is not varied")
    priors = priors_of(case)
    if fixed := [name for name in priors if not np.isnan(case.given[case.program.slot(name)])]:
        findings.append(found("priors_fixed", names=fixed))
    if not (priors := {name: prior for name, prior in priors.items() if name not in fixed}):
        lack = "every value with a prior is set" if fixed else "the spec has no `priors` for its values"
        raise UsageError(f"{lack}, so say what to vary, as in --vary beta=0.2:0.6 (vary= in Python)")
    return {name: prior.quantile for name, prior in priors.items()}, {name: str(x) for name, x in priors.items()}


def ranked_hypercube(names: int, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Its ranks, which it has for free, and its points."""
    random = np.random.default_rng(seed)
    order = random.permuted(np.tile(np.arange(runs, dtype=float), (names, 1)), axis=1)
    return order, (order + random.random(order.shape)) / runs


def saltelli(names: int, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """No ranks; and each name's points in the first sample and then in the second."""
    from scipy.stats import qmc

    half_a_step = 2.0**-31  # keeps a point off 0, where a prior may have no quantile
    points = qmc.Sobol(2 * names, bits=30, seed=seed).random(runs).T + half_a_step
    return np.empty(0), np.hstack([points[:names], points[names:]])


def mixed(column: np.ndarray, place: int, names: int) -> np.ndarray:
    """A name's values in both samples, and then in the first sample with each name in turn from the second."""
    first, second = np.split(column, 2)
    return np.concatenate([column, *(second if other == place else first for other in range(names))])

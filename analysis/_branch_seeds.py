"""Equilibria to start branches from, so that no starting point is asked for and detached branches are found."""

from dataclasses import dataclass

import numpy as np

from ._continuation import Array
from ._equilibria import find_equilibria
from ._family import Family, Mask, Parameters
from ._tracing import Equilibria, Seed, seed_at

# Not round, so that no value is a special one of a model with round numbers.
_QUANTILES = (0.0113, 0.2719, 0.5183, 0.7591, 0.9907)
_STARTS = 48
_ITERATIONS = 30


@dataclass(frozen=True)
class Sample:
    """All equilibria at one value of the parameter, each with all its states."""

    value: float
    isolated: list[Array]
    in_continuum: list[Array]
    complete: bool
    sliding: bool


def sample_range(parameters: Parameters) -> list[Sample]:
    """The equilibria across the range, and beside the spec's own value, where its author saw something of interest."""
    values = parameters.spread(_QUANTILES)
    own = (parameters.own + 1.37e-5 * parameters.scale(parameters.own))[0]
    if parameters.low[0] < own < parameters.high[0]:
        values[1 + np.abs(values[1:-1] - own).argmin()] = own
    return [sample_at(parameters, value) for value in values]


def sample_at(parameters: Parameters, value: float) -> Sample:
    value = float(f"{value:.11g}")  # exact elimination is quicker with short fractions
    found = find_equilibria(parameters.case.with_values({parameters.names[0]: value}), fast=True)
    isolated = [point.y for point in found.points if not point.continuum]
    in_continuum = [point.y for point in found.points if point.continuum]
    return Sample(value, isolated, in_continuum, found.complete, bool(found.sliding))


def seed_from(family: Family, x: Array, values: Array) -> Seed | None:
    """A seed on the smallest invariant face that holds this equilibrium."""
    zero = family.face(np.abs(x) <= 1e-11 * family.scale(x))
    x = np.where(zero, 0.0, x)
    curve = Equilibria(family, zero, family.modes(x, values))
    return seed_at(curve, curve.join(x, values))


def scattered(family: Family, zero: Mask) -> list[tuple[Array, Array]]:
    """Equilibria on a face, found from seeded random starts with the parameter free to move.

    The least-norm Newton step heads for the nearest branch, so an isola attracts starts from well outside the values
    at which it exists. Positive states are logarithms and their rates are per head, so that faces attract nothing.
    """
    parameters, random, moving = family.parameters, np.random.default_rng(0), np.flatnonzero(~zero)
    at = family.reduced.free[moving]
    logged, floor, top = ~family.signed[at], family.floor[at], family.top[at]
    count = max(4, min(_STARTS, 10**6 // len(zero) ** 3))
    draws = random.uniform(size=(count, len(at)))
    x = np.zeros((count, len(zero)))
    x[:, moving] = np.where(logged, 2 * top * (floor / top / 20) ** draws**2, 3 * top * (2 * draws - 1))
    values = parameters.spread((np.arange(count) + 0.5) / count)[:, None]
    columns, diagonal = np.append(moving, len(zero)), np.flatnonzero(logged)
    found: list[tuple[Array, Array]] = []
    for _ in range(_ITERATIONS if len(at) else 0):
        rates, matrices = (np.array(part)[:, moving] for part in zip(*map(family.derivatives, x, values), strict=True))
        scales = np.hstack([np.abs(x[:, moving]) + np.where(logged, 0, floor), parameters.scale(values)])
        matrices = matrices[:, :, columns] * scales[:, None]
        matrices[:, diagonal, diagonal] -= rates[:, diagonal]
        rows = np.abs(matrices).max(axis=2) + 1e-300
        matrices, rates = np.nan_to_num(matrices / rows[..., None]), rates / rows
        normal = matrices @ matrices.transpose(0, 2, 1) + 1e-13 * np.eye(len(at))
        steps = -(matrices.transpose(0, 2, 1) @ np.linalg.solve(normal, rates[..., None]))[..., 0]
        sizes = np.abs(steps).max(axis=1)
        steps *= np.minimum(1, 2 / sizes)[:, None]
        here = x[:, moving]
        x[:, moving] = np.where(logged, here * np.exp(steps[:, :-1]), here + steps[:, :-1] * scales[:, :-1])
        values = values + np.clip(steps[:, -1:], -0.7, 0.7) * scales[:, -1:]
        values = np.clip(values, parameters.low, parameters.high)
        done = (sizes < 1e-5) & (np.abs(rates).max(axis=1) < 1e-4)
        found += zip(x[done], values[done], strict=True)
        going = ~done & np.isfinite(sizes) & (x[:, moving] > np.where(logged, 1e-6 * floor, -np.inf)).all(axis=1)
        x, values = x[going], values[going]
        if not going.any():
            break
    return found

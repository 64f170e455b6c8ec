"""Equilibria to start branches from, so that no starting point is asked for and detached branches are found."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..algebra import Unsolved
from ..continuation import TINY, Array, Parameters
from ..core import UNDEFINED, Case, OutOfTime, Reduced, within
from ..steady import dfe_if_any, prepare, search, solve_exactly
from ._curve import Equilibria
from ._family import Family, Mask
from ._sliding import Sliding
from ._tolerances import TOL
from ._tracing import Seed, seed_at

_QUANTILES = (0.0113, 0.2719, 0.5183, 0.7591, 0.9907)  # not round, so that no value is a special one
_SECONDS = 2.0  # of CPU time, for exact work on one set of samples


@dataclass(frozen=True)
class Scatter:
    """The settings of the Gauss-Newton search from random starts. Steps are scaled."""

    most_starts: int = 32
    work: int = 10**6
    """The starts times the cube of the number of states."""
    iterations: int = 30
    longest_step: float = 2.0
    longest_parameter_step: float = 0.7
    """Below 1, so that a parameter whose scale is its value keeps its sign."""
    last_step: float = 1e-5
    residual: float = 1e-4
    """A start is done when both its step and its rates are this small; the corrector does the rest."""


_SCATTER = Scatter()


@dataclass(frozen=True)
class Sample:
    """All equilibria at one value of the parameter, each with all its states."""

    value: float
    isolated: list[Array]
    in_continuum: list[Array]
    sliding: list[Array]
    complete: bool


class Sampler:
    """Finds equilibria exactly until that fails once, and by a numerical search from then on."""

    def __init__(self, reduced: Reduced) -> None:
        self.reduced, self._exact = reduced, reduced.case.small

    def across(self, parameters: Parameters) -> list[Sample]:
        values = parameters.spread(_QUANTILES)
        for own in parameters.beside_own():
            values[1 + np.abs(values[1:-1] - own).argmin()] = own
        return self.at(parameters, values)

    def at(self, parameters: Parameters, values: Iterable[float]) -> list[Sample]:
        """One child process solves for all the values."""
        cases = {value: parameters.case.with_values({parameters.names[0]: value}) for value in shortened(values)}
        if self._exact and cases:
            prepare(self.reduced.case.flat)
            try:
                return within(_SECONDS, lambda: [self._solved(*each) for each in cases.items()])
            except (Unsolved, OutOfTime, *UNDEFINED):
                self._exact = False
        return [self._searched(*each) for each in cases.items()]

    def _solved(self, value: float, case: Case) -> Sample:
        active = self.reduced.active

        def states(solutions: Iterable) -> list[Array]:
            rows = [case.y0.copy() for _ in solutions]
            for row, solution in zip(rows, solutions, strict=True):
                row[active] = [float(each) for each in solution.values]
            # SymPy cancels a 0/0 that the model does not.
            return [y for y in rows if np.isfinite(case.kernel.rhs(case.start, y, case.p)[active]).all()]

        found, sliding = solve_exactly(replace(self.reduced, case=case), None)
        isolated, others = ([each for each in found if bool(each.dimension) == wide] for wide in (False, True))
        return Sample(value, states(isolated), states(others), states(sliding), True)

    def _searched(self, value: float, case: Case) -> Sample:
        reduced = replace(self.reduced, case=case)
        found = search(reduced, dfe_if_any(reduced), True)[0]
        return Sample(value, [y for y, wide in found if not wide], [y for y, wide in found if wide], [], False)


def shortened(values: Iterable[float]) -> list[float]:
    """Exact elimination is quicker with short fractions."""
    return [float(f"{value:.11g}") for value in values]


def curve_through(family: Family, x: Array, values: Array) -> tuple[Equilibria, Array]:
    """The curve on the smallest invariant face that holds this equilibrium, and its unknowns there."""
    zero = family.face(np.abs(x) <= TOL.zero * family.scale(x))
    x = np.where(zero, 0.0, x)
    curve = Equilibria(family, zero, family.modes(x, values))
    return curve, curve.join(x, values)


def seed_from(family: Family, x: Array, values: Array) -> Seed | None:
    curve, u = curve_through(family, x, values)
    return seed_at(curve, u) if np.isfinite(family.rhs(*curve.split(u))).all() else None


def on_smallest_face(seed: Seed) -> Seed | None:
    """A state that may take both signs has no bound to keep Newton's method off a face."""
    curve, (x, values) = seed.curve, seed.curve.split(seed.node.u)
    if type(curve) is Equilibria and (curve_through(curve.family, x, values)[0].zero != curve.zero).any():
        return seed_from(curve.family, x, values)
    return seed


def sliding_seed(family: Family, x: Array, values: Array) -> Seed | None:
    """A seed on the sliding states through this point of a jump, or just beside their end."""
    plain = curve_through(family, x, values)[0]
    if plain.modes is None:
        return None
    curve = Sliding(family, plain.zero, plain.modes, x, values)
    u = curve.start(x, values)
    u[-1] = np.clip(u[-1], TOL.singular, 1 - TOL.singular)
    return seed_at(curve, u)


def scattered(family: Family, zero: Mask) -> list[tuple[Array, Array]]:
    """Equilibria on a face, found from seeded random starts with the parameter free to move.

    The least-norm Newton step heads for the nearest branch, so an isola attracts starts from well outside the values
    at which it exists. Positive states are logarithms and their rates are per head, so that faces attract nothing.
    """
    parameters, random, moving = family.parameters, np.random.default_rng(0), np.flatnonzero(~zero)
    at = family.reduced.free[moving]
    logged, floor, top = ~family.signed[at], family.floor[at], family.top[at]
    count = max(4, min(_SCATTER.most_starts, _SCATTER.work // len(zero) ** 3))
    draws = random.uniform(size=(count, len(at)))
    x = np.zeros((count, len(zero)))
    x[:, moving] = np.where(logged, 2 * top * (floor / top / 20) ** draws**2, 3 * top * (2 * draws - 1))
    values = parameters.spread((2 * np.arange(count) + 1) / (2 * count))[:, None]
    columns, diagonal = np.append(moving, len(zero)), np.flatnonzero(logged)
    found: list[tuple[Array, Array]] = []
    for _ in range(_SCATTER.iterations if len(at) else 0):
        rates, matrices = (np.array(part)[:, moving] for part in zip(*map(family.derivatives, x, values), strict=True))
        scales = np.hstack([np.abs(x[:, moving]) + np.where(logged, 0, floor), parameters.scale(values)])
        matrices = matrices[:, :, columns] * scales[:, None]
        matrices[:, diagonal, diagonal] -= rates[:, diagonal]
        rows = np.abs(matrices).max(axis=2) + TINY
        matrices, rates = np.nan_to_num(matrices / rows[..., None]), rates / rows
        normal = matrices @ matrices.transpose(0, 2, 1) + TOL.rounding * np.eye(len(at))
        steps = -(matrices.transpose(0, 2, 1) @ np.linalg.solve(normal, rates[..., None]))[..., 0]
        sizes = np.abs(steps).max(axis=1)
        steps *= np.minimum(1, _SCATTER.longest_step / sizes)[:, None]
        here = x[:, moving]
        x[:, moving] = np.where(logged, here * np.exp(steps[:, :-1]), here + steps[:, :-1] * scales[:, :-1])
        shift = np.clip(steps[:, -1:], -_SCATTER.longest_parameter_step, _SCATTER.longest_parameter_step)
        values = np.clip(values + shift * scales[:, -1:], parameters.low, parameters.high)
        done = (sizes < _SCATTER.last_step) & (np.abs(rates).max(axis=1) < _SCATTER.residual)
        found += zip(x[done], values[done], strict=True)
        on_a_face = (logged & (x[:, moving] <= TOL.located * floor)).any(axis=1)
        going = ~done & np.isfinite(sizes) & ~on_a_face
        x, values = x[going], values[going]
        if not going.any():
            break
    return found

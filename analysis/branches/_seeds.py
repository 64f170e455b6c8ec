"""Equilibria to start branches from, so that no starting point is asked for and detached branches are found."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..algebra import Unsolved
from ..continuation import Array, Family, Mask, Parameters
from ..core import Case, OutOfTime, Reduced, beside
from ..steady import dfe_if_any, is_easy, prepare, search, solve_exactly
from ._curve import Equilibria
from ._sliding import Sliding
from ._tracing import Seed, seed_at

# Not round, so that no value is a special one of a model with round numbers.
_QUANTILES = (0.0113, 0.2719, 0.5183, 0.7591, 0.9907)
_SECONDS = 2.0  # of CPU time, for exact work on one set of samples
_STARTS = 32
_ITERATIONS = 30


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

    def __init__(self, reduced: Reduced, meanwhile: Callable[[], object] = lambda: None) -> None:
        """`meanwhile` is work to do while another process does the exact work."""
        self.reduced, self._exact, self._meanwhile = reduced, reduced.case.small, meanwhile
        self._easy = self._exact and is_easy(reduced)

    def across(self, parameters: Parameters) -> AbstractContextManager[list[Sample]]:
        """One value lies beside the spec's own, where its author saw something of interest."""
        values = parameters.spread(_QUANTILES)
        own = (parameters.own + 1.37e-5 * parameters.scale(parameters.own))[0]
        if parameters.low[0] < own < parameters.high[0]:
            values[1 + np.abs(values[1:-1] - own).argmin()] = own
        return self.at(parameters, values)

    @contextmanager
    def at(self, parameters: Parameters, values: Iterable[float]) -> Iterator[list[Sample]]:
        """A context, so that the samples can be used while the process that found them is still ending."""
        short = [float(f"{value:.11g}") for value in values]  # exact elimination is quicker with short fractions
        cases = {value: parameters.case.with_values({parameters.names[0]: value}) for value in short}
        with ExitStack() as child:
            samples = self._here(cases) if self._easy else None
            if samples is None and self._exact and cases:
                samples = self._in_a_child(cases, child)
            yield samples or [self._searched(*each) for each in cases.items()]

    def _here(self, cases: dict[float, Case]) -> list[Sample] | None:
        try:
            return [self._solved(*each, briefly=True) for each in cases.items()]
        except Unsolved:
            self._easy = False
            return None

    def _in_a_child(self, cases: dict[float, Case], child: ExitStack) -> list[Sample] | None:
        prepare(self.reduced.case.flat)
        result = child.enter_context(beside(_SECONDS, lambda: [self._solved(*each) for each in cases.items()]))
        self._meanwhile()
        try:
            return result()
        except (Unsolved, OutOfTime):
            self._exact = False
            child.close()
            return None

    def _solved(self, value: float, case: Case, *, briefly: bool = False) -> Sample:
        active = self.reduced.active

        def states(solutions: Iterable) -> list[Array]:
            rows = [case.y0.copy() for _ in solutions]
            for row, solution in zip(rows, solutions, strict=True):
                row[active] = [float(each) for each in solution.values]
            # SymPy cancels a 0/0 that the model does not.
            return [y for y in rows if np.isfinite(case.compiled._kernel.rhs(case.start, y, case.p)[active]).all()]

        found, sliding = solve_exactly(replace(self.reduced, case=case), None, briefly=briefly)
        isolated, others = ([each for each in found if bool(each.dimension) == wide] for wide in (False, True))
        return Sample(value, states(isolated), states(others), states(sliding), True)

    def _searched(self, value: float, case: Case) -> Sample:
        reduced = replace(self.reduced, case=case)
        found = search(reduced, dfe_if_any(reduced), True)[0]
        return Sample(value, [y for y, wide in found if not wide], [y for y, wide in found if wide], [], False)


def curve_through(family: Family, x: Array, values: Array) -> tuple[Equilibria, Array]:
    """The curve on the smallest invariant face that holds this equilibrium, and its unknowns there."""
    zero = family.face(np.abs(x) <= 1e-11 * family.scale(x))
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
    u[-1] = np.clip(u[-1], 1e-4, 1 - 1e-4)
    return seed_at(curve, u)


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

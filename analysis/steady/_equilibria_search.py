"""A seeded numerical search for equilibria, for the models that exact work cannot do. It may miss some."""

import itertools
from collections.abc import Iterator
from typing import TypeGuard

import numpy as np

from ..core import Reduced, in_sizes
from ._newton import EquilibriumSolver
from ._stiff import LOST, StiffSolver, solver_of

_MOST_POINTS = 200
_PRECISE_WORK = 300  # starts times states, where every step is taken in 100 digits
_MOST_STATES_TO_FOLLOW = 300
_MANY_STATES, _FEW_SPANS = 100, 4  # beyond which a run is followed only as far as the compiled solver takes it
# In units of the states' sizes, and of the fastest rate:
_RESIDUAL = 1e-6
_FAR_OUT = 30
_SAME_RELATIVE, _SAME_ABSOLUTE = 1e-5, 1e-10  # generous, because a double root is found to half the digits only
_SINGULAR = 1e-9
_ALONG_CONTINUUM = 1e-3


def search(reduced: Reduced, dfe: np.ndarray | None, fast: bool) -> tuple[list[tuple[np.ndarray, int]], int]:
    """Each equilibrium with the dimension of the continuum that it lies on, and the number of starts."""
    case = reduced.case
    solver, precise = solver_of(reduced, case.p, case.y0), StiffSolver(reduced, case.p, case.y0)
    infected = np.isin(reduced.free, case.infected)
    count = int(np.clip(min(1e5 / (reduced.size + 1) ** 1.5, 5e5 / (reduced.size + 1) ** 2), 3, 300))
    count = max(count // 6, 4) if fast else count
    count = min(count, _PRECISE_WORK // (reduced.size + 3)) if case.spread > LOST else count
    starts = list(_starts(solver, dfe, infected, count, follow=not fast and reduced.size <= _MOST_STATES_TO_FOLLOW))
    found: list[tuple[np.ndarray, int]] = []
    speed = solver.speed(solver.jacobian(reduced.restrict(solver.y0)))

    def is_new(x: np.ndarray | None) -> TypeGuard[np.ndarray]:
        if x is None or any(_is_same(x / solver.sizes, known / solver.sizes) for known, _ in found):
            return False
        return not _is_artefact(solver, x, speed)

    for start in starts:
        if not is_new(x := solver.newton(start)):
            continue
        if not _lies_on_continuum(solver, x):
            # Near a state at which a rate has no value, steep slopes let any rate pass for rounding.
            if not case.small or not reduced.size or is_new(x := precise.confirmed(x)):
                found.append((x, 0))
        elif not any(dimension and known[infected].any() == x[infected].any() for known, dimension in found):
            rank = int(np.linalg.matrix_rank(in_sizes(solver.jacobian(x), solver.sizes)))
            found.append((x, max(reduced.size - rank, 1)))
        if len(found) == _MOST_POINTS:
            break
    return [(solver.state(x), dimension) for x, dimension in found], len(starts)


def _is_artefact(solver: EquilibriumSolver, x: np.ndarray, speed: float) -> bool:
    """Far out, exp(x) is so steep that rounding explains any rate, and exp(-x) underflows to a rate of 0."""
    size = solver.norm(x)
    if solver.norm(solver.rhs(x)) > _RESIDUAL * speed * max(size, 1):
        return True
    return size > _FAR_OUT and not solver.reduced.jacobian(x).any(axis=1).all()


def _is_same(x: np.ndarray, other: np.ndarray) -> bool:
    sizes = np.maximum(np.abs(x), np.abs(other))
    return bool((np.abs(x - other) <= _SAME_RELATIVE * sizes + _SAME_ABSOLUTE * sizes.max(initial=0)).all())


def _lies_on_continuum(solver: EquilibriumSolver, x: np.ndarray) -> bool:
    """Whether there are more equilibria a step away along a null vector of the Jacobian."""
    if not len(x):
        return False
    jacobian = solver.jacobian(x)
    null = solver.step(jacobian, solver.sizes * np.random.default_rng(0).uniform(1, 2, len(x)))
    null /= solver.norm(null)
    if not solver.norm(jacobian @ null) <= _SINGULAR * solver.speed(jacobian):
        return False
    length = _ALONG_CONTINUUM * (solver.norm(x) or 1)
    neighbours = (solver.newton(np.clip(x + step * null, solver.low, solver.high)) for step in (length, -length))
    return any(other is not None and 0.1 < solver.norm(other - x) / length < 10 for other in neighbours)


def _starts(
    solver: EquilibriumSolver, dfe: np.ndarray | None, infected: np.ndarray, count: int, follow: bool
) -> Iterator[np.ndarray]:
    reduced, random = solver.reduced, np.random.default_rng(0)
    initial = reduced.restrict(solver.y0)
    healthy = initial if dfe is None else reduced.restrict(dfe)
    yield from (healthy, np.clip(np.zeros(reduced.size), solver.low, solver.high), initial)
    if not reduced.size:
        return
    if follow:
        yield from itertools.islice(solver.run(initial, 3000), None if reduced.size <= _MANY_STATES else _FEW_SPANS)
    known = np.abs(solver.y0) if dfe is None else np.maximum(np.abs(solver.y0), np.abs(dfe))
    top = reduced.case.sizes * max(1, solver.norm(healthy))
    links = solver.jacobian(np.where(infected, 0, np.abs(healthy) + 0.01 * reduced.restrict(top))) != 0
    low, high = reduced.case.bounds
    for number in range(count):
        # First a heavy epidemic, from where Newton's method falls to the highest endemic state; then all sizes.
        if number < 2:
            y = top * (0.1, 0.003)[number]
        else:
            own = np.where((known > 0) & (random.random() < 0.5), known, top)
            y = own * 10 ** random.uniform(-random.choice([1, 3, 6]), random.choice([0, 0, 1, 3]), len(known))
            if number % 5 == 4:  # a size may be that of a mere seed
                y *= np.where(random.random(len(y)) < 0.7, 10 ** random.uniform(0, 9), 1)
        y = np.where(np.isfinite(low), np.nan_to_num(low) + y, y * random.choice([-1, 1], len(y)))
        beyond = y > high
        y[beyond] = high[beyond] - random.random(beyond.sum()) * np.minimum(high - low, top)[beyond]
        y[reduced.free[_left_out(random, links, infected, number) & (solver.low <= 0)]] = 0
        for total in reduced.totals[(reduced.totals >= 0).all(axis=1)]:
            if total @ y > 0:
                y[total > 0] *= (total @ solver.y0) / (total @ y)
        yield np.clip(reduced.restrict(y), solver.low, solver.high)


def _left_out(random: np.random.Generator, links: np.ndarray, infected: np.ndarray, number: int) -> np.ndarray:
    """The compartments that a start leaves at 0, so that the faces are searched too: one strain alone, no predator."""
    present = np.ones(len(infected), bool)
    if number % 4 == 2 and infected.any():
        present = np.zeros(len(infected), bool)
        present[random.choice(np.flatnonzero(infected), random.integers(1, 3))] = True
        while (reached := infected & ~present & links[:, present].any(axis=1)).any():
            present |= reached
        present |= ~infected
    elif number % 4 == 3:
        present = (random.random(len(infected)) < 0.7) & ~(infected & (random.random() < 0.5))
    return ~present

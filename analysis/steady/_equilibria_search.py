"""A seeded numerical search for equilibria, for the models that exact work cannot do. It may miss some."""

from collections.abc import Iterator

import numpy as np

from ..core import Reduced
from ._newton import EquilibriumSolver, shifted_solve

_MOST_POINTS = 200


def search(reduced: Reduced, dfe: np.ndarray | None, fast: bool) -> tuple[list[tuple[np.ndarray, int]], int]:
    """Each equilibrium with the dimension of the continuum that it lies on, and the number of starts."""
    case = reduced.case
    solver = EquilibriumSolver(reduced, case.p, case.y0)
    infected = np.isin(reduced.free, case.infected)
    count = int(np.clip(1e5 / (reduced.size + 1) ** 1.5, 4, 300))
    count = max(count // 6, 4) if fast else count
    starts = list(_starts(solver, dfe, infected, count, follow=not fast and reduced.size <= 300))
    found: list[tuple[np.ndarray, int]] = []
    speed = np.abs(solver.jacobian(reduced.restrict(solver.y0))).max(initial=0) or 1.0
    for start in starts:
        x = solver.newton(start)
        if x is None or any(_is_same(x, known) for known, _ in found) or _is_artefact(solver, x, speed):
            continue
        if not _lies_on_continuum(solver, x):
            found.append((x, 0))
        elif not any(dimension and known[infected].any() == x[infected].any() for known, dimension in found):
            found.append((x, max(reduced.size - int(np.linalg.matrix_rank(solver.jacobian(x))), 1)))
        if len(found) == _MOST_POINTS:
            break
    return [(solver.state(x), dimension) for x, dimension in found], len(starts)


def _is_artefact(solver: EquilibriumSolver, x: np.ndarray, speed: float) -> bool:
    """Far out, exp(x) is so steep that rounding explains any rate, and exp(-x) underflows to a rate of 0."""
    size = np.abs(x).max(initial=0)
    if np.abs(solver.rhs(x)).max(initial=0) > 1e-6 * speed * max(size, solver.scale):
        return True
    return size > 30 * solver.scale and not solver.reduced.jacobian(x).any(axis=1).all()


def _is_same(x: np.ndarray, other: np.ndarray) -> bool:
    """Generous, because a double root is found to half the digits only."""
    sizes = np.maximum(np.abs(x), np.abs(other))
    return bool((np.abs(x - other) <= 1e-5 * sizes + 1e-10 * sizes.max(initial=0)).all())


def _lies_on_continuum(solver: EquilibriumSolver, x: np.ndarray) -> bool:
    """Whether there are more equilibria a step away along a null vector of the Jacobian."""
    if not len(x):
        return False
    jacobian = solver.jacobian(x)
    null = shifted_solve(jacobian, np.random.default_rng(0).uniform(1, 2, len(x)))
    null /= np.abs(null).max()
    if not np.abs(jacobian @ null).max() <= 1e-9 * np.abs(jacobian).max():
        return False
    length = 1e-3 * (np.abs(x).max() or solver.scale)
    neighbours = (solver.newton(np.clip(x + step * null, solver.low, solver.high)) for step in (length, -length))
    return any(other is not None and 0.1 < np.abs(other - x).max() / length < 10 for other in neighbours)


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
        yield from solver.run(initial, 3000)
    known = np.abs(solver.y0) if dfe is None else np.maximum(np.abs(solver.y0), np.abs(dfe))
    top = known.max() or 1.0
    links = solver.jacobian(np.where(infected, 0, np.abs(healthy) + 0.01 * top)) != 0
    low, high = reduced.case.bounds
    for number in range(count):
        # First a heavy epidemic, from where Newton's method falls to the highest endemic state; then all sizes.
        if number < 2:
            y = np.full(len(known), known[known > 0].mean() if known.any() else 1.0) * (0.3, 0.01)[number]
        else:
            own = np.where((known > 0) & (random.random() < 0.5), known, top)
            y = own * 10 ** random.uniform(-random.choice([1, 3, 6]), random.choice([0, 0, 1, 3]), len(known))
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

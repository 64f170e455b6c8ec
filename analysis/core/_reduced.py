"""The system without its conserved totals and without the compartments that only accumulate.

Both are read off the compiled right-hand side at seeded random states, on every branch of its switches. That finds
totals that no stoichiometry shows, at any size. Exact work checks each total again before it relies on it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._case import Case, NoAnswer

MOST_STATES = 2000  # the linear algebra is dense
_SPARE_SAMPLES = 40

Sample = tuple[np.ndarray, np.ndarray, Any]  # state, parameters, modes


@dataclass(frozen=True, eq=False)
class Reduced:
    """Its state x holds the compartments `free`. Row i of `totals` is conserved, and gives `eliminated[i]`."""

    case: Case
    free: np.ndarray
    set_aside: np.ndarray
    totals: np.ndarray
    eliminated: np.ndarray
    whole: Reduced | None = None
    """The system that this is the infection-free part of."""

    @classmethod
    def of(cls, case: Case, vary: Sequence[str] = ()) -> Reduced:
        """The structure at the case's values, and for all values of the parameters in `vary`."""
        count = len(case.y0)
        if count > MOST_STATES:
            raise NoAnswer(
                f"The model has {count} states, and work on equilibria is limited to {MOST_STATES}. "
                "Merge some of its groups; simulation and R0 have no such limit."
            )
        if (key := tuple(vary)) not in case.structures:
            case.structures[key] = cls._with(case, vary, _accumulators(case, vary), None)
        return case.structures[key]

    def without_infection(self, vary: Sequence[str] = ()) -> Reduced:
        """The infection-free system, which may conserve more."""
        case = self.case
        if (key := (self, *vary)) not in case.structures:
            case.structures[key] = self._with(case, vary, np.setdiff1d(self.set_aside, case.infected), self)
        return case.structures[key]

    @classmethod
    def _with(cls, case: Case, vary: Sequence[str], set_aside: np.ndarray, whole: Reduced | None) -> Reduced:
        active = np.setdiff1d(np.arange(len(case.y0)), np.union1d(set_aside, _absent(whole)))
        totals, eliminated = _conserved_totals(case, vary, active, whole)
        return cls(case, np.setdiff1d(active, eliminated), set_aside, totals, eliminated, whole)

    @cached_property
    def active(self) -> np.ndarray:
        """The compartments that are free, or follow from a total."""
        return np.union1d(self.free, self.eliminated)

    @cached_property
    def absent(self) -> np.ndarray:
        """The compartments that are held at 0."""
        return _absent(self.whole)

    @property
    def size(self) -> int:
        return len(self.free)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.case.compiled.states[at] for at in self.free)

    @cached_property
    def _coupling(self) -> np.ndarray:
        return -self.totals[:, self.free]

    @cached_property
    def embedding(self) -> np.ndarray:
        """The derivative of `expand`."""
        matrix = np.zeros((len(self.case.y0), self.size))
        matrix[self.free, np.arange(self.size)] = 1
        matrix[self.eliminated] = self._coupling
        return matrix

    def restrict(self, y: np.ndarray) -> np.ndarray:
        return y[self.free]

    def restrict_matrix(self, jacobian: np.ndarray) -> np.ndarray:
        rows = jacobian[self.free]
        return rows[:, self.free] + rows[:, self.eliminated] @ self._coupling

    def expand(self, x: np.ndarray, y0: np.ndarray | None = None) -> np.ndarray:
        """All states, with the totals and the set-aside values of `y0`."""
        y = np.array(self.case.y0 if y0 is None else y0, dtype=float)
        if len(self.absent):
            y[self.absent] = 0
        if len(self.eliminated):
            y[self.eliminated] = self.totals @ y + self._coupling @ x
        y[self.free] = x
        return y

    @cached_property
    def _totals_with_set_aside(self) -> np.ndarray:
        return _conserved_totals(self.case, (), np.setdiff1d(np.arange(len(self.case.y0)), self.absent), self.whole)[0]

    def accumulated(self, y: np.ndarray, y0: np.ndarray | None = None) -> np.ndarray:
        """Values for the set-aside compartments beside `y`: the initial ones, plus what the totals lack."""
        y0 = self.case.y0 if y0 is None else y0
        initial = y0[self.set_aside]
        if not len(initial) or not len(totals := self._totals_with_set_aside):
            return initial
        change = y - y0
        change[self.set_aside] = 0
        values = initial + np.linalg.lstsq(totals[:, self.set_aside], -totals @ change, rcond=1e-9)[0]
        values[np.abs(values) < 1e-12 * np.abs(y0).max()] = 0
        return np.clip(values, *(end[self.set_aside] for end in self.case.bounds))

    def rhs(self, x: np.ndarray, p: Any = None, y0: Any = None, modes: Any = None, t: Any = None) -> np.ndarray:
        return self.case.kernel.rhs(*self._point(x, p, y0, t), modes)[self.free]

    def jacobian(self, x: np.ndarray, p: Any = None, y0: Any = None, modes: Any = None, t: Any = None) -> np.ndarray:
        return self.restrict_matrix(self.case.kernel.jacobian(*self._point(x, p, y0, t), modes))

    def tangent(
        self, x: np.ndarray, p: Any, y0: Any, dx: Any = None, dp: Any = None, dy0: Any = None, modes: Any = None,
        t: Any = None,
    ) -> np.ndarray:  # fmt: skip
        """The derivative of `rhs` along a change of the state, the parameters and the initial values."""
        dy = self.expand(np.zeros(self.size) if dx is None else dx, np.zeros_like(self.case.y0) if dy0 is None else dy0)
        return self.case.kernel.tangent(*self._point(x, p, y0, t), dy, dp, modes)[self.free]

    def _point(self, x: np.ndarray, p: Any, y0: Any, t: Any) -> tuple[float, np.ndarray, np.ndarray]:
        return self.case.start if t is None else t, self.expand(x, y0), self.case.p if p is None else p


def _absent(whole: Reduced | None) -> np.ndarray:
    return whole.case.infected if whole else np.empty(0, int)


def _conserved_totals(
    case: Case, vary: Sequence[str], among: np.ndarray, whole: Reduced | None
) -> tuple[np.ndarray, np.ndarray]:
    """The linear combinations of the states `among` whose rate is always 0, in echelon form, with their pivots.

    Given the `whole` system, those of its infection-free one. Whoever would fall ill there even so is put back.
    """
    absent, count = _absent(whole), len(case.y0)
    none = np.zeros((0, count)), np.empty(0, int)
    kernel, wanted = case.kernel, len(among) + _SPARE_SAMPLES
    rows = []
    for t, (y, p, modes) in _samples(case, vary, absent, 8 * wanted):
        rate = kernel.rhs(t, y, p, modes)
        if whole:
            rate[whole.eliminated] += whole.totals[:, absent] @ rate[absent]
        rate = rate[among]
        if np.isfinite(rate).all():
            rows.append(rate / (np.abs(rate).max(initial=0) or 1))
        if len(rows) == wanted:
            break
    if len(rows) < wanted or not len(among):
        return none
    rates = np.array(rows)
    scale = np.maximum(np.abs(rates).max(axis=0), 1e-2)  # a column that is only rounding must stay small
    _, sizes, directions = np.linalg.svd(rates / scale, full_matrices=False)
    basis = directions[sizes <= 1e-13 * max(sizes[0], 1)] / scale
    basis = np.linalg.qr(basis.T)[0].T if len(basis) else basis

    pivots: list[int] = []
    for column in np.argsort(np.isin(among, case.infected), kind="stable"):  # the uninfected first
        rest = np.abs(basis[len(pivots) :])
        if rest.size and rest[:, column].max() > 1e-7 * rest.max():
            here, best = len(pivots), len(pivots) + int(rest[:, column].argmax())
            basis[[here, best]] = basis[[best, here]]
            row = basis[here] / basis[here, column]
            basis -= np.outer(basis[:, column], row)
            basis[here] = row
            pivots.append(column)
    nearest = np.round(basis)
    totals = np.zeros((len(basis), count))
    totals[:, among] = np.where(np.abs(basis - nearest) < 1e-10, nearest, basis) + 0.0
    return totals, among[pivots]


def _accumulators(case: Case, vary: Sequence[str]) -> np.ndarray:
    """The compartments that no rate reads, apart from the rates of other such compartments."""
    kernel, count = case.kernel, len(case.y0)
    reads = np.zeros((count, count), bool)
    samples = list(_samples(case, vary, np.empty(0, int), 24 if count < 200 else 4))
    for t, (y, p, modes) in samples:
        reads |= kernel.jacobian(t, y, p, modes) != 0
    if case.layout.switches or case.model.events:  # a rate may depend on a state through a guard alone
        t, (y, p, modes) = samples[0]
        for state in np.flatnonzero(~reads.diagonal()).tolist():
            reads[state, state] = np.any(kernel.guard_tangent(t, y, p, np.eye(1, count, state)[0], None, modes) != 0)
    active = np.ones(count, bool)
    while (idle := active & ~reads[active].any(axis=0)).any():
        active &= ~idle
    return np.flatnonzero(~active) if active.any() else np.empty(0, int)


def _samples(case: Case, vary: Sequence[str], absent: np.ndarray, count: int) -> Iterator[tuple[float, Sample]]:
    """Random states of all sizes. A switch that can move takes a random side, so that rare branches are seen."""
    kernel, random = case.kernel, np.random.default_rng(0)
    low, high = case.bounds
    top = np.abs(case.y0).max() or 1.0
    slots = [case.program.slot(name) for name in vary]
    values = np.concatenate([case.p, case.y0])[slots]
    values[values == 0] = 0.5

    def draw() -> tuple[float, np.ndarray, np.ndarray]:
        size = top * 10 ** (5 * random.random() - 4) * 10 ** (2 * random.random(len(low)) - 2)
        y = np.where(np.isfinite(low), low + size, size * random.choice([-1, 1], len(low))) if signed else low + size
        if len(width):
            y[bounded] = high[bounded] - width * random.uniform(0, 1, len(width))
        y[absent] = 0
        p = case.p
        if slots:
            p = case.moved(vary, values * (0.5 + 0.49 * random.random(len(slots))))[0]
        return random.uniform(*case.compiled.time) if forced else case.start, y, p

    forced, signed, bounded = case.reads_time, not np.isfinite(low).all(), np.isfinite(high)
    width = np.where(np.isfinite(low), high - low, top)[bounded]
    moving = None
    if case.layout.switches:
        guards = np.array([kernel.guards(*draw()) for _ in range(8)])
        moving = (guards != guards[0]).any(axis=0)
    for number in range(count):
        t, y, p = draw()
        modes = None
        if moving is not None:
            modes = np.array(kernel.modes(t, y, p))
            if number % 4:
                modes[moving] = random.choice([-1, 1], moving.sum())
        yield t, (y, p, modes)

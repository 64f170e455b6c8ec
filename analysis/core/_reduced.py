"""The system without its conserved totals and without the compartments that only accumulate.

Both are read off the compiled right-hand side at seeded random states, on every branch of its switches. That finds
totals that no stoichiometry shows, at any size. Exact work checks each total again before it relies on it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._case import Case, NoAnswer
from ._jacobian import jacobian_at

MOST_STATES = 2000  # the linear algebra is dense
_SPARE_SAMPLES, _SPARE_PRECISE = 40, 8
_HIDDEN = 1e9  # fastest process over slowest: from here on, a slow change of a total may pass for rounding
_MANY_TOTALS = 100  # from which one solve is tried in place of an elimination by columns
# With each state in units of its size:
_LEAST_COLUMN = 1e-2  # a state's rates are magnified no further, so that those which are only rounding stay small
_SINGULAR = 1e-13  # a singular value of the sampled rates that rounding explains
_NUDGE = 1e-15  # relative: a few units of the last place
_ABOVE_NOISE = 10  # times the largest change that a nudge was seen to make
_LEAST_PIVOT = 1e-7
_WEIGHT_ERROR = 1e-10  # of a total's weights, and so of what follows from it
_UNEVEN = 1e-3  # a smaller weight has lost digits
_MOST_ENLARGEMENTS = 4  # of a member that a total lacks, each by a million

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
    def sizes(self) -> np.ndarray:
        return self.case.sizes[self.free]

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
        if self.size == len(jacobian):
            return jacobian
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
    def all_totals(self) -> np.ndarray:
        """Also those that hold a set-aside compartment."""
        if not len(self.set_aside):
            return self.totals
        return _conserved_totals(self.case, (), np.setdiff1d(np.arange(len(self.case.y0)), self.absent), self.whole)[0]

    def accumulated(self, y: np.ndarray, y0: np.ndarray | None = None) -> np.ndarray:
        """Values for the set-aside compartments beside `y`: the initial ones, plus what the totals lack."""
        y0 = self.case.y0 if y0 is None else y0
        initial = y0[self.set_aside]
        if not len(initial) or not len(totals := self.all_totals):
            return initial
        change = y - y0
        change[self.set_aside] = 0
        totals = totals / (np.abs(totals) @ self.case.sizes)[:, None]
        weights = totals[:, self.set_aside]
        units = np.abs(weights).max(axis=0)
        units[units == 0] = 1
        inverse = np.linalg.pinv(weights / units, _WEIGHT_ERROR) / units[:, None]
        values = initial - inverse @ (totals @ change)
        values[np.abs(values) < _SINGULAR * np.abs(inverse) @ np.abs(totals) @ (np.abs(y) + np.abs(y0))] = 0
        return np.clip(values, *(end[self.set_aside] for end in self.case.bounds))

    def rhs(self, x: np.ndarray, p: Any = None, y0: Any = None, modes: Any = None, t: Any = None) -> np.ndarray:
        return self.case.kernel.rhs(*self._point(x, p, y0, t), modes)[self.free]

    def jacobian(self, x: np.ndarray, p: Any = None, y0: Any = None, modes: Any = None, t: Any = None) -> np.ndarray:
        point, case = self._point(x, p, y0, t), self.case
        return self.restrict_matrix(
            jacobian_at(case, *point[1:], modes) if t is None else case.kernel.jacobian(*point, modes)
        )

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
    sizes = case.sizes.copy()
    basis, pivots = _echelon(_null_space(case, vary, among, whole, sizes), np.isin(among, case.infected))
    for _ in range(_MOST_ENLARGEMENTS if whole is None else 0):
        if not len(missed := _missed_members(case, among, basis / sizes[among])):
            break
        (larger := sizes.copy())[missed] /= _UNEVEN**2
        again = _echelon(_null_space(case, vary, among, whole, larger), np.isin(among, case.infected))
        if len(again[1]) != len(pivots):
            break
        sizes, (basis, pivots) = larger, again
    shares = (np.abs(basis) / np.abs(basis).max(axis=1, initial=0)[:, None]).max(axis=0, initial=0)
    if ((shares > 0) & (shares < _UNEVEN)).any():  # again, with each member as large as its total allows
        sizes[among] /= np.where(shares > 0, shares, 1)
        basis, pivots = _echelon(_null_space(case, vary, among, whole, sizes), np.isin(among, case.infected))
    weights = basis / sizes[among] * sizes[among[pivots], None]
    nearest = np.round(weights)
    totals = np.zeros((len(basis), len(sizes)))
    totals[:, among] = np.where(np.abs(weights - nearest) < _WEIGHT_ERROR * np.abs(weights), nearest, weights) + 0.0
    return totals, among[pivots]


def _missed_members(case: Case, among: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The states that change a total without being in any: their sizes are too small for their weights to show."""
    outside = ~totals.any(axis=0)
    if not len(totals) or not outside.any():
        return among[:0]
    slopes = np.nan_to_num(jacobian_at(case, case.sizes, case.p)[np.ix_(among, among[outside])], posinf=0, neginf=0)
    return among[outside][(np.abs(totals @ slopes) > _UNEVEN * np.abs(totals) @ np.abs(slopes)).any(axis=0)]


def _null_space(
    case: Case, vary: Sequence[str], among: np.ndarray, whole: Reduced | None, sizes: np.ndarray
) -> np.ndarray:
    """Orthonormal rows, in units of `sizes`, to which all sampled rates are orthogonal."""
    absent, wanted, rates, nudged, states = _absent(whole), len(among) + _SPARE_SAMPLES, [], [], []
    nudge = 1 + _NUDGE * np.linspace(1, 2, len(sizes))

    def rate_at(t: float, y: np.ndarray, p: np.ndarray, modes: Any) -> np.ndarray:
        rate = case.kernel.rhs(t, y, p, modes)
        if whole:
            rate[whole.eliminated] += whole.totals[:, absent] @ rate[absent]
        return (rate / sizes)[among]

    for t, (y, p, modes) in _samples(case, vary, absent, 8 * wanted, sizes):
        if np.isfinite(rate := rate_at(t, y, p, modes)).all():
            rates.append(rate)
            nudged.append(rate_at(t, y * nudge, p, modes))
            states.append(np.abs(y / sizes).max() or 1)
        if len(rates) == wanted:
            break
    if len(rates) < wanted or not len(among):
        return np.zeros((0, len(among)))
    # A rate such as mu*(S + I) - mu*S is only rounding where I = 0: the last digits of the state change all of it.
    rows, extents = np.array(rates), np.array(states)[:, None]
    noise = np.nan_to_num(np.abs(rows - nudged) / extents, posinf=0).max(axis=0)
    rows[:, (np.abs(rows) <= _ABOVE_NOISE * noise * extents).all(axis=0)] = 0
    rows /= np.where(rows.any(axis=1), np.abs(rows).max(axis=1), 1)[:, None]
    scale = np.maximum(np.abs(rows).max(axis=0), _LEAST_COLUMN)
    _, singular, directions = np.linalg.svd(rows / scale, full_matrices=False)
    basis = directions[singular <= _SINGULAR * max(singular[0], 1)] / scale
    if len(basis) and case.spread > _HIDDEN:
        with suppress(ArithmeticError):
            basis = min(basis, _precise_null_space(case, vary, among, whole, sizes), key=len)
    return np.linalg.qr(basis.T)[0].T if len(basis) else basis


def _precise_null_space(
    case: Case, vary: Sequence[str], among: np.ndarray, whole: Reduced | None, sizes: np.ndarray
) -> np.ndarray:
    """It samples each switch on its own side only, so it may miss a branch."""
    from ..balls import precision
    from ._precise import null_space

    absent, rows, slots = _absent(whole), [], {name: case.program.slot(name) for name in vary}
    with precision():
        for _, (y, p, _) in _samples(case, vary, absent, len(among) + _SPARE_PRECISE, sizes):
            moved = {name: p[slot] for name, slot in slots.items() if slot < len(p)}
            sample = case.with_values(moved) if moved else case  # so that defaults follow without rounding
            rate = sample.precise(sample.p).rates(y)
            if whole:
                rate[whole.eliminated] += whole.totals[:, absent] @ rate[absent]
            rows.append((rate / sizes)[among])
        return null_space(np.array(rows))


def _echelon(basis: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The reduced row echelon form and its pivots, which lie in the columns marked `last` only if they must."""
    pivots: list[int] = []
    order = np.argsort(last, kind="stable")
    if (
        len(basis) > _MANY_TOTALS
        and np.linalg.svd(square := basis[:, order[: len(basis)]], compute_uv=False)[-1] > _UNEVEN
    ):
        basis, pivots, order = np.linalg.solve(square, basis), order[: len(basis)].tolist(), order[:0]
    for column in order:
        rest = np.abs(basis[len(pivots) :])
        if rest.size and rest[:, column].max() > _LEAST_PIVOT * rest.max():
            here, best = len(pivots), len(pivots) + int(rest[:, column].argmax())
            basis[[here, best]] = basis[[best, here]]
            row = basis[here] / basis[here, column]
            basis -= np.outer(basis[:, column], row)
            basis[here] = row
            pivots.append(column)
    basis[np.abs(basis) < _WEIGHT_ERROR * np.abs(basis).max(axis=1, initial=0)[:, None]] = 0
    return basis, pivots


def _accumulators(case: Case, vary: Sequence[str]) -> np.ndarray:
    """The compartments that no rate reads, apart from the rates of other such compartments."""
    kernel, count = case.kernel, len(case.y0)
    reads = np.zeros((count, count), bool)
    samples = list(_samples(case, vary, np.empty(0, int), 24 if count < 200 else 4, case.sizes))
    for t, (y, p, modes) in samples:
        reads |= (jacobian_at(case, y, p, modes) if t == case.start else kernel.jacobian(t, y, p, modes)) != 0
    if case.layout.switches or case.model.events:  # a rate may depend on a state through a guard alone
        t, (y, p, modes) = samples[0]
        for state in np.flatnonzero(~reads.diagonal()).tolist():
            reads[state, state] = np.any(kernel.guard_tangent(t, y, p, np.eye(1, count, state)[0], None, modes) != 0)
    active = np.ones(count, bool)
    while (idle := active & ~reads[active].any(axis=0)).any():
        active &= ~idle
    return np.flatnonzero(~active) if active.any() else np.empty(0, int)


def _samples(
    case: Case, vary: Sequence[str], absent: np.ndarray, count: int, top: np.ndarray
) -> Iterator[tuple[float, Sample]]:
    """Random states around `top`. A switch that can move takes a random side, so that rare branches are seen."""
    kernel, random = case.kernel, np.random.default_rng(0)
    low, high = case.bounds
    slots = [case.program.slot(name) for name in vary]
    values = np.concatenate([case.p, case.y0])[slots]
    for at in np.flatnonzero(values == 0).tolist():
        values[at] = 0.5 * _reach(case, vary[at], slots[at])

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

    forced = case.reads_time and not case.time_is_held and not len(absent)  # the dfe is that of the start
    signed, bounded = not np.isfinite(low).all(), np.isfinite(high)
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


def _reach(case: Case, name: str, slot: int) -> float:
    """How far to move a value of 0 so that it matters."""
    if slot >= len(case.p):
        return float(case.sizes[slot - len(case.p)])
    return min(case.unit(slot), case.range_of(name)[1] or 1.0) if case.small else 1.0

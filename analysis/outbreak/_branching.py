"""The chance of a major outbreak, by the multitype branching process of the flows (Allen and van den Driessche, 2013).

While the infected are few, each acts alone: one of type j sets off a flow at the rate d(rate)/dy_j, and is replaced by
itself plus what that flow adds and takes. The chances q_j that its line dies out are the least solution of
sum(rate * (product(q^offspring) - q_j)) = 0, to which Newton's method rises from 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...dsl import ir
from ..core import LARGE, Evaluator, NoAnswer, changes_of
from ..steady import Linearised, Reproduction, factorised

_TINY = 1e-100  # stands for q = 0, whose logarithm is needed
_ARRIVED = 1e-13  # a step, and a chance, that count as 0
_ROUGHLY = 1e-9  # a last step that leaves the printed digits right
_MOST_STEPS = 80  # at a threshold each halves the error
_CANCELLED = 1e-13  # of a type's fastest rate: what rounding leaves of a slope that is 0


@dataclass(frozen=True)
class _Events:
    """Those of one flow. Each has the type that sets it off, its rate, and a row of the types and counts it leaves."""

    parents: np.ndarray
    rates: np.ndarray
    types: np.ndarray
    counts: np.ndarray


def survival(reproduction: Reproduction, start: Linearised, growth_rate: float) -> np.ndarray:
    """For each infected state, the chance that one case there starts a major outbreak. Raises NoAnswer."""
    if reproduction.case.model.equations:
        raise NoAnswer("It needs the model as flows, since equations do not say which single events happen.")
    count, flows = len(reproduction.infected), list(_events(reproduction, start))
    leaving = sum((np.bincount(flow.parents, flow.rates, count) for flow in flows), np.zeros(count))
    if any((flow.rates < -_CANCELLED * np.abs(leaving[flow.parents])).any() for flow in flows):
        raise NoAnswer("A flow of the infected has a negative rate, so it is no chance of an event.")
    if growth_rate <= 0:
        return np.zeros(count)
    chances = np.ones(count)  # 1 - q, which keeps its digits near the threshold
    for _ in range(_MOST_STEPS):
        step = _newton_step(flows, leaving, chances)
        if step is None:
            break
        chances = np.clip(chances + step, 0, 1)
        if np.abs(step).max() < _ARRIVED:
            break
    chances[chances < 10 * _ARRIVED] = 0
    if start.growth is not None and not (chances.any() and step is not None and np.abs(step).max() < _ROUGHLY):
        raise NoAnswer("The infected move between their states too fast, beside their removal, for it to be computed.")
    return chances


def _newton_step(flows: list[_Events], leaving: np.ndarray, chances: np.ndarray) -> np.ndarray | None:
    count = len(chances)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log1p(-chances), np.log(_TINY))
    residual, entries = np.zeros(count), [(np.arange(count), np.arange(count), leaving)]
    for flow in flows:
        all_die = (flow.counts * logs[flow.types]).sum(axis=0)
        residual += np.bincount(flow.parents, flow.rates * (-np.expm1(all_die) - chances[flow.parents]), count)
        for types, counts in zip(flow.types, flow.counts, strict=True):
            if counts.any():
                entries.append((flow.parents, types, -flow.rates * counts * np.exp(all_die - logs[types])))
    if count > LARGE:
        from scipy import sparse

        parts = (sparse.csr_array((values, (rows, columns)), (count, count)) for rows, columns, values in entries)
        solve = factorised(sum(parts, sparse.csr_array((count, count))))
        return solve(residual) if solve else None
    matrix = sum(np.bincount(rows * count + columns, values, count * count) for rows, columns, values in entries)
    try:
        return np.linalg.solve(np.reshape(matrix, (count, count)), residual)
    except np.linalg.LinAlgError:
        return None


def _events(reproduction: Reproduction, start: Linearised) -> Iterator[_Events]:
    case, infected = reproduction.case, reproduction.infected
    evaluator = Evaluator(case, reproduction.disease_free.infections.layout, case.p, case.y0[:, None])
    type_of = np.full(len(case.y0), -1, np.int32)
    type_of[infected] = np.arange(len(infected))
    for flow, (members, parents, rates) in _rates_per_case(reproduction, start):
        ends = [
            (type_of[evaluator.positions(end, flow.loops)][members], float(change))
            for end, change in changes_of(flow).items()
            if end.name in case.model.infected
        ]
        types = np.array([parents, *(np.maximum(each, 0) for each, _ in ends)], np.int32)
        counts = np.array([np.ones(len(parents)), *(change * (each >= 0) for each, change in ends)])
        for later in range(len(types)):  # each type once in a row
            for earlier in range(later):
                moved = counts[later] * (types[earlier] == types[later])
                counts[earlier] += moved
                counts[later] -= moved
        if (counts % 1).any():
            raise NoAnswer("A flow moves a fraction of an infected individual, so it is no single event.")
        if (counts < 0).any():
            raise NoAnswer("A flow removes infected at a rate that others set, so the first cases do not act alone.")
        used = counts.any(axis=1)
        yield _Events(parents, rates, types[used], counts[used])


def _rates_per_case(reproduction: Reproduction, start: Linearised) -> Iterator[tuple[ir.Flow, tuple[np.ndarray, ...]]]:
    """For each flow that changes the infected: its members, the types that drive them, and the slopes by those."""
    case, infected, y = reproduction.case, reproduction.infected, start.dfe
    assert y is not None
    firsts = np.cumsum([0, *(ir.size(flow.loops) for flow in case.model.flows)])
    flows = [
        (flow, slice(first, last))
        for flow, first, last in zip(case.model.flows, firsts, firsts[1:], strict=False)
        if any(end.name in case.model.infected for end in changes_of(flow))
    ]
    if len(y) > LARGE:
        from ..core import Slopes

        slopes = Slopes(case, case.p, reproduction.just_infected(y), case.model.infected)
        for flow, _ in flows:
            matrix = slopes.of(flow.rate, flow.loops)[:, infected].tocoo()
            yield flow, (matrix.row, matrix.col, matrix.data)
        return
    found: list[list[tuple[np.ndarray, ...]]] = [[] for _ in flows]
    for parent, state in enumerate(infected):
        column = case.kernel.rate_tangent(case.start, y, case.p, np.eye(1, len(y), state)[0], None, start.modes)
        for entries, (_, part) in zip(found, flows, strict=True):
            members = np.flatnonzero(column[part])
            entries.append((members, np.full(len(members), parent), column[part][members]))
    for entries, (flow, _) in zip(found, flows, strict=True):
        yield flow, tuple(map(np.concatenate, zip(*entries, strict=True)))

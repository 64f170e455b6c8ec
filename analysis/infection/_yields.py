"""How many of one compartment a member of another becomes: a term that the one gains, over the same term's loss."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from ..core import Evaluator
from ._infections import Infections
from ._terms import Terms

_LEAST_BRANCH = 0.05  # equations cannot tell a share from a change of unit: from here to 1, it is taken for a share
_ALIKE = 1e-9  # relative: how two terms that are one function of the state may differ by rounding
YIELD_ERROR = 1e-6


class Yields:
    def __init__(self, infections: Infections) -> None:
        self._infections, self._terms = infections, Terms(infections.case)
        self._known: dict[tuple[str, str], np.ndarray] = {}

    def unit(self, source: str, targets: Collection[str], target: str) -> tuple[float, bool]:
        """1, unless a flow's counts or the terms say otherwise; and whether that is a guess.

        The members of `source` branch into `targets`.
        """
        for flow in self._infections.model.flows:
            taken = sum(end.count for end in flow.sources if end.compartment.name == source)
            given = sum(end.count for end in flow.targets if end.compartment.name == target)
            if taken and given:
                return float(given / taken), False
        own, branches, everyone = self.of(source, targets, target)
        shown = own > 0
        if is_one(np.array([own, branches, everyone])[:, shown]) or self.is_lost_as_gained(source, target):
            return 1.0, False
        same = _is_share(own) | _is_share(branches) & (own > _LEAST_BRANCH**2)
        return 1.0 if same[shown].any() or not shown.any() else float(f"{own[shown].max():.6g}"), True

    def of(self, source: str, targets: Collection[str], target: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `_ratios` of what `target` gains from `source`, of what the `targets` do, and of what all do."""
        losses = self._parts(source, source)
        gains = {name: self._parts(source, name) for name in sorted(self._terms.states - {source})}
        losses = losses[_alike(losses, gains[target])]
        yields = {name: _ratios(parts[_alike(parts, losses)], losses) for name, parts in gains.items()}
        return yields[target], np.sum([yields[name] for name in targets], axis=0), np.sum([*yields.values()], axis=0)

    def gains(self, source: str, name: str) -> bool:
        return bool(len(self._parts(source, name)))

    def is_lost_as_gained(self, source: str, name: str) -> bool:
        """Whether `source` has one of the gains of `name` among its losses, term for term."""
        gains, losses = self._parts(source, name), self._parts(source, source)
        return bool(np.isclose(gains[:, None], losses, rtol=_ALIKE, atol=0).all(axis=2).any())

    def parameters(self, source: str, name: str) -> set[str]:
        """Those that move what `name` gains from `source`, or what `source` itself loses."""
        return self._marked(_moved(self._parts(source, name)).any(axis=0))

    def has_plain_loss(self, source: str, units: set[str]) -> bool:
        """Whether a loss has no parameter but these."""
        return any(self._marked(row) <= units for row in _moved(self._parts(source, source)))

    def own_factors(self, source: str, name: str) -> set[str]:
        """The parameters of this gain that no other compartment's rate reads, nor this one's losses."""
        others = self._terms.read(*(rate.value for rate in self._infections.rates if rate.target.name != name))
        return self.parameters(source, name) - others - self.parameters(name, name)

    def _marked(self, marks: Any) -> set[str]:
        return {name for name, mark in zip(self._terms.layout.parameters, marks, strict=True) if mark}

    def _parts(self, source: str, name: str) -> np.ndarray:
        """A row for each gain of `name` that reads `source`, or each loss of `source`: its sizes at the `_samples`."""
        if (source, name) not in self._known:
            terms, sign = self._terms, -1 if source == name else 1
            rows = [
                sign * self._samples.over(term, rate.loops).sum(axis=0) * np.ones(self._width)
                for rate in self._infections.rates
                if rate.target.name == name and terms.reads(rate.value, {source})
                for term in terms.monomials(rate.value)
                if terms.reads(term, {source})
            ]
            self._known[source, name] = np.reshape([row for row in rows if row[1] > 0], (-1, self._width))
        return self._known[source, name]

    @property
    def _width(self) -> int:
        return 2 + 2 * len(self._terms.layout.parameters)

    @cached_property
    def _samples(self) -> Evaluator:
        """The columns: another state, the usual one, and that with a half and a quarter of each parameter."""
        case, layout, (p, y) = self._terms.case, self._terms.layout, self._infections.sample
        ps, ys = (np.repeat(x[:, None], self._width, axis=1) for x in (np.where(case.p != 0, case.p, p), y))
        for part, factor in zip(
            layout.states.values(), np.random.default_rng(0).random(len(layout.states)), strict=True
        ):
            ys[part, 0] *= 1 - factor / 2
        for at, part in enumerate(layout.parameters.values(), 1):
            ps[part, 2 * at : 2 * at + 2] /= (2, 4)
        return Evaluator(case, layout, ps, ys, np.full(self._width, case.start))


def _alike(parts: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which parts are, up to a constant, the same function of the state as one of the others."""
    shapes, known = (rows[:, 0] / rows[:, 1] for rows in (parts, others))
    return np.isclose(shapes[:, None], known, rtol=_ALIKE, atol=0).any(axis=1)


def _ratios(gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Of their sums, and of each parameter's part in those: of a loss (sigma + mu)*E, only sigma's part arrives.

    It is 0 where a parameter has no part in one of them, or not the same in both.
    """

    def parts(rows: np.ndarray) -> np.ndarray:
        _, whole, *lessened = rows.sum(axis=0)
        changes = whole - np.reshape([0, 0, *lessened], (-1, 2))
        return np.where(abs(changes) > _ALIKE * whole, changes, np.nan)

    first, second = (parts(gains) / parts(losses)).T
    return np.where(np.isclose(first, second, rtol=YIELD_ERROR, atol=0), first, 0)


def _moved(rows: np.ndarray) -> np.ndarray:
    """For each part, which parameters change it."""
    return abs(rows[:, 2::2] - rows[:, 1:2]) > _ALIKE * rows[:, 1:2]


def is_one(yields: np.ndarray) -> bool:
    return bool((abs(yields - 1) <= _ALIKE).any())


def _is_share(yields: np.ndarray) -> np.ndarray:
    return (yields >= _LEAST_BRANCH) & (yields <= 1 + YIELD_ERROR)

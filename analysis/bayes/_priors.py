"""The spec's priors as distributions, cut to a range."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special, stats

from ...common import EpiError
from ..core import Case

# SciPy's distribution, and its log density less a constant, which is a hundred times quicker to call.
_FAMILIES: dict[str, tuple[Callable[..., Any], Callable[..., np.ndarray]]] = {
    "normal": (lambda m, s: (stats.norm, m, s), lambda x, m, s: -0.5 * ((x - m) / s) ** 2),
    "lognormal": (
        lambda m, s: (stats.lognorm, s, 0, math.exp(m)),
        lambda x, m, s: -0.5 * ((np.log(x) - m) / s) ** 2 - np.log(x),
    ),
    "uniform": (lambda a, b: (stats.uniform, a, b - a), lambda x, a, b: 0 * x),
    "loguniform": (lambda a, b: (stats.loguniform, a, b), lambda x, a, b: -np.log(x)),
    "gamma": (lambda k, r: (stats.gamma, k, 0, 1 / r), lambda x, k, r: special.xlogy(k - 1, x) - r * x),
    "beta": (lambda a, b: (stats.beta, a, b), lambda x, a, b: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x)),
    "exponential": (lambda r: (stats.expon, 0, 1 / r), lambda x, r: -r * x),
}


@dataclass(frozen=True)
class Prior:
    """A distribution of the language, or `loguniform`, between `low` and `high`."""

    family: str
    arguments: tuple[float, ...]
    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{argument:.4g}' for argument in self.arguments)})"

    def cut(self, name: str, low: float, high: float) -> "Prior":
        """With `low` and `high` the ends of its support within this range, which is that of `name`."""
        own = self._call("support")
        prior = replace(self, low=max(low, float(own[0])), high=min(high, float(own[1])))
        if not (prior.low < prior.high and np.ptp(prior._tails()[1]) > 0):
            raise EpiError(
                f"the prior {self} of {name} has no mass in its range, {low:g} to {high:g}. "
                "Change one of them; without a range, a parameter keeps its sign."
            )
        return prior

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Less a constant, within its support."""
        return _FAMILIES[self.family][1](x, *self.arguments)

    def density(self, x: np.ndarray) -> np.ndarray:
        return self._call("pdf", x) * ((x >= self.low) & (x <= self.high)) / np.ptp(self._tails()[1])

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        inverse, (first, last) = self._tails()
        return np.clip(self._call(inverse, first + shares * (last - first)), self.low, self.high)

    def _tails(self) -> tuple[str, np.ndarray]:
        """The probabilities beyond its ends, on the side where they keep their digits; and their inverse function."""
        below = self._call("cdf", [self.low, self.high])
        return ("ppf", below) if below[0] < 0.5 else ("isf", self._call("sf", [self.low, self.high]))

    def _call(self, method: str, *x: Any) -> Any:
        distribution, *arguments = _FAMILIES[self.family][0](*self.arguments)
        return getattr(distribution, method)(*x, *arguments)


def priors_of(case: Case) -> dict[str, Prior]:
    """Those of the model's values, by the name of each element, cut to its range or else to its sign."""
    import sympy

    from ...dsl import ir

    priors = {}
    for each in (each for each in case.model.priors if not each.of_noise):
        for symbol, _ in case.flat.assigned([ir.Assignment(each.target, sympy.S.Zero, each.loops)]):
            priors[symbol.name] = Prior(each.distribution, each.values).cut(symbol.name, *_range(case, symbol.name))
    return priors


def noise_priors(case: Case) -> dict[str, Prior]:
    return {str(each.target): Prior(each.distribution, each.values) for each in case.model.priors if each.of_noise}


def _range(case: Case, name: str) -> tuple[float, float]:
    """The declared range; without one, the side of 0 on which the value lies."""
    slot, (low, high) = case.program.slot(name), case.program.range(name)
    if slot < len(case.p) and (low, high) == (-math.inf, math.inf) and case.p[slot]:
        return (0.0, high) if case.p[slot] > 0 else (low, 0.0)
    return low, high

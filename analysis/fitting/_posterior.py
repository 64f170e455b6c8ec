"""A fit's posterior: its draws, and the summary of each value."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...common import EpiError, working
from ...runtime import Presented, library, view
from ..bayes import CHAINS, Prior, effective_size, noise_priors, priors_of, rhat, sample
from ._bands import swept
from ._data import Array
from ._density import Density
from ._findings import Finding, Kind
from ._intervals import Uncertainty
from ._reproduction import r0_at

if TYPE_CHECKING:
    import pandas
    import xarray

_FEWEST = 2000  # draws behind a band or a derived value, however few are kept
_TRACED_STEPS = 500
_CHECKED = 32  # points at which the solver's tolerance is tried


@dataclass(frozen=True)
class Marginal:
    """`interval` is equal-tailed. Where the chains have not mixed, only `ess` and `rhat` are given."""

    mean: float | None
    sd: float | None
    median: float | None
    interval: tuple[float, float] | None
    ess: float
    rhat: float

    def to_dict(self) -> dict[str, Any]:
        rhat = self.rhat if math.isfinite(self.rhat) else None
        return vars(self) | {"interval": self.interval and list(self.interval), "rhat": rhat}


class Posterior(Presented, Mapping[str, Marginal]):
    """`posterior[name]` summarises a free value, the noise, R0 or one of the fit's summaries."""

    _view = "posterior"

    def __init__(self, density: Density, draws: int, level: float, seed: int) -> None:
        random = np.random.default_rng([seed, 1])
        modes = density.straighten(density.modes(), random)
        density.loosen(density.scatter(modes, random, 0, _CHECKED))
        chains = sample(density, partial(density.scatter, modes, random), len(density.priors), draws, seed)
        names, points = list(density.priors), density.values(chains.points)
        self._density, self._every = density, math.ceil(_FEWEST / draws)
        self.level = level
        self.priors: dict[str, Prior] = density.priors
        self.unmixed = [names[at] for at in chains.unmixed]
        """The values in which the chains differ, or have hardly moved."""
        self._marginals = {
            name: self._marginal(points[..., at], chains.effective_sizes[at], chains.rhats[at])
            for at, name in enumerate(names)
        }
        paths = points[:, 0, :: math.ceil(points.shape[2] / _TRACED_STEPS)]
        self.traces = {name: paths[..., at].copy() for at, name in enumerate(names)}
        """The path of one walker of each chain, as (chain, step)."""
        count = points.size // len(names)
        kept = np.arange(draws * self._every) * count // (draws * self._every)
        self._chain, self._sample = kept * CHAINS // count, points.reshape(count, -1)[kept]
        self._columns = dict(zip(names, self._sample.T, strict=True))
        self._findings = [
            Finding(Kind.DEFAULT_PRIORS, priors=[f"{name} ~ {self.priors[name]}" for name in density.defaults])
        ] * bool(density.defaults)
        self._findings += [Finding(Kind.UNUSED_PRIORS, names=density.unused)] * bool(density.unused)

    def __getitem__(self, name: str) -> Marginal:
        return self._marginals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._marginals)

    def __len__(self) -> int:
        return len(self._marginals)

    def __repr__(self) -> str:
        return f"<posterior of {', '.join(self)}{'' if self.mixed else '; not mixed'}>"

    @property
    def mixed(self) -> bool:
        return not self.unmixed

    @cached_property
    def draws(self) -> dict[str, Array]:
        """The columns `chain` and `draw`, then one for each name."""
        chain = self._chain[:: self._every]
        places: dict[str, Any] = {"chain": chain, "draw": np.arange(len(chain)) - np.searchsorted(chain, chain)}
        return places | {name: values[:: self._every] for name, values in self._columns.items()}

    @property
    def free(self) -> dict[str, Array]:
        """The draws of the free values alone, as `sweep` and `compare` take them."""
        if not self.mixed:
            raise EpiError("the chains have not mixed, so their draws are no sample of the posterior; see the notes")
        return {each.name: self.draws[each.name] for each in self._density.problem.unknowns}

    def to_dict(self) -> dict[str, Any]:
        return {name: marginal.to_dict() for name, marginal in self.items()}

    def to_pandas(self) -> "pandas.DataFrame":
        """The draws."""
        return library("pandas").DataFrame(self.draws)

    def to_xarray(self) -> "xarray.Dataset":
        """The draws by `chain` and `draw`, as ArviZ takes them."""
        try:
            import xarray
        except ImportError:
            raise EpiError("this needs xarray. Run `pip install xarray`, or `pip install arviz`.") from None
        chain, draw = self.draws["chain"], self.draws["draw"]
        count = int(np.bincount(chain.astype(int)).min())
        arrays = {name: (("chain", "draw"), self.draws[name][draw < count].reshape(CHAINS, -1)) for name in self}
        return xarray.Dataset(arrays, {"chain": np.arange(CHAINS), "draw": np.arange(count)})

    def plot(
        self, kind: Literal["marginals", "pairs", "traces"] = "marginals", names: Sequence[str] | None = None
    ) -> Any:
        """A figure of several panels, for these names or all. Returns the axes of the first."""
        return view("posterior").plot(self, kind, names)

    def _marginal(self, values: Array, ess: float, rhat: float) -> Marginal:
        if not self.mixed:
            return Marginal(None, None, None, None, ess, rhat)
        low, median, high = np.quantile(values, [(1 - self.level) / 2, 0.5, (1 + self.level) / 2]).tolist()
        return Marginal(float(values.mean()), float(values.std(ddof=1)), median, (low, high), ess, rhat)

    def _add(self, name: str, values: Array) -> None:
        """A function of the free values, at each point of the sample. One that has no value at some is left out."""
        if undefined := int((~np.isfinite(values)).sum()):
            self._findings.append(Finding(Kind.UNDEFINED, name=name, share=undefined / len(values)))
            return
        chains = values[: len(values) // CHAINS * CHAINS].reshape(CHAINS, 1, -1)
        self._columns[name] = values
        self._marginals[name] = self._marginal(values, effective_size(chains), rhat(chains))


def posterior(uncertainty: Uncertainty, bayes: bool, draws: int, seed: int, summaries: Sequence[str]) -> Posterior:
    """Without `bayes` it has the default priors, and nothing derived."""
    case = uncertainty.problem.case
    density = Density(uncertainty, *((priors_of(case), noise_priors(case)) if bayes else ({}, {})))
    with working("posterior"):
        result = Posterior(density, draws, uncertainty.level, seed)
    if not (bayes and result.mixed):
        return result
    sample = result._sample[:, : len(density.problem.unknowns)]
    values, findings = r0_at(density.problem, sample) if len(case.infected) else (None, [])
    result._findings += findings
    if values is not None:
        result._add(density.distinct("R0"), values)
    if summaries := [name for name in summaries if name not in result]:
        runs = swept(density.problem, sample, None, summaries)
        for name in summaries:
            result._add(name, np.where(runs.ok, runs.summaries[name], np.nan))
    return result

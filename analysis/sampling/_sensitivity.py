"""Which values matter to a quantity, over their whole ranges: PRCC, or Sobol's indices."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from ...common import EpiError, UsageError
from ...runtime import CompiledModel, Plotted, Values, library, listed, program_of, varied_arrays
from ..core import Case
from ._designs import Axis
from ._findings import Finding, check_level, found, plain, worded
from ._indices import partial_rank_correlations, ranks, sobol_indices
from ._responses import Failure, responses

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

Number = Any  # a float; for a series, an array over time
_RUNS = {"prcc": 1000, "sobol": 4096}
_WIDEST = {"prcc": 0.1, "sobol": 0.05}  # half of an interval; with more, neighbours in the ranking may swap
_FEWEST_SPARE_RUNS = 8  # beyond one for each value
_MOST_NUMBERS = 10**8  # of a sample
_LEAST_EXPLAINED = 0.7  # of the ranks' variance (Saltelli and others, Sensitivity Analysis in Practice, 2004)
_NOISE = 100  # tolerances: a spread below this is the solver's error
_FOLLOWED_TIMES = 6  # of a series, at which its trends are searched for turns
_MOSTLY_NOISE = 0.25  # of the runs


@dataclass(frozen=True, eq=False)
class PRCC:
    """For a series each is an array over `t`, and the interval (time, 2). NaN where the quantity does not vary."""

    prcc: Number
    interval: Any
    p: Number


@dataclass(frozen=True, eq=False)
class Sobol:
    """Shares of the variance: `first` is the value's alone, and `total` counts its interactions too."""

    first: Number
    first_interval: Any
    total: Number
    total_interval: Any


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Plotted):
    """`indices[quantity][name]` is a `PRCC` or a `Sobol`. `sample` and `values` hold every run."""

    _view = "sensitivity"

    model: str
    method: str
    level: float
    seed: int
    distributions: dict[str, str]
    t: np.ndarray | None
    indices: dict[str, dict[str, Any]]
    sample: dict[str, np.ndarray]
    values: dict[str, np.ndarray]
    ok: np.ndarray
    failures: list[Failure]
    """The first of the runs that failed."""
    start: float
    _findings: list[Finding]

    @property
    def notes(self) -> tuple[str, ...]:
        return worded(self._findings)

    def __getitem__(self, quantity: str) -> dict[str, Any]:
        return self.indices[quantity]

    def __repr__(self) -> str:
        return f"<sensitivity of {self.model}: {self.method}, {len(self.ok):,} runs>"

    def columns(self) -> dict[str, np.ndarray]:
        """The table: a row for each quantity and name, and for a series each time."""
        parts = []
        for quantity, row in self.indices.items():
            t = self.t if self.t is not None and self.values[quantity].ndim > 1 else np.array([np.nan])
            for name, index in row.items():
                part = {"quantity": np.full(len(t), quantity), "name": np.full(len(t), name)}
                part |= {} if self.t is None else {"t": t}
                for key, value in vars(index).items():
                    if key.endswith("interval"):
                        lead = key.removesuffix("interval").replace("_", " ")
                        part[f"{lead}lower"], part[f"{lead}upper"] = np.reshape(value, (-1, 2)).T
                    else:
                        part[key] = np.atleast_1d(value)
                parts.append(part)
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

    def to_pandas(self) -> "pandas.DataFrame":
        return library("pandas").DataFrame(self.columns())

    def to_dict(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("model", "method", "level", "seed", "distributions", "t")}
        indices = {text: {name: vars(index) for name, index in row.items()} for text, row in self.indices.items()}
        facts |= {"runs": len(self.ok), "failed": np.count_nonzero(~self.ok), "indices": indices}
        return plain(facts | {"failures": [each._asdict() for each in self.failures], "notes": self.notes})


def sensitivity(
    model: CompiledModel,
    vary: Mapping[str, tuple[float, float]] | None = None,
    of: str | Sequence[str] | None = None,
    *,
    method: Literal["prcc", "sobol"] = "prcc",
    runs: int | None = None,
    seed: int = 0,
    level: float = 0.95,
    log: str | Sequence[str] = (),
    times: "ArrayLike | None" = None,
    params: Values = None,
    initial: Values = None,
    scenario: str | None = None,
    **options: Any,
) -> Sensitivity:
    """`options` go on to the sweep; `solver` among them is its `method`."""
    check_level(level)
    if method not in _RUNS:
        raise UsageError(f"the method is prcc or sobol, and not {method!r}")
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise UsageError(f"the seed is a whole number from 0, and not {seed!r}")
    case, findings = Case.of(model, params, initial, scenario), list[Finding]()
    if vary:
        quantiles, distributions = _ranges(case, vary, listed(log), program_of(model).given(params, initial), findings)
    else:
        quantiles, distributions = _priors(case, listed(log), findings)
    size = _size(method, runs, len(quantiles), findings)
    order, shares = (_latin_hypercube if method == "prcc" else _saltelli)(len(quantiles), size, seed)
    sample = {name: quantile(row) for (name, quantile), row in zip(quantiles.items(), shares, strict=True)}
    if method == "sobol":
        sample = {name: _mixed(column, place, len(sample)) for place, (name, column) in enumerate(sample.items())}

    options |= {"params": params, "initial": initial, "scenario": scenario, "method": options.pop("solver", "auto")}
    solved = responses(model, sample, _texts(case, of), times, **options)
    if solved.failures:
        failed = {"count": np.count_nonzero(~solved.ok), "of": len(solved.ok), "failures": solved.failures}
        findings.append(found("runs_failed", **failed, where=_where(sample, solved.ok)))
    tolerances = _NOISE * options.get("rtol", 1e-8), options.get("atol", 1e-10)
    estimator = _Estimator(method, list(sample), order, size, level, solved.ok, tolerances, findings)
    indices = {text: estimator.indices(text, values, solved.t) for text, values in solved.values.items()}
    findings += [*estimator.too_few(), *solved.findings]
    values = {text: each.T for text, each in solved.values.items()}
    facts = model.name, method, level, int(seed), distributions, solved.t, indices, sample, values, solved.ok
    return Sensitivity(*facts, solved.failures, model.time[0], findings)


@dataclass
class _Estimator:
    method: str
    names: list[str]
    order: np.ndarray  # the ranks of a Latin hypercube
    size: int
    level: float
    ok: np.ndarray
    tolerances: tuple[float, float]
    findings: list[Finding]
    widest: tuple[float, str] = (0.0, "")

    def indices(self, text: str, values: np.ndarray, t: np.ndarray | None) -> dict[str, Any]:
        rows = np.atleast_2d(values)
        is_finite = np.isfinite(rows)
        defined = (is_finite & self.ok).any(axis=1)  # 0/0 at the start spoils no later time
        usable = self.ok & (is_finite if defined.all() else is_finite[defined]).all(axis=0) & defined.any()
        if lacking := np.count_nonzero(self.ok & ~usable):
            self.findings.append(found("no_value", quantity=text, count=lacking, of=len(usable)))
        kept = usable.reshape(-1, self.size).all(axis=0)
        if np.count_nonzero(kept) < len(self.names) + _FEWEST_SPARE_RUNS:
            raise EpiError(f"too few runs give {text} a value. {' '.join(worded(self.findings))}")
        if not kept.all():
            rows = rows[:, np.tile(kept, len(usable) // self.size)]
        low, high = rows.min(axis=1), rows.max(axis=1)
        with np.errstate(invalid="ignore"):
            varies = defined & (high - low > self.tolerances[0] * np.maximum(-low, high))
        if not varies.any():
            self.findings.append(found("constant", quantity=text))
        rows, times = rows if varies.all() else rows[varies], None if values.ndim == 1 or t is None else t[varies]
        parts = self._prcc(text, rows, kept, times) if self.method == "prcc" else self._sobol(rows)
        whole = [np.full((len(varies), *part.shape[1:]), np.nan) for part in parts]
        for full, part in zip(whole, parts, strict=True):
            full[varies] = part
        widths = np.concatenate([np.ptp(part, axis=2) / 2 for part in parts if part.ndim == 3], axis=1)
        if widths.size:  # a series is judged at its middling time, as its first and last may hardly vary
            self.widest = max(self.widest, (float(np.median(widths.max(axis=1))), text))
        kind = PRCC if self.method == "prcc" else Sobol
        return {
            name: kind(*(each[:, place] if values.ndim > 1 else _scalar(each[0, place]) for each in whole))
            for place, name in enumerate(self.names)
        }

    def too_few(self) -> Iterator[Finding]:
        width, text = self.widest
        if width > _WIDEST[self.method]:
            needed = 2 ** math.ceil(math.log2(self.size * (width / _WIDEST[self.method]) ** 2))
            yield found("too_few", quantity=text, width=width, wanted=_WIDEST[self.method], runs=needed)

    def _prcc(self, text: str, rows: np.ndarray, kept: np.ndarray, t: np.ndarray | None) -> list[np.ndarray]:
        order, runs = self.order if kept.all() else ranks(self.order[:, kept]), rows.shape[1]
        followed = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _FOLLOWED_TIMES)).astype(int))
        result = partial_rank_correlations(order, ranks(rows), followed)
        if len(rows):
            self._judge(text, rows, result.turns, result.explained, t)
        freedom, r = runs - len(self.names) - 1, np.clip(result.prcc, -1, 1)
        with np.errstate(divide="ignore"):
            ends = np.tanh(np.arctanh(r)[..., None] + result.error[..., None] * self._ends)
            p = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
        return [r, ends, p]

    def _judge(self, text: str, rows: np.ndarray, turns: np.ndarray, fits: np.ndarray, t: np.ndarray | None) -> None:
        if names := [name for place, name in enumerate(self.names) if turns[:, place].any()]:
            time = None if t is None else float(t[turns.any(axis=1)][0])
            self.findings.append(found("not_monotone", quantity=text, names=names, time=time))
        elif fits.min() < _LEAST_EXPLAINED:
            time = None if t is None else float(t[fits.argmin()])
            self.findings.append(found("poorly_explained", quantity=text, share=float(fits.min()), time=time))
        last, atol = np.abs(rows[-1]), self.tolerances[1]
        if np.count_nonzero((last > 0) & (last < atol)) > _MOSTLY_NOISE * len(last):
            self.findings.append(found("below_tolerance", quantity=text, atol=atol))

    def _sobol(self, rows: np.ndarray) -> list[np.ndarray]:
        blocks = len(self.names) + 2
        a, b, *mixed = rows.reshape(len(rows), blocks, rows.shape[1] // blocks).transpose(1, 0, 2)
        estimates = sobol_indices(a, b, mixed)
        return [x for index, error in estimates for x in (index, index[..., None] + error[..., None] * self._ends)]

    @property
    def _ends(self) -> np.ndarray:
        """Of an interval, in standard errors."""
        return special.ndtri((1 + self.level) / 2) * np.array([-1, 1])


Quantiles = dict[str, Callable[[np.ndarray], np.ndarray]]


def _ranges(
    case: Case, vary: Mapping[str, Any], log: list[str], fixed: np.ndarray, findings: list[Finding]
) -> tuple[Quantiles, dict[str, str]]:
    if not hasattr(vary, "items"):
        raise UsageError('give each name its range, as in {"beta": (0.2, 0.6)}')
    key, axes = case.layout.key, {}
    if unknown := set(map(key, log)) - {key(str(name)) for name in vary}:
        raise UsageError(f"{min(unknown)} is to be spread in its logarithm, but is not varied")
    for name, ends in vary.items():
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            raise UsageError(f"{name} needs a range such as (0.2, 0.6), and has {repr(ends)[:60]}") from None
        axes[name] = axis = Axis(low, high, log=key(str(name)) in map(key, log))
        if not (0 if axis.log else -math.inf) < low < high < math.inf:
            above = ", above 0 for its logarithm" * axis.log
            raise UsageError(
                f"the range of {name} must be finite with its lower end first{above}; it is {low:g}:{high:g}"
            )
    inside = {name: np.nextafter([axis.low, axis.high], [axis.high, axis.low]) for name, axis in axes.items()}
    taken = ~np.isnan(fixed)
    for name, slots in varied_arrays(case.layout, inside)[1].items():
        if taken[slots].any():
            raise UsageError(f"{name} is varied, and also set or varied under another name; keep one")
        if not np.isnan(case.given[slots]).all():
            findings.append(found("varied_over_scenario", scenario=case.scenario, names=[name]))
        taken[slots] = True
    texts = {name: f"{'log' * axis.log}uniform({axis.low:g}, {axis.high:g})" for name, axis in axes.items()}
    return {name: axis.at for name, axis in axes.items()}, texts


def _priors(case: Case, log: list[str], findings: list[Finding]) -> tuple[Quantiles, dict[str, str]]:
    """A value that is set, or that the scenario sets, stays as it is."""
    from ..bayes import priors_of

    if log:
        raise UsageError(f"{log[0]} is to be spread in its logarithm, but is not varied")
    priors = priors_of(case)
    if fixed := [name for name in priors if not np.isnan(case.given[case.program.slot(name)])]:
        findings.append(found("priors_fixed", names=fixed))
    if not (priors := {name: prior for name, prior in priors.items() if name not in fixed}):
        lack = "every value with a prior is set" if fixed else "the spec has no `priors` for its values"
        raise UsageError(f"{lack}, so say what to vary, as in --vary beta=0.2:0.6 (vary= in Python)")
    return {name: prior.quantile for name, prior in priors.items()}, {name: str(x) for name, x in priors.items()}


def _texts(case: Case, of: str | Sequence[str] | None) -> dict[str, str]:
    if of:
        return {text: text for text in listed(of)}
    from ._usual import usual_summaries

    return usual_summaries(case).summaries


def _size(method: str, runs: int | None, names: int, findings: list[Finding]) -> int:
    runs, fewest = _RUNS[method] if runs is None else runs, names + _FEWEST_SPARE_RUNS
    if not isinstance(runs, int | np.integer) or runs < fewest:
        raise UsageError(f"runs must be a whole number, and at least {fewest} here; {_RUNS[method]} is the default")
    size = int(runs) if method == "prcc" else 1 << (int(runs) - 1).bit_length()
    if size * names * (1 if method == "prcc" else names + 2) > _MOST_NUMBERS:
        raise UsageError(f"this sample would hold more than {_MOST_NUMBERS:,} values; ask for fewer runs")
    findings += [found("rounded_up", runs=size)] * (size != runs)
    return size


def _latin_hypercube(names: int, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Its ranks, which it has for free, and its points."""
    random = np.random.default_rng(seed)
    order = random.permuted(np.tile(np.arange(runs, dtype=float), (names, 1)), axis=1)
    return order, (order + random.random(order.shape)) / runs


def _saltelli(names: int, runs: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """No ranks; and each name's points in the first sample and then in the second."""
    from scipy.stats import qmc

    half_a_step = 2.0**-31  # keeps a point off 0, where a prior may have no quantile
    points = qmc.Sobol(2 * names, bits=30, seed=seed).random(runs).T + half_a_step
    return np.empty(0), np.hstack([points[:names], points[names:]])


def _mixed(column: np.ndarray, place: int, names: int) -> np.ndarray:
    """A name's values in both samples, and then in the first sample with each name in turn from the second."""
    first, second = np.split(column, 2)
    return np.concatenate([column, *(second if other == place else first for other in range(names))])


def _where(sample: Mapping[str, np.ndarray], ok: np.ndarray) -> tuple[str, float, float]:
    """The name within whose narrowest range all failed runs lie, and that range."""
    spans = {name: (float(column[~ok].min()), float(column[~ok].max())) for name, column in sample.items()}
    name = min(spans, key=lambda x: np.count_nonzero((sample[x] >= spans[x][0]) & (sample[x] <= spans[x][1])))
    return name, *spans[name]


def _scalar(value: np.ndarray) -> Any:
    return tuple(value.tolist()) if value.ndim else float(value)

"""Which values matter to a quantity, over their whole ranges: PRCC, or Sobol's indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...common import UsageError
from ...runtime import CompiledModel, Plotted, Values, library, listed, program_of
from ..core import Case
from ._estimator import FEWEST_SPARE_RUNS, Estimator
from ._findings import Finding, check_level, found, plain, worded
from ._inputs import from_priors, from_ranges, mixed, ranked_hypercube, saltelli
from ._responses import Failure, responses

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike


_RUNS = {"prcc": 1000, "sobol": 4096}
_MOST_NUMBERS = 10**8  # of a sample
_NOISE = 100  # tolerances: a spread below this is the solver's error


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
        quantiles, distributions = from_ranges(
            case, vary, listed(log), program_of(model).given(params, initial), findings
        )
    else:
        quantiles, distributions = from_priors(case, listed(log), findings)
    size = _size(method, runs, len(quantiles), findings)
    order, shares = (ranked_hypercube if method == "prcc" else saltelli)(len(quantiles), size, seed)
    sample = {name: quantile(row) for (name, quantile), row in zip(quantiles.items(), shares, strict=True)}
    if method == "sobol":
        sample = {name: mixed(column, place, len(sample)) for place, (name, column) in enumerate(sample.items())}

    options |= {"params": params, "initial": initial, "scenario": scenario, "method": options.pop("solver", "auto")}
    solved = responses(model, sample, _texts(case, of), times, **options)
    if solved.failures:
        failed = {"count": np.count_nonzero(~solved.ok), "of": len(solved.ok), "failures": solved.failures}
        findings.append(found("runs_failed", **failed, where=_where(sample, solved.ok)))
    tolerances = _NOISE * options.get("rtol", 1e-8), options.get("atol", 1e-10)
    estimator = Estimator(method, list(sample), order, size, level, solved.ok, tolerances, findings)
    indices = {text: estimator.indices(text, values, solved.t) for text, values in solved.values.items()}
    findings += [*estimator.too_few(), *solved.findings]
    values = {text: each.T for text, each in solved.values.items()}
    facts = model.name, method, level, int(seed), distributions, solved.t, indices, sample, values, solved.ok
    return Sensitivity(*facts, solved.failures, model.time[0], findings)


def _texts(case: Case, of: str | Sequence[str] | None) -> dict[str, str]:
    if of:
        return {text: text for text in listed(of)}
    from ._usual import usual_summaries

    return usual_summaries(case).summaries


def _size(method: str, runs: int | None, names: int, findings: list[Finding]) -> int:
    runs, fewest = _RUNS[method] if runs is None else runs, names + FEWEST_SPARE_RUNS
    if not isinstance(runs, int | np.integer) or runs < fewest:
        raise UsageError(f"runs must be a whole number, and at least {fewest} here; {_RUNS[method]} is the default")
    size = int(runs) if method == "prcc" else 1 << (int(runs) - 1).bit_length()
    if size * names * (1 if method == "prcc" else names + 2) > _MOST_NUMBERS:
        raise UsageError(f"this sample would hold more than {_MOST_NUMBERS:,} values; ask for fewer runs")
    findings += [found("rounded_up", runs=size)] * (size != runs)
    return size


def _where(sample: Mapping[str, np.ndarray], ok: np.ndarray) -> tuple[str, float, float]:
    """The name within whose narrowest range all failed runs lie, and that range."""
    spans = {name: (float(column[~ok].min()), float(column[~ok].max())) for name, column in sample.items()}
    name = min(spans, key=lambda x: np.count_nonzero((sample[x] >= spans[x][0]) & (sample[x] <= spans[x][1])))
    return name, *spans[name]

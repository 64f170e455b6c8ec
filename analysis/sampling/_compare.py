"""A model's scenarios side by side, at one set of values or for each draw of a posterior."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common import EpiError, UsageError
from ...runtime import (
    CompiledModel,
    Plotted,
    SolveError,
    Values,
    draws_of,
    in_scenario,
    library,
    listed,
    program_of,
    series_of,
    summaries_of,
    summary_headers,
)
from ..core import Case
from ..steady import Reproduction
from ._findings import Finding, check_level, found, plain, warnings_heard, worded
from ._usual import usual_summaries

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike

Interval = tuple[float, float]
_CURVE_POINTS = 601
_MOST_CURVE_VALUES = 10_000_000  # of the states in all runs behind one band
_FEWEST_CURVES = 100


@dataclass(frozen=True)
class Averted:
    """Infections fewer than in the first scenario, and their share of those. Intervals come with draws."""

    infections: float
    share: float
    interval: Interval | None = None
    share_interval: Interval | None = None


@dataclass(frozen=True)
class _Runner:
    """Runs a scenario, once or for each draw."""

    model: CompiledModel
    params: Values
    initial: Values
    draws: dict[str, np.ndarray] | None
    solver: dict[str, Any]

    def varied(self, scenario: str, most: int | None = None) -> dict[str, np.ndarray]:
        assert self.draws
        program, count = program_of(self.model), len(next(iter(self.draws.values())))
        kept = np.linspace(0, count - 1, min(most or count, count)).astype(int)
        draws = {name: values[kept] for name, values in self.draws.items()}
        return in_scenario(program, draws, scenario, program.given(self.params, self.initial))

    def options(self, scenario: str) -> dict[str, Any]:
        return {"params": self.params, "initial": self.initial, "scenario": scenario} | self.solver


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Plotted):
    """`scenarios[name][summary]` is a number, and `differences` holds that less the first scenario's.

    With draws they are medians, `intervals` and `difference_intervals` are equal-tailed, and `samples` has each draw's.
    """

    _view = "comparison"

    model: str
    scenarios: dict[str, dict[str, float]]
    differences: dict[str, dict[str, float]]
    averted: dict[str, Averted]
    span: Interval
    level: float
    drawn: tuple[str, ...]
    samples: dict[str, dict[str, np.ndarray]]
    intervals: dict[str, dict[str, Interval]]
    difference_intervals: dict[str, dict[str, Interval]]
    _runner: _Runner
    _curve: str
    _findings: list[Finding]

    @property
    def notes(self) -> tuple[str, ...]:
        return worded(self._findings)

    def __getitem__(self, scenario: str) -> dict[str, float]:
        return self.scenarios[scenario]

    def __repr__(self) -> str:
        return f"<comparison of {self.model}: {', '.join(self.scenarios)}>"

    def curves(self, series: str | None = None) -> tuple[str, np.ndarray, dict[str, np.ndarray]]:
        """A series, by default the infected; its times; and each scenario's courses as (draw, time)."""
        runner, series = self._runner, series or self._curve
        model, counts = runner.model, "incidence" in series and self.span[1] - self.span[0] >= 1
        t = np.arange(self.span[0], self.span[1] + 0.5) if counts else np.linspace(*self.span, _CURVE_POINTS)
        most, courses = max(_MOST_CURVE_VALUES // (len(t) * len(model.states)), _FEWEST_CURVES), {}
        with warnings_heard():  # the notes have them
            for name in self.scenarios:
                if runner.draws:
                    runs = model.sweep(runner.varied(name, most), t, **runner.options(name))
                    courses[name] = series_of(runs, [series])[series][runs.ok]
                elif (values := model.simulate(t, **runner.options(name))[series]).ndim:
                    courses[name] = values.reshape(len(t), -1).sum(axis=1)[None]
                else:
                    raise UsageError(f"{series} is no series, nor one of this comparison's summaries")
        return series, t, courses

    def columns(self) -> dict[str, np.ndarray]:
        """The table: a row for each scenario."""
        table, names = {"scenario": np.array([*self.scenarios])}, list(self.scenarios)

        def add(header: str, values: list[float], intervals: list[Any]) -> None:
            table[header] = np.array(values)
            if self.drawn:
                table[f"{header} lower"], table[f"{header} upper"] = np.array(intervals).T

        for prefix, values, intervals in (
            ("", self.scenarios, self.intervals),
            ("difference in ", self.differences, self.difference_intervals),
        ):
            for summary in self.scenarios[names[0]]:
                ends = [intervals.get(name, {}).get(summary, (0.0, 0.0)) for name in names]
                add(prefix + summary, [values.get(name, {}).get(summary, 0.0) for name in names], ends)
        if self.averted:
            rows = [Averted(0.0, 0.0, (0.0, 0.0), (0.0, 0.0)), *self.averted.values()]
            add("averted", [row.infections for row in rows], [row.interval for row in rows])
            add("share averted", [row.share for row in rows], [row.share_interval for row in rows])
        return table

    def to_pandas(self) -> "pandas.DataFrame":
        return library("pandas").DataFrame(self.columns()).set_index("scenario")

    def to_dict(self) -> dict[str, Any]:
        names = ["model", "span", "scenarios", "differences"]
        names += ["level", "drawn", "intervals", "difference_intervals"] * bool(self.drawn)
        averted = {name: asdict(each) for name, each in self.averted.items()}
        return plain({name: getattr(self, name) for name in names} | {"averted": averted, "notes": self.notes})


def compare(
    model: CompiledModel,
    scenarios: str | Sequence[str] | None = None,
    summaries: str | Sequence[str] | None = None,
    *,
    times: "ArrayLike | None" = None,
    draws: Any = None,
    level: float = 0.95,
    params: Values = None,
    initial: Values = None,
    scenario: str | None = None,
    **solver: Any,
) -> Comparison:
    check_level(level)
    program, names = program_of(model), _chosen(model, scenarios, scenario)
    usual = usual_summaries(Case.of(model, params, initial, names[0]))
    texts = usual.summaries
    if summaries:
        texts = {header: text for text, header in summary_headers(model, listed(summaries), draws is not None).items()}
    runner = _Runner(model, params, initial, None if draws is None else draws_of(program, draws), solver)
    findings = [found("no_scenarios")] if len(names) == 1 else list(_overrides(runner, names))
    samples, ok = {}, np.True_
    for name in names:
        with warnings_heard() as heard:
            samples[name], succeeded = _summarised(runner, name, texts, times, findings)
        ok &= succeeded
        findings += [found("warning", scenario=name, text=text) for text in heard if not text.startswith("R0 at")]
    if not ok.any():
        raise EpiError(f"no draw ran in every scenario. {worded(findings)[-1]}")
    if "R0()" in texts.values() or ("R0" in texts and not program.layout.has("R0", "parameters")):
        findings += _about_r0(runner, names)
    if not summaries and any(finding.kind == "r0_transient" for finding in findings):
        samples = {name: {"R0 at the start": _initial_r0(runner, name)} | row for name, row in samples.items()}
    samples = {name: {header: values[ok] for header, values in row.items()} for name, row in samples.items()}
    findings += _without_values(samples)

    def interval(values: np.ndarray) -> Interval:
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2]).tolist()
        return low, high

    first, averted, drawn = samples[names[0]], {}, tuple(runner.draws or ())
    with np.errstate(invalid="ignore", divide="ignore"):
        changes = {name: {x: samples[name][x] - first[x] for x in first} for name in names[1:]}
        if usual.infections is not None and usual.infections in first:
            for name in changes:
                count = first[usual.infections] - samples[name][usual.infections]
                share = count / first[usual.infections]
                ends = (interval(count), interval(share)) if drawn else (None, None)
                averted[name] = Averted(_median(count), _median(share), *ends)
        return Comparison(
            model.name,
            _each(_median, samples),
            _each(_median, changes),
            averted,
            (model.time[0], model.time[1] if times is None else float(np.max(times))),
            level,
            drawn,
            samples if drawn else {},
            _each(interval, samples if drawn else {}),
            _each(interval, changes if drawn else {}),
            runner,
            usual.curve,
            findings,
        )


def _median(values: np.ndarray) -> float:
    return float(np.median(values))


def _each(function: Callable[[np.ndarray], Any], rows: Mapping[str, Mapping[str, np.ndarray]]) -> dict[str, Any]:
    return {name: {header: function(values) for header, values in row.items()} for name, row in rows.items()}


def _chosen(model: CompiledModel, scenarios: str | Sequence[str] | None, first: str | None) -> list[str]:
    """As the spec spells them. One alone is compared with `default`."""
    program = program_of(model)
    names = [*([first] if first else []), *(listed(scenarios) if scenarios else ("default", *model.scenarios))]
    spelt = {program.layout.key(name): name for name in ("default", *model.scenarios)}
    for name in names:
        program.scenario(name)  # refuses an unknown one
    names = list(dict.fromkeys(spelt[program.layout.key(name)] for name in names))
    return list(dict.fromkeys(["default", *names])) if len(names) == 1 else names


def _summarised(
    runner: _Runner, name: str, texts: Mapping[str, str], times: "ArrayLike | None", findings: list[Finding]
) -> tuple[dict[str, np.ndarray], Any]:
    """Each summary by draw, and which draws ran."""
    model = runner.model
    if not runner.draws:
        try:
            run = model.simulate([model.time[1]] if times is None else times, **runner.options(name))
            values = summaries_of(run, texts.values())
        except SolveError as error:
            raise SolveError(f"in the scenario {name}: {error}", error.time) from None
        return {header: np.array([values[text]]) for header, text in texts.items()}, np.array([True])
    runs = model.sweep(runner.varied(name), times, summaries=list(texts.values()), **runner.options(name))
    if len(failed := np.flatnonzero(~runs.ok)):
        reason = str(runs.error(failed[0]))
        findings.append(found("draws_failed", scenario=name, count=len(failed), of=len(runs), reason=reason))
    return {header: runs.summaries[text] for header, text in texts.items()}, runs.ok


def _overrides(runner: _Runner, names: Sequence[str]) -> Iterator[Finding]:
    """Where a scenario, the values that were set, and the draws get in each other's way."""
    program = program_of(runner.model)
    fixed, elements = program.given(runner.params, runner.initial), (*runner.model.parameters, *runner.model.states)
    for name in names:
        own, moved = program.scenario(name), program.scenario(name, program.vectors(fixed)[0])
        if len(hidden := np.flatnonzero(~np.isnan(own) & ~np.isnan(fixed))):
            yield found("set_over_scenario", scenario=name, names=[elements[at] for at in hidden])
        if len(deaf := np.flatnonzero(~np.isnan(own) & np.isnan(fixed) & (own != moved))):
            yield found("scenario_reads_defaults", scenario=name, names=[elements[at] for at in deaf])
        if runner.draws:
            plainly, varied = runner.varied("default"), runner.varied(name)
            if constant := [x for x, values in plainly.items() if np.ptp(values) and not np.ptp(varied[x])]:
                yield found("scenario_over_draws", scenario=name, names=constant)


def _about_r0(runner: _Runner, names: Sequence[str]) -> Iterator[Finding]:
    """The caveats of R0 in each scenario; with draws, at their medians."""
    remarks: dict[str, list[str]] = {}
    for name in names:
        case = Case.of(runner.model, runner.params, runner.initial, name)
        if runner.draws:
            case = case.with_values({x: np.median(values) for x, values in runner.varied(name).items()})
        number = Reproduction(case).at()
        if number.transient:
            yield found("r0_transient", scenario=name, initial=number.initial)
        for remark in [number.reason] if number.reason else number.caveats:
            remarks.setdefault(str(remark), []).append(name)
    for remark, where in remarks.items():
        yield found("r0_caveat", scenarios=where if len(where) < len(names) else [], text=remark)
    if program_of(runner.model).layout.held:
        yield found("r0_at_start")


def _initial_r0(runner: _Runner, name: str) -> np.ndarray:
    case = Case.of(runner.model, runner.params, runner.initial, name)
    varied = runner.varied(name) if runner.draws else {}
    reproduction = Reproduction(case, [x for x in varied if x in runner.model.parameters])
    rows = list(zip(*varied.values(), strict=True)) or [()]
    return np.array([reproduction.initial(*case.moved(list(varied), row)) for row in rows])


def _without_values(samples: Mapping[str, Mapping[str, np.ndarray]]) -> Iterator[Finding]:
    for name, row in samples.items():
        for header, values in row.items():
            if (count := np.count_nonzero(np.isnan(values))) and not (header.startswith("R0") and count == len(values)):
                yield found("no_value", scenario=name, quantity=header, count=count, of=len(values))

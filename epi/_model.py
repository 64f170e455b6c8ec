"""The model that users hold: the compiled one, with the analyses as methods. Each is imported when first called."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from .common import EpiWarning, UsageError, working
from .runtime import CompiledModel, Values, program_of

if TYPE_CHECKING:
    from datetime import date

    import pandas
    from distributed import Client
    from numpy.typing import ArrayLike

    from .analysis.bifurcation import Diagram
    from .analysis.claims import Verdicts
    from .analysis.control import OptimalControl
    from .analysis.core import Case
    from .analysis.cycles import Cycles
    from .analysis.fitting import Fit, Posterior
    from .analysis.outbreak import Analysis
    from .analysis.sampling import Comparison, Sensitivity
    from .analysis.theorems import Theorems


class Model(CompiledModel):
    """Made by `epi.load`. Every method takes `params`, `initial` and `scenario` to work at other values."""

    def compare(
        self,
        scenarios: str | Sequence[str] | None = None,
        summaries: str | Sequence[str] | None = None,
        *,
        draws: "Posterior | Mapping[str, ArrayLike] | pandas.DataFrame | str | os.PathLike[str] | None" = None,
        level: float = 0.95,
        times: "ArrayLike | None" = None,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        max_step: float | None = None,
    ) -> "Comparison":
        """The summaries in each scenario, and their differences from the first, which `scenario` chooses.

        By default these are R0, the peak of the infected and its time, and all new infections. With `draws`, such as
        `fit.posterior`, each has an interval at `level`. The runs end at the last of `times`.
        """
        from .analysis.sampling import compare

        options: dict[str, Any] = {"params": params, "initial": initial, "scenario": scenario, "times": times}
        options |= {"rtol": rtol, "atol": atol, "method": method, "max_step": max_step}
        with working("compare"):
            return compare(self, scenarios, summaries, draws=draws, level=level, **options)

    def sensitivity(
        self,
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
        rtol: float = 1e-8,
        atol: float = 1e-10,
        solver: str = "auto",
        max_step: float | None = None,
        threads: int | None = None,
        client: "Client | None" = None,
    ) -> "Sensitivity":
        """How much each value matters to the quantities `of`, over the ranges in `vary` or else over the priors.

        A series has indices at each of `times`. The names in `log` are spread evenly in their logarithm. `runs` is the
        size of the sample: 1000 by default; or 4096 for "sobol", which solves that many for each name and two more.
        The result's notes are also given as warnings.
        """
        from .analysis.sampling import sensitivity

        options: dict[str, Any] = {"params": params, "initial": initial, "scenario": scenario, "times": times}
        options |= {"rtol": rtol, "atol": atol, "solver": solver, "max_step": max_step}
        options |= {"runs": runs, "seed": seed, "level": level, "log": log, "threads": threads, "client": client}
        result = sensitivity(self, vary, of, method=method, **options)
        for note in result.notes:
            warnings.warn(note, EpiWarning, stacklevel=2)
        return result

    def analyze(self, params: Values = None, initial: Values = None, *, scenario: str | None = None) -> "Analysis":
        """R0, every equilibrium with its stability, and the direction at the threshold."""
        from .analysis.outbreak import analyze

        with working("analyze"):
            return analyze(self._case(params, initial, scenario))

    def verify(self, params: Values = None, initial: Values = None, *, scenario: str | None = None) -> "Verdicts":
        """A verdict on each of the spec's claims."""
        from .analysis.claims import verify

        with working("verify"):
            return verify(self._case(params, initial, scenario))

    def prove(self, params: Values = None, initial: Values = None, *, scenario: str | None = None) -> "Theorems":
        """The standard theorems, from positivity to global stability, each with its verdict and proof."""
        from .analysis.theorems import prove

        with working("prove"):
            return prove(self._case(params, initial, scenario))

    def bifurcate(
        self,
        vary: Mapping[str, tuple[float, float]],
        *,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
        cycles: bool = True,
    ) -> "Diagram":
        """The branches and special points as one parameter or two run over their ranges: `{"r": (0.05, 2)}`."""
        from .analysis.bifurcation import bifurcate

        with working("bifurcate"):
            return bifurcate(self._case(params, initial, scenario), vary, cycles=cycles)

    def cycles(self, params: Values = None, initial: Values = None, *, scenario: str | None = None) -> "Cycles":
        """The periodic orbits at these values."""
        from .analysis.cycles import find_cycles

        with working("cycles"):
            return find_cycles(self._case(params, initial, scenario))

    def fit(
        self,
        data: "str | os.PathLike[str] | pandas.DataFrame | Mapping[str, ArrayLike]",
        free: str | Sequence[str],
        match: Mapping[str, str],
        *,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
        time: str | None = None,
        where: Mapping[str, object] | None = None,
        from_: "float | str | date | None" = None,
        to: "float | str | date | None" = None,
        sheet: str | None = None,
        loss: Literal["least-squares", "poisson", "negative-binomial"] = "least-squares",
        starts: int = 8,
        seed: int = 0,
        level: float = 0.95,
        bayes: bool = False,
        draws: int | None = None,
        forecast: "float | str | date | None" = None,
        of: str | Sequence[str] = (),
        origin: "str | date | None" = None,
        dates: Literal["dmy", "mdy", "ymd"] | None = None,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
    ) -> "Fit":
        """Estimate the `free` values from a table's file or a DataFrame. `match` maps its columns to quantities.

        `time` names the column of times or dates, and `origin` is the date of the model's start. `starts` counts the
        starting points, which `seed` fixes, and `level` is that of the intervals. `dates`, `decimal` and `encoding`
        settle what a file leaves open. `where={"region": "north"}` fits only the rows that hold these values,
        and `from_` and `to` only those between two times or dates. `sheet` names that of a workbook.

        `bayes=True` samples the posterior and keeps `draws` of it. `forecast` is the time or date up to which to
        predict. `of` names series such as "Rt" to get their bands, and summaries to get their posteriors.
        """
        from .analysis.fitting import fit

        search: dict[str, Any] = {"loss": loss, "starts": starts, "seed": seed, "level": level}
        search |= {"bayes": bayes, "draws": draws, "forecast": forecast, "of": of}
        table: dict[str, Any] = {"time": time, "origin": origin, "dates": dates, "decimal": decimal}
        table |= {"where": where, "from_": from_, "to": to, "sheet": sheet}
        with working("fit"):
            return fit(self._case(params, initial, scenario), data, free, match, encoding=encoding, **search, **table)

    def control(
        self,
        problem: str | None = None,
        *,
        only: str | Sequence[str] | None = None,
        strategies: bool = False,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
    ) -> "OptimalControl":
        """Solve a `control` block of the spec: its only one, or the one named `problem`.

        `only` names the controls to vary, and the others keep their values as parameters. With `strategies`, each
        combination of the controls is solved too, and they are compared by cost-effectiveness.
        """
        from .analysis.control import optimal_control

        with working("control"):
            return optimal_control(self._case(params, initial, scenario), problem, only, strategies)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        vary: Mapping[str, tuple[float, float]] | None = None,
        params: Values = None,
        initial: Values = None,
        scenario: str | None = None,
    ) -> None:
        """Write the model and its analysis as one self-contained HTML page."""
        from .report.page import write_report

        with working("report"):
            write_report(self._case(params, initial, scenario), path, vary=vary)

    def _case(self, params: Values = None, initial: Values = None, scenario: str | None = None) -> "Case":
        from .analysis.core import Case

        return Case.of(self, params, initial, scenario)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, tuple(program_of(self).source)


def load(path: str | os.PathLike[str]) -> Model:
    """The model of a spec, compiled now or taken from the cache."""
    from .codegen.toolchain import build_file

    if isinstance(path, str) and re.search(r"\n|compartments\s*\{", path) and not os.path.lexists(path):
        raise UsageError("epi.load takes the name of a file, and this looks like a spec's text; use epi.loads(text)")
    return Model(*build_file(path, sweeps=False).warn().parts)


def loads(text: str) -> Model:
    """The model of a spec's text. Its data files are sought in the current folder."""
    if not isinstance(text, str) or re.fullmatch(r"[^\n{]+\.epi", text):
        raise UsageError(
            f"epi.loads takes a spec's text, and was given {repr(text)[:60]}; for a file use epi.load(path)"
        )
    return load_text(text, "model.epi")


def load_text(text: str, path: str | os.PathLike[str]) -> Model:
    from .codegen.toolchain import build_text

    return Model(*build_text(text, path).warn().parts)


def _restore(*source: Any) -> Model:
    """A pickle holds the spec, so that the model is built for the machine that receives it."""
    from .codegen.toolchain import build_text

    return Model(*build_text(*source).parts)

"""The model that users hold: the compiled one, with the analyses as methods. Each is imported when first called."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .runtime import CompiledModel, program_of

if TYPE_CHECKING:
    from .analysis.core import Case
    from .runtime import Values


class Model(CompiledModel):
    """Made by `epi.load`. Every method takes `params`, `initial` and `scenario` to work at other values."""

    def analyze(self, params: "Values" = None, initial: "Values" = None, *, scenario: str | None = None) -> Any:
        """R0, every equilibrium with its stability, and the direction at the threshold."""
        from .analysis.steady import analyze

        return analyze(self._case(params, initial, scenario))

    def verify(self, params: "Values" = None, initial: "Values" = None, *, scenario: str | None = None) -> Any:
        """A verdict on each of the spec's claims."""
        from .analysis.claims import verify

        return verify(self._case(params, initial, scenario))

    def bifurcate(
        self,
        vary: Mapping[str, tuple[float, float]],
        *,
        params: "Values" = None,
        initial: "Values" = None,
        scenario: str | None = None,
        cycles: bool = True,
    ) -> Any:
        """The branches and special points as one parameter or two run over their ranges: `{"r": (0.05, 2)}`."""
        from .analysis.bifurcation import bifurcate

        return bifurcate(self._case(params, initial, scenario), vary, cycles=cycles)

    def cycles(self, params: "Values" = None, initial: "Values" = None, *, scenario: str | None = None) -> Any:
        """The periodic orbits at these values."""
        from .analysis.cycles import find_cycles

        return find_cycles(self._case(params, initial, scenario))

    def fit(
        self,
        data: Any,
        free: Sequence[str],
        match: Mapping[str, str],
        *,
        params: "Values" = None,
        initial: "Values" = None,
        scenario: str | None = None,
        **options: Any,
    ) -> Any:
        """Estimate the `free` values from a CSV file or a DataFrame. `match` maps its columns to quantities."""
        from .analysis.fitting import fit

        return fit(self._case(params, initial, scenario), data, free, match, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        vary: Mapping[str, tuple[float, float]] | None = None,
        params: "Values" = None,
        initial: "Values" = None,
        scenario: str | None = None,
    ) -> None:
        """Write the model and its analysis as one self-contained HTML page."""
        from .report.page import write_report

        write_report(self._case(params, initial, scenario), path, vary=vary)

    def _case(self, params: "Values" = None, initial: "Values" = None, scenario: str | None = None) -> "Case":
        from .analysis.core import Case

        return Case.of(self, params, initial, scenario)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, tuple(program_of(self).source)


def load(path: str | os.PathLike[str]) -> Model:
    """The model of a spec, compiled now or taken from the cache."""
    from .codegen.toolchain import build_file

    return Model(*build_file(path).warn().parts)


def load_text(text: str, path: str | os.PathLike[str]) -> Model:
    from .codegen.toolchain import build_text

    return Model(*build_text(text, path).warn().parts)


def _restore(*source: Any) -> Model:
    """A pickle holds the spec, so that the model is built for the machine that receives it."""
    from .codegen.toolchain import build_text

    return Model(*build_text(*source).parts)

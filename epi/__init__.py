"""A compiler for epidemic models. `epi.load("model.epi")` gives a model to solve and analyse."""

import importlib
import os
from typing import TYPE_CHECKING, Any

# Python started in the source folder finds this folder first, and the others then lie beside it.
if not os.path.isdir(f"{__path__[0]}/runtime"):  # noqa: PTH112
    __path__.append(__path__[0].rpartition(os.sep)[0])

from . import _released
from .common import lazy_face
from .runtime import provide_quantities, provide_views

if TYPE_CHECKING:
    from ._magic import load_ipython_extension
    from ._model import Model, load, loads
    from .common import EpiError, EpiWarning, UsageError
    from .dsl.diagnostics import SpecError
    from .runtime import Run, Runs, SolveError

__all__ = [
    "EpiError",
    "EpiWarning",
    "Model",
    "Run",
    "Runs",
    "SolveError",
    "SpecError",
    "UsageError",
    "load",
    "load_ipython_extension",
    "loads",
]

_released.install()
provide_views(lambda name: importlib.import_module(".report.views", __name__).find_view(name))
provide_quantities(lambda: importlib.import_module(".analysis.quantities", __name__))
_public = lazy_face(globals())


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name == "__version__":
        from importlib.metadata import version

        return version("epi-lang")
    return _public(name)


def __dir__() -> list[str]:
    return [*__all__, "plot"]

"""A compiler for epidemic models. `epi.load("model.epi")` gives a model to solve and analyse."""

import importlib
import os
from typing import TYPE_CHECKING, Any

# Python started in the source folder finds this folder first, and the others then lie beside it.
if not os.path.isdir(f"{__path__[0]}/runtime"):  # noqa: PTH112
    __path__.append(__path__[0].rpartition(os.sep)[0])

from .runtime._presented import Presented

if TYPE_CHECKING:
    from ._magic import load_ipython_extension
    from ._model import Model, load
    from .dsl._diagnostics import SpecError
    from .dsl._errors import EpiError, EpiWarning, UsageError
    from .runtime._run import Run
    from .runtime._runs import Runs
    from .runtime._status import SolveError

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
]

# Loaded on first use, so that a command imports only what it needs.
_HOMES = {
    **dict.fromkeys(("EpiError", "EpiWarning", "UsageError"), ".dsl._errors"),
    **dict.fromkeys(("Model", "load"), "._model"),
    "Run": ".runtime._run",
    "Runs": ".runtime._runs",
    "SolveError": ".runtime._status",
    "SpecError": ".dsl._diagnostics",
    "load_ipython_extension": "._magic",
}

Presented._find_view = lambda view: importlib.import_module(f".report._{view}_view", __name__)


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name == "__version__":
        from importlib.metadata import version

        return version("epi-lang")
    if name not in _HOMES:
        raise AttributeError(f"module 'epi' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "plot"]

"""The modules that released pickles and binaries name, served from where their contents live today."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Below `epi.`: a released module, and the modules in which its names are sought.
_MOVED = {
    "analysis._analysis": ["analysis.outbreak._analysis"],
    "analysis._case": ["analysis.core._case"],
    "analysis._cycle_orbit": ["analysis.cycles._orbit"],
    "analysis._cycles": ["analysis.cycles._cycles"],
    "analysis._diagram": ["analysis.continuation._results", "analysis.bifurcation._diagram"],
    "analysis._equilibria": ["analysis.steady._equilibria"],
    "analysis._family": ["analysis.continuation._parameters"],
    "analysis._fit": ["analysis.fitting._fit"],
    "analysis._fit_data": ["analysis.fitting._stored"],
    "analysis._fit_intervals": ["analysis.fitting._stored"],
    "analysis._fit_problem": ["analysis.fitting._stored"],
    "analysis._fit_quantity": ["analysis.fitting._stored"],
    "analysis._fit_reproduction": ["analysis.fitting._reproduction"],
    "analysis._fit_unknowns": ["analysis.fitting._stored"],
    "analysis._persistence": ["analysis.bifurcation._persistence"],
    "analysis._r0": ["analysis.steady._r0"],
    "analysis._reduced": ["analysis.core._reduced"],
    "analysis._threshold": ["analysis.steady._threshold"],
    "analysis._verify": ["analysis.claims._verify"],
    "codegen._load": ["codegen.toolchain._load"],
    "dsl._diagnostics": ["dsl.diagnostics._diagnostics"],
    "dsl._errors": ["common._errors"],
    "dsl._flat": ["dsl.ir._flat"],
    "dsl._ir": ["dsl.ir._records"],
    "dsl._nodes": ["dsl.ir._nodes"],
    "dsl._table_options": ["common.tables._options"],
}


class _Moved:
    """A finder and loader of modules (PEP 451)."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        released = name.startswith("epi.") and name.removeprefix("epi.") in _MOVED
        return ModuleSpec(name, self) if released else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _MOVED[module.__name__.removeprefix("epi.")]:
            names = vars(importlib.import_module(f"epi.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def install() -> None:
    sys.meta_path.append(_Moved())

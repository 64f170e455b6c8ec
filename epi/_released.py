"""The modules that released pickles and binaries name, served from where their contents live today."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Below `epi.`: a released module, and the modules in which its names are sought.
_MOVED = {
    "dsl._errors": ["common._errors"],
    "codegen._load": ["codegen.toolchain._load"],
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

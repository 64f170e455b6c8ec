"""A result's view, by its name."""

import importlib
from types import ModuleType


def find_view(name: str) -> ModuleType:
    """The module `_<name>.py` of this package."""
    return importlib.import_module(f"._{name}", __package__)

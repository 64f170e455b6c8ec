"""The way to analysis/quantities, which lies above this layer and is imported only when a quantity needs it."""

from collections.abc import Callable
from types import ModuleType

_finders: list[Callable[[], ModuleType]] = []


def provide_quantities(find: Callable[[], ModuleType]) -> None:
    """Called by `epi`."""
    _finders[:] = [find]


def compiler() -> ModuleType:
    return _finders[0]()

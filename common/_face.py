"""A package's face: the names that its `__init__.py` offers to other packages, each imported on first use."""

import ast
import importlib
from collections.abc import Callable
from typing import Any


def lazy_face(package: dict[str, Any]) -> Callable[[str], Any]:
    """A `__getattr__` (PEP 562) for the package with these globals.

    It serves the imports under `if TYPE_CHECKING:`, so editors and the running program read one list, and a command
    loads SymPy, SciPy or Matplotlib only if it uses a name that needs them.
    """
    statements = ast.parse(package["__loader__"].get_data(package["__file__"])).body
    imports = [node for block in statements if isinstance(block, ast.If) for node in block.body]
    homes = {
        alias.asname or alias.name: ("." * node.level, node.module, alias.name)
        for node in imports
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        dots, module, original = homes[name]
        home = importlib.import_module(dots + (module or original), package["__name__"])
        package[name] = getattr(home, original) if module else home
        return package[name]

    return find

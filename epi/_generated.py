"""What a generated package calls. Packages of every release call these two functions, so they keep their form."""

import json
import shlex
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ._model import Model
from .common import EpiError
from .runtime import Layout, Source, Unusable, load_extension


class StalePackage(EpiError, ImportError):
    pass


class _Package(ModuleType):
    """A package that stands for its model, also when it is pickled or shown."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self._model.__reduce__()

    def __str__(self) -> str:
        return str(self._model)


def open_package(name: str, manifest: str) -> None:
    """Give the package that is being imported the names of its model."""
    package = sys.modules[name]
    folder = Path(str(package.__file__)).parent
    try:
        content = json.loads((folder / manifest).read_bytes())
        extension = load_extension(folder, content["binary"])
        files = {name: (folder / stored).read_bytes() for name, stored in content["data"].items()}
        spec = folder / content["spec"]
        model = Model(Layout(content["layout"]), Source(spec.read_text(encoding="utf-8"), spec, files), extension)
    except (Unusable, OSError, ValueError, LookupError, TypeError) as error:
        reason = error if isinstance(error, Unusable) else "some of its files are missing or damaged"
        spec = next(folder.glob("*.epi"), Path("SPEC"))
        command = shlex.join(["epi", "compile", str(spec), "-o", str(folder.parent)])
        raise StalePackage(f"{name} cannot be used here: {reason}. Rebuild it with\n  {command}") from None
    names = [name for name in dir(model) if not name.startswith("_")]
    vars(package).update({name: getattr(model, name) for name in names}, __all__=names, _model=model)
    vars(package)["__getattr__"] = lambda name: getattr(model if name[:2] != "__" else None, name)
    package.__class__ = _Package


def run_harness(model: Model) -> int:
    """Print the analysis and the verdicts; the result is the exit status that `epi verify` would have."""
    try:
        print(model.analyze())
        verdicts = model.verify()
    except EpiError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    if verdicts.claims:
        print(f"\n{verdicts}")
    return 0 if verdicts.ok else 1

"""What a generated package calls. Packages of every release call these two functions, so they keep their form."""

import json
import shlex
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ._model import Model
from .common import EpiError, TextError, checksum, decode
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
        model = _model_in(folder, json.loads((folder / manifest).read_bytes()))
    except (Unusable, TextError, OSError, ValueError, LookupError, TypeError) as error:
        reason = error if isinstance(error, Unusable) else "some of its files are missing or damaged"
        own = folder / f"{folder.name}.epi"
        spec = own if own.exists() else next(folder.glob("*.epi"), Path("SPEC"))
        command = shlex.join(["epi", "compile", str(spec), "-o", str(folder.parent)])
        message = f"{name} cannot be used here: {reason}. Rebuild it with\n  {command}"
        if sys.argv[:1] == ["-m"] and {f"{name}.analysis", f"-m{name}.analysis"} & set(sys.orig_argv):
            sys.exit(f"error: {message}")  # Python is looking for the harness, which is a command
        raise StalePackage(message) from None
    names = [name for name in dir(model) if not name.startswith("_")]
    vars(package).update({name: getattr(model, name) for name in names}, __all__=names, _model=model)
    vars(package)["__getattr__"] = lambda name: getattr(model if name[:2] != "__" else None, name)
    package.__class__ = _Package


def _model_in(folder: Path, manifest: dict[str, Any]) -> Model:
    """Refuses a binary that was not compiled from the very spec and data that lie beside it."""
    extension = load_extension(folder, manifest["binary"])
    if "checksums" not in manifest:
        raise Unusable("an earlier epi made it, and did not record from which text")
    sources = {name: (folder / name).read_bytes() for name in (manifest["spec"], *manifest["data"].values())}
    for name, content in sources.items():
        if checksum(content) != manifest["checksums"][name]:
            raise Unusable(f"{name} has been edited since it was compiled")
    files = {name: sources[copy] for name, copy in manifest["data"].items()}
    source = Source(decode(sources[manifest["spec"]]), folder / manifest["spec"], files)
    return Model(Layout(manifest["layout"]), source, extension)


def run_harness(model: Model) -> int:
    """Print the analysis and the verdicts; the result is the exit status that `epi verify` would have."""
    from .cli import as_program

    def harness() -> int:
        print(model.analyze(), flush=True)
        verdicts = model.verify()
        if verdicts.claims:
            print(f"\n{verdicts}")
        return 0 if verdicts.ok else 1

    return as_program(harness)

"""From a spec to a model that runs. A spec that has been built before is not even parsed."""

import gc
import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ... import codegen, common, dsl
from ...common import SPEC_BYTES, TABLE_BYTES, EpiError, EpiWarning, TextError, decode, read_bytes, replacing, working
from ...runtime import (
    CompiledModel,
    Layout,
    Rebuild,
    Source,
    Unusable,
    load_extension,
    platform_tag,
    processor_features,
    processor_model,
    program_of,
)
from . import _cache
from ._earlier import packaged_data

StrPath = str | os.PathLike[str]


class Variant(NamedTuple):
    """A model made from a spec's. `derive` gives it, the expressions whose peaks are wanted, and its layout's notes."""

    key: str
    derive: Callable[[], tuple[Any, list[Any], Any]]


class Built(NamedTuple):
    source: Source
    layout: dict[str, Any]
    warnings: list[str]
    folder: Path
    binary: dict[str, Any]
    extension: ModuleType
    variant: Variant | None = None

    def warn(self) -> "Built":
        for text in self.warnings:
            warnings.warn(text, EpiWarning, stacklevel=3)
        return self

    @property
    def parts(self) -> tuple[Layout, Source, ModuleType, Rebuild | None]:
        """What a model is made from."""
        source, variant = self.source, self.variant

        def rebuild(sweeps: bool) -> ModuleType:
            return build_text(*source, sweeps, variant, whole=True).extension

        return Layout(self.layout), source, self.extension, rebuild if self.binary["lacks_lanes"] else None


class _Model(CompiledModel):
    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (program_of(self).source,)


def _restore(source: Source) -> CompiledModel:
    return _Model(*build_text(*source).parts)


def load_model(path: StrPath, sweeps: bool = False) -> CompiledModel:
    return _Model(*build_file(path, sweeps).warn().parts)


def load_text(text: str, path: StrPath, files: dict[str, bytes] | None = None) -> CompiledModel:
    return _Model(*build_text(text, path, files).warn().parts)


def build_file(path: StrPath, sweeps: bool = True) -> Built:
    try:
        text = decode(read_bytes(Path(path), SPEC_BYTES))
    except TextError:
        from ...dsl.check import read_text

        text = read_text(path)  # raises the diagnostic
    return build_text(text, path, packaged_data(Path(path)), sweeps)


def build_text(
    text: str,
    path: StrPath,
    files: dict[str, bytes] | None = None,
    sweeps: bool = False,
    variant: Variant | None = None,
    whole: bool = False,
) -> Built:
    """`files` stands in for the data files beside `path`. `sweeps` and `whole` say what the binary may not lack."""
    settings = [os.environ.get(name, "") for name in ("CC", "EPI_CFLAGS")]
    if "native" in "".join(settings):
        settings.append(processor_model())
    settings += [variant.key] if variant else []
    record = _cache.shelf("specs") / f"spec-{_cache.digest(own_digest(), *settings, str(path), text)}"
    with suppress(OSError, ValueError, LookupError, TypeError, TextError, Unusable):
        built = _recall(record, Path(path), files)
        if built and not (sweeps and built.binary["lacks_lanes"]) and not (whole and built.binary["lean"]):
            return built._replace(variant=variant)
    with _no_collection():
        from ...dsl.check import parse_spec
        from ..emit import generate
        from ._build import build

    with working(f"reading {Path(path).name}"):
        spec = parse_spec(text, path, files)
        if variant:
            model, observed, notes = variant.derive()
            sources, layout = generate(model, observed)
            layout["notes"] = json.loads(json.dumps(notes))
        else:
            sources, layout = generate(spec.model)
    folder, binary = build(spec.model.name, sources, sweeps, whole)
    try:
        extension = load_extension(folder, binary)
    except Unusable as error:
        raise EpiError(
            f"{path} was compiled, but {error}. Check CC, and that {folder.parent} may hold programs."
        ) from None
    digests = {name: _cache.digest(data) for name, data in spec.files.items()}
    content = json.dumps([spec.text, digests, layout, spec.warnings, folder.name, binary])
    with suppress(EpiError), replacing(record) as draft:  # without it, the next load is only slower
        draft.write_text(f"{_cache.digest(content)}\n{content}")
    source = Source(spec.text, Path(path), spec.files)
    return Built(source, layout, list(spec.warnings), folder, binary, extension, variant)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Importing SymPy makes no garbage, and looking for some takes a sixth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _recall(record: Path, path: Path, files: dict[str, bytes] | None) -> Built | None:
    checksum, _, content = record.read_text().partition("\n")
    if checksum != _cache.digest(content):
        return None
    text, digests, layout, messages, entry, binary = json.loads(content)
    data = {name: read_bytes(path.parent / name, TABLE_BYTES) if files is None else files[name] for name in digests}
    if digests != {name: _cache.digest(data[name]) for name in digests}:
        return None
    folder = _cache.shelf("models") / entry
    return Built(Source(text, path, data), layout, messages, folder, binary, load_extension(folder, binary))


@cache
def own_digest() -> str:
    """Changes with anything in epi, or about this machine, that could change a build."""
    generator = (_cache.tree_digest(package.__path__[0]) for package in (common, dsl, codegen))
    return _cache.digest(platform_tag(), *sorted(processor_features()), *generator)

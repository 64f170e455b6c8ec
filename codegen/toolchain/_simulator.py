"""A model's stochastic simulator: a plain C library, built when it is first asked for and then taken from the cache."""

import ctypes
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...common import EpiError, replacing, working
from ...runtime import Source, processor_model
from . import _cache
from ._compiler import LINK_FLAGS, find_toolchain, run_all
from ._load import Variant, own_digest
from ._objects import SOLVER

_SIMULATOR = Path(__file__).parents[1] / "stochastic" / "solver"
_FLAGS = ("-ffp-contract=off", f"-I{_SIMULATOR}", f"-I{SOLVER}")  # without fused products, all processors round alike
_MOST_OPTIMISED_STATEMENTS = 10_000  # at -O2; a longer listing takes the optimiser minutes


def build_simulator(source: Source, variant: Variant | None = None) -> tuple[ctypes.CDLL, dict[str, Any]]:
    """The library of the spec's model, or of a variant of it, and the generator's notes."""
    settings = [os.environ.get(name, "") for name in ("CC", "EPI_CFLAGS")]
    settings += [processor_model() if "native" in "".join(settings) else "", variant.key if variant else ""]
    key = _cache.digest(own_digest(), *settings, source.text, *source.files.values())
    record = _cache.shelf("specs") / f"stochastic-{key}"
    with suppress(OSError, ValueError, TypeError):
        name, notes = json.loads(record.read_bytes())
        if library := _whole(_cache.shelf("models") / name):
            return ctypes.CDLL(str(library)), notes
    from ...dsl.check import parse_spec
    from ..stochastic import generate_process

    model, observed = variant.derive()[:2] if variant else (parse_spec(*source).model, [])
    sources, notes = generate_process(model, observed, source.path)
    try:
        with working(f"compiling {model.name} for stochastic runs"):
            library = _built(model.name, sources)
        loaded = ctypes.CDLL(str(library))
    except OSError as error:
        raise EpiError(
            f"cannot build and load a simulator in {_cache.folder()}: {error.strerror or error}. "
            "Free some disk space, or set EPI_CACHE_DIR to another folder."
        ) from error
    with suppress(EpiError), replacing(record) as draft:  # without it, the next load is only slower
        draft.write_text(json.dumps([library.parent.name, notes]))
    return loaded, notes


def _built(name: str, sources: dict[str, str]) -> Path:
    tools = find_toolchain()
    compiler = [*tools.command, *tools.flags, *_FLAGS]
    headers = [(SOLVER / header).read_bytes() for header in ("epi.h", "core/real.h", "core/functions.h")]
    key = _cache.digest(*compiler, tools.processor, _cache.tree_digest(_SIMULATOR), *headers)
    stem = re.sub(r"[^A-Za-z0-9_]", "_", name)[:60]
    entry = _cache.shelf("models") / f"{stem}_stochastic-{_cache.digest(key, *sources.values())}"
    if library := _whole(entry) or _whole(entry := _cache.writable(entry)):
        return library
    shared = _cache.shelf("solver") / f"stochastic-{key}"
    if not _whole(shared) and not _whole(shared := _cache.writable(shared)):
        with _cache.drafting(shared) as draft:
            run_all([[*compiler, "-c", str(_SIMULATOR / "simulator.c"), "-o", "binary"]], draft)
            _seal(draft, ".o")
    with _cache.drafting(entry) as draft:
        for file, text in sources.items():
            (draft / file).write_text(text, encoding="ascii")
        units = [file for file in sources if file.endswith(".c")]
        effort = ["-O1"] if sum(text.count(";") for text in sources.values()) > _MOST_OPTIMISED_STATEMENTS else []
        run_all([[*compiler, *effort, "-c", unit] for unit in units], draft)
        objects = [unit.removesuffix(".c") + ".o" for unit in units]
        run_all([[*compiler, *LINK_FLAGS, *objects, str(_whole(shared)), "-lm", "-o", "binary"]], draft)
        for file in objects:
            (draft / file).unlink()
        _seal(draft, ".so")
    return next(entry.glob("binary-*"))


def _seal(folder: Path, suffix: str) -> None:
    (folder / "binary").rename(folder / f"binary-{_cache.digest((folder / 'binary').read_bytes())}{suffix}")


def _whole(entry: Path) -> Path | None:
    """The entry's binary, which is named after its contents. A damaged entry is removed."""
    for binary in entry.glob("binary-*"):
        if binary.stem == f"binary-{_cache.digest(binary.read_bytes())}":
            return binary
    if entry.exists():
        _cache.discard(_cache.writable(entry))
    return None

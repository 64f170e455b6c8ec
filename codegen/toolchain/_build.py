"""From a model's C to its binary in the cache. Only the model's own two units are compiled for each model."""

import json
import re
import zlib
from pathlib import Path
from typing import Any

from ...common import EpiError, working
from ...runtime import Unusable, load_extension, platform_tag, processor_features
from . import _cache
from ._compiler import LINK_FLAGS, Toolchain, find_toolchain, run_all
from ._objects import SOLVER, has_objects, shared_objects

_MOST_OPTIMISED_STATEMENTS = 10_000  # at -O2; a longer listing takes the optimiser minutes
_SINGLE_RUNS = "EPI_SINGLE_RUNS"  # this macro leaves out a model's SIMD lanes, if it has any
_LEAN = "EPI_LEAN"  # and this tells it that the solver's optional parts are not linked


def build(name: str, sources: dict[str, str], sweeps: bool, whole: bool = False) -> tuple[Path, dict[str, Any]]:
    """The folder that holds the sources and their binary, and what `load_extension` needs to know of the binary.

    The lanes take longer to compile than all the rest of a model, so they are built only for `sweeps`. Until
    some run on this machine has needed the `whole` solver, the binary is lean: it has only the solver's core.
    """
    tools, has_lanes = find_toolchain(), any(_SINGLE_RUNS in text for text in sources.values())
    solver_key, lanes = _solver_key(tools), has_lanes and sweeps
    parts = ["further", *_optional_parts(sources)] + ["lanes"] * lanes
    lean = not (sweeps or whole or has_objects(solver_key, parts))
    key = _cache.digest(solver_key, str(lanes), str(lean), *sources.values())
    entry = _cache.shelf("models") / f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:60]}-{key}"
    try:
        if not (binary := _whole_binary(entry)) and not (binary := _whole_binary(entry := _cache.writable(entry))):
            shared = shared_objects(solver_key, tools, [] if lean else parts)
            macros = [f"-D{_SINGLE_RUNS}"] * (not lanes) + [f"-D{_LEAN}"] * lean
            with working(f"compiling {name}"):
                _link(entry, sources, shared, tools, f"_kernel_{key}.so", macros)
            binary = json.loads((entry / "binary.json").read_bytes())
    except OSError as error:
        raise EpiError(
            f"cannot build in {entry.parent}: {error.strerror}. "
            "Free some disk space, or set EPI_CACHE_DIR to another folder."
        ) from error
    return entry, binary | {"lacks_lanes": lean or (has_lanes and not lanes), "lean": lean}


def _optional_parts(sources: dict[str, str]) -> list[str]:
    listed = re.search(r"Optional parts of the solver:([a-z ]*)", sources.get("model.c", ""))
    return listed[1].split() if listed else []


def _solver_key(tools: Toolchain) -> str:
    compiler = *tools.command, *tools.flags, str(Path(tools.command[0]).stat().st_mtime)
    recipe = Path(__file__).with_name("_objects.py").read_bytes()
    processor = tools.processor, *sorted(processor_features())  # a compiler may also be native by default
    return _cache.digest(platform_tag(), *compiler, *processor, recipe, _cache.tree_digest(SOLVER))


def _whole_binary(entry: Path) -> dict[str, Any] | None:
    """A damaged entry is removed."""
    if not entry.exists():
        return None
    try:
        binary = json.loads((entry / "binary.json").read_bytes())
        load_extension(entry, binary)
        return binary
    except (OSError, ValueError, LookupError, TypeError, Unusable):
        _cache.discard(_cache.writable(entry))
        return None


def _link(
    entry: Path, sources: dict[str, str], shared: list[Path], tools: Toolchain, file: str, macros: list[str]
) -> None:
    with _cache.drafting(entry) as draft:
        for name, text in sources.items():
            (draft / name).write_text(text, encoding="ascii")
        units = [name for name in sources if name.endswith(".c") and not (macros and name == "model_lanes.c")]
        effort = ["-O1"] if sum(text.count(";") for text in sources.values()) > _MOST_OPTIMISED_STATEMENTS else []
        run_all([[*tools.command, *tools.flags, *effort, *macros, f"-I{SOLVER}", "-c", unit] for unit in units], draft)
        objects = [unit.removesuffix(".c") + ".o" for unit in units]
        inputs = objects + [str(path) for path in shared]
        run_all([[*tools.command, *tools.flags, *LINK_FLAGS, *inputs, "-lm", "-o", file]], draft)
        for name in objects:
            (draft / name).unlink()
        checksum = zlib.crc32((draft / file).read_bytes())
        binary: dict[str, Any] = {"file": file, "checksum": checksum, "platform": platform_tag()}
        binary |= {"features": tools.features, "processor": tools.processor}
        (draft / "binary.json").write_text(json.dumps(binary))

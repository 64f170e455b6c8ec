"""From a model's C to its binary in the cache. Only the model's own two units are compiled for each model."""

import json
import re
import sys
import sysconfig
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ...common import EpiError
from ...runtime import MODULE, Unusable, load_extension, platform_tag, processor_features
from . import _cache
from ._compiler import LINK_FLAGS, Toolchain, find_toolchain, run_all

SOLVER = Path(__file__).parents[1] / "solver"
_SHARED = ("solver.o", "lanes.o", "kernel.o")
_MOST_OPTIMISED_STATEMENTS = 10_000  # at -O2; a longer listing takes the optimiser minutes


def build(name: str, sources: dict[str, str]) -> tuple[Path, dict[str, Any]]:
    """The folder that holds the sources and their binary, and what `load_extension` needs to know of the binary."""
    tools = find_toolchain()
    solver_key = _solver_key(tools)
    key = _cache.digest(solver_key, *sources.values())
    entry = _cache.shelf("models") / f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:60]}-{key}"
    try:
        if not (binary := _whole_binary(entry)) and not (binary := _whole_binary(entry := _cache.writable(entry))):
            _link(entry, sources, _shared_objects(solver_key, tools), tools, f"_kernel_{key}.so")
            binary = json.loads((entry / "binary.json").read_bytes())
    except OSError as error:
        raise EpiError(
            f"cannot build in {entry.parent}: {error.strerror}. "
            "Free some disk space, or set EPI_CACHE_DIR to another folder."
        ) from error
    return entry, binary


def _solver_key(tools: Toolchain) -> str:
    compiler = *tools.command, *tools.flags, str(Path(tools.command[0]).stat().st_mtime)
    processor = tools.processor, *sorted(processor_features())  # a compiler may also be native by default
    return _cache.digest(platform_tag(), *compiler, *processor, _cache.tree_digest(SOLVER))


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


def _link(entry: Path, sources: dict[str, str], shared: Path, tools: Toolchain, file: str) -> None:
    with _cache.drafting(entry) as draft:
        for name, text in sources.items():
            (draft / name).write_text(text, encoding="ascii")
        units = [name for name in sources if name.endswith(".c")]
        effort = ["-O1"] if sum(text.count(";") for text in sources.values()) > _MOST_OPTIMISED_STATEMENTS else []
        run_all([[*tools.command, *tools.flags, *effort, f"-I{SOLVER}", "-c", unit] for unit in units], draft)
        objects = [unit.removesuffix(".c") + ".o" for unit in units]
        inputs = objects + [str(shared / name) for name in _SHARED]
        run_all([[*tools.command, *tools.flags, *LINK_FLAGS, *inputs, "-lm", "-o", file]], draft)
        for name in objects:
            (draft / name).unlink()
        checksum = zlib.crc32((draft / file).read_bytes())
        binary: dict[str, Any] = {"file": file, "checksum": checksum, "platform": platform_tag()}
        binary |= {"features": tools.features, "processor": tools.processor}
        (draft / "binary.json").write_text(json.dumps(binary))


def _checksum(folder: Path) -> str:
    return _cache.digest(*((folder / name).read_bytes() for name in _SHARED))


def _is_whole(entry: Path) -> bool:
    if not entry.exists():
        return False
    try:
        if (entry / "checksum").read_bytes() == _checksum(entry).encode():
            return True
    except OSError:
        pass
    _cache.discard(_cache.writable(entry))
    return False


def _shared_objects(key: str, tools: Toolchain) -> Path:
    entry = _cache.shelf("solver") / f"solver-{key}"
    if _is_whole(entry) or _is_whole(entry := _cache.writable(entry)):
        return entry
    compile_c = [*tools.command, *tools.flags, f"-I{SOLVER}", "-c"]
    headers = [f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude")] + [f"-I{np.get_include()}"]
    wrapper = [
        "-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION",
        "-DNDEBUG",
        "-fno-strict-aliasing",
        "-fwrapv",
        "-w",
        "-O1",
    ]
    cython = [sys.executable, "-m", "cython", "--module-name", MODULE, str(SOLVER / "kernel.pyx"), "-o", "kernel.c"]
    with _cache.drafting(entry) as draft:
        run_all([cython, [*compile_c, str(SOLVER / "simd" / "lanes.c")]], draft)
        run_all([[*compile_c, str(SOLVER / "solver.c")], [*compile_c, *headers, *wrapper, "kernel.c"]], draft)
        (draft / "kernel.c").unlink()
        (draft / "checksum").write_text(_checksum(draft))
    return entry

"""The object files that all models share: the solver with its Cython wrapper, and the parts that only some need."""

import json
import os
import sys
import sysconfig
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...common import working
from ...runtime import MODULE
from . import _cache
from ._compiler import Toolchain, run_all

SOLVER = Path(__file__).parents[1] / "solver"
OPTIONAL_PARTS = {
    "further": SOLVER / "further.c",
    "lanes": SOLVER / "simd/lanes.c",
    "sliding": SOLVER / "slides.c",
    "sparse": SOLVER / "ode/gmres.c",
}
_WRAPPER_FLAGS = ("-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION", "-DNDEBUG", "-fno-strict-aliasing", "-fwrapv", "-w")
_PLAIN_API = ("-DCYTHON_FAST_THREAD_STATE=0", "-DCYTHON_USE_PYLONG_INTERNALS=0")  # these shortcuts serve no hot call
# Cython's C is mostly calls of Python's API. These passes of GCC do not speed it up, and take a third of its build.
_IDLE_PASSES = """tree-dominator-opts thread-jumps tree-pta tree-fre dse tree-dse if-conversion tree-loop-optimize
    move-loop-invariants forward-propagate tree-sink shrink-wrap"""
# The same for the solver's core, whose arithmetic is in the model's own unit.
_IDLE_IN_THE_CORE = """schedule-insns2 gcse rerun-cse-after-loop cse-follow-jumps tree-vrp
    thread-jumps dse peephole2 crossjumping tree-tail-merge ipa-icf code-hoisting"""
# Cython, and then in the same process the compiler, so that both run beside the solver's build. Collecting garbage and
# shutting down would take a fifth of Cython's time.
_CYTHON_THEN = """
import gc, json, os, sys
gc.disable()
command = json.loads(sys.argv.pop())
from Cython.Compiler.Main import main
main(command_line=1)
os.execv(command[0], command)
"""


def shared_objects(key: str, tools: Toolchain, optional: list[str]) -> list[Path]:
    entries, missing = {}, []
    for part in ("solver", *optional):
        entry = _cache.shelf("solver") / f"{part}-{key}"
        if not _is_whole(entry) and not _is_whole(entry := _cache.writable(entry)):
            missing.append(part)
        entries[part] = entry
    if missing:
        with working("compiling the solver, once for all models"), ExitStack() as stack:
            drafts = {part: stack.enter_context(_cache.drafting(entries[part])) for part in missing}
            run_all(
                [command for part in missing for command in _commands(part, drafts[part], tools)], drafts[missing[0]]
            )
            for draft in drafts.values():
                (draft / "kernel.c").unlink(missing_ok=True)
                (draft / "checksum").write_text(_checksum(draft))
    return [file for entry in entries.values() for file in sorted(entry.glob("*.o"))]


def has_objects(key: str, parts: list[str]) -> bool:
    return all((_cache.shelf("solver") / f"{part}-{key}").exists() for part in parts)


def _commands(part: str, draft: Path, tools: Toolchain) -> list[list[str]]:
    def compiling(unit: Path, *flags: str) -> list[str]:
        return [*tools.command, *tools.flags, *flags, f"-I{SOLVER}", "-c", str(unit), "-o", f"{draft / unit.stem}.o"]

    if part != "solver":
        return [compiling(OPTIONAL_PARTS[part])]
    headers = [sysconfig.get_path("include"), sysconfig.get_path("platinclude"), np.get_include()]
    macros = run_all([[*tools.command, *tools.flags, "-dM", "-E", "-x", "c", os.devnull]], draft)
    is_gcc = "__GNUC__" in macros and "__clang__" not in macros
    effort = ["-O1", *_PLAIN_API, *(f"-fno-{name}" for name in _IDLE_PASSES.split() if is_gcc)]
    wrapper = compiling(draft / "kernel.c", *(f"-I{folder}" for folder in headers), *_WRAPPER_FLAGS, *effort)
    cython = ["--module-name", MODULE, str(SOLVER / "kernel.pyx"), "-o", str(draft / "kernel.c")]
    core = compiling(SOLVER / "solver.c", *(f"-fno-{name}" for name in _IDLE_IN_THE_CORE.split() if is_gcc))
    return [core, [sys.executable, "-c", _CYTHON_THEN, *cython, json.dumps(wrapper)]]


def _checksum(folder: Path) -> str:
    return _cache.digest(*(file.read_bytes() for file in sorted(folder.glob("*.o"))))


def _is_whole(entry: Path) -> bool:
    """A damaged entry is removed."""
    if not entry.exists():
        return False
    try:
        if (entry / "checksum").read_bytes() == _checksum(entry).encode():
            return True
    except OSError:
        pass
    _cache.discard(_cache.writable(entry))
    return False

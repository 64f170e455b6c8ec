"""The C compiler, and the flags for this machine."""

import importlib.util
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...common import EpiError
from ...runtime import processor_features, processor_model

# Never -ffast-math: NaN must stay NaN. Levels in place of -march=native let a package move between like machines.
_FLAGS = (
    "-O2",
    "-fPIC",
    "-fvisibility=hidden",
    "-fopenmp-simd",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-pipe",
)
_LEVELS: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...] = (
    (
        ("AVX2", "FMA3", "AVX512F", "AVX512DQ", "AVX512VL"),
        ("-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", "-mprefer-vector-width=512"),
    ),
    (("AVX2", "FMA3"), ("-mavx2", "-mfma")),
    ((), ()),
)
# Zig's own defaults are this very processor, debugging symbols, and traps on undefined behaviour.
_ZIG = ("cc", "-mcpu=baseline", "-g0", "-fno-sanitize=undefined")
_SHOWN_LINES, _SHOWN_WIDTH = 15, 200  # of a compiler's complaint
LINK_FLAGS = ("-bundle", "-undefined", "dynamic_lookup") if sys.platform == "darwin" else ("-shared",)


class Toolchain(NamedTuple):
    command: tuple[str, ...]
    flags: tuple[str, ...]
    features: tuple[str, ...]  # that a processor needs to run the binary
    processor: str  # its model, if the binary is for that one alone


def find_toolchain() -> Toolchain:
    features, level = next(entry for entry in _LEVELS if processor_features() >= set(entry[0]))
    try:
        chosen, extra = shlex.split(os.environ.get("CC", "")), shlex.split(os.environ.get("EPI_CFLAGS", ""))
    except ValueError as error:
        raise EpiError(f"CC or EPI_CFLAGS cannot be read ({error}); mend or unset it") from None
    if any(flag.startswith("-m") for flag in (*chosen, *extra)):  # the user's flags may ask for anything that is here
        features = tuple(sorted(processor_features()))
    processor = processor_model() if "native" in "".join((*chosen, *extra)) else ""
    return Toolchain(_compiler(chosen), (*_FLAGS, *level, *extra), features, processor)


def _compiler(chosen: list[str]) -> tuple[str, ...]:
    """The one that CC names; else the system's; else Clang as the `ziglang` package carries it."""
    for command in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(command[0]):
            return str(Path(path).absolute()), *command[1:]
    if not chosen and (package := importlib.util.find_spec("ziglang")) and package.origin:
        return str(Path(package.origin).with_name("zig")), *_ZIG
    problem = f"CC names the C compiler {chosen[0]!r}, which was not found" if chosen else "no C compiler was found"
    raise EpiError(
        f"{problem}. Install GCC or Clang (Debian or Ubuntu: `sudo apt install gcc`; macOS: `xcode-select --install`; "
        "Windows: use WSL), or set CC to the path of one. Or leave CC unset and install the extra epi-lang[compiler], "
        'which brings its own: run `pip install ".[compiler]"` in epi\'s source folder.'
    )


def run_all(commands: Sequence[Sequence[str]], folder: Path) -> str:
    """Run the commands side by side in a folder, and return what the last one printed."""
    output = ""
    processes: list[subprocess.Popen[str]] = []
    try:
        for command in commands:
            processes.append(
                subprocess.Popen(
                    command,
                    cwd=folder,
                    env=os.environ | {"TMPDIR": str(folder)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    text=True,
                    errors="replace",
                    process_group=0,  # a compiler starts programs of its own, which must end with it
                )
            )
        for command, process in zip(commands, processes, strict=True):
            output = process.communicate()[0]
            if process.returncode:
                raise EpiError(_complaint(command[0], process.returncode, output, folder))
    finally:
        for process in processes:
            with process, suppress(ProcessLookupError):
                if process.returncode is None:
                    os.killpg(process.pid, signal.SIGKILL)
    return output


def _complaint(program: str, status: int, output: str, folder: Path) -> str:
    if any(sign in output for sign in ("No space left", "quota exceeded", "File too large", "File size limit")):
        return f"there is no room left for a build in {folder.parent}. Free some disk space, or set EPI_CACHE_DIR."
    if "Python.h" in output:
        return "Python's C headers are missing. Install them (Debian or Ubuntu: `sudo apt install python3-dev`)."
    shown = "".join(f"\n  {line[:_SHOWN_WIDTH]}" for line in output.splitlines()[:_SHOWN_LINES])
    return (
        f"the compiler {program} failed with status {status}. epi needs GCC or Clang: check CC and EPI_CFLAGS. "
        f"If they are right, this is a fault in epi.{shown}"
    )

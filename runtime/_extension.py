"""Loading a model's binary, once it is known to be whole and to suit this Python and this processor."""

import importlib.machinery
import importlib.util
import itertools
import sys
import zlib
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..common import EpiError

MODULE = "_epi_kernel"
FORMAT = 2  # of the binary's interface and of the layout; raise it with any change to either

_MODEL_FIELDS = ("vendor_id", "cpu family", "model", "flags", "CPU implementer", "CPU part", "Features")
_loaded: dict[tuple[str, int], ModuleType] = {}


class Unusable(EpiError):
    """The message is a clause that says why a binary cannot be loaded."""


@cache
def processor_features() -> frozenset[str]:
    """As NumPy has read them from the processor."""
    core = sys.modules.get("numpy._core._multiarray_umath") or sys.modules.get("numpy.core._multiarray_umath")
    return frozenset(name for name, present in getattr(core, "__cpu_features__", {}).items() if present)


@cache
def processor_model() -> str:
    """Tells apart any two processors for which `-march=native` might differ, as NumPy's features do not."""
    import platform

    try:
        with Path("/proc/cpuinfo").open() as file:
            lines = itertools.takewhile(str.strip, file)  # about the first core
            text = "".join(line for line in lines if line.partition(":")[0].strip() in _MODEL_FIELDS)
    except OSError:
        text = ""
    return f"{zlib.crc32((text or platform.node()).encode()):08x}"


def platform_tag() -> str:
    """What a binary shares with every Python that can load it."""
    return f"format {FORMAT}, NumPy {np.__version__.partition('.')[0]}, {importlib.machinery.EXTENSION_SUFFIXES[0]}"


def load_extension(folder: Path, binary: dict[str, Any]) -> ModuleType:
    if binary["platform"] != platform_tag():
        raise Unusable(f"it was built for another Python, NumPy or epi ({binary['platform']}; here {platform_tag()})")
    if missing := set(binary["features"]) - processor_features():
        raise Unusable(f"it was built for a CPU with {', '.join(sorted(missing))}, which this processor lacks")
    if binary.get("processor") and binary["processor"] != processor_model():
        raise Unusable("it was built for the native instructions of another processor")
    path, key = folder / binary["file"], (binary["file"], binary["checksum"])
    try:
        if zlib.crc32(path.read_bytes()) != binary["checksum"]:  # loading a truncated library crashes the process
            raise Unusable(f"its binary {path.name} is damaged")
        if key not in _loaded:
            loader = importlib.machinery.ExtensionFileLoader(MODULE, str(path.absolute()))
            spec = importlib.machinery.ModuleSpec(MODULE, loader, origin=loader.path)
            module = importlib.util.module_from_spec(spec)
            loader.exec_module(module)
            sys.modules.pop(MODULE, None)  # every model's binary has this name
            _loaded[key] = module
    except (OSError, ImportError) as error:
        raise Unusable(f"its binary cannot be loaded ({error})") from error
    return _loaded[key]

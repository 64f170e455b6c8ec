"""Writing `generated/<model>/`. It takes the place of an earlier package in one step, and of nothing else."""

import ctypes
import json
import keyword
import os
import shutil
import sys
import unicodedata
import warnings
from collections import Counter
from pathlib import Path, PurePosixPath

from ...common import EpiError, EpiWarning, checksum
from ...runtime import Layout
from ..emit import render
from ._earlier import MANIFEST, Earlier
from ._load import Built, StrPath
from ._objects import SOLVER


def write_package(built: Built, folder: StrPath) -> Path:
    target = Path(folder) / built.layout["name"]
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}")
    spec = f"{target.name}.epi"
    data = {name: _data_path(name, position) for position, name in enumerate(built.source.files)}
    origins = {spec: built.source.path} | {copy: built.source.path.parent / name for name, copy in data.items()}
    try:
        contents = _contents(built, spec, data)
        carried = Earlier(target).carry_over(contents, origins)
        kept = {name: file.read_bytes() for name, file in carried.files.items() if name in contents}
        manifest = {"binary": built.binary, "spec": spec, "data": data, "layout": built.layout}
        checksums = {name: checksum(content) for name, content in (contents | kept).items()}
        manifest |= {"written": [*contents], "checksums": checksums, "authors": carried.authors}
        contents[MANIFEST] = json.dumps(manifest).encode()
        for name in {*contents, *carried.files}:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            if name in carried.files:
                shutil.copy2(carried.files[name], draft / name, follow_symlinks=False)
            else:
                (draft / name).write_bytes(contents[name])
        _put_in_place(draft, target)
    except OSError as error:
        raise EpiError(
            f"cannot write {target}: {error.strerror or error}. Check that its folder is writable and has room."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    for name, file in carried.files.items():
        if file != target / name:
            warnings.warn(f"{file} may hold your edits, so it is kept as {target / name}", EpiWarning, stacklevel=2)
    return target


def _contents(built: Built, spec: str, data: dict[str, str]) -> dict[str, bytes]:
    names = [block.name for block in Layout(built.layout).groups["parameters"] if block.name != "scenario"]
    context: dict[str, object] = {"spec": spec, "manifest": MANIFEST}
    forms = Counter(unicodedata.normalize("NFKC", name) for name in names)  # as Python reads them
    keywords = [form for form in forms if forms[form] == 1 and form.isidentifier() and not keyword.iskeyword(form)]
    context |= {"parameters": keywords}
    contents = {name: render(name, **context).encode() for name in ("__init__.py", "__init__.pyi", "analysis.py")}
    contents |= {spec: built.source.text.encode(), "kernel.pyx": (SOLVER / "kernel.pyx").read_bytes()}
    contents |= {data[name]: content for name, content in built.source.files.items()}
    contents |= {f"solver/{file.relative_to(SOLVER)}": file.read_bytes() for file in SOLVER.rglob("*.[ch]")}
    return contents | {file.name: file.read_bytes() for file in built.folder.iterdir() if file.suffix != ".json"}


def _data_path(name: str, position: int) -> str:
    """Beside the spec's copy, as the spec names it, unless that would leave the package or pass for code."""
    path = PurePosixPath(name)
    inside = not path.is_absolute() and ".." not in path.parts
    return str(path) if inside and path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat") else f"data-{position}"


def _put_in_place(draft: Path, target: Path) -> None:
    """Afterwards `draft` is gone, or holds the earlier package."""
    try:
        draft.rename(target)
    except OSError:
        Earlier(target)  # refuses what has appeared there since
        if not _exchange(draft, target):
            aside = target.rename(draft.with_name(f"{draft.name}.old"))
            try:
                draft.rename(target)
            finally:
                aside.rename(draft if target.exists() else target)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two folders atomically, where the system and the file system can."""
    library, here, swap = ctypes.CDLL(None), -100, 2  # AT_FDCWD; RENAME_EXCHANGE, or on macOS RENAME_SWAP
    if sys.platform == "darwin":
        return library.renamex_np(os.fsencode(a), os.fsencode(b), swap) == 0
    return hasattr(library, "renameat2") and library.renameat2(here, os.fsencode(a), here, os.fsencode(b), swap) == 0

"""Writing `generated/<model>/`. It takes the place of an earlier package in one step, and of nothing else."""

import ctypes
import json
import keyword
import os
import shutil
import sys
from pathlib import Path, PurePosixPath

from ...common import EpiError
from ...runtime import Layout
from ..emit import render
from ._build import SOLVER
from ._load import Built, StrPath

MANIFEST = "epi-package.json"


def write_package(built: Built, folder: StrPath) -> Path:
    target = Path(folder) / built.layout["name"]
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}")
    try:
        earlier = _earlier_files(target)
        draft.mkdir(parents=True)
        _fill(draft, built)
        _keep_additions(target, earlier, draft)
        _put_in_place(draft, target)
    except OSError as error:
        raise EpiError(
            f"cannot write {target}: {error.strerror or error}. Check that its folder is writable and has room."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return target


def _earlier_files(target: Path) -> list[str]:
    if not os.path.lexists(target) or (target.is_dir() and not target.is_symlink() and not any(target.iterdir())):
        return []
    try:
        if not target.is_symlink():
            return [MANIFEST, *json.loads((target / MANIFEST).read_bytes())["written"]]
    except (ValueError, LookupError, TypeError):
        return [MANIFEST]
    except (FileNotFoundError, NotADirectoryError):
        pass
    raise EpiError(f"{target} exists, and epi did not make it. Move it away, or choose another folder with -o.")


def _fill(draft: Path, built: Built) -> None:
    layout = Layout(built.layout)
    spec = f"{layout.name}.epi"
    names = [block.name for block in layout.groups["parameters"] if block.name != "scenario"]
    context: dict[str, object] = {"spec": spec, "manifest": MANIFEST}
    context |= {"parameters": [name for name in names if name.isidentifier() and not keyword.iskeyword(name)]}
    data = {name: _data_path(name, position) for position, name in enumerate(built.source.files)}
    contents = {name: render(name, **context).encode() for name in ("__init__.py", "__init__.pyi", "analysis.py")}
    contents |= {spec: built.source.text.encode(), "kernel.pyx": (SOLVER / "kernel.pyx").read_bytes()}
    contents |= {data[name]: content for name, content in built.source.files.items()}
    contents |= {f"solver/{file.relative_to(SOLVER)}": file.read_bytes() for file in SOLVER.rglob("*.[ch]")}
    contents |= {file.name: file.read_bytes() for file in built.folder.iterdir() if file.suffix != ".json"}
    manifest = {"binary": built.binary, "spec": spec, "data": data, "layout": built.layout, "written": list(contents)}
    for name, content in (contents | {MANIFEST: json.dumps(manifest).encode()}).items():
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).write_bytes(content)


def _data_path(name: str, position: int) -> str:
    """Beside the spec's copy, as the spec names it, unless that would leave the package or pass for code."""
    path = PurePosixPath(name)
    inside = not path.is_absolute() and ".." not in path.parts
    return str(path) if inside and path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat") else f"data-{position}"


def _keep_additions(target: Path, earlier: list[str], draft: Path) -> None:
    """Files that the user has put into the package stay there."""
    for file in list(target.rglob("*")) if earlier else ():
        name = file.relative_to(target)
        added = name.as_posix() not in earlier and "__pycache__" not in name.parts and not (draft / name).exists()
        if added and (file.is_file() or file.is_symlink()):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, draft / name, follow_symlinks=False)


def _put_in_place(draft: Path, target: Path) -> None:
    """Afterwards `draft` is gone, or holds the earlier package."""
    try:
        draft.rename(target)
    except OSError:
        _earlier_files(target)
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

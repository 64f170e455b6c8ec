"""The build cache: a folder private to its user, whose entries appear whole or not at all.

| folder | entry | named after |
|---|---|---|
| `specs` | what a spec's text came to: its layout, warnings, data files and build | the text, and epi's source |
| `models` | a model's C and its binary | that C, and the solver |
| `solver` | the object files that all models share | their source, the compiler and its flags |
"""

import atexit
import hashlib
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...common import EpiError, EpiWarning

_KINDS = ("models", "solver", "specs")
_DRAFT = ".draft-"
_ABANDONED_AFTER = 24 * 3600  # seconds; a draft as old as this belongs to a build that was killed
_DIGEST_LENGTH = 24  # hexadecimal digits


class Entry(NamedTuple):
    name: str
    path: Path
    size: int
    modified: float


def digest(*parts: str | bytes) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        hashed.update(b"%d:%s" % (len(data), data))
    return hashed.hexdigest()[:_DIGEST_LENGTH]


def tree_digest(root: str | Path) -> str:
    """Of the names and contents of all source files below a folder."""
    entries = sorted((entry.name, entry) for entry in os.scandir(root) if entry.name != "__pycache__")
    return digest(
        *(digest(name, tree_digest(at.path) if at.is_dir() else Path(at).read_bytes()) for name, at in entries)
    )


def folder() -> Path:
    if chosen := os.environ.get("EPI_CACHE_DIR"):
        return Path(chosen).expanduser().absolute()
    import platformdirs

    return platformdirs.user_cache_path("epi", appauthor=False)


def shelf(kind: str) -> Path:
    """The folder for one kind of entry. If the cache cannot be used, it lasts only as long as this process."""
    root = folder()
    try:
        root.mkdir(0o700, parents=True, exist_ok=True)
        (root / kind).mkdir(0o700, exist_ok=True)
        status = (root / kind).stat()
        # Code is loaded from here, so nobody else may be able to put any.
        if status.st_uid != os.getuid() or status.st_mode & 0o022:
            raise PermissionError("other users can write to it")
    except OSError as error:
        return spare_shelf(kind, root, error.strerror or str(error))
    return root / kind


def spare_shelf(kind: str, root: Path, reason: str) -> Path:
    path = _spare(root) / kind
    if not any(_spare(root).iterdir()):
        message = f"cannot use the build cache {root} ({reason}), so this build is not kept"
        warnings.warn(f"{message}; set EPI_CACHE_DIR to a folder of your own", EpiWarning, stacklevel=2)
    path.mkdir(exist_ok=True)
    return path


@cache
def _spare(root: Path) -> Path:
    import shutil
    import tempfile

    path, process = tempfile.mkdtemp(prefix="epi-"), os.getpid()
    atexit.register(lambda: shutil.rmtree(path, ignore_errors=True) if os.getpid() == process else None)
    return Path(path)


def writable(entry: Path) -> Path:
    """The entry's path, or its stand-in where the cache is read-only."""
    if os.access(entry.parent, os.W_OK):
        return entry
    return spare_shelf(entry.parent.name, entry.parent.parent, "it is read-only") / entry.name


@contextmanager
def drafting(entry: Path) -> Iterator[Path]:
    """A folder to build in, which becomes `entry` if all goes well. Of several builds at once, the first counts."""
    import shutil
    import tempfile

    for old in entry.parent.glob(f"{_DRAFT}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(old)
    draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=entry.parent))
    try:
        yield draft
        try:
            draft.rename(entry)
        except OSError:
            if not entry.is_dir():
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def discard(path: Path) -> None:
    import shutil

    with suppress(FileNotFoundError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path.rename(path.with_name(f"{_DRAFT}{os.urandom(6).hex()}")), ignore_errors=True)
        else:
            path.unlink()


def _stored(kind: str) -> list[Path]:
    """Only what epi has named: the cache may have been pointed at a folder that holds other things."""
    pattern = "*-" + "[0-9a-f]" * _DIGEST_LENGTH
    return sorted([*(folder() / kind).glob(pattern), *(folder() / kind).glob(f"{_DRAFT}*")])


def entries() -> list[Entry]:
    found = []
    for path in _stored("models") + _stored("solver"):
        with suppress(OSError):
            size = sum(file.stat().st_size for file in path.rglob("*"))
            name = "(unfinished)" if path.name.startswith(_DRAFT) else path.name.rpartition("-")[0]
            found.append(Entry(name, path, size, path.stat().st_mtime))
    return found


def clear() -> None:
    try:
        for kind in _KINDS:
            for path in _stored(kind):
                discard(path)
    except OSError as error:
        raise EpiError(f"cannot clear the cache {folder()}: {error.strerror}. Check who owns it.") from error

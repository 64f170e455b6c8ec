"""The package that a new one replaces: which of its files are the user's, and so must not be lost.

Its manifest has the checksum of each file as it was compiled. A file that no longer matches is the user's. So is a
spec or a data file that was edited and then compiled where it lies, which the manifest notes under `authors`.
"""

import itertools
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from ...common import EpiError, TextError, checksum, decode

MANIFEST = "epi-package.json"


class Author(StrEnum):
    EPI = "epi"
    USER = "user"
    UNKNOWN = "unknown"  # release 0.1.0 kept no checksums


class Carried(NamedTuple):
    files: dict[str, Path]  # what to copy into the new package, by its name there
    authors: dict[str, Author]  # of those spec and data files that are not known to be epi's


class Earlier:
    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, _manifest(folder)
        is_empty = not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))
        if folder.is_symlink() or not (is_empty or (folder / MANIFEST).is_file()):
            raise EpiError(f"{folder} exists, and epi did not make it. Move it away, or choose another folder with -o.")

    def carry_over(self, contents: Mapping[str, bytes], origins: Mapping[str, Path]) -> Carried:
        """`contents` are the new package's files, and `origins` says where its spec and data files were read."""
        carried = Carried({}, {})
        for file in sorted(self.folder.rglob("*")):
            name = file.relative_to(self.folder).as_posix()
            if name == MANIFEST or "__pycache__" in name.split("/") or not (file.is_file() or file.is_symlink()):
                continue
            with suppress(FileNotFoundError):  # another compile has just replaced the package
                self._carry(name, contents.get(name), origins.get(name), carried)
        return carried

    def _carry(self, name: str, new: bytes | None, origin: Path | None, carried: Carried) -> None:
        file, author = self.folder / name, self._author(name, is_source=origin is not None)
        is_input = origin is not None and os.path.realpath(origin) == os.path.realpath(file)
        if new is None:
            if author != Author.EPI:
                carried.files[name] = file
        elif file.is_file() and _says_the_same(file, new):
            if is_input and author != Author.EPI:
                carried.files[name], carried.authors[name] = file, author
        elif is_input:
            raise EpiError(
                f"the package would overwrite {file}, which it is compiled from. Choose another folder with -o."
            )
        elif origin is not None and author == Author.USER:
            raise EpiError(
                f"{file} has been edited, and the new package would overwrite it. Copy your changes to {origin}, "
                "or delete the edited file, or choose another folder with -o."
            )
        elif author != Author.EPI:
            spares = (f"{name}.kept{number if number > 1 else ''}" for number in itertools.count(1))
            carried.files[next(spare for spare in spares if not os.path.lexists(self.folder / spare))] = file

    def _author(self, name: str, is_source: bool) -> Author:
        file = self.folder / name
        if file.is_symlink():
            return Author.USER
        if file.match("_kernel_*.so"):
            return Author.EPI
        if name not in self.manifest.get("written", [name]):
            return Author.USER
        if "checksums" in self.manifest:
            if checksum(file.read_bytes()) != self.manifest["checksums"].get(name):
                return Author.USER
            return Author(self.manifest["authors"].get(name, Author.EPI))
        if self.manifest and file.stat().st_mtime > (self.folder / MANIFEST).stat().st_mtime:  # which was written last
            return Author.USER
        is_source = is_source or name in self.manifest.get("data", {}).values()
        return Author.UNKNOWN if is_source or not self.manifest else Author.EPI


def packaged_data(spec: Path) -> dict[str, bytes] | None:
    """For the spec inside a package, the data files by their names in it, if the package had to rename any."""
    manifest = _manifest(spec.parent)
    data = manifest["data"] if manifest.get("spec") == spec.name else {}
    if any(Path(name) != Path(copy) for name, copy in data.items()):
        with suppress(OSError):
            return {name: (spec.parent / copy).read_bytes() for name, copy in data.items()}
    return None


def _manifest(folder: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    with suppress(OSError, ValueError):
        content = json.loads((folder / MANIFEST).read_bytes())
        if isinstance(content, dict) and {"written", "data", "spec"} <= content.keys():
            return content
    return {}


def _says_the_same(file: Path, new: bytes) -> bool:
    """A spec is compiled as decoded, with one kind of line end."""
    old = file.read_bytes()
    with suppress(TextError):
        return old == new or (file.suffix == ".epi" and decode(old).encode() == new)
    return False

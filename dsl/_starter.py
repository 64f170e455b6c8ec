"""A new spec to start from: the commented starter, or a copy of a bundled one."""

import os
import re
import shlex
from pathlib import Path

from ..common import EpiError, UsageError, package_name, replacing
from .check import read_spec
from .diagnostics import did_you_mean, listing


def write_starter(name: str, example: str | None, examples: Path) -> list[Path]:
    """Write NAME.epi, and the example's data files beside it. Nothing is written if anything would be overwritten."""
    if not Path(name).name.removesuffix(".epi").strip(". ") or not name.isprintable() or name.endswith("/"):
        raise UsageError(f"{name!r} is no name for a spec; give one such as measles")
    target = Path(name if name.endswith(".epi") else f"{name}.epi")
    source = Path(__file__).with_name("starter.epi") if example is None else _example(example, examples)
    spec = read_spec(source)
    text = re.sub(r"(?m)^model \w+", f"model {package_name(target.stem)}", spec.text, count=1)
    old_name = "FILE" if example is None else rf"(specs/)?{re.escape(source.name)}"
    text = re.sub(rf"(?m)^(#.*epi \w+ ){old_name}", lambda match: match[1] + shlex.quote(target.name), text)
    beside = {target.parent / file: data for file, data in spec.files.items()}
    files = {path: data for path, data in beside.items() if not _holds(path, data)} | {target: text.encode()}
    for path in reversed(files):
        if os.path.lexists(path):
            remedy = "choose another name" if path == target else "work in another folder"
            raise EpiError(f"{path} already exists, and nothing was written; {remedy}, or move it away")
    for path, data in files.items():
        with replacing(path) as draft:
            draft.write_bytes(data)
    return list(reversed(files))


def _example(name: str, folder: Path) -> Path:
    known = {path.stem: path for path in sorted(folder.glob("*.epi"))}
    if (path := known.get(name.removesuffix(".epi"))) is None:
        remedy = f"{did_you_mean(name, known)} The examples are {listing(known, 'and', len(known))}."
        raise UsageError(f"there is no example {name!r}: {remedy.strip()}")
    return path


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False

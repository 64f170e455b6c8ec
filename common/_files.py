"""Output files that are either written whole or left as they were, and never take the place of a user's spec."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import EpiError, UsageError
from ._text import TextError, decode

_OPENING = 2**18  # bytes of a file that are searched for a spec's compartments
_SEAL = "# `epi import` may replace this file for as long as it is not edited. Checksum: {:08x}\n"


def checksum(content: bytes) -> int:
    """Tells whether a text has been edited. Line ends do not count, since git may convert them."""
    return zlib.crc32(content.replace(b"\r\n", b"\n"))


def sealed(spec: str) -> str:
    """With a last line by which `replacing` knows that nobody has edited this spec."""
    return spec + _SEAL.format(checksum(spec.encode()))


@contextmanager
def replacing(target: str | os.PathLike[str], spec: str | None = None) -> Iterator[Path]:
    """Yield a path to write, with the suffix of `target`; it takes the place of `target` if the block ends well.

    A spec is replaced only by another, whose text is `spec`, and only if that loses nothing that a user wrote.
    """
    path = Path(target)
    try:
        if path.exists() and not path.is_file():  # a device or a pipe cannot be renamed over
            yield path
            return
        if path.exists() and _is_spec(path) and not (spec and _is_replaceable(path, spec)):
            kind = "a spec that was written or edited by hand" if spec else "a spec"
            raise UsageError(f"the output would overwrite {target}, {kind}; choose another name, or move it away")
        path = Path(os.path.realpath(path))
        draft = path.with_name(f".{path.stem[:100]}.{os.urandom(4).hex()}{Path(target).suffix}")
        try:
            yield draft
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise EpiError(
            f"cannot write {target}: {error.strerror or error}. Check that its folder exists, is writable and has room."
        ) from error


def _is_spec(path: Path) -> bool:
    """By the name of the file or of a link to it; or by its content, as a spec may have any name."""
    with path.open("rb") as file:
        opening = file.read(_OPENING)
    try:
        text = decode(opening).strip()
    except TextError:
        text = "?"
    if not text or text.startswith(("<", "\\documentclass", "digraph ")):  # an export, or a page that quotes a spec
        return False
    is_named = ".epi" in (path.suffix.lower(), path.resolve().suffix.lower())
    return is_named or bool(re.search(r"(?m)(^|[;}])[ \t]*compartments\s*\{", text))


def _is_replaceable(path: Path, spec: str) -> bool:
    text = path.read_text(encoding="utf-8", errors="replace")
    return text == sealed(text[: -len(_SEAL.format(0))]) or sealed(text) == spec

"""Output files that are either written whole or left as they were."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import EpiError


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write, with the suffix of `target`; it takes the place of `target` if the block ends well."""
    path = Path(target)
    try:
        if path.exists() and not path.is_file():  # a device or a pipe cannot be renamed over
            yield path
            return
        path = path.resolve()
        draft = path.with_name(f".{path.stem[:100]}.{os.urandom(4).hex()}{path.suffix}")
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

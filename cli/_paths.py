"""Files named on the command line. A bad output is refused before the work starts, and never replaces an input."""

import os
from pathlib import Path
from typing import Any

import click

from ..common import EpiError, UsageError


class File(click.Path):
    def __init__(self, *, is_output: bool = False) -> None:
        super().__init__(dir_okay=False, readable=False, path_type=Path)
        self.is_output = is_output

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not str(value):
            self.fail("the file's name is empty", param, ctx)
        path = Path(str(super().convert(value, param, ctx)))
        if self.is_output and not os.path.isdir(path.parent):  # noqa: PTH112, as Path.is_dir may raise
            raise EpiError(f"cannot write {path}: there is no folder {path.parent}. Make it first.")
        protect(path, self.is_output)
        return path


def protect(path: Path, is_output: bool = False) -> None:
    """Note a file of the running command, and refuse if it is both an output and something else."""
    if context := click.get_current_context(silent=True):
        files = context.meta.setdefault(__name__, [])
        if any((is_output or is_written) and _are_one_file(path, other) for other, is_written in files):
            raise UsageError(f"the output would overwrite {path}, which this command also uses; choose another name")
        files.append((path, is_output))


def _are_one_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b) and a.is_file()
    except OSError:
        return os.path.realpath(a) == os.path.realpath(b)

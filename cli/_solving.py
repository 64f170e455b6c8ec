"""What `epi simulate` and `epi sweep` share."""

import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

import click

from ..common import printing
from . import _options as options

_Function = TypeVar("_Function", bound=Callable[..., Any])


def solver_options(function: _Function) -> _Function:
    """`--until` and `-o`; and `rtol`, `atol`, `method` and `max_step`, which go on to the model as they are."""
    for option in (
        options.output_option("Write to this CSV or Parquet file, in place of standard output."),
        click.option("--max-step", type=options.NUMBER, metavar="T", help="The longest step that the solver may take."),
        click.option("--method", metavar="NAME", help="The solver.  [default: auto]"),
        click.option("--atol", type=options.NUMBER, metavar="X", help="Absolute tolerance.  [default: 1e-10]"),
        click.option("--rtol", type=options.NUMBER, metavar="X", help="Relative tolerance.  [default: 1e-8]"),
        click.option("--until", type=options.NUMBER, metavar="T", help="The last time.  [default: the spec's]"),
    ):
        function = option(function)
    return function


def given(**values: Any) -> dict[str, Any]:
    """The options that the user gave; the model knows the defaults of the others."""
    return {name: value for name, value in values.items() if value is not None}


def write_table(pieces: Iterable[Any], output: Path | None) -> None:
    from ..exchange import write_columns

    def clear_of_progress() -> Generator[Any, None, None]:
        for piece in pieces:
            with printing():
                yield piece

    output = None if output == options.STDOUT else output
    with closing(clear_of_progress()) as cleared:
        write_columns(cleared if output is None and sys.stdout.isatty() else pieces, output)

"""What `epi simulate` and `epi sweep` share."""

import signal
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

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
    """Writing may take hours, so `kill` and a lost terminal unwind as Ctrl-C does, and leave no unfinished file."""
    from ..exchange import write_columns

    output = None if output == options.STDOUT else output
    stops = [stop for stop in (signal.SIGTERM, signal.SIGHUP) if output and signal.getsignal(stop) is signal.SIG_DFL]
    for stop in stops:
        signal.signal(stop, lambda number, _frame: sys.exit(128 + number))
    try:
        write_columns(pieces, output)
    finally:
        for stop in stops:
            signal.signal(stop, signal.SIG_DFL)

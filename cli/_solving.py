"""What the commands that solve a model share."""

import sys
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..common import origin_of, printing
from . import _options as options
from ._exit import echo, say

if TYPE_CHECKING:
    from datetime import datetime

    import numpy as np

MOST_POINTS = 10_000_000
_POINTS = 101
_ROUNDING = 1e-12  # so that 0.3/0.1 is three steps

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _origin(_ctx: click.Context, _param: click.Parameter, text: str | None) -> "datetime | None":
    return None if text is None else origin_of(text)


origin_option = click.option(
    "--origin",
    metavar="DATE",
    callback=_origin,
    help="The date of the model's start, such as 2020-03-01; t counts days.",
)
rows_option = click.option(
    "--step", type=options.NUMBER, metavar="DT", help="The time between the rows that incidence(...) counts."
)


def row_options(function: _Function) -> _Function:
    """`start`, `points`, `step` and `origin`."""
    first_row = "The first row's time; the run starts as the spec says."
    points = click.IntRange(1, MOST_POINTS)
    for option in (
        origin_option,
        click.option("--step", type=options.NUMBER, metavar="DT", help="A row every DT, in place of --points."),
        click.option("--points", type=points, metavar="N", help=f"Rows, with both ends.  [default: {_POINTS}]"),
        click.option("--start", type=options.NUMBER, metavar="T", help=first_row),
    ):
        function = option(function)
    return function


def solver_options(function: _Function) -> _Function:
    """`tolerance_options`, and `method`."""
    return tolerance_options(click.option("--method", metavar="NAME", help="The solver.  [default: auto]")(function))


def tolerance_options(function: _Function) -> _Function:
    """`--until` and `-o`; and `rtol`, `atol` and `max_step`, which go on to the model as they are."""
    for option in (
        options.output_option("Write to this CSV or Parquet file, in place of standard output."),
        click.option("--max-step", type=options.NUMBER, metavar="T", help="The longest step that the solver may take."),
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
    """On a terminal the table is aligned and rounded, unless `-o -` asks for the CSV."""
    from ..exchange import write_columns

    if output is None and sys.stdout.isatty():
        from ..report.views import aligned

        for lines in aligned(pieces):
            echo(lines)
        return

    def clear_of_progress() -> Generator[Any, None, None]:
        for piece in pieces:
            with printing():
                yield piece

    output = None if output == options.STDOUT else output
    with closing(clear_of_progress()) as cleared:
        write_columns(cleared if output is None and sys.stdout.isatty() else pieces, output)


def row_times(
    span: tuple[float, float], start: float | None, until: float | None, points: int | None, step: float | None
) -> "np.ndarray":
    """The times that `row_options` and `--until` ask for."""
    import numpy as np

    from ..analysis.sampling import Axis

    first, last = span[0] if start is None else start, span[1] if until is None else until
    if first < span[0]:
        raise click.UsageError(f"--start {first:g} lies before the run's start, {span[0]:g}; edit the spec's `time`")
    if step is not None and points is not None:
        raise click.UsageError("--step and --points both space the rows; keep one")
    points = points or _POINTS
    if last < first or (last == first and points > 1 and step is None):
        raise click.UsageError(f"there is no time from {first:g} to {last:g}; give a later --until")
    if step is not None:
        return stepped_times(first, last, step)
    return Axis(first, last, points).grid_values(np.arange(points)) if points > 1 else np.array([last])


def hand_over(result: Any, as_json: bool, output: Path | None, warns: bool = False) -> None:
    """Print a result, or write its `columns()`. Its notes go to standard error then, and if it `warns`, in a pipe."""
    if as_json and output and output.suffix.lower() not in (".csv", ".parquet", ".pq"):
        options.write_text(options.json_text(result.to_dict()) + "\n", output)
    elif output:
        write_table([result.columns()], output)
        if as_json:
            options.show(result, as_json)
    else:
        options.show(result, as_json)
    if output or (warns and (as_json or not sys.stdout.isatty())):
        for note in result.notes:
            say("warning", note)


def stepped_times(first: float, last: float, step: float) -> "np.ndarray":
    """From `first`, as far as `last`. With a step of 0.1 there is 0.3, and not 0.30000000000000004."""
    import numpy as np

    from ..analysis.sampling import Axis

    if not step > 0:
        raise click.UsageError(f"--step must be above 0, and is {step:g}")
    if not 0 <= (steps := (last - first) / step * (1 + _ROUNDING)) < MOST_POINTS:
        if steps < 0:
            raise click.UsageError(f"there is no time from {first:g} to {last:g}; give a later --until")
        raise click.UsageError(f"--step {step:g} gives more than {MOST_POINTS:,} rows; take longer steps")
    end = min(float(f"{first + int(steps) * step:.15g}"), last)
    return Axis(first, end, int(steps) + 1).grid_values(np.arange(int(steps) + 1))


def summary_times(span: tuple[float, float], until: float | None, step: float | None) -> "np.ndarray | None":
    """The times of a sweep that is asked for summaries: the last alone, or with `--step` the rows up to it."""
    import numpy as np

    if step is None:
        return None if until is None else np.array([until])
    last = span[1] if until is None else until
    return np.union1d(stepped_times(span[0], last, step), [last])

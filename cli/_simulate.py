"""`epi simulate`."""

import warnings
from pathlib import Path
from typing import Any

import click

from ..common import EpiWarning
from . import _options as options
from ._solving import MOST_POINTS, given, origin_option, solver_options, stepped_times, write_table

_POINTS = 101
_PLOTTED_POINTS = 2001  # one for each pixel across a figure at 300 dots an inch
_PLOTTED_VALUES = 4_000_000  # of all states together; more take Matplotlib seconds


@click.command("simulate")
@options.spec_argument
@options.value_options
@click.option(
    "--start", type=options.NUMBER, metavar="T", help="The first row's time; the run starts as the spec says."
)
@click.option(
    "--points",
    type=click.IntRange(1, MOST_POINTS),
    metavar="N",
    help="Rows, with both ends.  [default: 101]",
)
@click.option("--step", type=options.NUMBER, metavar="DT", help="A row every DT, in place of --points.")
@origin_option
@click.option("--columns", metavar="A,B", multiple=True, help="Series to show, such as I, I/N, incidence(FLOW) or Rt.")
@options.plot_option
@solver_options
def command(
    spec: Path,
    scenario: str | None,
    settings: dict[str, float],
    start: float | None,
    until: float | None,
    points: int | None,
    step: float | None,
    origin: Any,
    columns: tuple[str, ...],
    plot: Path | None,
    output: Path | None,
    **solver: Any,
) -> None:
    """Solve a model, and print its course as CSV."""
    import numpy as np

    from ..analysis.sampling import Axis
    from ..runtime import columns_of, counts_between_rows, time_columns

    model, values = options.load_values(spec, scenario, settings)
    first, last = model.time[0] if start is None else start, model.time[1] if until is None else until
    if first < model.time[0]:
        raise click.UsageError(
            f"--start {first:g} lies before the run's start, {model.time[0]:g}; edit the spec's `time`"
        )
    if step is not None and points is not None:
        raise click.UsageError("--step and --points both space the rows; keep one")
    points = points or _POINTS
    if last < first or (last == first and points > 1 and step is None):
        raise click.UsageError(f"there is no time from {first:g} to {last:g}; give a later --until")
    if step is not None:
        times = stepped_times(first, last, step)
    else:
        times = Axis(first, last, points).grid_values(np.arange(points)) if points > 1 else np.array([last])
    names = [name for name in options.split_names(columns) if name != "t"]
    run = model.simulate(times, **values, **given(**solver))
    table, series = time_columns(run.t, model.time[0], origin), columns_of(run, names or model.states)
    if "date" in table and "date" in series:
        raise click.UsageError("the model has a column `date` of its own; leave it out, or leave out --origin")
    counts = counts_between_rows(run, names)
    if counts and first > model.time[0]:
        warnings.warn(f"the first row's incidence covers all the time from {model.time[0]:g}", EpiWarning, stacklevel=1)
    smooth = min(_PLOTTED_POINTS, _PLOTTED_VALUES // len(model.states))
    if plot and len(times) < smooth and first < last and not counts:
        with warnings.catch_warnings(action="ignore", category=EpiWarning):  # the first run has given them
            run = model.simulate(np.linspace(first, last, smooth), **values, **given(**solver))
    options.save_plot(run, plot, columns=names or None, origin=origin)
    write_table([table | series], output)

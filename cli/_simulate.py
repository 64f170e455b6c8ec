"""`epi simulate`."""

import warnings
from pathlib import Path
from typing import Any

import click

from ..common import EpiWarning
from . import _options as options
from ._exit import echo
from ._solving import given, row_options, row_times, solver_options, write_table

_PLOTTED_POINTS = 2001  # one for each pixel across a figure at 300 dots an inch
_PLOTTED_VALUES = 4_000_000  # of all states together; more take Matplotlib seconds


@click.command("simulate")
@options.spec_argument
@options.value_options
@row_options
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

    from ..runtime import columns_of, counts_between_rows, time_columns

    model, values = options.load_values(spec, scenario, settings)
    times = row_times(model.time, start, until, points, step)
    first, last = times[0], times[-1]
    names = [name for name in options.split_names(columns) if name != "t"]
    run = model.simulate(times, **values, **given(**solver))
    for note in run.notes:
        echo(f"note: {note}", err=True)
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

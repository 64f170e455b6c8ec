"""`epi stochastic`."""

import contextlib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..common import EpiWarning, working
from . import _options as options
from ._exit import echo
from ._solving import given, row_options, row_times, summary_times, write_table

if TYPE_CHECKING:
    from ..runtime import Columns, Trials

_COUNT = click.IntRange(min=1)
_MOST_DRAWN = 10_000  # runs
_MOST_DRAWN_VALUES = 4_000_000


def _levels(_ctx: click.Context, _param: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    levels = [options.parse_number(part) for part in options.split_names(text)]
    if not levels or not all(0 <= level <= 1 for level in levels):
        raise click.BadParameter(f"quantiles lie from 0 to 1, and {text!r} does not; write them like 0.05,0.5,0.95")
    return levels


@click.command("stochastic")
@options.spec_argument
@options.value_options
@click.option("--runs", type=_COUNT, metavar="N", help="How many runs.  [default: 100]")
@click.option("--seed", type=click.IntRange(min=0), metavar="K", help="Fixes the runs.  [default: a new one, shown]")
@click.option(
    "--method",
    type=click.Choice(["exact", "tau", "binomial"]),
    help="Event by event, adaptive leaps for large populations, or steps of --dt.  [default: exact]",
)
@click.option("--dt", type=options.NUMBER, metavar="X", help="The step of `binomial`, or the longest leap of `tau`.")
@row_options
@click.option("--until", type=options.NUMBER, metavar="T", help="The last time.  [default: the spec's]")
@click.option(
    "--columns",
    metavar="A,B",
    multiple=True,
    help="Series such as I or incidence(FLOW), or summaries such as final(R), peak(I) or extinction_time.",
)
@click.option("--quantiles", metavar="P,Q", callback=_levels, help="Print these quantiles in place of the runs.")
@click.option("--events", type=click.IntRange(min=0), metavar="RUN", help="Print every event of this run instead.")
@click.option("--draws", type=options.FILE, help="A table with values for each run, as `epi fit --bayes -o` writes.")
@click.option("--max-events", type=options.NUMBER, metavar="N", help="The most events of one run.  [default: 1e9]")
@options.plot_option
@options.output_option("Write to this CSV or Parquet file, in place of standard output.")
@click.option("--threads", type=_COUNT, metavar="N", help="Threads to use.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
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
    quantiles: list[float] | None,
    events: int | None,
    draws: Path | None,
    plot: Path | None,
    output: Path | None,
    scheduler: str | None,
    **chosen: Any,
) -> None:
    """Run a model's flows as random events, and print the runs as CSV."""
    from ..runtime import (
        Columns,
        connect,
        draws_of,
        events_of,
        in_scenario,
        pieces_of,
        program_of,
        time_columns,
        trials_of,
    )

    if events is not None and (columns or quantiles or plot or scheduler):
        raise click.UsageError("--events lists one run; leave out --columns, --quantiles, --plot and --scheduler")
    model, values = options.load_values(spec, scenario, settings)
    program, names = program_of(model), [name for name in options.split_names(columns) if name != "t"]
    if draws:
        fixed = program.given(values["params"], values["initial"])
        values["vary"] = in_scenario(program, draws_of(program, draws), scenario, fixed)
    elif events is not None:
        chosen["runs"] = chosen["runs"] or events + 1
    times, wanted = row_times(model.time, start, until, points, step), Columns(model, names or model.states)
    if not wanted.has_series:
        if wanted.counts_between_rows and step is None and points is None:
            raise click.UsageError("incidence(...) counts between rows; say how far apart they are, as in --step 1")
        if step is not None or points is None:
            times = summary_times(model.time, model.time[1] if until is None else until, step)  # type: ignore[assignment]
    elif wanted.counts_between_rows and times[0] > model.time[0]:
        warnings.warn(f"the first row's incidence covers all the time from {model.time[0]:g}", EpiWarning, stacklevel=1)
    trials = trials_of(model, times, **values, **given(**chosen))
    if chosen["seed"] is None:
        echo(f"seed {trials.seed}; give --seed {trials.seed} to get these runs again", err=True)
    if events is not None:
        found = events_of(trials, events)
        return write_table([time_columns(found.t, model.time[0], origin) | {"event": found.name}], output)
    rows = time_columns(times, model.time[0], origin)
    with (
        connect(scheduler) if scheduler else contextlib.nullcontext() as client,
        working("runs", trials.count) as advance,
    ):
        pieces = pieces_of(trials, wanted.texts, client=client, progress=advance)
        write_table([wanted.quantiles(pieces, rows, quantiles)] if quantiles else wanted.by_run(pieces, rows), output)
    if plot:
        _draw(trials, wanted, names, origin, plot)
    return None


def _draw(trials: "Trials", wanted: "Columns", names: list[str], origin: Any, path: Path) -> None:
    """The first runs are made again, since the table has kept none."""
    from ..report.figures import draw_outcomes, save
    from ..runtime import ensemble, program_of

    if not wanted.has_series:
        return save(draw_outcomes(ensemble(trials.part(slice(_MOST_DRAWN)), wanted.counts_between_rows, names)), path)
    fitting = _MOST_DRAWN_VALUES // (len(trials.times) * len(program_of(trials.model).states))
    runs = ensemble(trials.part(slice(min(max(fitting, 20), _MOST_DRAWN))), True, ())
    series = [name for name in names if wanted.is_series.get(name, True)]
    return options.save_plot(runs, path, quantity=series or None, origin=origin)

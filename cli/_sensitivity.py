"""`epi sensitivity`."""

import contextlib
from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._solving import given, hand_over, origin_option, summary_times, tolerance_options


@click.command("sensitivity")
@options.spec_argument
@options.vary_option("The range of a parameter or an initial value. Repeatable.  [default: the spec's priors]")
@click.option("--log", metavar="NAME", multiple=True, help="Spread this name's values evenly in their logarithm.")
@click.option(
    "--of",
    metavar="QUANTITY",
    multiple=True,
    help="A summary such as R0 or peak(I), or a series such as I. Repeatable.  [default: those of `epi compare`]",
)
@click.option("--method", type=click.Choice(["prcc", "sobol"]), default="prcc", show_default=True)
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The sample's size; sobol solves N times (names + 2).  [default: 1000, or 4096 for sobol]",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The sample's seed.  [default: 0]")
@options.level_option
@options.value_options
@click.option("--step", type=options.NUMBER, metavar="DT", help="The time between a series' rows.  [default: 51 rows]")
@options.json_option
@options.plot_option
@origin_option
@tolerance_options
@click.option("--solver", metavar="NAME", help="The solver's method.  [default: auto]")
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="Threads to use.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
def command(
    spec: Path,
    vary: dict[str, tuple[float, float]],
    log: tuple[str, ...],
    of: tuple[str, ...],
    scenario: str | None,
    settings: dict[str, float],
    step: float | None,
    until: float | None,
    as_json: bool,
    plot: Path | None,
    origin: Any,
    output: Path | None,
    scheduler: str | None,
    **choices: Any,
) -> None:
    """Rank the values by their effect on a quantity."""
    from ..analysis.sampling import sensitivity
    from ..runtime import connect

    if origin and not plot:
        raise click.UsageError("--origin is for the figure; add --plot FILE")
    model, values = options.load_values(spec, scenario, settings, sweeps=not scheduler)
    values |= {"log": options.split_names(log), "times": summary_times(model.time, until, step)}
    with connect(scheduler) if scheduler else contextlib.nullcontext() as client:
        result = sensitivity(model, vary, options.split_names(of), **values, **given(client=client, **choices))
    options.save_plot(result, plot, origin=origin)
    hand_over(result, as_json, output, warns=True)

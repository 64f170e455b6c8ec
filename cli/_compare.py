"""`epi compare`."""

from pathlib import Path
from typing import Any

import click

from . import _options as options
from ._solving import given, hand_over, origin_option, rows_option, solver_options, summary_times


@click.command("compare")
@options.spec_argument
@click.option("--scenarios", metavar="A,B", multiple=True, help="These, in this order.  [default: default, then all]")
@click.option(
    "--columns",
    metavar="A,B",
    multiple=True,
    help="Summaries, such as peak(I/N) or final(D).  [default: R0, the peak and its time, total infections]",
)
@click.option("--draws", type=options.FILE, help="Give intervals, from the draws that `epi fit --bayes -o` wrote.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The draws' decimal mark, where it is ambiguous.")
@click.option("--encoding", metavar="NAME", help="The draws' encoding, where it is ambiguous.")
@options.level_option
@options.value_options
@rows_option
@options.json_option
@options.plot_option
@click.option("--curve", metavar="SERIES", help="What --plot draws in place of the infected and the summaries.")
@origin_option
@solver_options
def command(
    spec: Path,
    scenarios: tuple[str, ...],
    columns: tuple[str, ...],
    draws: Path | None,
    decimal: str | None,
    encoding: str | None,
    scenario: str | None,
    settings: dict[str, float],
    step: float | None,
    until: float | None,
    as_json: bool,
    plot: Path | None,
    curve: str | None,
    origin: Any,
    output: Path | None,
    **choices: Any,
) -> None:
    """Put the scenarios side by side, with what each averts.

    Differences are from the first scenario, which --scenario chooses.
    """
    from ..analysis.sampling import compare
    from ..runtime import draws_of, program_of

    if (curve or origin) and not plot:
        raise click.UsageError("--curve and --origin are for the figure; add --plot FILE")
    model, values = options.load_values(spec, scenario, settings, sweeps=draws is not None)
    drawn = draws and draws_of(
        program_of(model), draws, decimal=decimal, encoding=encoding, spelling="--{name} {value}"
    )
    times = summary_times(model.time, until, step)
    names, summaries = options.split_names(scenarios), options.split_names(columns)
    result = compare(model, names, summaries, times=times, draws=drawn, **values, **given(**choices))
    options.save_plot(result, plot, quantity=curve, origin=origin)
    hand_over(result, as_json, output)

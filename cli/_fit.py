from pathlib import Path
from typing import Any

import click

from . import _options as options


def _columns(forecast: Any) -> dict[str, Any]:
    import numpy as np

    ends = ("median", "lower", "upper")
    bands = {f"{name} {end}": getattr(band, end) for name, band in forecast.columns.items() for end in ends}
    unit = "s" if ":" in "".join(forecast.dates or ()) else "D"
    dates = {"date": np.array(forecast.dates, f"datetime64[{unit}]")} if forecast.dates else {}
    return {"t": forecast.t} | dates | bands


def _conditions(_ctx: click.Context, _param: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[str]]:
    """A column may come several times, and a value may be empty."""
    where: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise click.BadParameter(f"{text!r} is not of the form COLUMN=VALUE")
        where.setdefault(column.strip(), []).append(value)
    return where


@click.command("fit")
@options.spec_argument
@click.argument("data", metavar="DATA", type=options.FILE)
@click.option(
    "--free", metavar="NAME,...", multiple=True, required=True, help="The parameters and initial values to estimate."
)
@click.option(
    "--match",
    metavar="COLUMN=QUANTITY",
    multiple=True,
    required=True,
    callback=lambda _ctx, _param, texts: options.parse_assignments(texts, str, "COLUMN=QUANTITY"),
    help="A compartment, a flow (its total between rows) or an expression of them. Repeatable.",
)
@click.option("--time", metavar="COLUMN", help="The column of times or dates.  [default: by its name, or the first]")
@click.option(
    "--where",
    metavar="COLUMN=VALUE",
    multiple=True,
    callback=_conditions,
    help="Fit only the rows that hold this value. Repeatable.",
)
@click.option("--from", "from_", metavar="T", help="Fit only the rows from this time or date on.")
@click.option("--to", metavar="T", help="Fit only the rows up to this time or date.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.  [default: the only one with the columns]")
@click.option(
    "--loss",
    type=click.Choice(["least-squares", "poisson", "negative-binomial"]),
    default="least-squares",
    show_default=True,
)
@click.option("--starts", default=8, show_default=True, help="How many starting points to descend from.")
@click.option("--seed", default=0, show_default=True, help="Seeds the starting points and the draws.")
@click.option("--level", default=0.95, show_default=True, help="The level of the intervals and bands.")
@click.option("--bayes", is_flag=True, help="Sample the posterior, with the spec's priors.")
@click.option("--draws", type=int, metavar="N", help="How many draws to keep.  [default: 4000]")
@click.option("--forecast", metavar="T", help="Predict the data up to this time or date, with bands.")
@click.option(
    "--of",
    metavar="QUANTITY",
    multiple=True,
    help="Also give the band of a series such as Rt, or the posterior of a summary.",
)
@click.option("--origin", metavar="DATE", help="The date of the model's start.  [default: the earliest date]")
@click.option(
    "--dates", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order in dates, if the file leaves it open."
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open.")
@click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1250, if it leaves that open.")
@options.value_options
@options.json_option
@options.output_option("Write the posterior's draws, or else the forecast, to this CSV or Parquet file.")
@options.plot_option
@click.option(
    "--figure",
    type=click.Choice(["fit", "marginals", "pairs", "traces"]),
    default="fit",
    show_default=True,
    help="What --plot draws; all but the first need --bayes.",
)
def command(
    spec: Path,
    data: Path,
    free: tuple[str, ...],
    scenario: str | None,
    settings: dict[str, float],
    as_json: bool,
    of: tuple[str, ...],
    output: Path | None,
    plot: Path | None,
    figure: str,
    **choices: Any,
) -> None:
    """Estimate parameters and initial values from data: a CSV, Excel or Parquet file."""
    from ..analysis.fitting import fit
    from ._solving import write_table

    if figure != "fit" and not (plot and choices["bayes"]):
        raise click.UsageError(f"--figure {figure} needs --bayes and --plot FILE")
    if output and not (choices["bayes"] or choices["forecast"]):
        raise click.UsageError("-o writes the draws of --bayes or the table of --forecast; give one of them")
    case = options.load_case(spec, scenario, settings)
    result = fit(
        case, data, options.split_names(free), of=options.split_names(of), spelling="--{name} {value}", **choices
    )
    if output != options.STDOUT or not result.converged:
        options.show(result, as_json)
    if output and result.converged:
        write_table([result.posterior.draws if result.posterior else _columns(result.forecast)], output)
    if figure == "fit":
        options.save_plot(result, plot)
    elif result.posterior:
        options.save_plot(result.posterior, plot, kind=figure)
    if not result.converged:
        raise click.exceptions.Exit(1)

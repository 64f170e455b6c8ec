from pathlib import Path
from typing import Any

import click

from . import _options as options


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
@click.option("--seed", default=0, show_default=True, help="Seeds the starting points.")
@click.option("--level", default=0.95, show_default=True, help="The confidence level of the intervals.")
@click.option("--origin", metavar="DATE", help="The date of the model's start.  [default: the earliest date]")
@click.option(
    "--dates", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order in dates, if the file leaves it open."
)
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open.")
@click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1250, if it leaves that open.")
@options.value_options
@options.json_option
@options.plot_option
def command(
    spec: Path,
    data: Path,
    free: tuple[str, ...],
    scenario: str | None,
    settings: dict[str, float],
    as_json: bool,
    plot: Path | None,
    **choices: Any,
) -> None:
    """Estimate parameters and initial values from data: a CSV, Excel or Parquet file."""
    from ..analysis.fitting import fit

    case = options.load_case(spec, scenario, settings)
    result = fit(case, data, options.split_names(free), spelling="--{name} {value}", **choices)
    options.show(result, as_json)
    options.save_plot(result, plot)
    if not result.converged:
        raise click.exceptions.Exit(1)

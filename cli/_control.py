"""`epi control`."""

from pathlib import Path

import click

from . import _options as options
from ._solving import write_table


@click.command("control")
@options.spec_argument
@click.option("--problem", metavar="NAME", help="The control block to solve, if the spec has several.")
@click.option("--only", metavar="U1,U2", multiple=True, help="Vary only these controls; the others keep their values.")
@click.option("--strategies", is_flag=True, help="Compare every combination of the controls by cost-effectiveness.")
@options.value_options
@options.json_option
@options.plot_option
@options.output_option("Write the controls to this CSV or Parquet file, or Pontryagin's system to this .tex file.")
def command(
    spec: Path,
    problem: str | None,
    only: tuple[str, ...],
    strategies: bool,
    scenario: str | None,
    settings: dict[str, float],
    as_json: bool,
    plot: Path | None,
    output: Path | None,
) -> None:
    """Find the optimal controls, and write out Pontryagin's system.

    The status is 1 if the problem is infeasible or the optimiser does not converge.
    """
    from ..analysis.control import optimal_control

    if as_json and output == options.STDOUT:
        raise click.UsageError("--json and -o - would both print; give -o a file.")
    case = options.load_case(spec, scenario, settings)
    result = optimal_control(case, problem, options.split_names(only) if only else None, strategies)
    if output != options.STDOUT:
        options.show(result, as_json)
    if output and output.suffix.lower() == ".tex":
        options.write_text(result.latex(), output)
    elif output:
        write_table([result.table()], output)
    options.save_plot(result, plot)

"""`epi bifurcate`: branches and special points, in one parameter or two."""

from pathlib import Path

import click

from . import _options as options


@click.command("bifurcate")
@options.spec_argument
@options.vary_option("A parameter and its range. Give it twice for a diagram in two parameters.", required=True)
@options.value_options
@click.option("--cycles/--no-cycles", default=True, help="Follow periodic orbits too, which takes most of the time.")
@options.json_option
@options.plot_option
@click.option("--x-axis", metavar="R0", help="Draw against R0 instead of the parameter.")
@click.option("--y-axis", metavar="NAME", help="The compartment to draw. By default, all the infected together.")
def command(
    spec: Path,
    vary: dict[str, tuple[float, float]],
    scenario: str | None,
    settings: dict[str, float],
    cycles: bool,
    as_json: bool,
    plot: Path | None,
    x_axis: str | None,
    y_axis: str | None,
) -> None:
    """Follow equilibria and cycles as parameters vary."""
    from ..analysis.bifurcation import bifurcate

    if not plot and (x_axis or y_axis):
        raise click.UsageError("--x-axis and --y-axis choose the axes of a figure; add --plot FILE.")
    diagram = bifurcate(options.load_case(spec, scenario, settings), vary, cycles)
    options.show(diagram, as_json)
    options.save_plot(diagram, plot, x=x_axis, y=y_axis)

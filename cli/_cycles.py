"""`epi cycles`."""

from pathlib import Path

import click

from . import _options as options


@click.command("cycles")
@options.spec_argument
@options.value_options
@options.json_option
@options.plot_option
def command(spec: Path, scenario: str | None, settings: dict[str, float], as_json: bool, plot: Path | None) -> None:
    """Find periodic orbits, stable and unstable."""
    from ..analysis.cycles import find_cycles

    result = find_cycles(options.load_case(spec, scenario, settings))
    options.show(result, as_json)
    options.save_plot(result, plot)

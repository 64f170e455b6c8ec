"""`epi analyze`."""

from pathlib import Path

import click

from . import _options as options


@click.command("analyze")
@options.spec_argument
@options.value_options
@options.json_option
def command(spec: Path, scenario: str | None, settings: dict[str, float], as_json: bool) -> None:
    """Find R0, every equilibrium and its stability."""
    from ..analysis.outbreak import analyze

    options.show(analyze(options.load_case(spec, scenario, settings)), as_json)

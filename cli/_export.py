"""`epi export`."""

from pathlib import Path

import click

from .. import exchange
from ..exchange import sbml, typeset
from . import _options as options

_HOMES = {"sbml": sbml, "latex": typeset, "dot": exchange}


@click.command("export")
@options.spec_argument
@click.option("--to", "form", type=click.Choice(list(_HOMES), case_sensitive=False), required=True, help="The format.")
@options.value_options
@options.output_option("Write to this file instead of standard output.")
def command(spec: Path, form: str, scenario: str | None, settings: dict[str, float], output: Path | None) -> None:
    """Write a model as SBML, as LaTeX, or as a Graphviz flow diagram."""
    convert = getattr(_HOMES[form], f"to_{form}")
    options.write_text(convert(options.load_case(spec, scenario, settings)), output)

"""`epi import`."""

from pathlib import Path

import click

from ..common import sealed
from . import _options as options


@click.command("import")
@click.argument("file", metavar="FILE.xml", type=options.FILE)
@options.output_option("Write the spec to this file instead of standard output.")
def command(file: Path, output: Path | None) -> None:
    """Turn an SBML model into a spec."""
    from ..exchange.sbml import import_sbml

    options.write_text(sealed(import_sbml(file)), output, is_spec=True)

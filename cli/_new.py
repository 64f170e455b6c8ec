"""`epi new`."""

from pathlib import Path

import click

from ._exit import echo


@click.command("new")
@click.argument("name")
@click.option("--from", "example", metavar="EXAMPLE", help="Copy this bundled spec, such as seir, and its data files.")
def command(name: str, example: str | None) -> None:
    """Write NAME.epi, a commented spec to start from."""
    from .. import specs
    from ..dsl import write_starter

    for path in write_starter(name, example, Path(specs.__file__).parent):
        echo(f"wrote {click.format_filename(path)}")

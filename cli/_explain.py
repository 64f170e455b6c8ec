"""`epi explain`."""

import click

from ._exit import echo


@click.command("explain")
@click.argument("code", required=False)
def command(code: str | None) -> None:
    """Explain a diagnostic code such as E201, or list them all."""
    from ..dsl.diagnostics import explain

    echo(explain(code))

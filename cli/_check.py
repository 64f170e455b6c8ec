"""`epi check`."""

from pathlib import Path

import click

from . import _options as options
from ._exit import echo

_COLOURS = {"error": "red", "warning": "yellow"}


@click.command("check")
@options.specs_argument
@options.value_options
@options.json_option
def command(specs: tuple[Path, ...], scenario: str | None, settings: dict[str, float], as_json: bool) -> None:
    """Report all errors and warnings of specs, without compiling."""
    from ..dsl.check import check_file, to_dict

    results = [check_file(spec, scenario, settings) for spec in specs]
    if as_json:
        options.print_json(to_dict(results))
    else:
        for result in results:
            for diagnostic in result.diagnostics:
                label = f"{diagnostic.severity}[{diagnostic.code}]"
                styled = click.style(label, fg=_COLOURS[diagnostic.severity], bold=True)
                echo(str(diagnostic).replace(label, styled, 1) + "\n", err=True)
            echo(click.format_filename(result.summary))
        if codes := [diagnostic.code for result in results for diagnostic in result.diagnostics]:
            echo(f"For more about a code, run: epi explain {min(codes)}", err=True)
    if not all(result.ok for result in results):
        raise click.exceptions.Exit(1)

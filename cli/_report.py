"""`epi report`: one self-contained HTML page."""

import sys
from pathlib import Path

import click

from . import _options as options


@click.command("report")
@options.spec_argument
@options.output_option("The page to write. By default it is named after the spec, in the current folder.")
@options.vary_option("The parameter of the bifurcation diagram, instead of the one that epi chooses. Twice for two.")
@options.value_options
def command(
    spec: Path,
    output: Path | None,
    vary: dict[str, tuple[float, float]],
    scenario: str | None,
    settings: dict[str, float],
) -> None:
    """Write the model and its whole analysis as one HTML page."""
    from ..report.page import write_report

    case = options.load_case(spec, scenario, settings)
    with options.progress_bar("report") as advance:

        def show(step: str) -> None:
            advance(label=step)
            if not sys.stderr.isatty():  # where there is no bar, a log
                click.echo(f"report: {step}", err=True)

        path = write_report(case, output or Path(f"{spec.stem}.html"), vary, show)
    click.echo(f"wrote {path}", err=path.exists() and not path.is_file())

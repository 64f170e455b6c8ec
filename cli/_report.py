"""`epi report`: one self-contained HTML page."""

from pathlib import Path

import click

from ..common import UsageError
from . import _options as options
from ._exit import echo
from ._paths import protect

_POLICY = b"default-src 'none'; img-src data:; font-src data:;"  # in the head of the pages of every release
_HEAD = 1024  # bytes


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

    if output is None:
        output = Path(f"{spec.stem}.html")
        protect(output, is_output=True)
        if output.is_file() and output.stat().st_size and not _is_report(output):
            raise UsageError(f"the report would overwrite {output}, which epi did not write; name the page with -o")
    path = write_report(options.load_case(spec, scenario, settings), output, vary)
    echo(f"wrote {path}", err=path.exists() and not path.is_file())


def _is_report(page: Path) -> bool:
    with page.open("rb") as file:
        return _POLICY in file.read(_HEAD)

"""`epi compile`."""

from pathlib import Path

import click

from ..dsl._errors import EpiError, UsageError
from . import _options as options
from ._main import say


@click.command("compile")
@options.specs_argument
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    default="generated",
    help="The folder for the packages.  [default: generated]",
)
@options.value_options
def command(specs: tuple[Path, ...], output: Path, scenario: str | None, settings: dict[str, float]) -> None:
    """Compile each spec into a Python package, DIR/<model>/."""
    from ..codegen._load import build_file
    from ..codegen._package import write_package

    written: dict[Path, Path] = {}
    failed = False
    for spec in dict.fromkeys(specs):
        try:
            if scenario or settings:
                model, values = options.load_values(spec, scenario, settings)
                model._vectors(**values)
                say("warning", f"{spec}: a package keeps the spec's defaults; give these values to its `simulate`")
            package = write_package(build_file(spec).warn(), output)
            if package in written:
                raise EpiError(f"{written[package]} and {spec} both compile to {package}; rename one of the models")
            written[package] = spec
            click.echo(package)
        except UsageError:
            raise
        except EpiError as error:  # one faulty spec does not hold up the others
            say("error", error)
            failed = True
    if failed:
        raise click.exceptions.Exit(1)

"""`epi compile`."""

from pathlib import Path

import click

from ..common import EpiError, UsageError
from . import _options as options
from ._exit import echo, say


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
    """Compile each spec into a Python package, DIR/<model>/.

    The values of --scenario and --set become the package's defaults.
    """
    from ..codegen.toolchain import build_file, build_text, write_package

    written: dict[str, Path] = {}
    failed = False
    for spec in specs:
        try:
            if scenario or settings:
                from ..analysis.core import preset_text

                built = build_text(preset_text(options.load_case(spec, scenario, settings)), spec, sweeps=True)
            else:
                built = build_file(spec).warn()
            name = built.layout["name"]
            if not spec.samefile(earlier := written.setdefault(name, spec)):
                raise EpiError(f"{spec} is left out: {earlier} is also the model {name}. Rename one of the models.")
            echo(click.format_filename(write_package(built, output)))
        except UsageError:
            raise
        except EpiError as error:  # one faulty spec does not hold up the others
            say("error", error)
            failed = True
    if failed:
        raise click.exceptions.Exit(1)

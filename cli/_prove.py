"""`epi prove`."""

import json
from pathlib import Path

import click

from . import _options as options


@click.command("prove")
@options.spec_argument
@options.value_options
@options.json_option
@options.output_option("Write the theorems and their proofs to this LaTeX file, or as JSON to a .json file.")
def command(spec: Path, scenario: str | None, settings: dict[str, float], as_json: bool, output: Path | None) -> None:
    """State the standard theorems, and prove or refute each.

    They are positivity, boundedness, persistence, and the local and global stability of the disease-free and the
    endemic state. The spec needs no claims. The status is 0 whatever the verdicts.
    """
    from ..analysis.theorems import prove

    theorems = prove(options.load_case(spec, scenario, settings))
    if output is not None:
        is_json = output.suffix.lower() == ".json" or (as_json and output.suffix.lower() != ".tex")
        text = json.dumps(theorems.to_dict(), indent=2, allow_nan=False) + "\n" if is_json else theorems.to_latex()
        options.write_text(text, output)
    if output != options.STDOUT:
        options.show(theorems, as_json)

"""`epi verify`."""

from pathlib import Path

import click

from ..common import EpiError, UsageError, working
from . import _options as options
from ._exit import echo, say


@click.command("verify")
@options.specs_argument
@options.value_options
@options.json_option
def command(specs: tuple[Path, ...], scenario: str | None, settings: dict[str, float], as_json: bool) -> None:
    """Prove or refute each claim of the specs.

    The status is 1 if a verdict is not the expected one. Without `expect`, a claim is expected to be proved, to hold
    or to be supported.
    """
    from ..analysis.claims import verify
    from ..report.views import summary

    results, failures = [], []
    for spec in specs:
        try:
            with working(spec.name):
                results.append(verify(options.load_case(spec, scenario, settings)))
        except UsageError:
            raise
        except EpiError as error:  # one faulty spec does not keep the others from being checked
            say("error", error)
            failures.append(str(spec))
            continue
        if not as_json:
            echo(f"{results[-1]}\n" if len(specs) > 1 else str(results[-1]))
    ok = not failures and all(result.ok for result in results)
    if as_json:
        claims = [claim for result in results for claim in result.to_dict()["claims"]]
        options.print_json({"ok": ok, "claims": claims, "unread": failures})
    elif len(results) > 1:
        echo(f"{len(results)} specs: {summary(results)}")
    if not ok:
        raise click.exceptions.Exit(1)

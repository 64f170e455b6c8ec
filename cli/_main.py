"""The `epi` command, which finds and runs a subcommand."""

import gc
import importlib
import sys
from collections.abc import Sequence

import click

from ..common import working
from ._exit import as_program, exit_status

# In the order of use. The command NAME is the object `command` in `_NAME.py`, imported only when it is asked for.
COMMANDS = (
    "new", "check", "compile", "simulate", "compare", "sweep", "sensitivity", "stochastic", "analyze", "verify",
    "prove", "bifurcate", "cycles", "fit", "control", "report", "import", "export", "explain", "cache",
)  # fmt: skip

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # importing SymPy makes many objects and little garbage


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return importlib.import_module(f"._{cmd_name}", __package__).command
        if ctx.resilient_parsing:
            return None
        from ..common import closest

        guess = closest(cmd_name, COMMANDS)
        raise click.UsageError(f"No such command {cmd_name!r}." + (f" Did you mean {guess!r}?" if guess else ""), ctx)


@click.group("epi", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="epi-lang", message="epi %(version)s")
@click.pass_context
def group(context: click.Context) -> None:
    """Compile, solve and analyse epidemic models.

    Start with `epi new demo`, then `epi simulate demo.epi` and `epi analyze demo.epi`.
    """
    context.with_resource(working(str(context.invoked_subcommand)))


def main() -> None:
    """The entry point of the installed command."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = as_program(lambda: _invoke(sys.argv[1:]))
    gc.freeze()  # spares the collection at exit
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command line within this process, and return its exit status."""
    return exit_status(lambda: _invoke(arguments))


def _invoke(arguments: Sequence[str]) -> int:
    try:
        with group.make_context("epi", list(arguments)) as context:
            group.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    return 0

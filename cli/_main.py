"""The `epi` command: finds the subcommand, and turns whatever goes wrong into a message and an exit status."""

import gc
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from ..common import EpiError, EpiWarning, UsageError

# In the order of use. The command NAME is the object `command` in `_NAME.py`, imported only when it is asked for.
COMMANDS = (
    "new", "check", "compile", "simulate", "sweep", "analyze", "verify", "bifurcate", "cycles", "fit", "report",
    "import", "export", "explain", "cache",
)  # fmt: skip

# What a shell reports for a program ended by SIGINT and SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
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
def group() -> None:
    """Compile, solve and analyse epidemic models.

    Start with `epi new demo`, then `epi simulate demo.epi` and `epi analyze demo.epi`.
    """


def main() -> None:
    """The entry point of the installed command."""
    if sys.stdout is None:  # started with it closed
        sys.stdout = io.TextIOWrapper(io.FileIO(os.devnull, "w"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal without Greek letters still gets its result
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run(sys.argv[1:])
    gc.freeze()  # spares the collection at exit
    try:
        sys.stdout.flush()
    except OSError:  # already reported; keep Python from trying again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EpiWarning)
            warnings.showwarning = _show_warning
            status = _invoke(arguments)
        sys.stdout.flush()
        return status
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except EpiError as error:
        say("error", error)
        return 2 if isinstance(error, UsageError) else 1
    except (KeyboardInterrupt, click.Abort):
        click.echo("\ninterrupted", err=True)
        return _INTERRUPTED
    except BrokenPipeError:
        return _PIPE_CLOSED
    except OSError as error:
        say("error", f"{error.filename or 'cannot finish the output'}: {error.strerror or error}")
    except MemoryError:
        say("error", "out of memory. Ask for fewer points, runs or columns.")
    except Exception as error:
        if os.environ.get("EPI_DEBUG"):
            raise
        say("error", f"{type(error).__name__}: {error}\nThis is a fault in epi. EPI_DEBUG=1 shows where it happened.")
    return 1


def say(severity: str, message: object) -> None:
    """Print an error or a warning on standard error. A spec's diagnostics name their own severity."""
    text = str(message)
    is_labelled = re.search(r"(^|: )(error|warning)\b.{0,12}:", text.partition("\n")[0])
    click.echo(text if is_labelled else f"{severity}: {text}", err=True)


def _invoke(arguments: Sequence[str]) -> int:
    try:
        with group.make_context("epi", list(arguments)) as context:
            group.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    return 0


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    say("warning", message)

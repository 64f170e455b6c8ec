"""How a command ends: whatever goes wrong or stops it becomes a message and an exit status, after it has tidied up."""

import io
import os
import re
import signal
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import click

from ..common import EpiError, EpiWarning, UsageError, printing

_BY_SIGNAL = 128  # a shell reports this plus the number of the signal that ended a program
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_TIDYING = 2.0  # seconds in which further signals are ignored: `timeout` and a closing terminal send several
_RESEND_AFTER = 0.01  # seconds; enough to leave the finaliser in which a signal was lost


class _Signals:
    """SIGTERM and SIGHUP unwind the stack as Ctrl-C does, which removes drafts and ends child processes."""

    def __init__(self) -> None:
        self.received, self.ignored_until = 0, 0.0
        for number in _STOPS:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):  # not under `nohup`
                signal.signal(number, self.stop)
        sys.unraisablehook = self.resend

    def stop(self, number: int, _frame: Any) -> None:
        if time.monotonic() >= self.ignored_until:
            self.received, self.ignored_until = number, time.monotonic() + _TIDYING
            signal.signal(signal.SIGALRM, self.again)
            signal.setitimer(signal.ITIMER_REAL, _TIDYING)
            raise KeyboardInterrupt

    def again(self, _number: int, frame: Any) -> None:
        """The work goes on, so a library has swallowed the interrupt."""
        self.ignored_until = 0
        self.stop(self.received, frame)

    def resend(self, unraisable: Any) -> None:
        """Python drops an exception that is raised in a finaliser."""
        if not self.received:
            sys.__unraisablehook__(unraisable)
        elif issubclass(unraisable.exc_type, KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, _RESEND_AFTER)


def as_program(work: Callable[[], int]) -> int:
    """The exit status of work that has the process to itself."""
    if sys.stdout is None:  # started with it closed
        sys.stdout = io.TextIOWrapper(io.FileIO(os.devnull, "w"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal without Greek letters still gets its result
    signals = _Signals()

    def until_stopped() -> int:
        try:
            return work()
        except BaseException:  # a library may have turned the interrupt into an error of its own
            if signals.received == signal.SIGINT:
                raise KeyboardInterrupt from None
            if not signals.received:
                raise
        return _BY_SIGNAL + signals.received

    try:
        status = exit_status(until_stopped)
    except OSError:  # standard error is closed too
        status = _BY_SIGNAL + signal.SIGPIPE
    except KeyboardInterrupt:
        status = _BY_SIGNAL + signals.received
    signals.ignored_until = time.monotonic() + _TIDYING
    if signals.received:  # Python takes its own handlers down as it exits
        for number in (*_STOPS, signal.SIGALRM):
            signal.signal(number, signal.SIG_IGN)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # already reported; keep Python from trying again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return _BY_SIGNAL + signals.received if signals.received else status


def exit_status(work: Callable[[], int]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EpiWarning)
            warnings.showwarning = _show_warning
            status = work()
        sys.stdout.flush()
        return status
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except EpiError as error:
        say("error", error)
        return 2 if isinstance(error, UsageError) else 1
    except (KeyboardInterrupt, click.Abort):
        echo("\ninterrupted", err=True)
        return _BY_SIGNAL + signal.SIGINT
    except BrokenPipeError:
        return _BY_SIGNAL + signal.SIGPIPE
    except OSError as error:
        say("error", f"{error.filename or 'cannot finish the output'}: {error.strerror or error}")
    except MemoryError:
        say("error", "out of memory. Ask for fewer points, runs or columns.")
    except Exception as error:
        if os.environ.get("EPI_DEBUG"):
            raise
        say("error", f"{type(error).__name__}: {error}\nThis is a fault in epi. EPI_DEBUG=1 shows where it happened.")
    return 1


def echo(text: str, **options: Any) -> None:
    """`click.echo`, clear of the line of progress."""
    with printing():
        click.echo(text, **options)


def say(severity: str, message: object) -> None:
    """Print an error or a warning on standard error. A spec's diagnostics name their own severity."""
    text = str(message)
    is_labelled = re.search(r"(^|: )(error|warning)\b.{0,12}:", text.partition("\n")[0])
    echo(text if is_labelled else f"{severity}: {text}", err=True)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    say("warning", message)

"""One line of progress on standard error, for work that takes long, and only on a terminal.

`with working("fit", total=8) as advance:` marks a piece of work, and `doing("profile of beta")` names the step that the
innermost piece has reached. Elsewhere than on a terminal, and in other threads than the main one, both do nothing.
"""

import os
import sys
import threading
import time
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

_QUIET = 2.0  # seconds; quicker work shows nothing
_REFRESH = 0.2  # seconds
_ERASE = "\r\x1b[K"


@dataclass
class _Work:
    label: str
    total: int | None
    done: int = 0
    step: str = ""
    began: float = field(default_factory=time.monotonic)

    def advance(self, count: int = 1) -> None:
        self.done += count

    def __str__(self) -> str:
        text = self.label + (f" {self.done:,} of {self.total:,}" if self.total else "")
        if self.total and 0 < self.done < self.total and (spent := time.monotonic() - self.began) > _QUIET:
            text += f", about {_clock(spent * (self.total / self.done - 1))} left"
        return f"{text}: {self.step}" if self.step else text


class _Line:
    """Drawn by a thread, so that its clock runs through a long step.

    It writes to the descriptor, and so holds no lock of `sys.stderr` that a forked child could inherit.
    """

    def __init__(self, descriptor: int) -> None:
        self.descriptor, self.began, self.is_drawn = descriptor, time.monotonic(), False
        self.works: list[_Work] = []
        self.lock, self.ended = threading.RLock(), threading.Event()

    def keep_drawn(self) -> None:
        wait = _QUIET
        while not self.ended.wait(wait):
            with self.lock, suppress(OSError):
                if not self.ended.is_set() and self._is_in_foreground():
                    text = f"{_clock(time.monotonic() - self.began)}  {': '.join(map(str, self.works))}"
                    self._write(_fitted(text, (os.get_terminal_size(self.descriptor).columns or 80) - 1))
            wait = _REFRESH

    def erase(self) -> None:
        with self.lock, suppress(OSError):
            if self.is_drawn:
                self._write("")

    def _write(self, text: str) -> None:
        self.is_drawn = bool(text)
        os.write(self.descriptor, (_ERASE + text).encode(sys.stderr.encoding or "ascii", "replace"))

    def _is_in_foreground(self) -> bool:
        try:
            return os.tcgetpgrp(self.descriptor) == os.getpgrp()
        except OSError:  # not the terminal that controls this process
            return True


_lines: list[_Line] = []  # the one that is under way, if any
os.register_at_fork(after_in_child=_lines.clear)


@contextmanager
def working(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yields `advance(count=1)`, which counts towards `total`. Work inside other work joins its line."""
    work = _Work(label, total)
    if threading.current_thread() is not threading.main_thread() or not (_lines or _has_terminal()):
        yield work.advance
        return
    with _line() as line:
        line.works.append(work)
        try:
            yield work.advance
        finally:
            line.works.pop()


def doing(step: str) -> None:
    if _lines and _lines[0].works and threading.current_thread() is threading.main_thread():
        _lines[0].works[-1].step = step


@contextmanager
def printing() -> Iterator[None]:
    """Keeps the line out of the way of whole lines of other output."""
    if not _lines:
        yield
        return
    with _lines[0].lock:
        _lines[0].erase()
        yield


@contextmanager
def _line() -> Iterator[_Line]:
    if _lines:
        yield _lines[0]
        return
    line, show = _Line(sys.stderr.fileno()), warnings.showwarning

    def show_warning(*arguments: Any, **options: Any) -> None:
        with printing():
            show(*arguments, **options)

    try:
        _lines.append(line)
        warnings.showwarning = show_warning
        threading.Thread(target=line.keep_drawn, daemon=True).start()
        yield line
    finally:
        line.ended.set()
        line.erase()
        warnings.showwarning = show
        _lines.clear()


def _has_terminal() -> bool:
    try:
        return os.isatty(sys.stderr.fileno()) and os.environ.get("TERM") != "dumb"
    except (AttributeError, OSError, ValueError):  # no standard error, or a stand-in as in a notebook
        return False


def _clock(seconds: float) -> str:
    minutes, whole = divmod(int(seconds), 60)
    return f"{minutes}:{whole:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{whole:02}"


def _fitted(text: str, columns: int) -> str:
    """A line that wraps could not be erased. Labels may hold users' text, which must not act on the terminal."""
    fitted = ""
    for character in text:
        columns -= 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1
        if columns < 0:
            break
        fitted += character if character.isprintable() else " "
    return fitted

"""Errors and warnings about a spec: how they are collected, and how they read. diagnostics.md explains each code."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any, NoReturn

from ...common import EpiError, closest, limits, printable

_SHOWN_COLUMNS = 100
_MOST_REPEATS = 3  # of one message on one line


@dataclass(frozen=True)
class Diagnostic:
    """Lines and columns count from 1. `source` is the line, or the part of a long one from `source_column`."""

    code: str
    message: str
    remedy: str
    file: str
    line: int
    column: int
    length: int
    source: str
    source_column: int

    @property
    def severity(self) -> str:
        return "warning" if self.code.startswith("W") else "error"

    def to_dict(self) -> dict[str, Any]:
        shown = {key: value for key, value in asdict(self).items() if not key.startswith("source")}
        return {"severity": self.severity, **shown}

    def __str__(self) -> str:
        margin = " " * len(str(self.line))
        lines = [f"{self.file}:{self.line}:{self.column}: {self.severity}[{self.code}]: {self.message}"]
        if self.source.strip():
            start = self.column - self.source_column
            underline = " " * _width(self.source[:start]) + "^" * max(1, _width(self.source[start:][: self.length]))
            lines += [f" {self.line} | {self.source}", f" {margin} | {underline}"]
        if self.remedy:
            lines.append(f" {margin} = help: {self.remedy}")
        return "\n".join(lines)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


class SpecError(EpiError):
    """A spec has errors. Holds all of its diagnostics, in the order of their places."""

    def __init__(self, diagnostics: tuple[Diagnostic, ...]) -> None:
        super().__init__(diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class _Abandoned(Exception):
    """An error has been reported, and the rest of its entry cannot be checked."""


class Reporter:
    """Collects the diagnostics of one text. A place is a token, a parse tree or an `ir.Place`."""

    def __init__(self, text: str, file: str) -> None:
        self._lines = text.split("\n")
        self._file = file
        self._found: dict[tuple[int, int, str], Diagnostic] = {}
        self._repeats: Counter[tuple[int, str, str]] = Counter()
        self._counts = {"E": 0, "W": 0}
        self.errors = 0

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(self._found[key] for key in sorted(self._found))

    def __call__(self, code: str, place: Any, message: str, remedy: str = "") -> None:
        line, column, length = self.locate(place)
        self.errors += code.startswith("E")
        self._repeats[line, message, remedy] += 1
        if (line, column, code) in self._found or self._repeats[line, message, remedy] > _MOST_REPEATS:
            return
        self._counts[code[0]] += 1
        if (excess := self._counts[code[0]] - limits.REPORTED) > 1:
            return
        if excess > 0:
            message = f"stopped at the limit of {limits.REPORTED} {'errors' if code[0] == 'E' else 'warnings'}"
            code, remedy = f"{code[0]}901", "mend those, and check again"
        text = self._lines[line - 1]
        start = 0 if len(text) <= _SHOWN_COLUMNS else max(0, column - _SHOWN_COLUMNS // 2)
        source = printable(text[start : start + _SHOWN_COLUMNS + 1], _SHOWN_COLUMNS).rstrip()
        self._found[line, column, code] = Diagnostic(
            code, printable(message, 400), printable(remedy, 400), self._file, line, column, length, source, start + 1
        )
        if excess > 0 and code == "E901":
            raise SpecError(self.diagnostics)

    def abandon(self, code: str, place: Any, message: str, remedy: str = "") -> NoReturn:
        """Report an error and leave the enclosing `entry`."""
        self(code, place, message, remedy)
        raise _Abandoned

    def abandon_quietly(self) -> NoReturn:
        """Leave the enclosing `entry` because of an error that was reported elsewhere."""
        raise _Abandoned

    def stop(self, code: str, place: Any, message: str, remedy: str = "") -> NoReturn:
        """Report an error after which nothing can be checked."""
        self(code, place, message, remedy)
        raise SpecError(self.diagnostics)

    @contextmanager
    def entry(self) -> Iterator[None]:
        try:
            yield
        except _Abandoned:
            return

    def raise_errors(self) -> None:
        if self.errors:
            raise SpecError(self.diagnostics)

    def locate(self, place: Any) -> tuple[int, int, int]:
        """Line, column and length; what spans several lines is cut at the end of the first."""
        if place is None:
            return 1, 1, 1
        if hasattr(place, "length"):
            return place.line, place.column, place.length
        span = getattr(place, "meta", place)
        end = span.end_column if span.end_line == span.line else len(self._lines[span.line - 1].rstrip()) + 1
        return span.line, span.column, max(1, end - span.column)

    def quote(self, place: Any) -> str:
        line, column, length = self.locate(place)
        return printable(self._lines[line - 1][column - 1 : column - 1 + length])


def did_you_mean(name: str, known: Iterable[str], otherwise: str = "") -> str:
    match = closest(name[:100], known)
    return f"did you mean {match}?" if match else otherwise


def listing(words: Iterable[str], last: str = "or", most: int = 8) -> str:
    """`a, b or c`."""
    items = list(words)
    if len(items) > most:
        return ", ".join(items[:most]) + ", ..."
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""Bytes to text, however an editor or a spreadsheet saved them. Imports nothing heavy."""

import codecs
import re
from pathlib import Path

from ._errors import EpiError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = {
    b"PK\x03\x04": "a workbook or another zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF-": "a PDF file",
    b"\x1f\x8b": "compressed with gzip",
    b"{\\rtf": "rich text",
}


class TextError(EpiError):
    """A file cannot be read as text. The message gives the cause, and the caller adds the place."""


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise TextError(str(getattr(error, "strerror", None) or error).lower()) from error
    if len(data) > limit:
        raise TextError(f"it is larger than the limit of {limit // 1_000_000} MB")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text with `\\n` line ends. What is neither marked nor valid as Unicode is taken as Windows-1252."""
    for start, kind in _BINARY.items():
        if data.startswith(start):
            raise TextError(f"it is {kind}, not plain text")
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise TextError(f"there is no encoding named {encoding!r}") from error
    except ValueError as error:
        if encoding:
            raise TextError(f"it is not valid {encoding} text") from error
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise TextError("it holds binary data, not plain text")
    return tidy(text)


def tidy(text: str) -> str:
    """Without byte-order marks and the end-of-file mark of DOS, and with one kind of line end."""
    return (
        re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", re.sub("\r{3,}", "\r\r", text)).replace("\ufeff", "").rstrip("\x1a")
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows itself by the zero half of each ASCII character.
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def printable(text: str, limit: int = 60) -> str:
    """Users' text made fit to quote in a message: short, and with nothing that a terminal would act on."""
    shown = text if len(text) <= limit else text[: limit - 3] + "..."
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in shown)

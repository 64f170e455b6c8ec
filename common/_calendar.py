"""The dates of a model's times, which count days."""

from datetime import date, datetime

from ._errors import UsageError


def origin_of(value: "str | date") -> datetime:
    """The date of the model's start, as a user gave it."""
    try:
        return datetime.fromisoformat(str(value)).replace(tzinfo=None)
    except ValueError:
        raise UsageError(f"the origin {str(value)!r} is no date; write it like 2020-03-01") from None

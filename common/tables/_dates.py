"""The dates in a column. The order of day and month is taken from the column as a whole, and never guessed."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from .. import printable
from ._grid import Grid
from ._numbers import Cell, where
from ._options import TableError

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: m for m, name in enumerate(_MONTHS.split(), 1) for n in range(3, len(name) + 1)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_CLOCK = re.compile(r"[ t,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([-+])(\d\d):?(\d\d)?)?$")
_FIELDS = re.compile(r"(\w+)[-/., ]+(\w+)(?:[-/., ]+(\w+))?\.?|(\d{4})(\d\d)(\d\d)")
_COMPACT = re.compile(r"(1[5-9]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_SERIAL_ZERO = datetime(1899, 12, 30)  # day 0 of spreadsheets, for all dates from March 1900
_SERIALS = (10_000, 80_000)  # 1927 to 2119; smaller numbers are more likely years or days
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def looks_like_dates(cells: Sequence[Cell]) -> bool:
    texts = [cell.text for cell in cells]
    if all(map(_COMPACT.fullmatch, texts)):
        return True
    return not re.fullmatch(r"[-+−–]?[\d.,'’ ]*([eE][-+−]?\d+)?", texts[0]) or bool(
        re.fullmatch(r"\d\d?\. ?\d\d?\. ?(\d\d|\d{4})\.?|\d{4}\.\d\d?\.\d\d?\.?", texts[0])
    )


def serial_date(number: float) -> datetime | None:
    """The date that a spreadsheet keeps as this number, if it is a likely one."""
    return _SERIAL_ZERO + timedelta(days=number) if _SERIALS[0] < number < _SERIALS[1] else None


def read_dates(cells: Sequence[Cell], grid: Grid) -> list[datetime]:
    """Where they name time zones, on the clock of the earliest."""
    given = grid.options.dates
    readings = {order: [parse_date(cell.text, order) for cell in cells] for order in ([given] if given else _ORDERS)}
    whole = {order: _in_one_century(dates, cells) for order, dates in readings.items() if None not in dates}
    if not whole:
        cell = cells[max(dates.index(None) for dates in readings.values())]
        cause = f"{printable(cell.text)!r} is neither a number nor a date" if cell.text else "the time is missing"
        remedy = "write all times as numbers, or all as dates such as 2020-03-31"
        raise TableError(f"{where(cell, grid)}: {cause}{f' with the {_ORDERS[given]}' if given else ''}", remedy)
    spans = {order: max(dates) - min(dates) for order, dates in whole.items()}
    if "ymd" in whole and len(whole) > 1 and spans["ymd"] > min(spans.values()):
        del whole["ymd"]  # a two-digit year hardly ever comes first, unless that makes the dates closer
    if "dmy" in whole and all("." in cell.text[:3] for cell in cells):
        whole.pop("mdy", None)  # nobody writes the month first with dots
    (first, dates), *others = whole.items()
    for second, other in others:
        for cell, one, two in zip(cells, dates, other, strict=True):
            if one != two:
                raise TableError(
                    f"{where(cell, grid)}: the date {cell.text} is ambiguous: {_spoken(one)} or {_spoken(two)}",
                    f"give {grid.options.spell('dates', first)} for the {_ORDERS[first]}, "
                    f"or {grid.options.spell('dates', second)} for the {_ORDERS[second]}",
                )
    local = offset_of(cells[dates.index(min(dates))].text)
    return [date - offset_of(cell.text) + local for date, cell in zip(dates, cells, strict=True)]


def offset_of(text: str) -> timedelta:
    """From UTC, where a time names one."""
    clock = _CLOCK.search(text.lower())
    sign, hours, minutes = clock.groups("")[-3:] if clock else ("", "", "")
    return timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)


def _spoken(date: datetime) -> str:
    return f"{date.day} {_MONTHS.split()[date.month - 1].capitalize()} {date.year}"


def _in_one_century(dates: Sequence[datetime | None], cells: Sequence[Cell]) -> list[datetime]:
    """Two-digit years are taken as 1969 to 2068; a series that runs across 1969 must not be torn there."""
    known = [date for date in dates if date]
    years = {date.year for date in known}
    if max(years) > 2060 and min(years) < 1977 and not any(re.search(r"\d{4}", cell.text) for cell in cells):
        return [date.replace(year=date.year - 100) if date.year > 2030 else date for date in known]
    return known


def parse_date(text: str, order: str = "ymd") -> datetime | None:
    """On its own clock. `order` matters only where neither a month's name nor a long year in front shows it."""
    if len(text) > 60:
        return None
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.lower()))
    time = timedelta()
    if clock := _CLOCK.search(text):
        hours, minutes, seconds, half, *_ = clock.groups("")
        hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
        time = timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds or 0))
        text = text[: clock.start()]
    try:
        if week := re.fullmatch(r"(\d{4})-?w(\d\d?)", text):
            return datetime.fromisocalendar(int(week[1]), int(week[2]), 1)
        fields = _FIELDS.fullmatch(text)
        return _day([field for field in fields.groups() if field], order) + time if fields else None
    except (ValueError, OverflowError):
        return None


def _day(fields: list[str], order: str) -> datetime:
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0] in _MONTH_NUMBERS:
        order = "mdy"
    elif fields[1] in _MONTH_NUMBERS and order == "mdy":
        order = "dmy"
    parts = dict(zip(order if len(fields) == 3 else order.replace("d", ""), fields, strict=True))
    if len(parts["y"]) not in ((2, 4) if "d" in parts else (4,)):
        raise ValueError(parts["y"])
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 69 else 1900
    return datetime(year, _MONTH_NUMBERS.get(parts["m"]) or int(parts["m"]), int(parts.get("d", 1)))

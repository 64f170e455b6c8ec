"""What is wrong with a table, and the options that settle an ambiguous one."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .. import EpiError


class TableError(EpiError):
    """A table cannot be read, or can be read in more ways than one."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


@dataclass(frozen=True)
class TableOptions:
    """What settles an ambiguous file and chooses a part of it, and how the user writes such an option."""

    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    spelling: str = '{name}="{value}"'
    sheet: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For some columns, the values of which a row must hold one."""

    def __post_init__(self) -> None:
        for name, value, allowed in (
            ("dates", self.dates, ("dmy", "mdy", "ymd")),
            ("decimal", self.decimal, (".", ",")),
        ):
            if value is not None and value not in allowed:
                raise TableError(f"{value!r} is no value for {name}", f"give {self.spell(name, *allowed)}")

    def spell(self, name: str, *values: str) -> str:
        """As it is typed: on a command line, in Python or in a spec."""
        if self.spelling.startswith("--"):
            values = tuple(map(shlex.quote, values))
        return " or ".join(self.spelling.format(name=name, value=value) for value in values)

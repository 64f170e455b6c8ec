"""Why a verdict is what it is, as data. report/views/_evidence.py has the sentence for each kind."""

from typing import Any


class Reason:
    """Its values may hold other reasons, alone or in a tuple."""

    def __init__(self, kind: str, /, **values: Any) -> None:
        self.kind, self.values = kind, values

    def __repr__(self) -> str:
        return f"Reason({self.kind!r}, **{self.values!r})"


class OutOfReachError(Exception):
    """Exact reasoning cannot go on."""

    def __init__(self, kind: str, /, **values: Any) -> None:
        super().__init__(kind)
        self.reason = Reason(kind, **values)

"""What a reader of a comparison or of sensitivity indices should know, as facts. report/views words them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ...common import EpiWarning, UsageError
from ...runtime import view


class Finding(NamedTuple):
    kind: str
    facts: dict[str, Any]


def found(kind: str, **facts: Any) -> Finding:
    return Finding(kind, facts)


def worded(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(view("sampling_notes").worded(finding) for finding in findings))


@contextmanager
def warnings_heard() -> Iterator[list[str]]:
    """Gives a list that holds, at the end, the sentences of epi's own warnings. Others are passed on."""
    heard: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpiWarning)
        yield heard
    for each in caught:
        if issubclass(each.category, EpiWarning):
            heard.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def check_level(level: float) -> None:
    if not (isinstance(level, int | float) and 0 < level < 1):
        raise UsageError(f"the level of the intervals lies between 0 and 1, as 0.95 does, and is {level!r}")


def plain(value: Any) -> Any:
    """For JSON, which has no NaN."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not abs(value) < float("inf") else value

"""How true something is at one set of values. A numerical search can make it likely, but never certain."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from typing import Any

from ...common import EpiError
from ..prover import Reason


class Truth(IntEnum):
    FALSE = -2
    UNLIKELY = -1
    UNKNOWN = 0
    LIKELY = 1
    TRUE = 2


@dataclass(frozen=True)
class Finding:
    truth: Truth
    reasons: tuple[Reason, ...] = ()
    undefined: bool = False
    tie: bool = False
    """Two numbers could not be told apart, and `truth` takes them for equal."""

    @classmethod
    def of(cls, true: bool, *reasons: Reason, sure: bool = True) -> "Finding":
        return cls(Truth((1 if true else -1) * (2 if sure else 1)), reasons)

    @classmethod
    def unknown(cls, *reasons: Reason) -> "Finding":
        return cls(Truth.UNKNOWN, reasons)

    def __invert__(self) -> "Finding":
        return replace(self, truth=Truth(-self.truth))

    def doubted(self, *reasons: Reason) -> "Finding":
        """At most likely, or at least unlikely."""
        return replace(self, truth=Truth(max(min(self.truth, 1), -1)), reasons=(*self.reasons, *reasons))

    def unless(self, is_sure: bool, reason: Reason) -> "Finding":
        """Doubted for this reason, unless it is sure."""
        return self if is_sure else self.doubted(reason)


def every(findings: Iterable[Finding]) -> Finding:
    """The weakest of them, or all the evidence if they hold. Nothing after a false one is computed."""
    seen = []
    for finding in findings:
        if finding.truth == Truth.FALSE:
            return finding
        seen.append(finding)
    weakest = min(seen, key=lambda finding: (finding.truth, not finding.undefined), default=Finding(Truth.TRUE))
    return weakest if weakest.truth <= 0 else Finding(weakest.truth, tuple(x for each in seen for x in each.reasons))


def some(findings: Iterable[Finding]) -> Finding:
    return ~every(~finding for finding in findings)


class UnansweredError(EpiError):
    """A question that the model at these values has no answer to."""

    def __init__(self, kind: str, /, **values: Any) -> None:
        super().__init__(kind)
        self.reason = Reason(kind, **values)


def reason_of(cause: EpiError | str | None) -> Reason:
    """The other analyses give their obstacles as sentences."""
    return cause.reason if isinstance(cause, UnansweredError) else Reason("obstacle", cause=cause)


def values_in(reasons: Iterable[Reason], name: str) -> Iterator[Any]:
    """Every value of this name, in the reasons and in theirs."""
    for reason in reasons:
        if name in reason.values:
            yield reason.values[name]
        yield from values_in(reason.values.get("why", ()), name)


def start_in(reasons: Iterable[Reason]) -> dict[str, Fraction]:
    """The initial values of a run that they speak of."""
    return next(values_in(reasons, "start"), {})

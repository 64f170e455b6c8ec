"""How true something is at one set of values. A numerical search can make it likely, but never certain."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from ..steady import Equilibrium


class Truth(IntEnum):
    FALSE = -2
    UNLIKELY = -1
    UNKNOWN = 0
    LIKELY = 1
    TRUE = 2


@dataclass(frozen=True)
class Finding:
    truth: Truth
    facts: tuple[str, ...] = ()
    """Clauses that give the computed values."""
    undefined: bool = False

    @classmethod
    def of(cls, true: bool, *facts: str, sure: bool = True) -> "Finding":
        return cls(Truth((1 if true else -1) * (2 if sure else 1)), facts)

    @classmethod
    def unknown(cls, *facts: str) -> "Finding":
        return cls(Truth.UNKNOWN, facts)

    def __invert__(self) -> "Finding":
        return Finding(Truth(-self.truth), self.facts, self.undefined)

    def doubted(self, *reasons: str) -> "Finding":
        """At most likely, or at least unlikely."""
        return Finding(Truth(max(min(self.truth, 1), -1)), (*self.facts, *reasons), self.undefined)

    @property
    def text(self) -> str:
        return "; ".join(dict.fromkeys(self.facts))


def every(findings: Iterable[Finding]) -> Finding:
    """The weakest of them, or all the evidence if they hold. Nothing after a false one is computed."""
    seen = []
    for finding in findings:
        if finding.truth == Truth.FALSE:
            return finding
        seen.append(finding)
    weakest = min(seen, key=lambda finding: (finding.truth, not finding.undefined), default=Finding(Truth.TRUE))
    return weakest if weakest.truth <= 0 else Finding(weakest.truth, tuple(x for each in seen for x in each.facts))


def some(findings: Iterable[Finding]) -> Finding:
    return ~every(~finding for finding in findings)


def clause(sentence: object) -> str:
    """A sentence made fit to follow a colon."""
    text = str(sentence).rstrip(".")
    return text[:1].lower() + text[1:] if text[1:2].islower() or text.startswith("A ") else text


def where(point: Equilibrium) -> str:
    shown = [f"{name} = {value:.6g}" for name, value in point.state.items()]
    return f"({', '.join(shown if len(shown) <= 6 else [*shown[:4], '...'])})"


def spectrum(point: Equilibrium, digits: int = 6) -> str:
    shown = [
        f"{value.real + 0.0:.{digits}g}" + (f" ± {value.imag:.{digits}g}i" if value.imag else "")
        for value in point.eigenvalues
        if value.imag >= 0
    ]
    return ", ".join(shown if len(shown) <= 6 else [*shown[:4], "..."])

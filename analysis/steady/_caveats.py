"""The assumptions under which R0 is a threshold (van den Driessche and Watmough, 2002), and their failures."""

from enum import Enum
from typing import Self


class Assumption(Enum):
    """Each with the sentence that says that it fails."""

    F_NOT_NEGATIVE = "F has a negative entry, so R0 need not be a threshold. Check what counts as a new infection."
    V_M_MATRIX = "V is not an M-matrix: one infected compartment drains another, so R0 need not be a threshold."
    DISEASE_FREE_INVARIANT = (
        "{} feeds {} even where no one is infected, so R0 is not a threshold. "
        "If its members carry the infection, list it under `infected`."
    )
    CONTINUOUS = "A rate jumps as soon as anyone is infected. R0 leaves the jump out, so it is not a threshold."
    DFE_STABLE = "Even without infection a disturbed population {} the disease-free state, whatever R0 is."
    ORIGIN_KNOWN = (
        "The initial {} was put back as {} of {}. Equations leave that open, and R0 depends on it: write the moves "
        "as flows, or start with fewer infected."
    )
    SCALES_RESOLVED = (
        "Without infection, one flow is {} times as fast as another. A model of this size is computed in floats, "
        "which may lose the slow one, so the dfe, R0 and the equilibria may be off. Merge the fast compartments."
    )

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return getattr, (Assumption, self.name)  # a stored result outlives the wording


class Caveat(str):
    """The sentence, which also tells a program the `assumption` that fails."""

    assumption: Assumption

    @classmethod
    def of(cls, assumption: Assumption, *details: str) -> Self:
        caveat = cls(assumption.value.format(*details))
        caveat.assumption = assumption
        return caveat

"""What following a curve gives a user: the branch, its ends, and the special points on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
PointType = Literal[
    "fold",
    "transcritical",
    "branch-point",
    "hopf",
    "boundary",
    "cycle-fold",
    "period-doubling",
    "torus",
    "cusp",
    "bogdanov-takens",
    "generalized-hopf",
    "zero-hopf",
]


@dataclass(frozen=True)
class Point:
    """A special point. `state` is an equilibrium, or a point of the cycle. What does not apply is None."""

    type: PointType
    parameters: dict[str, float]
    state: dict[str, float]
    l1: float | None = None
    """The first Lyapunov coefficient of a Hopf point."""
    omega: float | None = None
    """The angular frequency of a Hopf point."""
    direction: Literal["forward", "backward", "supercritical", "subcritical"] | None = None
    R0: float | None = None
    period: float | None = None
    min: dict[str, float] | None = None
    max: dict[str, float] | None = None
    note: str | None = None


class Ending(StrEnum):
    """The values of `End.reason` that other code acts on."""

    LEAVES_THE_RANGE = "it leaves the range"
    CLOSES = "it is a closed loop"
    SHRINKS = "it shrinks to a Hopf point"
    HALVES = "it meets a cycle of half its period, at a period doubling"


@dataclass(frozen=True)
class End:
    """Where a branch stops, and why. `lost` says that it may go on, but was not followed."""

    parameters: dict[str, float]
    reason: str
    lost: bool = False


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria or cycles in one parameter, or of special points in two. Arrays run along it."""

    type: Literal["equilibria", "sliding", "cycles", "fold", "hopf", "threshold", "branch-point", "boundary"]
    parameters: dict[str, Series]
    ends: tuple[End, End]
    state: dict[str, Series] | None = None
    stable: NDArray[np.bool_] | None = None
    """Element i holds from point i to point i + 1; the last repeats the one before it."""
    kind: str | None = None
    """Of equilibria: endemic, disease-free or extinct."""
    period: Series | None = None
    min: dict[str, Series] | None = None
    max: dict[str, Series] | None = None
    l1: Series | None = None
    omega: Series | None = None
    _reproduction: Callable[[Series], float] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return f"<Branch of {self.type} in {', '.join(self.parameters)}>"

    @cached_property
    def R0(self) -> Series | None:
        """NaN where it has no meaning. It costs more than the branch did, so it waits until it is asked for."""
        if self._reproduction is None:
            return None
        return np.array([self._reproduction(values) for values in np.column_stack(list(self.parameters.values()))])

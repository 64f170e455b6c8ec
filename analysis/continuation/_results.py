"""What `bifurcate` returns: special points, and the branches that they lie on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from ...runtime import Plotted

LEAVES_THE_RANGE, CLOSES = "it leaves the range", "it is a closed loop"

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


@dataclass(frozen=True)
class Critical:
    """The least R0 at which the diagram has an endemic equilibrium, and the type of the point where it does."""

    R0: float
    parameters: dict[str, float]
    type: str


@dataclass(frozen=True, eq=False)
class Diagram(Plotted):
    """A bifurcation diagram in one parameter or two."""

    _view: ClassVar[str] = "diagram"

    model: str
    vary: dict[str, tuple[float, float]]
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    critical: Critical | None = None
    notes: tuple[str, ...] = ()
    """How it was searched, and what may be missing."""
    _infected: tuple[str, ...] = ()
    _own: dict[str, float] = field(default_factory=dict)
    """The spec's values of the varied parameters."""

    def __repr__(self) -> str:
        return f"<Diagram of {self.model} in {', '.join(self.vary)}: {len(self.points)} special points>"

    def to_dict(self) -> dict[str, Any]:
        """What `epi bifurcate --json` prints."""
        return _plain(self)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        names = [each.name for each in fields(value) if each.name[0] != "_"] + ["R0"] * isinstance(value, Branch)
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

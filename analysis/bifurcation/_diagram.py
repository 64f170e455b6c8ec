"""What `bifurcate` returns."""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...runtime import Plotted
from ..continuation import Branch, Point

if TYPE_CHECKING:
    from ..branches import Branches, Loci
    from ..cycles import CycleBranches


@dataclass(frozen=True)
class Resident:
    """An equilibrium in a region. `only` names the infected states that it has, where it lacks others."""

    kind: str
    stable: bool
    only: tuple[str, ...]
    continuum: bool


@dataclass(frozen=True)
class Region:
    """A part of a diagram in two parameters, as it is at the point `parameters` deep inside it."""

    parameters: dict[str, float]
    equilibria: tuple[Resident, ...]
    R0: float | None
    """That at the start, where the susceptible run out even without infection."""
    stable_cycles: int | None
    """How many a search found. It is made only where no equilibrium is stable, or waves grow from one."""
    outbreak: bool | None
    """For a closed outbreak, whether a few cases spread."""
    _room: float = 0  # the share of the axes between that point and the nearest curve or edge


@dataclass(frozen=True)
class Emptiness:
    """The varied parameters that change no rate, and the least and the greatest R0 seen in the ranges."""

    idle: tuple[str, ...]
    r0: tuple[float, float] | None


@dataclass
class Findings:
    """The parts of a diagram as they were computed, from which the view words `Diagram.notes`."""

    names: tuple[str, ...]
    equilibria: "Branches | None" = None
    loci: "Loci | None" = None
    cycles: "CycleBranches | None" = None
    skips_cycles: bool = False
    skips_events: bool = False
    """Whether `whenever` events were left out."""
    held_at: float | None = None
    """The time at which changes that end were held."""
    cycles_refused: str | None = None
    shows_continuum: bool = False
    """Whether the dfe was drawn for a continuum of equilibria."""
    least_r0: tuple[float, float] | None = None
    """The least R0 of an endemic state and the parameter's value there, if that is no critical R0."""
    caveats: tuple[str, ...] = ()
    r0_is_transient: bool = False
    lacks_border: bool = False
    """Whether regions that differ have no curve between them."""
    emptiness: Emptiness | None = None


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
    caveats: tuple[str, ...] = ()
    """Why R0 need not be a threshold somewhere in the range. They bear on `critical` and on every value of R0."""
    regions: tuple[Region, ...] = ()
    reason: str | None = None
    """Why there is no special point, nor any curve of them."""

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

"""What a control problem's solution holds, and the errors that stand in its place."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common import EpiError
from ...runtime import Plotted, library, view

if TYPE_CHECKING:
    import pandas

    from ._pontryagin import Conditions

Series = dict[str, np.ndarray]


@dataclass(frozen=True)
class Bound:
    """A requirement's two sides in one run. One that holds at all times is read at the `time` where it is tightest."""

    text: str
    left: float
    right: float
    time: float | None
    met: bool
    binding: bool


@dataclass(frozen=True)
class Constant:
    """A run with the controls held at these values. Its cost is None if the run fails."""

    controls: dict[str, float]
    cost: float | None
    feasible: bool


@dataclass(frozen=True)
class Strategy:
    """The optimum with only these controls varied. Without one, `failure` says why."""

    controls: tuple[str, ...]
    cost: float | None = None
    """The objective."""
    infections: float | None = None
    averted: float | None = None
    spending: float | None = None
    """The part of the objective, or else of the first budget, that pays for the controls."""
    icer: float | None = None
    """Further spending for each further infection averted, against the last one before it that is not dominated."""
    dominated: str | None = None
    """`strongly` where another averts no fewer for no more; `weakly` where a mix of two others does."""
    feasible: bool = True
    failure: str | None = None


class ControlError(EpiError):
    """The optimiser did not converge."""


class Infeasible(ControlError):
    """No control was found that meets the requirements. `nearest` has them under the one that comes closest."""

    def __init__(self, message: str, nearest: tuple[Bound, ...] = ()) -> None:
        super().__init__(message)
        self.nearest = nearest


@dataclass(frozen=True, repr=False, eq=False)
class OptimalControl(Plotted):
    """A local optimum. The controls are linear between the times `t`; all else comes from running them."""

    _view = "control"

    model: str
    problem: str | None
    objective: str
    maximize: bool
    cost: float
    t: np.ndarray
    controls: Series
    states: Series
    adjoints: Series
    requirements: tuple[Bound, ...]
    uncontrolled: Constant
    best_constant: Constant
    cells: int
    change: float
    """Of the cost, in the last refinement of the mesh."""
    hamiltonian_gap: float
    """The integral of the Hamiltonian's distance from its best value over the controls: 0 by the maximum principle."""
    starts: int
    other_optima: tuple[float, ...]
    """The costs of the worse local optima to which some starts led, on the first mesh."""
    strategies: tuple[Strategy, ...]
    _ranges: dict[str, tuple[float, float]]
    """Of the controls that were varied."""
    _corners: np.ndarray
    """The rows between which the controls are linear."""
    _infected: tuple[str, ...]
    _without: tuple[np.ndarray, Series]
    """The times and the states with no control."""
    _derive: Callable[[], "Conditions"] = field(compare=False)
    converged: bool = True

    @cached_property
    def conditions(self) -> "Conditions":
        """Pontryagin's system, in SymPy."""
        return self._derive()

    def table(self) -> Series:
        """The columns `t` and one for each control, in as few rows as a linear `input` needs."""
        return {name: values[self._corners] for name, values in ({"t": self.t} | self.controls).items()}

    def latex(self) -> str:
        """A document with the problem and Pontryagin's system."""
        return view(self._view).latex(self)

    def to_pandas(self) -> "pandas.DataFrame":
        """A column for `t`, each control and each state."""
        return library("pandas").DataFrame({"t": self.t} | self.controls | self.states)

    def to_dict(self) -> dict[str, Any]:
        plain = ("model", "problem", "objective", "maximize", "cost", "converged", "cells", "change", "hamiltonian_gap")
        result = {name: getattr(self, name) for name in (*plain, "starts", "other_optima")}
        result |= {name: asdict(getattr(self, name)) for name in ("uncontrolled", "best_constant")}
        result |= {name: list(map(asdict, getattr(self, name))) for name in ("requirements", "strategies")}
        result["conditions"] = view(self._view).conditions_dict(self)
        return _plain(result | {name: getattr(self, name) for name in ("t", "controls", "states", "adjoints")})

    def __repr__(self) -> str:
        return f"<optimal control of {self.model}: cost {self.cost:.7g}>"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value))
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value

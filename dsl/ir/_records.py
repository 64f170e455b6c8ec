"""The checked model: frozen records that hold the expressions of `_nodes`.

Every name is spelled as it was declared. Two models are equal when they say the same, wherever they say it.
"""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import sympy
from sympy import Expr


@dataclass(frozen=True)
class Place:
    """Where something stands in the spec. Lines and columns count from 1."""

    line: int = 1
    column: int = 1
    length: int = 1


@dataclass(frozen=True)
class Placed:
    place: Place = field(default=Place(), compare=False, kw_only=True)


@dataclass(frozen=True)
class Index(Placed):
    """Its members have the numbers `first`, `first + 1`, ...; named members count from 1."""

    name: str
    labels: tuple[str, ...]
    first: int = 1


@dataclass(frozen=True)
class Loop:
    """A variable that runs over the members of an index from `first` to `last`, both included.

    Where the spec names no variable, as in `R[age] = 0`, the variable's name starts with `#`.
    """

    variable: sympy.Symbol
    index: Index
    first: int
    last: int

    @property
    def labels(self) -> tuple[str, ...]:
        return self.index.labels[self.first - self.index.first : self.last - self.index.first + 1]


Loops = tuple[Loop, ...]


def size(loops: Loops) -> int:
    return math.prod(loop.last - loop.first + 1 for loop in loops)


def members(loops: Loops) -> "itertools.product[tuple[int, ...]]":
    """The numbers of each element, in the order in which elements are stored: the last loop runs fastest."""
    return itertools.product(*(range(loop.first, loop.last + 1) for loop in loops))


@dataclass(frozen=True)
class Range:
    """Its ends are evaluated numbers or infinities."""

    low: Expr
    high: Expr
    low_open: bool = False
    high_open: bool = False


@dataclass(frozen=True)
class Quantity(Placed):
    """A parameter with its default, or a compartment with its initial value. Its loops cover whole indices.

    `value` reads only parameters, lets of parameters and the loops' variables. A list or a CSV file gives a tuple,
    with an entry for each element. `range` is None where the spec gives none.
    """

    name: str
    value: Expr | tuple[Expr, ...]
    loops: Loops = ()
    range: Range | None = None
    description: str = ""
    file: str | None = None
    options: tuple[tuple[str, str], ...] = ()

    @property
    def is_initial_value(self) -> bool:
        """Whether its description says that it keeps a first value. COPASI's say `Initial for X`."""
        return self.description.lower().startswith(("initial value", "initial for "))


@dataclass(frozen=True)
class Let(Placed):
    """A named number (never a condition). Its loops cover whole indices."""

    name: str
    value: Expr
    loops: Loops = ()
    description: str = ""


@dataclass(frozen=True)
class Function(Placed):
    """Its body may also read the model's names, unless an argument hides them. Never recursive."""

    name: str
    arguments: tuple[sympy.Symbol, ...]
    body: Expr


@dataclass(frozen=True)
class Term:
    """One end of a flow: `2 I`. The compartment is a `Symbol` or an `Element`; the count is a positive number."""

    compartment: Expr
    count: sympy.Rational = sympy.S.One


@dataclass(frozen=True)
class Flow(Placed):
    """Its loops cover only the members for which all its ends exist. Its name is no part of any expression."""

    name: str | None
    sources: tuple[Term, ...]
    targets: tuple[Term, ...]
    rate: Expr
    loops: Loops = ()
    description: str = ""


@dataclass(frozen=True)
class Assignment(Placed):
    """An equation, a stated infection, or an entry of a scenario or event. The target is a `Symbol` or an `Element`."""

    target: Expr
    value: Expr
    loops: Loops = ()


@dataclass(frozen=True)
class Input(Placed):
    """A time series, read as a `Symbol`. Times increase strictly; outside them the nearest value holds."""

    name: str
    interpolation: Literal["linear", "step"]
    times: tuple[float, ...]
    values: tuple[float, ...]
    file: str
    options: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Event(Placed):
    """`at t = time [every period]`, where both read only parameters, or `whenever condition`."""

    assignments: tuple[Assignment, ...]
    time: Expr | None = None
    period: Expr | None = None
    condition: Expr | None = None


@dataclass(frozen=True)
class Scenario(Placed):
    """Other values of parameters and initial values. The right-hand sides read the parameters' defaults."""

    name: str
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True)
class Claim(Placed):
    """`scenario` is None for a claim about all values, and "default" for the spec's own."""

    label: str
    condition: Expr
    scenario: str | None = None
    when: Expr | None = None
    expect: str | None = None


@dataclass(frozen=True)
class Prior(Placed):
    """Each element of the target has this distribution, on its own.

    The target is a parameter, a compartment (its initial value) or, if `of_noise`, one of `NOISES`. `arguments` are
    as written, and `values` are the numbers that they come to, in the order of `DISTRIBUTIONS`.
    """

    target: Expr
    distribution: str
    arguments: tuple[Expr, ...]
    values: tuple[float, ...]
    loops: Loops = ()
    of_noise: bool = False


DISTRIBUTIONS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean of the logarithm", "sd of the logarithm"),
    "uniform": ("low", "high"),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
    "exponential": ("rate",),
}
NOISES = ("overdispersion", "noise")
"""Of a fit: 1/k of the negative binomial, and the standard deviation under least squares."""


@dataclass(frozen=True)
class Requirement(Placed):
    """One comparison of quantities: of summaries, or of series, which must hold `at_all_times`."""

    condition: Expr
    at_all_times: bool


@dataclass(frozen=True)
class ControlProblem(Placed):
    """`varied` holds parameters with finite ranges: a `Symbol` for all elements, or an `Element` for one."""

    name: str | None
    varied: tuple[Expr, ...]
    objective: Expr
    maximize: bool = False
    requirements: tuple[Requirement, ...] = ()


@dataclass(frozen=True)
class Observable:
    """A quantity that is read from a run. Its expression may hold `Measure` nodes, and flows' names for their rates.

    An expression of parameters and `total(...)` alone is both a series and a summary.
    """

    text: str
    expression: Expr
    is_series: bool
    is_summary: bool


@dataclass(frozen=True)
class Model:
    """Everything is in the order declared, and no definition depends on itself."""

    name: str
    compartments: tuple[Quantity, ...]
    parameters: tuple[Quantity, ...] = ()
    lets: tuple[Let, ...] = ()
    functions: tuple[Function, ...] = ()
    flows: tuple[Flow, ...] = ()
    equations: tuple[Assignment, ...] = ()
    infected: tuple[str, ...] = ()
    infections: tuple[Assignment, ...] = ()
    indices: tuple[Index, ...] = ()
    inputs: tuple[Input, ...] = ()
    events: tuple[Event, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    claims: tuple[Claim, ...] = ()
    start: sympy.Rational = sympy.S.Zero
    end: sympy.Rational = field(default_factory=lambda: sympy.Integer(100))
    description: str = ""
    source: str = ""
    priors: tuple[Prior, ...] = ()
    controls: tuple[ControlProblem, ...] = ()


@dataclass(frozen=True)
class Spec:
    """A model with what it was read from."""

    model: Model
    path: Path
    text: str
    files: dict[str, bytes]
    """The data files, under the names that the spec gives them."""
    warnings: tuple[str, ...]
    """Rendered as plain text."""

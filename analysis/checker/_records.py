"""What the checker reads and writes: a problem, a certificate for it, and the proof that it accepts.

All formulas are ordinary SymPy in the flat model's symbols. `at_endemic(S)` is a compartment at an endemic state.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from sympy import Expr, Function, Symbol
from sympy.core.relational import Relational

from ...dsl import ir

Threshold = Literal["below", "at_most", "above"]
Matrix = tuple[tuple[Expr, ...], ...]
Powers = tuple[tuple[Expr, int], ...]
"""A monomial. Each base is a compartment, or a function of one, and stands for its ratio to its endemic value."""


def at_endemic(state: Symbol) -> Symbol:
    return Symbol(f"endemic.{state.name}")


class phi(Function):
    """u - 1 - log(u), left whole so that a proof can be read."""


@dataclass(frozen=True)
class Problem:
    """A model's own equations, and what may be assumed of its parameters."""

    rates: Mapping[Symbol, Expr]
    ranges: Mapping[Symbol, ir.Range]
    """Of the compartments, the parameters and the inputs."""
    start: Mapping[Symbol, Expr]
    infected: tuple[Symbol, ...] = ()
    new_infections: Mapping[Symbol, Expr] = field(default_factory=dict)
    inputs: tuple[Symbol, ...] = ()
    events: tuple[Mapping[Symbol, Expr], ...] = ()
    triggers: frozenset[Symbol] = frozenset()
    """What the events' conditions read."""
    given: tuple[Relational, ...] = ()
    threshold: Threshold | None = None
    """How R0 stands to 1."""
    subject: Any = None
    """The region that is to be invariant, or the quantity that is to persist."""


class Bound(NamedTuple):
    """form' <= decay*(limit - form), where `limit` reads only compartments that earlier bounds hold."""

    form: Expr
    limit: Expr
    decay: Expr


class Total(NamedTuple):
    """A linear form that equals `value`, or tends to it. It is solved for `pivot`."""

    form: Expr
    value: Expr
    pivot: Symbol


@dataclass(frozen=True)
class Reduction:
    bounds: tuple[Bound, ...] = ()
    conserved: tuple[Total, ...] = ()
    limits: tuple[Total, ...] = ()


class Comparison(NamedTuple):
    """forms' <= matrix (forms - limits)"""

    forms: tuple[Expr, ...]
    limits: tuple[Expr, ...]
    matrix: Matrix


@dataclass(frozen=True)
class DiseaseFree:
    reduction: Reduction
    dfe: Mapping[Symbol, Expr]
    comparisons: tuple[Comparison, ...] = ()
    majorant: Matrix | None = None
    """A matrix B with infected' <= B infected. Without one, it is F - V."""


class Part(NamedTuple):
    """The weights of one Volterra function. Among several, each has a `head` on which the others may lean."""

    weights: Mapping[Symbol, Expr]
    head: Symbol | None = None


@dataclass(frozen=True)
class Volterra:
    reduction: Reduction
    terms: Mapping[Symbol, Mapping[Powers, Expr]]
    """The rates of the compartments in the function, as coefficients of monomials."""
    parts: tuple[Part, ...]
    dfe: Mapping[Symbol, Expr] | None = None
    """For persistence, which a reduction by limits needs."""


class Coordinate(NamedTuple):
    """A term `weight` * integral of (z - z*)/h dz for the linear form z, where h = z^power/divisor(z)."""

    form: Expr
    power: int
    divisor: tuple[Expr, ...]
    """By rising power of z."""
    weight: Expr
    multiplier: Expr


@dataclass(frozen=True)
class Quadratic:
    """z'/h - multiplier*(z' at the endemic state) = matrix (z - z*)"""

    reduction: Reduction
    coordinates: tuple[Coordinate, ...]
    matrix: Matrix
    dfe: Mapping[Symbol, Expr] | None = None


@dataclass(frozen=True)
class Monotone:
    reduction: Reduction
    kept: tuple[Symbol, ...]
    dfe: Mapping[Symbol, Expr] | None = None


@dataclass(frozen=True)
class Dulac:
    """A Dulac function, the product of `powers`, for at most two compartments."""

    reduction: Reduction
    kept: tuple[Symbol, ...]
    powers: tuple[tuple[Symbol, int], ...] = ()
    dfe: Mapping[Symbol, Expr] | None = None


class Seminorm(NamedTuple):
    """The sum of weight*|z| over the compartments, divided by `scale`, a linear form of the state."""

    weights: Mapping[Symbol, Expr]
    scale: Expr


@dataclass(frozen=True)
class Compound:
    """The greater of two seminorms contracts areas. z has an entry for each of `names`, and z' = (trace - matrix^T) z.

    With `split`, the first pair serves where it is not negative, and the second elsewhere.
    """

    reduction: Reduction
    kept: tuple[Symbol, ...]
    names: tuple[Symbol, ...]
    matrix: Matrix
    norms: tuple[tuple[Seminorm, Seminorm], ...]
    split: Expr | None
    dfe: Mapping[Symbol, Expr] | None


Certificate = Reduction | DiseaseFree | Volterra | Quadratic | Monotone | Dulac | Compound | None


class Formula(NamedTuple):
    """`left` `relation` `right`; with `is_rate`, the derivative of `left` along runs. `where` names a case."""

    left: Any
    """None for the divergence of Dulac's criterion."""
    relation: str
    right: Any
    is_rate: bool = False
    where: tuple[Any, ...] = ()


class Step(NamedTuple):
    """One hypothesis that has been checked, or one theorem that has been applied."""

    kind: str
    formulas: tuple[Formula, ...] = ()
    names: tuple[Symbol, ...] = ()


@dataclass(frozen=True)
class Proof:
    method: str
    function: Expr | None
    steps: tuple[Step, ...]
    certificate: Certificate

    def to_dict(self) -> dict[str, Any]:
        text = None if self.function is None else ir.print_expression(ir.arranged(self.function))
        return {"method": self.method, "function": text}


class Rejected(Exception):
    """The checker could not confirm this hypothesis, of `subject`. That refutes nothing."""

    def __init__(self, hypothesis: str, subject: Any = None) -> None:
        super().__init__(hypothesis, subject)
        self.hypothesis, self.subject = hypothesis, subject


def require(holds: Any, hypothesis: str, subject: Any = None) -> None:
    if not holds:
        raise Rejected(hypothesis, subject)

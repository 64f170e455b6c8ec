"""R0 as it is reported: the value, the formula, the elasticities, and what a reader should know about them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import sympy

from ...dsl.ir import print_expression
from ..algebra import Conditions, Field, Inequality, real_value
from ..core import Case, optional
from ._reproduction import Linearised, Reproduction, elasticities
from ._reproduction_formula import NextGeneration, matrices, with_roots

_LONGEST = 1500  # characters
_LONGEST_LIMIT = 200
_AGREEMENT = 1e-6  # between the formula and the number
_SAME_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class R0:
    """`reason` says why there is no value, and `caveats` which of the method's assumptions fail.

    `expression` is text in the syntax of a spec. `formula` is SymPy's, and writes `dfe.S` for a state with a long
    formula of its own. F and V hold formulas where those were found, and otherwise numbers.
    """

    value: float | None = None
    expression: str | None = None
    elasticities: dict[str, float] = field(default_factory=dict)
    dfe: dict[str, float] | None = None
    infected: tuple[str, ...] = ()
    reason: str | None = None
    caveats: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    formula: Any = field(default=None, repr=False)
    F: Any = field(default=None, repr=False)
    V: Any = field(default=None, repr=False)
    _shown: str | None = field(default=None, repr=False)
    initial: float | None = None
    """The same number in the initial population, with the infected put back."""
    transient: bool = False
    """Whether `initial` is the one that tells of an outbreak: the susceptible run out even without infection."""

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value

    def to_dict(self) -> dict[str, Any]:
        def entries(matrix: Any) -> Any:
            if isinstance(matrix, sympy.MatrixBase):
                return [[print_expression(entry) for entry in row] for row in matrix.tolist()]
            return None if matrix is None or len(matrix) > 100 else (matrix + 0.0).tolist()

        plain = {each.name: getattr(self, each.name) for each in fields(self) if each.name not in ("formula", "_shown")}
        lists = {name: list(map(str, plain[name])) for name in ("infected", "caveats", "notes")}
        return plain | lists | {"F": entries(self.F), "V": entries(self.V)}


def reproduction_number(case: Case) -> R0:
    reproduction, names = Reproduction(case), case.compiled.states
    found = reproduction.at()
    number = R0(
        found.value,
        elasticities=elasticities(case, found.value) if found.value else {},
        dfe=None if found.dfe is None else dict(zip(names, map(float, found.dfe + 0.0), strict=True)),
        infected=tuple(names[at] for at in reproduction.infected),
        reason=found.reason,
        caveats=found.caveats,
        notes=tuple(_remarks(case, reproduction, found)),
        F=found.F,
        V=found.V,
        initial=found.initial,
        transient=found.transient,
    )
    return _with_formula(number, case) if case.small and found.F is not None else number


def _with_formula(number: R0, case: Case) -> R0:
    if not (generation := optional(matrices, case)):
        return number
    generation = optional(with_roots, generation) or generation
    named = [f"{symbol} = {print_expression(formula)}" for symbol, formula in generation.named.items()]
    notes = number.notes + (f"Here {', '.join(named)}.",) * bool(named)
    number = replace(number, F=generation.F, V=generation.V, notes=notes)
    if (formula := generation.expression) is None or len(shown := generation.text({})) > _LONGEST:
        return number
    # The formula and the number come by separate routes, and must agree.
    value = real_value(formula, generation.dfe.values)
    if number.value is not None and not math.isclose(value, number.value, rel_tol=_AGREEMENT):
        return number
    notes += optional(lambda: tuple(_limits(case, generation))) or ()
    return replace(number, expression=generation.text(generation.named), formula=formula, notes=notes, _shown=shown)


def _remarks(case: Case, reproduction: Reproduction, found: Linearised) -> Iterator[str]:
    disease_free = reproduction.disease_free
    if not len(case.infected) or not disease_free.infections.terms:
        return
    if found.transient:
        yield f"In the initial population, with the infected put back, the same calculation gives {found.initial:.6g}."
    if disease_free.infections.guessed:
        yield (
            "No compartment holds these susceptible, so gains with a factor such as (1 - I) were taken as new "
            "infections. To state them yourself, add a block `infections { ... }`."
        )
    if not found.transient and found.F is not None and not found.F.any() and not found.caveats:
        yield "New infections vanish to first order here, so a few cases never spread. Many still may."
    if not found.value or found.F is None or found.V is None:
        return
    if len(disease_free.system.totals) > len(disease_free.reduced.totals):
        yield "The disease-free states form a continuum, and R0 depends on which of them the initial state selects."
    if np.isclose(reproduction.spectrum(found.F, found.V), -found.value, rtol=_SAME_EIGENVALUE, atol=0).any():
        yield (
            "Infection passes back and forth, as between host and vector, and R0 counts one step. "
            f"Some authors report its square, {found.value**2:.6g}; both cross 1 together."
        )


def _limits(case: Case, generation: NextGeneration) -> Iterator[str]:
    """Where the formula holds, and where it has a meaning."""
    dfe = generation.dfe
    if dfe.guards:
        yield f"The formula holds where {' and '.join(map(print_expression, dfe.guards))}."
    if not dfe.general and dfe.closed:
        yield "The formula rests on a balance of these values, such as births = deaths or a rate of 0."
    algebra = Field(generation.meaningful, values=dfe.values)
    found = (Conditions(algebra, case.flat.ranges).positive(algebra.ratio(minor)) for minor in generation.meaningful)
    if (
        0
        < len(text := " and ".join(dict.fromkeys(str(item) for item in found if isinstance(item, Inequality))))
        < _LONGEST_LIMIT
    ):
        yield f"R0 has a meaning only where {text}; elsewhere V is no M-matrix."

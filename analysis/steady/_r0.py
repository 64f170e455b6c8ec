"""R0 as it is reported: the value, the formula, the elasticities, and what a reader should know about them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import sympy

from ...dsl.ir import print_expression
from ..algebra import Conditions, Field, Inequality, real_value
from ..core import MOST_STATES, Case, NoAnswer, optional
from ..infection import hosts
from ._critical import critical_values
from ._elasticities import elasticities
from ._r0_parameters import critical_formulas, elasticity_formulas
from ._reproduction import MOST_FOR_SPECTRUM, Linearised, Reproduction
from ._reproduction_formula import NextGeneration, matrices, with_roots

_SECONDS = 1.5
_LONGEST = 1500  # characters
_LONGEST_LIMIT = 200
_AGREEMENT = 1e-6  # between the formula and the number
_GONE = 1e-18  # of its size: what is left of a population that dies out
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
    """Whether `initial` is the one that tells of an outbreak: the susceptible run out even without infection.

    Elasticities, critical values and herd immunity are then those of `initial`.
    """
    initial_expression: str | None = None
    """Its formula, where it is transient."""
    growth_rate: float | None = None
    """Of a few infected at the dfe."""
    doubling_time: float | None = None
    elasticity_formulas: dict[str, str] = field(default_factory=dict)
    critical_values: dict[str, float] = field(default_factory=dict)
    """For each parameter that can bring R0 to 1 alone, the nearest value at which it does."""
    critical_formulas: dict[str, str] = field(default_factory=dict)
    herd_immunity: dict[str, float] = field(default_factory=dict)
    """For each population of susceptible, the share of its infections that must be prevented to bring R0 to 1."""
    _roots: tuple[tuple[float, str], ...] = field(default=(), repr=False)  # of which R0 is the largest

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(R0()) | state)  # a stored result may lack later fields

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value

    def to_dict(self) -> dict[str, Any]:
        def entries(matrix: Any) -> Any:
            if isinstance(matrix, sympy.MatrixBase):
                return [[print_expression(entry) for entry in row] for row in matrix.tolist()]
            return None if matrix is None or len(matrix) > 100 else (matrix + 0.0).tolist()

        plain = {each.name: getattr(self, each.name) for each in fields(self) if each.name[0] != "_"}
        del plain["formula"]
        lists = {name: list(map(str, plain[name])) for name in ("infected", "caveats", "notes")}
        return plain | lists | {"F": entries(self.F), "V": entries(self.V)}


def reproduction_number(case: Case) -> R0:
    reproduction = Reproduction(case)
    return described(reproduction, reproduction.at())


def described(reproduction: Reproduction, found: Linearised, share: float = 1) -> R0:
    """`found` is at the case's own values. Each search for a formula gets this `share` of its usual time."""
    seconds = share * _SECONDS
    case, names = reproduction.case, reproduction.case.compiled.states
    growth = None if found.value is None or not len(reproduction.infected) else reproduction.growth_rate(found)
    has_matrices = len(case.y0) <= MOST_STATES
    number = R0(
        found.value,
        dfe=None
        if found.dfe is None
        else dict(zip(names, map(float, found.dfe * (abs(found.dfe) > _GONE * case.sizes) + 0.0), strict=True)),
        infected=tuple(names[at] for at in reproduction.infected),
        reason=found.reason,
        caveats=found.caveats,
        notes=tuple(_remarks(case, reproduction, found)),
        F=found.F if has_matrices else None,
        V=found.V if has_matrices else None,
        initial=found.initial,
        transient=found.transient,
        growth_rate=growth,
        doubling_time=doubling_time(growth or 0),
    )
    if (leading := reproduction.at_start(case.p) if found.transient else found).value:
        slopes = elasticities(reproduction, leading, found.transient)
        critical = critical_values(reproduction, slopes, found.transient)
        immunity = _herd_immunity(reproduction, leading)
        number = replace(number, elasticities=slopes, critical_values=critical, herd_immunity=immunity)
    if case.small and found.F is not None:
        number = _with_formula(number, case, seconds)
    if case.small and found.transient and (start := _generation(case, found.initial, seconds, at_start=True)):
        number = _with_derived(replace(number, initial_expression=_initial_text(start)), case, start, seconds)
    return number


def _initial_text(start: NextGeneration) -> str | None:
    """None for a formula that is only a number."""
    return start.text(start.named) if any(base.free_symbols for base, _ in start.roots) else None


def _herd_immunity(reproduction: Reproduction, found: Linearised) -> dict[str, float]:
    """1 - 1/T, with the type reproduction number T of each population (Roberts and Heesterbeek, 2003).

    Where some population is not enough alone, all together have an entry too.
    """
    if not found.value or found.value <= 1:
        return {}
    stems = [reproduction.case.compiled.states[at].partition("[")[0] for at in reproduction.infected]
    populations, shares = hosts(reproduction.disease_free.infections), {}
    for susceptible, entered in populations:
        own = found.F * np.isin(stems, entered)[:, None]
        others = found.F - own
        with suppress(NoAnswer):  # the others keep the infection going
            number = reproduction.radius(own, found.V - others) if abs(others).max() else found.value
            if number > 1:
                shares[" + ".join(susceptible)] = 1 - 1 / number
    entered = [name for _, names in populations for name in names]
    if len(shares) < len(populations) and not abs(found.F * ~np.isin(stems, entered)[:, None]).max():
        shares[" + ".join(name for names, _ in populations for name in names)] = 1 - 1 / found.value
    return shares


def _generation(case: Case, value: float | None, seconds: float, at_start: bool = False) -> NextGeneration | None:
    """Without roots where they are long, or disagree with the value, which comes by another route."""
    if not (generation := optional(matrices, case, at_start, seconds=seconds)):
        return None
    generation = optional(with_roots, generation, seconds=seconds) or generation
    if (formula := generation.expression) is None:
        return generation
    agrees = value is None or math.isclose(real_value(formula, generation.dfe.values), value, rel_tol=_AGREEMENT)
    return generation if agrees and len(generation.text({})) <= _LONGEST else replace(generation, roots=())


def _with_formula(number: R0, case: Case, seconds: float) -> R0:
    if not (generation := _generation(case, number.value, seconds)):
        return number
    named = [f"{symbol} = {print_expression(formula)}" for symbol, formula in generation.named.items()]
    notes = number.notes + (f"Here {', '.join(named)}.",) * bool(named)
    number = replace(number, F=generation.F, V=generation.V, notes=notes)
    if not generation.roots:
        return number
    notes += optional(lambda: tuple(_limits(case, generation)), seconds=seconds) or ()
    shown, expression = generation.text({}), generation.text(generation.named)
    number = replace(number, expression=expression, formula=generation.expression, notes=notes, _shown=shown)
    return number if number.transient else _with_derived(number, case, generation, seconds)


def _with_derived(number: R0, case: Case, generation: NextGeneration, seconds: float) -> R0:
    def derived() -> tuple[dict[str, str], dict[str, str]]:
        slopes = elasticity_formulas(case, generation, number.elasticities)
        return slopes, critical_formulas(case, generation, number.critical_values)

    if not generation.roots:
        return number
    slopes, critical = optional(derived, seconds=seconds) or ({}, {})
    parts = [replace(generation, roots=(root,)) for root in generation.roots]
    roots = tuple((real_value(part.expression, part.dfe.values), part.text(part.named)) for part in parts)
    return replace(number, elasticity_formulas=slopes, critical_formulas=critical, _roots=roots)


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
    if not found.transient and found.value == 0 and not abs(found.F).sum() and not found.caveats:
        yield "A single case infects no one here, so a few cases never spread. Many at once still may."
    if found.value is not None and len(case.y0) > MOST_STATES:
        yield "Whether the population returns to the disease-free state after a disturbance was not checked."
    if not found.value or len(case.y0) > MOST_STATES:
        return
    if len(disease_free.system.totals) > len(disease_free.reduced.totals):
        yield "The uninfected population can rest in many states. R0 is for the one that it reaches from the start."
    if len(found.F) > MOST_FOR_SPECTRUM:
        return
    values = np.empty(0)
    with suppress(NoAnswer):  # V may have too few digits
        values = reproduction.spectrum(found.F, found.V)
    if np.isclose(values, -found.value, rtol=_SAME_EIGENVALUE, atol=0).any():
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
        yield f"R0 has a meaning only where {text}; elsewhere the infected grow without new infections."


def doubling_time(growth_rate: float) -> float | None:
    return math.log(2) / growth_rate if growth_rate > 0 else None

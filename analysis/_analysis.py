"""The whole analysis of one case: R0, the direction at the threshold, and the equilibria with their stability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import sympy

from ..dsl._flat_branches import TooManyBranches
from ..dsl._printer import print_expression
from ..runtime._presented import Presented
from ._algebra import Field, real_value
from ._budget import attempt
from ._case import Case, NoAnswer
from ._conditions import Conditions
from ._equilibria import Equilibria, Equilibrium, find_equilibria
from ._equilibria_formula import InParameters
from ._reduced import Reduced
from ._reproduction import Linearised, Reproduction, elasticities
from ._reproduction_formula import NextGeneration, matrices, with_roots
from ._threshold import Threshold, find_threshold
from ._threshold_formula import centre_manifold

Result = TypeVar("Result")

_SECONDS = 1.5  # for each formula
_LONGEST = 1500  # characters
_MOST_POINTS_WITH_FORMULAS = 6


@dataclass(frozen=True, eq=False)
class R0:
    """`reason` says why there is no value, and `caveats` which of the method's assumptions fail."""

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

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value

    def to_dict(self) -> dict[str, Any]:
        def entries(matrix: Any) -> Any:
            if isinstance(matrix, sympy.MatrixBase):
                return [[print_expression(entry) for entry in row] for row in matrix.tolist()]
            return None if matrix is None or len(matrix) > 100 else (matrix + 0.0).tolist()

        plain = {name: value for name, value in vars(self).items() if name != "formula"}
        lists = {name: list(plain[name]) for name in ("infected", "caveats", "notes")}
        return plain | lists | {"F": entries(self.F), "V": entries(self.V)}


@dataclass(frozen=True, eq=False)
class Analysis(Presented):
    """For a model whose rates depend on time, `frozen` is the analysis with time held at the start."""

    _view: ClassVar[str] = "analysis"

    model: str
    R0: R0
    threshold: Threshold
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    method: str
    notes: tuple[str, ...] = ()
    sliding: tuple[dict[str, float], ...] = ()
    frozen: Analysis | None = None
    _order: tuple[str, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "R0": self.R0.to_dict(),
            "threshold": self.threshold.to_dict(),
            "equilibria": [point.to_dict() for point in self.equilibria],
            "complete": self.complete,
            "method": self.method,
            "notes": list(self.notes),
            "sliding": list(self.sliding),
            "frozen": self.frozen and self.frozen.to_dict(),
        }


def analyze(case: Case) -> Analysis:
    equilibria = find_equilibria(case)
    number = _reproduction_number(case)
    analysis = Analysis(
        case.compiled.name,
        number,
        Threshold(reason=number.reason) if number.value is None else _threshold(case),
        _with_formulas(equilibria),
        equilibria.complete,
        equilibria.method,
        tuple(_notes(equilibria)),
        equilibria.sliding,
        _order=(*case.compiled.parameters, *case.compiled.states) if case.small else (),
    )
    if not case.reads_time:
        return analysis
    reason = "The rates depend on time, so the model has no equilibria in the usual sense and no next-generation R0."
    note = f"With time held at t = {case.start:g}, which says nothing of later times:"
    return Analysis(
        analysis.model, R0(reason=reason), Threshold(reason=reason), (), False, reason, (note,), (), analysis
    )


def _formula(function: Callable[..., Result], *arguments: Any) -> Result | None:
    """A formula is an extra: the numbers stand without it."""
    try:
        return attempt(_SECONDS, function, *arguments)
    except (NoAnswer, TooManyBranches, ZeroDivisionError, TypeError):  # TypeError: SymPy met an undefined comparison
        return None


def _reproduction_number(case: Case) -> R0:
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
    )
    if not case.small or found.F is None or not (generation := _formula(matrices, case)):
        return number
    generation = _formula(with_roots, generation) or generation
    number = replace(number, F=generation.F, V=generation.V)
    if (formula := generation.expression) is None or len(text := generation.text) > _LONGEST:
        return number
    # The formula and the number come by separate routes, and must agree.
    if found.value is not None and not math.isclose(
        real_value(formula, generation.dfe.values), found.value, rel_tol=1e-6
    ):
        return number
    limits = _formula(lambda: tuple(_limits(case, generation))) or ()
    return replace(number, expression=text, formula=formula, notes=number.notes + limits)


def _remarks(case: Case, reproduction: Reproduction, found: Linearised) -> Iterator[str]:
    disease_free = reproduction.disease_free
    if found.dfe is None:
        if len(case.infected) and disease_free.infections.terms:
            value = reproduction.around(disease_free.put_back(case.y0), case.p).value
            if value is not None:
                yield f"In the initial population, with the infected put back, the same calculation gives {value:.6g}."
        return
    if found.value is None or found.F is None or found.V is None:
        return
    if len(disease_free.system.totals) > len(disease_free.reduced.totals):
        yield "The disease-free states form a continuum, and R0 depends on which of them the initial state selects."
    if not found.F.any():
        yield "New infections vanish to first order here, so a few cases never spread. Many still may."
    elif np.isclose(reproduction.spectrum(found.F, found.V), -found.value, rtol=1e-9, atol=0).any():
        yield (
            "Infection passes back and forth, as between host and vector, and R0 counts one step. "
            f"Some authors report its square, {found.value**2:.6g}; both cross 1 together."
        )


def _limits(case: Case, generation: NextGeneration) -> Iterator[str]:
    """Where the formula holds, and where it has a meaning."""
    dfe = generation.dfe
    if dfe.guards:
        yield f"The formula is that of the branch where {' and '.join(map(print_expression, dfe.guards))}."
    if not dfe.general and not any(str(symbol).startswith("dfe.") for symbol in dfe.values):
        yield "The formula rests on a balance of these values, such as births = deaths or a rate of 0."
    algebra = Field(generation.meaningful, values=dfe.values)
    found = (Conditions(algebra, case.flat.ranges).positive(algebra.ratio(minor)) for minor in generation.meaningful)
    if 0 < len(text := " and ".join(dict.fromkeys(item for item in found if isinstance(item, str)))) < 200:
        yield f"R0 has a meaning only where {text}; elsewhere V is no M-matrix."


def _threshold(case: Case) -> Threshold:
    threshold = find_threshold(case)
    if not case.small or threshold.direction is None:
        return threshold
    found = _formula(centre_manifold, case, threshold.parameter, threshold.value)
    return replace(threshold, condition=found.condition) if found and len(found.condition) <= _LONGEST else threshold


def _with_formulas(equilibria: Equilibria) -> tuple[Equilibrium, ...]:
    case = equilibria.reduced.case
    if not case.small or len(equilibria.points) > _MOST_POINTS_WITH_FORMULAS:
        return equilibria.points
    general = Reduced.of(case, case.compiled.parameters)
    if not np.array_equal(general.free, equilibria.reduced.free):
        return equilibria.points  # at other values the model has another structure
    points, too_hard = [], set()
    for point in equilibria.points:
        skipped = point.continuum or point.on_boundary or point.kind in too_hard
        found = None if skipped else _formula(_in_parameters, general, point)
        if not skipped and (found is None or found[2]):
            too_hard.add(point.kind)
        points.append(replace(point, formulas=found[0], stable_when=found[1]) if found else point)
    return tuple(points)


def _in_parameters(reduced: Reduced, point: Equilibrium) -> tuple[tuple[str, ...], tuple[str, ...] | None, bool]:
    """The formulas, the conditions for stability, and whether the formulas took too long."""
    general = InParameters(reduced, point)
    closed = attempt(_SECONDS / 3, general.closed_form)
    conditions = attempt(_SECONDS / 3, general.stable_when, closed.known if closed else general.zeros)
    lines = closed.lines if closed else ()
    return lines + general.branch_line() * bool(lines or conditions), conditions, closed is None


def _notes(equilibria: Equilibria) -> Iterator[str]:
    reduced, case = equilibria.reduced, equilibria.reduced.case
    names = np.array(case.compiled.states)
    if case.model.events:
        yield "Events are left out: this is the model as it stands before any of them."
    if 0 < len(reduced.totals) <= 3 and np.count_nonzero(reduced.totals) <= 24:
        sums = [
            " + ".join(name if w == 1 else f"{w:.6g}*{name}" for name, w in zip(names, row, strict=True) if w)
            + f" = {row @ case.y0:.10g}"
            for row in reduced.totals
        ]
        yield f"Conserved, and held at the initial value: {'; '.join(sums).replace('+ -', '- ')}."
    elif len(reduced.totals):
        yield f"{len(reduced.totals)} totals are conserved, and held at their initial values."
    if len(reduced.totals):
        yield "The zero eigenvalue of a conserved total says nothing about stability, and is left out."
    if len(reduced.set_aside):
        stems = dict.fromkeys(name.partition("[")[0] for name in names[reduced.set_aside])
        yield f"Set aside, since nothing depends on them: {', '.join(stems)}. A state omits those that keep growing."

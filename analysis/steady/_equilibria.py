"""The equilibria of a model at one set of values: exactly where that can be done, otherwise by a search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from ...dsl.ir import print_expression
from ..algebra import Unsolved
from ..core import UNDEFINED, Case, OutOfTime, Reduced, attempt, jacobian_at, within
from ._disease_free import dfe_if_any
from ._equilibria_exact import exact_equilibria, prepare
from ._equilibria_search import search
from ._exact_system import NO_VALUE, Solution
from ._newton import rate_error
from ._stability import EXACT, ITERATED, LocalType, classify, classify_sliding
from ._ties import at_a_tie

_SECONDS, _FAST_SECONDS = 5.0, 0.4
_SAME = 1e-7  # relative, between the dfe as a run found it and an equilibrium
_KINDS = ("extinct", "disease-free", "endemic")


@dataclass(frozen=True)
class Continuum:
    """A curve or surface of equilibria. `equations` describe it where it was found exactly."""

    dimension: int
    equations: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`state` leaves out accumulating compartments that keep growing. For a continuum it is one member."""

    state: dict[str, float]
    kind: str
    stability: str
    eigenvalues: tuple[complex, ...]
    type: LocalType
    on_boundary: bool
    continuum: Continuum | None
    is_dfe: bool
    y: np.ndarray = field(repr=False)
    jacobian: np.ndarray = field(repr=False)
    precise: dict[str, sympy.Float] | None = field(default=None, repr=False)
    formulas: tuple[str, ...] = ()
    stable_when: tuple[str, ...] | None = None
    """The Routh-Hurwitz conditions that do not hold for all parameter values; None where they were not derived."""

    def to_dict(self) -> dict[str, Any]:
        continuum = self.continuum
        shown = len(self.y) <= 50 and np.isfinite(self.jacobian).all()
        return {
            "state": self.state,
            "kind": self.kind,
            "stability": self.stability,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "type": str(self.type),
            "dfe": self.is_dfe,
            "on_boundary": self.on_boundary,
            "continuum": continuum and {"dimension": continuum.dimension, "equations": list(continuum.equations)},
            "jacobian": (self.jacobian + 0.0).tolist() if shown else None,
            "formulas": list(self.formulas),
            "stable_when": None if self.stable_when is None else list(self.stable_when),
        }


@dataclass(frozen=True)
class Equilibria:
    """`pseudo` holds the states on a jump of the rates at which the two sides balance. `complete` covers them too."""

    points: tuple[Equilibrium, ...]
    complete: bool
    method: str
    reduced: Reduced
    pseudo: tuple[Equilibrium, ...] = ()

    @property
    def sliding(self) -> tuple[dict[str, float], ...]:
        return tuple(point.state for point in self.pseudo)


def find_equilibria(case: Case, *, fast: bool = False, share: float = 1) -> Equilibria:
    """`share` is that of its usual time which exact work gets."""
    reduced = Reduced.of(case)
    dfe = dfe_if_any(reduced)
    try:
        if not case.small:
            raise Unsolved("the model is too large for exact work")
        prepare(case.flat)
        case.exact  # noqa: B018 (made here, it is kept for the next call)
        exact = within(_FAST_SECONDS if fast else share * _SECONDS, exact_equilibria, reduced, dfe)
    except (Unsolved, OutOfTime, *UNDEFINED) as obstacle:
        reason = NO_VALUE if isinstance(obstacle, UNDEFINED) else str(obstacle) or "exact work passed its time limit"
        return _searched(reduced, dfe, fast, reason)
    method, complete = "Found by exact elimination. There are no others.", exact.all_sliding
    if not exact.all_sliding:
        method = (
            "Found by exact elimination. States at which runs slide along several switches at once were not sought."
        )
    if case.rounded and not fast and (tied := attempt(_SECONDS, at_a_tie, reduced, dfe, exact)):
        exact, complete = tied, False
        method = (
            f"Found by exact elimination, but how many there are is undecided: it turns on the last digits of "
            f"{', '.join(case.rounded)}. A formula in the spec or in a scenario is taken exactly."
        )
    points, pseudo = (
        _ordered(case, [point for each in found if (point := _from_exact(reduced, each, dfe, found is exact.sliding))])
        for found in (exact.solutions, exact.sliding)
    )
    return Equilibria(points, complete, method, reduced, pseudo)


def _searched(reduced: Reduced, dfe: np.ndarray | None, fast: bool, reason: str) -> Equilibria:
    found, starts = search(reduced, dfe, fast)
    points = [_described(reduced, y, dfe, Continuum(dimension) if dimension else None) for y, dimension in found]
    method = f"Found by Newton's method from {starts} seeded starts, since {reason}. The list may be incomplete."
    if reduced.case.layout.switches:
        method += " States at which runs slide along a switch were not sought."
    return Equilibria(_ordered(reduced.case, points), False, method, reduced)


def kind_of(case: Case, y: np.ndarray) -> str:
    """NaN stands for a compartment that is left out."""
    if (y[case.infected] > 0).any():
        return "endemic"
    return "disease-free" if np.nan_to_num(y).any() else "extinct"


def _from_exact(reduced: Reduced, solution: Solution, dfe: np.ndarray | None, sliding: bool) -> Equilibrium | None:
    case = reduced.case
    active = reduced.active
    y = case.y0.copy()
    y[active] = [float(value) for value in solution.values]
    if solution.dimension:
        equations = tuple(" = ".join(print_expression(_short(side)) for side in pair) for pair in solution.equations)
        if dfe is not None and solution.holds_dfe and kind_of(case, y) != "endemic":
            y = dfe
        elif not y[active].any() and solution.members:  # its empty end would name it extinct
            y[active] = [float(value) for value in solution.members[-1][: len(active)]]
        return _described(reduced, y, dfe, Continuum(solution.dimension, equations), sliding=sliding)
    if not np.isfinite(case.kernel.rhs(case.start, y, case.p)[active]).all():
        return None  # a 0/0 as written, which SymPy had cancelled
    names = [case.compiled.states[at] for at in active]
    precise = {name: sympy.Rational(value).evalf(60) for name, value in zip(names, solution.values, strict=True)}
    return _described(reduced, y, dfe, None, precise if solution.members else None, sliding)


def _short(expression: sympy.Expr) -> sympy.Expr:
    long = {
        number: sympy.Rational(str(number.evalf(8))) for number in expression.atoms(sympy.Rational) if number.q > 1000
    }
    return expression.xreplace(long)


def _described(
    reduced: Reduced,
    y: np.ndarray,
    dfe: np.ndarray | None,
    continuum: Continuum | None,
    precise: dict[str, sympy.Float] | None = None,
    sliding: bool = False,
) -> Equilibrium:
    case, kernel = reduced.case, reduced.case.kernel
    active = reduced.active
    is_dfe = dfe is not None and (np.abs(y - dfe) <= _SAME * np.abs(dfe) + ITERATED * case.sizes)[active].all()
    is_dfe = is_dfe and not sliding and not y[np.intersect1d(active, case.infected)].any()
    y = y.copy()
    y[reduced.set_aside] = dfe[reduced.set_aside] if is_dfe and dfe is not None else reduced.accumulated(y)
    jacobian = jacobian_at(case, y, case.p)
    growing = np.abs(kernel.rhs(case.start, y, case.p)) > 10 * rate_error(case, y, case.p)
    shown = y.copy()
    shown[reduced.set_aside[growing[reduced.set_aside] | sliding]] = np.nan
    accuracy = EXACT if precise or continuum or is_dfe else ITERATED
    local = classify_sliding(reduced, y) if sliding else classify(reduced, y, accuracy=accuracy)
    return Equilibrium(
        {name: float(x) + 0.0 for name, x in zip(case.compiled.states, shown, strict=True) if not np.isnan(x)},
        kind_of(case, shown),
        local.stability if local.stability != "stable" or not continuum else "non-hyperbolic",
        local.eigenvalues,
        local.type,
        local.on_boundary,
        continuum,
        bool(is_dfe),
        y,
        jacobian,
        precise,
    )


def _ordered(case: Case, points: Sequence[Equilibrium]) -> tuple[Equilibrium, ...]:
    return tuple(sorted(points, key=lambda point: (_KINDS.index(point.kind), point.y[case.infected].sum(), *point.y)))

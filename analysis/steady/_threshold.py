"""Where R0 = 1, and which way the endemic branch leaves it (Castillo-Chavez and Song, 2004), as numbers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common import element_name
from ..core import Case, NoAnswer, Reduced, binary, in_sizes, jacobian_at, names_read
from ..infection import Infections
from ._critical import critical_value
from ._newton import ROUNDING
from ._reproduction import Linearised, Reproduction
from ._stiff import FAR_APART, LOST, StiffSolver

_MOST_ELEMENTS = 16  # of one stratified parameter that are tried
_ROUNDING = 4e-16  # of R0 near 1
_ZERO_EIGENVALUE = 1e-7  # of the slowest exit rate; rounding moves a double one by half the digits
_SLIGHT = 1e-2  # a relative change of the Jacobian
_STEP = 1e-6  # relative, in the parameter
_SIGNIFICANT = 100  # times its error, for a to have a sign


@dataclass(frozen=True)
class Threshold:
    """With null vectors w (its infected parts sum to 1) and v (v.w = 1): a = v.f''(w, w), b = v.(dJ/dp) w."""

    parameter: str | None = None
    value: float | None = None
    direction: str | None = None
    a: float | None = None
    b: float | None = None
    reason: str | None = None
    condition: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class NullVectors:
    """In the coordinates of `reduced`."""

    reduced: Reduced
    left: np.ndarray
    right: np.ndarray


def find_threshold(case: Case, parameter: str | None = None, known: Reproduction | None = None) -> Threshold:
    """Without a parameter: the first one declared that occurs in the new infections and can bring R0 to 1."""
    try:
        Infections(case).require()
    except NoAnswer as obstacle:
        return Threshold(parameter, reason=str(obstacle))
    candidates = [parameter] if parameter else list(_candidates(case))
    shared = None if case.small else known or Reproduction(case)  # finding the structure anew for each would take long
    for name in candidates:
        reproduction = shared if shared and case.value(name) else Reproduction(case, [name])
        if (value := critical_value(case, name, reproduction)) is not None:
            found = Threshold(name, value)
            try:
                return _with_direction(found, case.with_values({name: value}), reproduction, name)
            except NoAnswer as obstacle:
                return replace(found, reason=str(obstacle))
    subject = f"{parameter} cannot" if parameter else "No parameter of the new infections can"
    return Threshold(parameter, reason=f"{subject} bring R0 to 1 within its range.")


def _candidates(case: Case) -> Iterator[str]:
    infections = Infections(case)
    if case.small:
        read = {symbol.name for _, term in case.flat.assigned(infections.terms) for symbol in term.free_symbols}
        yield from (name for name in case.compiled.parameters if name in read)
        return
    read = names_read(case.model, [term.value for term in infections.terms])
    for block in case.layout.groups["parameters"]:
        if block.name in read:
            labels = itertools.islice(itertools.product(*block.labels), _MOST_ELEMENTS if len(case.y0) < 200 else 1)
            yield from (element_name(block.name, each) for each in labels)


def null_vectors(case: Case, linearised: Linearised, reduced: Reduced | None = None) -> NullVectors:
    """Those of the Jacobian at a dfe with R0 = 1. Raises NoAnswer where the theorem does not apply."""
    reduced = reduced or Reduced.of(case)
    if linearised.dfe is None or linearised.V is None:
        raise NoAnswer(linearised.reason)
    if linearised.caveats:
        raise NoAnswer("Whether an endemic state branches off there is not known. " + linearised.caveats[0])
    jacobian = reduced.restrict_matrix(jacobian_at(case, linearised.dfe, case.p, linearised.modes))
    jacobian, units = in_sizes(jacobian, reduced.sizes), binary(reduced.sizes)
    infected = np.isin(reduced.free, case.infected)
    rest = jacobian[np.ix_(~infected, ~infected)]
    if not np.isfinite(jacobian).all() or not infected.any():
        raise NoAnswer("The rates are not smooth at the disease-free state.")
    if len(reduced.without_infection().totals) > len(reduced.totals):
        raise NoAnswer(
            "Without infection the population can rest in many states, so no single endemic state branches off there."
        )
    block = jacobian[np.ix_(infected, infected)]
    size = np.abs(linearised.V.diagonal()).max()
    if (np.abs(np.linalg.eigvals(block)) <= _ZERO_EIGENVALUE * np.abs(linearised.V.diagonal()).min()).sum() > 1:
        raise NoAnswer("Several strains or groups reach R0 = 1 together, so no single branch leaves it.")
    left, right = np.zeros((2, reduced.size))
    shifted = ROUNDING * size * np.eye(len(block)) - block
    for vector, matrix in ((left, shifted.T), (right, shifted)):  # inverse iteration
        first = np.linalg.solve(matrix, np.ones(len(block)))
        second = np.linalg.solve(matrix, first / first.sum())
        vector[infected] = second / second.sum()
    response = None
    if case.spread > FAR_APART and len(rest) and not case.layout.switches:
        with suppress(ArithmeticError):
            response = StiffSolver(reduced, case.p, linearised.dfe).response(reduced.restrict(linearised.dfe))
    if response is not None:
        right[~infected] = response * (right * units).sum() / units[~infected]
    elif case.spread > LOST and len(rest) and np.linalg.cond(rest) > LOST:
        raise NoAnswer("The time scales lie too far apart to tell which way the endemic state branches off.")
    else:
        right[~infected] = -np.linalg.solve(rest, jacobian[np.ix_(~infected, infected)] @ right[infected])
    left, right = left / units, right * units / (right * units)[infected].sum()
    return NullVectors(reduced, left / (left @ right), right)


def _with_direction(found: Threshold, case: Case, reproduction: Reproduction, name: str) -> Threshold:
    linearised = reproduction.at(case.p, case.y0)
    vectors = null_vectors(case, linearised, None if case.small else reproduction.disease_free.reduced)
    assert found.value is not None and linearised.dfe is not None and linearised.V is not None
    reduced, y, kernel = vectors.reduced, linearised.dfe, case.kernel
    w = reduced.expand(vectors.right, np.zeros_like(y))

    def growth(y: np.ndarray, p: np.ndarray) -> float:
        return float(vectors.left @ kernel.tangent(case.start, y, p, w, None, linearised.modes)[reduced.free])

    step = _STEP * (abs(found.value) or 1.0)
    try:
        sides = [case.moved([name], [found.value + way * step]) for way in (1, -1)]
        up, down = (growth(reproduction.disease_free.at(p, y0), p) for p, y0 in sides)
        b = float(f"{(up - down) / (2 * step):.9g}")
    except NoAnswer:
        b = None
    rows = reproduction.infected
    v = np.zeros_like(y)
    v[reduced.free] = vectors.left
    terms = np.abs(v[rows]) @ np.abs(linearised.V) @ np.abs(w[rows])
    # Steps grow until some state has moved by its size; or, if that is of a mere seed, until the Jacobian has changed.
    reach = 1 / np.abs(w / np.maximum(np.abs(y), case.sizes)).max()
    here, there = (jacobian_at(case, x, case.p, linearised.modes) for x in (y, y + reach * w))
    if 0 < (change := np.abs(v[rows]) @ np.abs(there - here)[rows] @ np.abs(w) / terms) < _SLIGHT:
        reach *= _SLIGHT / max(change, ROUNDING)
    a, error = _slope(lambda h: growth(y + h * w, case.p), reach, 2 * _ROUNDING * terms)
    if not abs(a) > _SIGNIFICANT * error:
        reason = "The coefficient a is 0 or does not exist, so terms of higher order decide the direction."
        return replace(found, b=b, reason=reason)
    return replace(found, direction="backward" if a > 0 else "forward", a=float(f"{a:.9g}"), b=b)


def _slope(function: Callable[[float], float], scale: float, rounding: float) -> tuple[float, float]:
    """The derivative at 0 from the right, with its error. The step grows until truncation outweighs rounding."""
    steps = scale * 2.0 ** np.arange(-52, 0)
    values = np.array([function(step) for step in steps]) - function(0.0)
    slopes = (32 * values[:-2] - 12 * values[1:-1] + values[2:]) / (12 * steps[:-2])  # third order
    errors = np.abs(np.diff(slopes)) + 10 * rounding / steps[:-3]
    best = 0
    for at, error in enumerate(errors):
        if not error < 30 * errors[best]:
            break
        best = at if error < errors[best] else best
    return float(slopes[best]), float(errors[best])

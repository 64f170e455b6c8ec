"""The period with which a model depends on time, read from its formulas and its events."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr

from ...common import EpiError
from ...dsl import ir
from ...dsl.ir import TIME
from ..continuation import Array
from ..core import Case, rational

PERIODIC = (sympy.sin, sympy.cos, sympy.tan, sympy.Mod, sympy.floor, sympy.ceiling)
_LONGEST_COMMON_PERIOD = 60  # in units of the longest part; a week and a year need 7
_SAME_RATIO = 1e-11  # between periods: what is left of an exact ratio after rounding
_GENERIC = 1.0123456789  # a factor that brings a parameter to no special value


@dataclass(frozen=True)
class Forcing:
    """From `origin` on, the model repeats itself with `period`. Both are functions of the parameter vector."""

    origin: Callable[[Array], float]
    period: Callable[[Array], float]


def find_forcing(case: Case, vary: tuple[str, ...] = ()) -> Forcing | None:
    """None for a model that does not read time. Raises EpiError for one that reads it, but not periodically.

    The model has no passing changes. The result holds for all values of the parameters in `vary`.
    """
    if case.layout.autonomous:
        return None
    flat, values = case.flat, dict(zip(case.flat.parameters, map(sympy.Float, case.p), strict=True))
    pulses = [event for event in case.model.events if event.period is not None]
    origins = [sympy.Float(case.start), *(flat.convert(event.time) for event in pulses)]
    periods = [flat.convert(event.period) for event in pulses]
    periods += periods_of(formulas_of(case, case.model.events, vary), case)
    if not periods:
        return None

    def function(expression: Expr) -> Callable[[Array], float]:
        evaluate = sympy.lambdify([flat.parameters], ir.rounded(expression), "math", dummify=True)
        return lambda p: float(evaluate(p))

    period = _common_period(periods, values)
    for name in vary:
        moved = _generic(case, (name,))
        for part in periods:
            ratio = function(period / part)
            if not math.isclose(ratio(moved), ratio(case.p), rel_tol=_SAME_RATIO):
                raise _not_periodic(f"{name} moves one period of its forcing against another")
    return Forcing(function(max(origins, key=lambda origin: float(origin.xreplace(values)))), function(period))


def formulas_of(case: Case, events: tuple[ir.Event, ...], vary: tuple[str, ...]) -> sympy.Tuple:
    """The rates and what these events compute, without the terms and branches that fixed parameters turn off."""
    flat, formulas, moving = case.flat, list(case.flat.rhs), set()
    for event in events:
        assigned = dict(flat.assigned(event.assignments))
        formulas += [*assigned.values(), *([] if event.condition is None else [flat.convert(event.condition)])]
        moving |= set(assigned)
    values = zip(flat.parameters, case.p, _generic(case, vary), strict=True)
    fixed = {name: rational(value) for name, value, moved in values if value == moved and name not in moving}
    whole = sympy.Tuple(*formulas).xreplace({name: value for name, value in fixed.items() if value == 0})
    tests = [test for test in whole.atoms(sympy.Rel) if test.free_symbols <= fixed.keys()]
    return whole.xreplace({test: test.xreplace(fixed) for test in tests})


def _generic(case: Case, vary: tuple[str, ...]) -> Array:
    """The parameters, with the varied ones moved to no special value."""
    return case.moved(vary, [case.values[name] * _GENERIC or _GENERIC - 1 for name in vary])[0]


def periods_of(formulas: Any, case: Case) -> list[Expr]:
    """Put a symbol in place of each periodic function of time, innermost first; no `t` may then be left."""
    parameters = set(case.flat.parameters)
    found: dict[Expr, tuple[sympy.Dummy, Expr]] = {}

    def stand_in(node: Any) -> Any:
        if not node.args or not node.has(TIME):
            return node
        node = node.func(*map(stand_in, node.args))
        if not isinstance(node, PERIODIC):
            return node
        slope = sympy.expand(node.args[0].diff(TIME))
        turn = {sympy.sin: 2 * sympy.pi, sympy.cos: 2 * sympy.pi, sympy.tan: sympy.pi}.get(node.func, sympy.S.One)
        period = (node.args[1] if isinstance(node, sympy.Mod) else turn) / (slope or 1)
        if slope == 0 or not period.free_symbols <= parameters:
            return node
        wave, _ = found.setdefault(node, (sympy.Dummy(real=True), abs(period)))
        # floor(x) is x plus a sawtooth, so that t - floor(t) is periodic and floor(t) is not.
        return node.args[0] + wave if isinstance(node, sympy.floor | sympy.ceiling) else wave

    rest = stand_in(formulas)
    if any(part.has(TIME) and part.expand(deep=True, mul=True, multinomial=False).has(TIME) for part in rest):
        raise _not_periodic("it goes on reading t outside sin, cos and mod")
    # A sine that is only squared, or taken in abs, repeats twice as often.
    return [
        period / 2 if isinstance(node, sympy.sin | sympy.cos) and _is_even(rest, wave) else period
        for node, (wave, period) in found.items()
    ]


def _is_even(formulas: Any, symbol: Expr) -> bool:
    return formulas.has(symbol) and formulas.xreplace({symbol: -symbol}) == formulas


def _common_period(periods: list[Expr], values: dict[Expr, Expr]) -> Expr:
    lengths = [period.xreplace(values) for period in periods]
    if not all(length.is_finite and length.is_positive for length in lengths):
        raise _not_periodic("the period of its forcing is 0 or infinite at these values")
    longest, multiple = max(lengths), 1
    for length in lengths:
        ratio = float(longest / length)
        fraction = Fraction(ratio).limit_denominator(_LONGEST_COMMON_PERIOD)
        multiple = math.lcm(multiple, fraction.denominator)
        if multiple > _LONGEST_COMMON_PERIOD or not math.isclose(ratio, fraction, rel_tol=_SAME_RATIO):
            raise _not_periodic(f"its periods {float(longest):.10g} and {float(length):.10g} have no short common one")
    return multiple * periods[lengths.index(longest)]


def _not_periodic(cause: str) -> EpiError:
    return EpiError(
        f"the model depends on time, but not periodically: {cause}. Diagrams and cycles need a model that does "
        "not read time, whose changes end, or that repeats through sin, cos, mod or `every`. Use `epi simulate` to "
        "follow this one."
    )

"""The period with which a model depends on time, read from its formulas and its events."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from ...common import EpiError
from ..continuation import Array
from ..core import Case

if TYPE_CHECKING:
    from sympy import Expr

_LONGEST_COMMON_PERIOD = 60  # in units of the longest part; a week and a year need 7
_SAME_RATIO = 1e-11  # between periods: what is left of an exact ratio after rounding
_GENERIC = 1.0123456789  # a factor that brings a parameter to no special value


@dataclass(frozen=True)
class Forcing:
    """From `origin` on, the model repeats itself with `period`. Both are functions of the parameter vector."""

    origin: Callable[[Array], float]
    period: Callable[[Array], float]


def find_forcing(case: Case, vary: str | None = None) -> Forcing | None:
    """None for a model that does not read time. Raises EpiError for one that reads it, but not periodically.

    The result holds for all values of the parameter `vary`.
    """
    if case.layout.autonomous:
        return None
    import sympy

    flat, values = case.flat, dict(zip(case.flat.parameters, map(sympy.Float, case.p), strict=True))
    periods, origins, formulas = [], [sympy.Float(case.start)], list(flat.rhs)
    for event in case.model.events:
        formulas += [value for _, value in flat.assigned(event.assignments)]
        if event.condition is not None:
            formulas.append(flat.convert(event.condition))
        elif event.period is None:
            raise _not_periodic(f"the event in line {event.place.line} happens only once")
        else:
            periods.append(flat.convert(event.period))
            origins.append(flat.convert(event.time))
    whole = sympy.Tuple(*formulas)
    for series in flat.inputs:
        if whole.has(series):
            raise _not_periodic(f"it reads the time series {series.name}")
    periods += _periods_of(whole, set(flat.parameters))
    if not periods:
        return None

    def function(expression: "Expr") -> Callable[[Array], float]:
        evaluate = sympy.lambdify([flat.parameters], expression, "math", dummify=True)
        return lambda p: float(evaluate(p))

    period = _common_period(periods, values)
    if vary is not None:
        slot = case.program.slot(vary)
        value = float([*case.p, *case.y0][slot])
        moved, _ = case.moved([vary], [value * _GENERIC or _GENERIC - 1])
        for part in periods:
            ratio = function(period / part)
            if not math.isclose(ratio(moved), ratio(case.p), rel_tol=_SAME_RATIO):
                raise _not_periodic(f"{vary} moves one period of its forcing against another")
    return Forcing(function(max(origins, key=lambda origin: float(origin.xreplace(values)))), function(period))


def _periods_of(formulas: Any, parameters: set["Expr"]) -> list["Expr"]:
    """Put a symbol in place of each periodic function of time, innermost first; no `t` may then be left."""
    import sympy

    from ...dsl.ir import TIME

    found: dict[Expr, tuple[sympy.Dummy, Expr]] = {}

    def stand_in(node: Any) -> Any:
        if not node.args or not node.has(TIME):
            return node
        node = node.func(*map(stand_in, node.args))
        if not isinstance(node, sympy.sin | sympy.cos | sympy.tan | sympy.Mod | sympy.floor | sympy.ceiling):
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
        raise _not_periodic("it reads t outside sin, cos and mod")
    # A sine that is only squared, or taken in abs, repeats twice as often.
    return [
        period / 2 if isinstance(node, sympy.sin | sympy.cos) and _is_even(rest, wave) else period
        for node, (wave, period) in found.items()
    ]


def _is_even(formulas: Any, symbol: "Expr") -> bool:
    return formulas.has(symbol) and formulas.xreplace({symbol: -symbol}) == formulas


def _common_period(periods: list["Expr"], values: dict["Expr", "Expr"]) -> "Expr":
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
        f"the model depends on time, but not periodically: {cause}. Cycles are sought in models that do not read "
        "time, or that repeat through sin, cos, mod or `every`. Use `epi simulate` to follow this one."
    )

"""Parameter values for claims: drawn at random, rounded for people, and written as flags."""

import math
import shlex
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from ...dsl import ir
from ...dsl.ir import symbol
from ..core import Case, rational

Values = dict[str, Fraction]
SEED = 1
# Decades to either side of a parameter's own value, and whether all parameters move or about two.
_SPREADS = ((0.3, True), (1.0, True), (1.0, True), (2.0, True), (0.5, False), (1.5, False), (5.0, False))
# The shares of draws: at a closed end of the range; over a bounded range as a whole; with the opposite sign.
_AT_AN_END, _ANYWHERE, _MIRRORED = 0.1, 0.55, 0.3
_TOWARDS_ENDS = 0.7  # both shapes of a beta distribution
_DIGITS = 3  # of a drawn value, so that it reads well
_SMALL = 0.01  # of the value at which a flow rivals the others
_SAME = 1e-15  # floats this close differ by rounding alone
_LONGEST_DENOMINATOR = 10**6  # that `rational` finds again in a float


def exactly(value: float | Fraction) -> Fraction:
    """The number that epi takes this one for when it is given with --set."""
    meant = rational(float(value))
    return Fraction(meant.p, meant.q)


def own_values(case: Case) -> Values:
    return {name: exactly(case.values[name]) for name in case.compiled.parameters}


def rounded(value: float | Fraction, digits: int) -> Fraction:
    return Fraction(f"{float(value):.{digits}g}")


def admits(bounds: ir.Range, value: Fraction) -> bool:
    low, high = (Fraction(end.p, end.q) if end.is_Rational else float(end) for end in (bounds.low, bounds.high))
    return (value > low if bounds.low_open else value >= low) and (value < high if bounds.high_open else value <= high)


def samples(case: Case) -> Iterator[Values]:
    """Endless and always the same: near the case's values and far from them, in few parameters and in all."""
    random, own = np.random.default_rng(SEED), own_values(case)
    ranges = {name: case.flat.ranges[symbol(name)] for name in own}
    typical = {name: float(value) or _unit(case, name) for name, value in own.items()}
    while True:
        spread, all_move = _SPREADS[random.integers(len(_SPREADS))]
        share = 1 if all_move else 2 / max(len(own), 1)
        drawn = {name: _drawn(random, typical[name], ranges[name], spread) for name in own if random.random() < share}
        yield own | {name: value for name, value in drawn.items() if admits(ranges[name], value)}


def at_ends(case: Case) -> Iterator[Values]:
    """One parameter at a time at a closed end of its range, where a model often changes its structure."""
    for name, value in own_values(case).items():
        yield from ({name: end} for x in _closed_ends(case.flat.ranges[symbol(name)]) if (end := exactly(x)) != value)


def switched_on(case: Case) -> Values:
    """Small values for the parameters that are 0, so that every flow takes part."""
    zeros = (name for name, value in own_values(case).items() if not value)
    small = {name: rounded(_SMALL * _unit(case, name), 1) for name in zeros}
    return {name: value for name, value in small.items() if admits(case.flat.ranges[symbol(name)], value)}


def _closed_ends(bounds: ir.Range) -> list[float]:
    ends = ((bounds.low, bounds.low_open), (bounds.high, bounds.high_open))
    return [float(end) for end, is_open in ends if end.is_finite and not is_open]


def _unit(case: Case, name: str) -> float:
    """For a parameter of 0, the value at which it changes some rate by about as much as the other terms do."""
    point = (case.start, case.sizes, case.p)
    terms = np.abs(case.kernel.jacobian(*point)) @ case.sizes + np.abs(case.kernel.rhs(*point))
    effect = np.abs(case.kernel.tangent(*point, None, np.eye(1, len(case.p), case.program.slot(name))[0]))
    with np.errstate(all="ignore"):
        units = terms / effect
    return float(min(units[np.isfinite(units) & (units > 0)], default=1.0))


def _drawn(random: np.random.Generator, own: float, bounds: ir.Range, spread: float) -> Fraction:
    low, high = float(bounds.low), float(bounds.high)
    closed, chance = _closed_ends(bounds), random.random()
    if closed and chance < _AT_AN_END:
        return exactly(closed[random.integers(len(closed))])
    value = own * 10 ** random.uniform(-spread, spread) * (-1 if low < 0 < high and chance > 1 - _MIRRORED else 1)
    if math.isfinite(high - low) and (chance < _ANYWHERE or not low < value < high):
        value = low + (high - low) * random.beta(_TOWARDS_ENDS, _TOWARDS_ENDS)
    elif not low < value < high:
        value = low + abs(value) if math.isfinite(low) else high - abs(value)
    if not math.isfinite(value):
        return exactly(own)
    return rounded(value, _DIGITS + math.floor(math.log10(max(abs(value) / (high - low), 1))))  # more in a narrow range


def settings(case: Case, values: Mapping[str, Fraction], shown: set[str]) -> Values:
    """The fewest overrides of the spec that give the case with these values; `shown` if it needs none."""
    spec, wanted = Case.of(case.compiled), case.with_values(values).values
    chosen: Values = {}
    # A default that follows another value differs only until that one is set, so each round takes one more.
    dependent = {name.name for name, default in case.flat.defaults.items() if default.free_symbols}
    while differing := [
        name
        for name, value in spec.with_values(chosen).values.items()
        if name not in chosen and not math.isclose(value, wanted[name], rel_tol=_SAME) and math.isfinite(wanted[name])
    ]:
        chosen |= {
            name: exactly(wanted[name]) for name in [n for n in differing if n not in dependent] or differing[:1]
        }
    if not chosen:
        chosen = {name: exactly(wanted[name]) for name in shown or case.compiled.parameters[:1]}
    return {name: chosen[name] for name in wanted if name in chosen}


def flags(chosen: Mapping[str, Fraction]) -> str:
    return " ".join(f"--set {shlex.quote(f'{name}={_written(value)}')}" for name, value in chosen.items())


def _written(value: Fraction) -> str:
    """A decimal, or a fraction where that is exact and a decimal is not."""
    decimal = repr(float(value)).removesuffix(".0")
    return decimal if Fraction(decimal) == value or value.denominator > _LONGEST_DENOMINATOR else str(value)

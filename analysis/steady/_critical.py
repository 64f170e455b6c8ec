"""The value of a parameter at which R0 is 1."""

import math
from collections.abc import Callable, Mapping

from ..continuation import Probe, find_root
from ..core import MOST_STATES, Case, names_read, rates_of
from ._elasticities import Number
from ._reproduction import Reproduction

_OCTAVES = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_FEW_OCTAVES = (1, 4, 16, 40)  # where each R0 takes long
_NEAR_OCTAVES = (1, 2.5, 5, 10)  # for all parameters: a further value is of no practical use
_SHARES = (1e-9, 0.01, 0.25, 0.5, 0.75, 0.99, 1 - 1e-9)  # of a finite range, at which R0 is tried
_ROUNDING = 4e-16  # of R0 near 1
_R0_ERROR = 1e-9  # R0 is no more accurate than the dfe
_QUICK = 100  # states, up to which R0 is quick enough for a search over the whole range
_MOST_SLOW, _MOST_HUGE = 4, 2  # parameters that are tried beyond that, and beyond MOST_STATES
_MOST_SECANTS = 8
_LONGEST_SECANT = 10  # in the logarithm of the parameter


def critical_values(reproduction: Reproduction, elasticities: Mapping[str, float], at_start: bool) -> dict[str, float]:
    """For the parameters without an index. In a large model, for those of them with the largest elasticities."""
    case = reproduction.case
    scalars = [block.name for block in case.layout.groups["parameters"] if not block.labels]
    moving = [name for name in scalars if elasticities.get(name)]
    if len(case.y0) > _QUICK:
        number = reproduction.initial if at_start else reproduction
        moving.sort(key=lambda name: -abs(elasticities[name]))
        most = _MOST_SLOW if len(case.y0) <= MOST_STATES else _MOST_HUGE
        found = {name: _by_secants(case, name, number, elasticities[name]) for name in moving[:most]}
    else:
        model, found = case.model, {}
        defaults = [x.value for x in (*model.parameters, *model.compartments) if not isinstance(x.value, tuple)]
        read = names_read(model, rates_of(model) + defaults)
        for name in (name for name in scalars if name in moving or (name in read and not case.value(name))):
            own = reproduction if case.value(name) else Reproduction(case, [name])
            found[name] = _by_ladder(case, name, own.initial if at_start else own, _NEAR_OCTAVES)
    return {name: float(f"{value:.10g}") for name in scalars if (value := found.get(name)) is not None}


def critical_value(case: Case, name: str, number: Number) -> float | None:
    """The value nearest to the present one at which R0 crosses 1. A large model may give a further one."""
    if len(case.y0) <= _QUICK:
        return _by_ladder(case, name, number, _OCTAVES)
    return _by_secants(case, name, number, 1.0) or _by_ladder(case, name, number, _FEW_OCTAVES)


def _by_secants(case: Case, name: str, number: Number, slope: float) -> float | None:
    """In logarithms, which solves a power law in one step."""
    (low, high), value, r0 = case.range_of(name), case.value(name), number(case.p, case.y0)
    for _ in range(_MOST_SECANTS):
        if not (value and slope and r0 > 0) or abs(step := -math.log(r0) / slope) > _LONGEST_SECANT:
            break
        if abs(r0 - 1) < _R0_ERROR:
            return value * math.exp(step)
        if (moved := min(max(value * math.exp(step), low), high)) == value:
            break
        if not (after := number(*case.moved([name], [moved]))) > 0:
            break
        value, r0, slope = moved, after, math.log(after / r0) / math.log(moved / value)
    return None


def _by_ladder(case: Case, name: str, number: Number, octaves: tuple[float, ...]) -> float | None:
    def excess(value: float) -> float:
        return number(*case.moved([name], [value])) - 1

    here, (low, high) = case.value(name), case.range_of(name)
    unit = abs(here) or case.unit(case.program.slot(name))
    ladder = {sign * unit * 2.0 ** (way * n) for n in (0, *octaves) for way in (1, -1) for sign in (1, -1)}
    if math.isfinite(high - low):
        ladder |= {low + (high - low) * share for share in _SHARES}
    ladder |= {end for end in (low, high) if math.isfinite(end) and end}
    rungs = [value for value in ladder if low <= value <= high and value != here]
    last = dict.fromkeys((True, False), (here, excess(here)))
    for value in sorted(rungs, key=lambda value: (abs(value - here) / (abs(value) + unit), abs(value - here))):
        before, now = last[value > here], (value, excess(value))
        last[value > here] = now
        if math.isnan(now[1]) != math.isnan(before[1]):
            before, now = _towards_edge(excess, *((before, now) if math.isnan(now[1]) else (now, before)))
        if before[1] * now[1] <= 0 and abs(before[1] - now[1]) > _R0_ERROR:
            root = find_root(excess, before, now, ftol=_ROUNDING)
            if abs(root.value) < _R0_ERROR:  # neither a pole nor a jump
                return root.x
    return None


def _towards_edge(excess: Callable[[float], float], good: Probe, bad: Probe) -> tuple[Probe, Probe]:
    """R0 may cross 1 shortly before it loses its meaning."""
    for _ in range(12):
        middle = ((good[0] + bad[0]) / 2, excess((good[0] + bad[0]) / 2))
        if middle[1] * good[1] <= 0:
            return good, middle
        good, bad = (good, middle) if math.isnan(middle[1]) else (middle, bad)
    return good, bad

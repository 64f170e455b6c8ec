"""What the first cases do in the initial population: how fast they multiply, whether they take off, and how far."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..core import NoAnswer, optional
from ..steady import Assumption, Caveat, Linearised, Reproduction, doubling_time, rate_error
from ._branching import survival
from ._final_size import FinalSize, final_sizes
from ._outbreak_formula import probability_formula

_WHOLE = 1e-9  # how far a count may lie from a whole number
_MOST_TYPES_FOR_FORMULA = 6
_SECONDS = 0.5  # for the formula


@dataclass(frozen=True)
class Outbreak:
    """A part that does not apply has a reason. `doubling_time` is None where the infected do not grow."""

    growth_rate: float
    doubling_time: float | None
    probability: float | None = None
    """Of a major outbreak, from those infected at the start."""
    probability_formula: str | None = None
    probability_from_one: dict[str, float] = field(default_factory=dict)
    """The same from a single case, for each infected state."""
    probability_reason: str | None = None
    final_size: tuple[FinalSize, ...] = ()
    final_size_reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        sizes = [asdict(size) | {"susceptible": list(size.susceptible)} for size in self.final_size]
        return vars(self) | {"final_size": sizes}


def outbreak(reproduction: Reproduction, caveats: tuple[Caveat, ...]) -> Outbreak | None:
    """None where the infected have no growth of their own: where there is no R0, or others keep feeding them."""
    case, start = reproduction.case, reproduction.at_start(reproduction.case.p)
    if start.value is None or start.dfe is None or not len(reproduction.infected):
        return None
    rates = np.abs(case.kernel.rhs(case.start, start.dfe, case.p, start.modes))
    if (rates > rate_error(case, start.dfe, case.p, start.modes))[reproduction.infected].any():
        return None
    if any(caveat.assumption is Assumption.DISEASE_FREE_INVARIANT for caveat in caveats):
        return None
    rate = reproduction.growth_rate(start)
    found = Outbreak(rate, doubling_time(rate))
    try:
        found = _with_probability(found, reproduction, start)
    except NoAnswer as obstacle:
        found = replace(found, probability_reason=str(obstacle))
    try:
        return replace(found, final_size=final_sizes(reproduction, start))
    except NoAnswer as obstacle:
        return replace(found, final_size_reason=str(obstacle))


def _with_probability(found: Outbreak, reproduction: Reproduction, start: Linearised) -> Outbreak:
    case, infected = reproduction.case, reproduction.infected
    cases = np.round(case.y0[infected])
    if (np.abs(case.y0[infected] - cases) > _WHOLE * cases).any():
        raise NoAnswer("It needs whole numbers of infected at the start, and not proportions.")
    chances = survival(reproduction, start, found.growth_rate)
    with np.errstate(divide="ignore"):
        probability = float(-np.expm1(cases[cases > 0] @ np.log1p(-chances[cases > 0]))) + 0.0
    formula = None
    if probability and case.small and len(infected) <= _MOST_TYPES_FOR_FORMULA:
        formula = optional(probability_formula, reproduction, chances, probability, seconds=_SECONDS)
    each = {case.compiled.states[at]: float(chance) for at, chance in zip(infected, chances, strict=True)}
    return replace(found, probability=probability, probability_formula=formula, probability_from_one=each)

"""What R0 means for an outbreak, in words for both the terminal and HTML."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...analysis.outbreak import Analysis, Outbreak, PeriodicR0, Strain
from ...analysis.steady import R0
from ..figures import ranked_elasticities
from ._terminal import number as shown

_MOST_PARAMETERS = 20
_MOST_NAMED = 4  # states in a sentence
_AT_THRESHOLD = 1e-9
_NEARLY_SURE = 0.9999


class Row(NamedTuple):
    """A parameter, a number that belongs to it, and that number's formula in the syntax of a spec."""

    name: str
    value: str
    formula: str | None


def meaning(number: R0) -> Iterator[str]:
    value = number.initial if number.transient else number.value
    if not value or (number.caveats and not number.transient):
        return
    if abs(value - 1) < _AT_THRESHOLD:
        yield "A few cases just replace themselves: the model is at its threshold."
    else:
        fate = "can spread" if value > 1 else "die out"
        yield f"A few cases {fate}: each generation is {shown(value, 4)} times the one before."
    for susceptible, share in number.herd_immunity.items():
        yield f"Herd immunity: preventing {_percent(share)} of the infections of {susceptible} brings R0 to 1."


def outbreak(result: Analysis) -> Iterator[str]:
    found, number = result.outbreak, result.R0
    if not found:
        return
    yield f"At first the infected {_growth(found.growth_rate)}."
    later = None if number.transient else number.growth_rate
    if later is not None and shown(later, 3) != shown(found.growth_rate, 3):
        yield f"That is in the initial population, where each generation is {shown(number.initial, 4)} times the last."
        yield f"At the disease-free state they {_growth(later)}."
    if found.growth_rate > 0:
        yield from _chance(found)
    for size in found.final_size:
        yield (
            f"Final size: {_percent(size.share)} of {' + '.join(size.susceptible)} are infected in the end "
            f"({shown(size.infected)}, with those at the start)."
        )


def _growth(rate: float) -> str:
    if not rate:
        return "neither grow nor decline"
    verb, change = ("grow", "doubling") if rate > 0 else ("decline", "halving")
    time = shown(math.log(2) / abs(rate), 4)
    return f"{verb} at the rate {shown(abs(rate), 4)}, with a {change} time of {time}"


def _chance(found: Outbreak) -> Iterator[str]:
    if found.probability:
        formula = f"`{found.probability_formula}` = " * bool(found.probability_formula)
        value = shown(found.probability, 4) if found.probability < _NEARLY_SURE else f"{_NEARLY_SURE} or more"
        yield f"From those infected at the start, a major outbreak has the probability {formula}{value}."
    elif chances := {name: x for name, x in found.probability_from_one.items() if x}:
        name = max(chances, key=chances.__getitem__)
        yield (
            f"No one who can start a major outbreak is infected yet. One case in {name} does so with the probability"
            f" {shown(chances[name], 4)}."
        )
    elif found.probability_reason:
        yield f"The probability of a major outbreak is not given. {found.probability_reason}"


def periodic(found: PeriodicR0 | None) -> Iterator[str]:
    if not found:
        return
    if found.value is None or found.growth_rate is None:
        yield f"R0 over a whole period of the model is not known. {found.reason}"
        return
    yield f"R0 = {shown(found.value, 7)} over a whole period of the model, which repeats every {shown(found.period)}."
    yield f"From one period to the next, a few infected {_growth(found.growth_rate)}."
    if found.averaged is not None and shown(found.averaged, 5) != shown(found.value, 5):
        yield f"The average rates would give {shown(found.averaged, 5)}, which is no threshold."


def strains(found: tuple[Strain, ...]) -> Iterator[str]:
    names = [", ".join(each.states[:_MOST_NAMED]) + ", ..." * (len(each.states) > _MOST_NAMED) for each in found]
    for name, strain in zip(names, found, strict=True):
        formula = f"`{strain.expression}` = " * bool(strain.expression)
        sentences = [f"{name}: on its own, R0 = {formula}{shown(strain.R0)}."]
        for each in strain.invasions:
            residents = " and ".join(names[at] for at in each.residents)
            verdict = "can invade" if each.growth_rate > 0 else "cannot invade"
            number = f" (invasion number {shown(each.number)})" * (each.number is not None)
            sentences.append(f"It {verdict} the endemic state of {residents}{number}.")
        yield " ".join(sentences)


def elasticities(number: R0) -> tuple[str, list[Row]]:
    rows = [
        Row(name, f"{value:+.4g}", _unless_number(number.elasticity_formulas.get(name)))
        for name, value in ranked_elasticities(number)[:_MOST_PARAMETERS]
    ]
    return f"Elasticities: the percentage by which {_subject(number)} changes when a parameter grows by 1%", rows


def critical_values(number: R0) -> tuple[str, list[Row]]:
    rows = [Row(name, shown(x), number.critical_formulas.get(name)) for name, x in number.critical_values.items()]
    return f"Critical values: where one parameter alone brings {_subject(number)} to 1", rows[:_MOST_PARAMETERS]


def _subject(number: R0) -> str:
    return "R0 at the start" if number.transient else "R0"


def _unless_number(formula: str | None) -> str | None:
    return formula if formula and any(map(str.isalpha, formula)) else None


def _percent(share: float) -> str:
    return f"{shown(100 * share, 3 if share < 0.999 else 6)}%"

"""Units that call for a conversion. epi takes every number as it stands, as SBML's formulas do, and says so."""

import math
from collections.abc import Iterator
from typing import Any

from ._document import describe
from ._library import libsbml
from ._quantities import participants

_BUILT_IN = {"substance": "mole", "volume": "litre", "time": "second"}  # of Level 2, unless the model defines them
_DIGITS = 9  # to which the sizes of two equal units agree, however each is factored


def unit_remarks(model: Any) -> Iterator[str]:
    extent = "substance" if model.getLevel() == 2 else model.getExtentUnits()
    reacting = {each.getSpecies() for reaction in model.getListOfReactions() for each, _ in participants(reaction)}
    pairs = []
    for species in model.getListOfSpecies():
        converted = species.getConversionFactor() or model.getConversionFactor()
        if species.getId() in reacting and not species.getBoundaryCondition() and not converted:
            pairs.append((species, species.getSubstanceUnits() or model.getSubstanceUnits(), extent))
        home = model.getCompartment(species.getCompartment())
        pairs.append((species, species.getSpatialSizeUnits(), home.getUnits() or "volume"))
    for law in filter(None, (reaction.getKineticLaw() for reaction in model.getListOfReactions())):
        pairs += [(law, law.getSubstanceUnits(), extent), (law, law.getTimeUnits(), "time")]
    differing: dict[tuple[str, str], list[Any]] = {}
    for element, own, usual in pairs:
        if own and usual and not _is_same(_meaning(model, own), _meaning(model, usual)):
            differing.setdefault((own, usual), []).append(element)
    for (own, usual), (first, *others) in differing.items():
        more = f" and {len(others)} more" if others else ""
        yield f"The unit '{own}' of {describe(first)}{more} is not the model's '{usual}'; no number is converted."


def _meaning(model: Any, name: str) -> tuple[float, dict[str, float]]:
    """The decimal logarithm of a unit's size, and its power of each base unit."""
    definition = model.getUnitDefinition(name)
    if definition is None:
        return 0, {_BUILT_IN.get(name, name): 1}
    units = list(definition.getListOfUnits())
    sizes = (math.log10(abs(unit.getMultiplier()) or 1) + unit.getScale() for unit in units)
    powers = [unit.getExponentAsDouble() for unit in units]
    kinds = (libsbml.UnitKind_toString(unit.getKind()) for unit in units)
    return sum(size * power for size, power in zip(sizes, powers, strict=True)), dict(zip(kinds, powers, strict=True))


def _is_same(a: tuple[float, dict[str, float]], b: tuple[float, dict[str, float]]) -> bool:
    return round(a[0] - b[0], _DIGITS) == 0 and a[1] == b[1]

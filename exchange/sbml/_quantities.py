"""What each compartment, species, parameter and stoichiometry of an SBML model becomes in a spec."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sympy import Expr, Symbol

from ...common import RESERVED
from ...dsl.ir import nodes
from ._document import Fault, describe, has_math, require_distinct
from ._draft import ONE, Draft
from ._library import libsbml


@dataclass
class Quantity:
    """Something with a value. `symbol` means what the id means in SBML's formulas."""

    element: Any
    symbol: Symbol
    stored: Symbol
    """What flows and events change: the symbol, or the amount of a species that is counted or whose volume changes."""
    rule: Any = None
    rate_rule: Any = None
    initial: Any = None
    set_by_event: bool = False
    reacts: bool = False
    home: "Quantity | None" = None
    """A species' compartment."""

    @property
    def changes(self) -> bool:
        return bool(self.rule or self.rate_rule or self.set_by_event or self.reacts)

    @property
    def is_plain(self) -> bool:
        """Whether its attribute alone gives its value, for good."""
        return not self.changes and self.initial is None

    @property
    def is_unit_size(self) -> bool:
        """Most epidemic models live in one compartment of size 1, which their flows need not mention."""
        element = self.element
        is_compartment = isinstance(element, libsbml.Compartment)
        return is_compartment and self.is_plain and (not element.isSetSize() or element.getSize() == 1)

    @property
    def is_concentration(self) -> bool:
        return self.home is not None and not self.element.getHasOnlySubstanceUnits()

    @property
    def volume(self) -> Expr:
        """The size of a species' compartment."""
        return ONE if self.home is None or self.home.is_unit_size else self.home.symbol


def participants(reaction: Any) -> Iterator[tuple[Any, int]]:
    """Each reactant with -1, and each product with 1."""
    yield from ((reference, -1) for reference in reaction.getListOfReactants())
    yield from ((reference, 1) for reference in reaction.getListOfProducts())


def label(element: Any) -> str:
    """The name for people, where it says more than the id."""
    name = " ".join(element.getName().split())
    spelled, bare = (re.sub(r"[\s_()]|(?<=\w)-(?=\w)", "", text) for text in (name, element.getId()))
    return "" if spelled == bare else name


def name_elements(model: Any, draft: Draft) -> dict[str, Symbol]:
    """Each id keeps its name, but for the few words that the language takes."""
    symbols: dict[str, Symbol] = {}
    named = [*_valued(model), *model.getListOfReactions()]
    for element in [*named, *model.getListOfFunctionDefinitions()]:
        if element.getId() in draft.taken:
            raise Fault(element, "shares its id with another element, which SBML forbids.")
        draft.taken.add(element.getId())
    for element in named:
        name = element.getId()
        symbols[name] = draft.fresh(name) if name in RESERVED else nodes.symbol(name)
        if name in RESERVED:
            draft.remarks.append(f"The id '{name}' is a word of epi's language, so here it is '{symbols[name]}'.")
    return symbols


def survey(model: Any, symbols: dict[str, Symbol], draft: Draft) -> dict[str, Quantity]:
    """The quantities by id, each with all that sets it."""
    found = {each.getId(): Quantity(each, symbols[each.getId()], symbols[each.getId()]) for each in _valued(model)}
    for rule in filter(has_math, model.getListOfRules()):
        quantity = find(found, rule.getVariable(), rule)
        if quantity.changes:
            raise Fault(rule, "is its second rule, which SBML forbids.")
        quantity.rule, quantity.rate_rule = (None, rule) if rule.isRate() else (rule, None)
    for assignment in filter(has_math, model.getListOfInitialAssignments()):
        quantity = find(found, assignment.getSymbol(), assignment)
        if quantity.rule or quantity.initial:
            raise Fault(assignment, "sets what is assigned elsewhere, which SBML forbids.")
        quantity.initial = assignment
    for event in model.getListOfEvents():
        require_distinct(event, [each.getVariable() for each in event.getListOfEventAssignments()], "assignments to")
        for assignment in filter(has_math, event.getListOfEventAssignments()):
            quantity = find(found, assignment.getVariable(), assignment)
            if quantity.rule:
                raise Fault(assignment, "sets what an assignment rule defines, which SBML forbids.")
            quantity.set_by_event = True
    for reaction in model.getListOfReactions():
        for reference, _ in participants(reaction):
            quantity = find(found, reference.getSpecies(), reaction, libsbml.Species)
            quantity.reacts = not quantity.element.getBoundaryCondition()
            if quantity.reacts and (quantity.rule or quantity.rate_rule or quantity.element.getConstant()):
                raise Fault(quantity.element, "is constant or has a rule, yet reacts. Set its boundaryCondition.")
            if reference.getId() and has_math(reference.getStoichiometryMath()):
                found[reference.getId()].rule = reference.getStoichiometryMath()
    in_counts = _are_counts([quantity for quantity in found.values() if quantity.reacts])
    for species in model.getListOfSpecies():
        quantity = found[species.getId()]
        quantity.home = find(found, species.getCompartment(), species, libsbml.Compartment)
        is_counted = in_counts and quantity.reacts and not quantity.home.is_unit_size
        if (
            quantity.is_concentration
            and (quantity.home.changes or is_counted)
            and not (quantity.rule or quantity.rate_rule)
        ):
            quantity.stored = draft.fresh(f"{quantity.symbol}_amount")
    return found


def _are_counts(species: list[Quantity]) -> bool:
    """Such amounts are kept as amounts, so that an event of a stochastic run moves one molecule."""
    if not all(each.element.isSetInitialAmount() and not each.initial for each in species):
        return False
    amounts = [each.element.getInitialAmount() for each in species]
    return all(amount.is_integer() for amount in amounts) and max(amounts, default=0) > 1


def find(quantities: dict[str, Quantity], name: str, user: Any, kind: type = object) -> Quantity:
    if name not in quantities:
        raise Fault(user, f"refers to '{name}', which the model does not define.")
    if not isinstance(quantities[name].element, kind):
        raise Fault(user, f"refers to {describe(quantities[name].element)}, where a {kind.__name__.lower()} is needed.")
    return quantities[name]


def _valued(model: Any) -> list[Any]:
    references = [each for reaction in model.getListOfReactions() for each, _ in participants(reaction) if each.getId()]
    return [*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments(), *references]

"""The values, rules and reactions of an SBML model as the definitions, equations and flows of a spec."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import sympy
from sympy import Expr, Symbol

from ...dsl import ir
from ...dsl.ir import nodes
from ._document import Fault, describe, has_math, require_distinct
from ._draft import ONE, UNDEFINED, ZERO, Draft, exact, is_negative, literal, product, ratio, total
from ._library import libsbml
from ._math import Formulas
from ._quantities import Quantity, find, label, name_elements, participants, survey

_ANY_SIGN = ir.Range(-sympy.oo, sympy.oo, low_open=True, high_open=True)


@dataclass(frozen=True)
class _Change:
    """A reaction adds `count * factor * rate / volume` to `stored`."""

    stored: Symbol
    count: sympy.Rational
    factor: Expr
    volume: Expr


class Translation:
    """Fills a draft with everything but the events."""

    def __init__(self, model: Any) -> None:
        self.draft = Draft(set())
        self._model = model
        self._symbols = name_elements(model, self.draft)
        self.quantities = survey(model, self._symbols, self.draft)
        self._read: set[str] = set()
        self._valueless: list[Quantity] = []
        self._rate_of = cache(self._define_rate_of)
        self.formulas = Formulas(model, self.draft, self._meaning, self._rate_of)
        self._reactions = list(model.getListOfReactions())
        self._changes = cache(self._find_changes)
        for quantity in self.quantities.values():
            self._declare(quantity)
        shared = Counter(each.getId() for reaction in self._reactions for each in _local_parameters(reaction))
        self._laws = [self._law(reaction, shared) for reaction in self._reactions]

    def finish(self) -> None:
        """The steps that must know every id that some formula reads."""
        changes = [self._changes(position) for position in range(len(self._reactions))]
        for reaction, law, change in zip(self._reactions, self._laws, changes, strict=True):
            self._add_flows(reaction, law, change)
        for quantity in self._valueless:
            if quantity.changes or quantity.element.getId() in self._read:
                raise Fault(quantity.element, "has no value. Give it one, or an initial assignment.")
            self.draft.remarks.append(
                f"Nothing reads {describe(quantity.element)}, which has no value: it is left out."
            )
        if not self.draft.compartments:
            clock = self.draft.fresh("clock")
            self.draft.compartments[clock] = ir.Quantity(clock.name, ZERO, description="a spec needs one compartment")
            self.draft.equations[clock] = ONE
        self.draft.settle_initial_values()

    def _meaning(self, name: str) -> Expr | None:
        self._read.add(name)
        return ONE if name in self.quantities and self.quantities[name].is_unit_size else self._symbols.get(name)

    def _declare(self, quantity: Quantity) -> None:
        draft, symbol, stored, element = self.draft, quantity.symbol, quantity.stored, quantity.element
        description = label(element)
        if quantity.rule:
            draft.lets[symbol] = ir.Let(symbol.name, self.formulas.number(quantity.rule), description=description)
            return
        value = self._first_value(quantity)
        if value is None:
            self._valueless.append(quantity)
            return
        if quantity.is_unit_size:
            draft.lets[symbol] = ir.Let(symbol.name, ONE, description="size of an SBML compartment; no rate reads it")
            return
        if quantity.is_plain and isinstance(element, libsbml.SpeciesReference):
            draft.lets[symbol] = ir.Let(symbol.name, value, description=f"count of {element.getSpecies()} in a flow")
            return
        if value == UNDEFINED and not quantity.changes:  # a parameter of epi must be a number
            draft.lets[symbol] = ir.Let(symbol.name, value, description=description or "not a number")
            return
        if stored != symbol:
            draft.lets[symbol] = ir.Let(symbol.name, ratio(stored, quantity.volume), description=description)
            description = f"amount of {description or symbol}"
        if quantity.rate_rule:
            draft.equations[stored] = self.formulas.number(quantity.rate_rule)
        if quantity.rate_rule or quantity.reacts:
            bounds = _ANY_SIGN if quantity.home is None or is_negative(value) else None
            draft.compartments[stored] = ir.Quantity(stored.name, value, range=bounds, description=description)
        else:
            draft.parameters[stored] = ir.Quantity(stored.name, value, description=description)

    def _first_value(self, quantity: Quantity) -> Expr | None:
        """Of what is stored."""
        element = quantity.element
        if quantity.home is None:
            return self.formulas.number(quantity.initial) if quantity.initial else self._attribute(element)
        if quantity.initial:
            value, per_volume = self.formulas.number(quantity.initial), quantity.is_concentration
        elif element.isSetInitialAmount():
            if element.isSetInitialConcentration():
                self.draft.remarks.append(f"The initial amount of {describe(element)} is used, not its concentration.")
            value, per_volume = exact(element.getInitialAmount()), False
        elif element.isSetInitialConcentration():
            value, per_volume = exact(element.getInitialConcentration()), True
        else:
            return None
        if value == ZERO or per_volume == (quantity.is_concentration and quantity.stored == quantity.symbol):
            return value
        return (product if per_volume else ratio)(value, quantity.volume)

    def _attribute(self, element: Any) -> Expr | None:
        if isinstance(element, libsbml.Parameter):
            return exact(element.getValue()) if element.isSetValue() else None
        if isinstance(element, libsbml.Compartment):
            if element.isSetSize():
                if element.getLevel() == 2 and element.getSpatialDimensions() == 0 and element.getSize() != 1:
                    raise Fault(
                        element, "has a size but no dimensions, which Level 2 forbids. Leave out one of the two."
                    )
                return exact(element.getSize())
            if element.getSpatialDimensionsAsDouble() != 0:
                self.draft.remarks.append(f"The size of {describe(element)} is not given; it is taken as 1.")
            return ONE
        if element.getLevel() == 2 or element.isSetStoichiometry():
            # libSBML moves a stoichiometryMath that is one rational number into these two attributes.
            if not element.getDenominator():
                raise Fault(element, f"for '{element.getSpecies()}' has a stoichiometry that divides by 0.")
            if element.getDenominator() != 1:
                return exact(Fraction(int(element.getStoichiometry()), element.getDenominator()))
            return exact(element.getStoichiometry())
        self.draft.remarks.append(f"A stoichiometry of '{element.getSpecies()}' is not given; it is taken as 1.")
        return ONE

    def _law(self, reaction: Any, shared: Counter[str]) -> Expr:
        if not has_math(reaction.getKineticLaw()):
            self.draft.remarks.append(f"No rate is given for {describe(reaction)}; it is taken as 0.")
            return ZERO
        require_distinct(reaction, [each.getId() for each in _local_parameters(reaction)], "local parameters named")
        local: dict[str, Expr] = {}
        for parameter in _local_parameters(reaction):
            name, value = parameter.getId(), self._attribute(parameter)
            if value is None:
                raise Fault(parameter, "has no value. Give it one.")
            unique = name if shared[name] == 1 and self.draft.is_free(name) else f"{reaction.getId()}_{name}"
            local[name] = self.draft.new_parameter(unique, value, label(parameter))
        return self.formulas.number(reaction.getKineticLaw(), local)

    def _find_changes(self, position: int) -> list[_Change]:
        changes = []
        for reference, sign in participants(self._reactions[position]):
            species = self.quantities[reference.getSpecies()]
            if not species.reacts:
                continue
            factor, count = self._stoichiometry(reference), sympy.Integer(sign)
            if abs(literal(factor)) >= 0:
                factor, count = ONE, count * factor.doit()
            conversion = species.element.getConversionFactor() or self._model.getConversionFactor()
            if conversion:
                factor = product(factor, find(self.quantities, conversion, species.element, libsbml.Parameter).symbol)
                self._read.add(conversion)
            per_volume = species.is_concentration and species.stored == species.symbol
            if count:
                changes.append(_Change(species.stored, count, factor, species.volume if per_volume else ONE))
        return changes

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.getId() and not self.quantities[reference.getId()].is_plain:
            return self.quantities[reference.getId()].symbol
        formula = reference.getStoichiometryMath()
        return self.formulas.number(formula) if has_math(formula) else self._attribute(reference)

    def _add_flows(self, reaction: Any, law: Expr, changes: list[_Change]) -> None:
        """A reaction is one flow. Where its species change at scales of their own, it is a let and a flow for each."""
        scales: dict[tuple[Expr, Expr], list[_Change]] = defaultdict(list)
        for change in changes:
            scales[change.factor, change.volume].append(change)
        symbol, description = self._symbols[reaction.getId()], label(reaction)
        if list(scales) == [(ONE, ONE)] and reaction.getId() not in self._read:
            self.draft.flows.append(ir.Flow(symbol.name, *_ends(changes), law, description=description))
            return
        self.draft.lets[symbol] = ir.Let(symbol.name, law, description=description)
        for (factor, volume), group in scales.items():
            self.draft.flows.append(ir.Flow(None, *_ends(group), ratio(product(factor, symbol), volume)))

    def _define_rate_of(self, name: str) -> Expr | None:
        quantity = self.quantities.get(name)
        if quantity is None or quantity.rule:
            return None
        rate = self.formulas.number(quantity.rate_rule) if quantity.rate_rule else total(*self._gains(quantity.stored))
        if quantity.home and quantity.stored != quantity.symbol:  # the quotient rule on amount / volume
            growth = self._rate_of(quantity.home.element.getId())
            if growth is None:
                return None
            dilution = [] if growth == ZERO else [nodes.negative(product(quantity.symbol, growth))]
            rate = ratio(total(rate, *dilution), quantity.volume)
        if not rate.args:
            return rate
        symbol = self.draft.fresh(f"{quantity.symbol}_rate")
        self.draft.lets[symbol] = ir.Let(symbol.name, rate, description=f"rate of change of {quantity.symbol}")
        return symbol

    def _gains(self, stored: Symbol) -> list[Expr]:
        gains = []
        for position, reaction in enumerate(self._reactions):
            if any(self.quantities[each.getSpecies()].stored == stored for each, _ in participants(reaction)):
                for change in (each for each in self._changes(position) if each.stored == stored):
                    rate = product(abs(change.count), change.factor, self._meaning(reaction.getId()))
                    gain = ratio(rate, change.volume)
                    gains.append(gain if change.count > 0 else nodes.negative(gain))
        return gains


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [law.getParameter(position) for position in range(law.getNumParameters())] if has_math(law) else []


def _ends(changes: list[_Change]) -> tuple[tuple[ir.Term, ...], tuple[ir.Term, ...]]:
    sources: Counter[Symbol] = Counter()
    targets: Counter[Symbol] = Counter()
    for change in changes:
        (targets if change.count > 0 else sources)[change.stored] += abs(change.count)
    return tuple(ir.Term(*end) for end in sources.items()), tuple(ir.Term(*end) for end in targets.items())

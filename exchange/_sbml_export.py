"""A model as SBML Level 3 Version 2. Its compartments are species, counted as amounts in one compartment of size 1."""

import itertools
import math
import re
import unicodedata
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import sympy
from sympy import Basic, Expr, Symbol

from ..analysis._case import Case
from ..dsl import _ir as ir
from ..dsl import _nodes as nodes
from ..dsl._errors import EpiError
from ..dsl._flat import FlatFlow, flat_size, flatten
from ..dsl._names import canonical
from ._sbml_mathml import to_mathml
from ._sbml_triggers import Triggered, needs_order, triggered_events

MOST_TERMS = 5_000_000
_LISTS = ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Reactions", "Events")


def to_sbml(case: Case) -> str:
    """The model at the case's values. Lets stay rules, and defaults that read parameters stay formulas."""
    if flat_size(case.model) > MOST_TERMS:
        raise EpiError(f"SBML has no strata, and unrolled this model passes the limit of {MOST_TERMS:,} terms.")
    root = Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
    root.append(_Writer(case).model())
    ElementTree.indent(root)
    # Character references keep the file right whatever the encoding of the stream that it goes to.
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "us-ascii").decode() + "\n"


class _Writer:
    def __init__(self, case: Case) -> None:
        self._case, self._model = case, case.model
        # Declared as parameters, the lets are unrolled but not inlined.
        lets = tuple(ir.Quantity(let.name, let.value, let.loops) for let in case.model.lets)
        self._flat = flatten(replace(case.model, parameters=case.model.parameters + lets, lets=()))
        self._lets = self._flat.parameters[len(case.flat.parameters) :]
        self._states = set(self._flat.states)
        self._lists = {name: Element(f"listOf{name}") for name in _LISTS}
        described: tuple[ir.Quantity | ir.Let, ...] = (
            *case.model.compartments,
            *case.model.parameters,
            *case.model.lets,
        )
        self._descriptions = {item.name: item.description for item in described}
        self._taken: set[str] = set()
        flows = [nodes.symbol(flow.name) for flow in self._flat.flows if flow.name]
        named = [*self._flat.states, *self._flat.parameters, *self._flat.inputs, *flows]
        named.sort(key=lambda symbol: _identifier(symbol.name) != symbol.name)  # a name that is a valid id keeps it
        self._ids = {symbol: self._new_id(symbol.name) for symbol in named}

    def model(self) -> Element:
        case, flat = self._case, self._flat
        events = triggered_events(case, flat)
        changed = {target for event in events for target in event.assignments}
        if self._model.start != 0 and not case.compiled._layout.autonomous:
            self._add_clock()
        home = self._new_id("population")
        SubElement(
            self._lists["Compartments"], "compartment", id=home, size="1", spatialDimensions="3", constant="true"
        )
        for symbol, given in zip((*case.flat.parameters, *flat.states), case.given, strict=True):
            value = flat.defaults[symbol] if math.isnan(given) else sympy.Float(given)
            if symbol not in self._states:
                self._add_parameter(symbol, value, constant=symbol not in changed)
            else:
                self._add_species(symbol, value, home)
        for symbol in self._lets:
            self._add_rule(symbol, flat.defaults[symbol])
        for symbol, series in zip(flat.inputs, self._model.inputs, strict=True):
            self._add_rule(symbol, _interpolant(series))
        for state, rate in flat.assigned(self._model.equations):
            self._add_math(self._lists["Rules"], "rateRule", rate, variable=self._ids[state])
        for position, flow in enumerate(flat.flows, 1):
            self._add_reaction(flow, position)
        ordered = needs_order(case, events)
        for position, event in enumerate(events):
            self._add_event(event, position + 1, len(events) - position if ordered else None)
        model = Element("model", {"id": self._new_id(self._model.name), **_named(self._model.description)})
        if self._model.source:
            body = SubElement(SubElement(model, "notes"), "body", xmlns="http://www.w3.org/1999/xhtml")
            SubElement(body, "p").text = _legal(f"Source: {self._model.source}")
        model.extend(items for items in self._lists.values() if len(items))
        return model

    def _new_id(self, name: str) -> str:
        base = _identifier(name)
        candidates = itertools.chain([base], (f"{base}_{number}" for number in itertools.count(2)))
        chosen = next(each for each in candidates if each not in self._taken)
        self._taken.add(chosen)
        return chosen

    def _declare(self, kind: str, tag: str, symbol: Symbol, **attributes: str) -> Element:
        description = self._descriptions.get(symbol.name.partition("[")[0], "")
        original = "" if self._ids[symbol] == symbol.name else symbol.name
        name = _named(": ".join(filter(None, [original, description])))
        return SubElement(self._lists[kind], tag, {"id": self._ids[symbol], **name, **attributes})

    def _add_math(self, parent: Element, tag: str, expression: Basic, **attributes: str) -> None:
        SubElement(parent, tag, attributes).append(to_mathml(expression, self._ids))

    def _set_first_value(self, element: Element, attribute: str, value: Expr) -> None:
        if value.is_Number and math.isfinite(value):
            element.set(attribute, repr(float(value)).removesuffix(".0"))
        else:
            self._add_math(self._lists["InitialAssignments"], "initialAssignment", value, symbol=element.attrib["id"])

    def _add_parameter(self, symbol: Symbol, value: Expr, constant: bool) -> None:
        element = self._declare("Parameters", "parameter", symbol, constant=str(constant).lower())
        self._set_first_value(element, "value", value)

    def _add_species(self, symbol: Symbol, value: Expr, home: str) -> None:
        flags = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
        element = self._declare("Species", "species", symbol, compartment=home, **flags)
        self._set_first_value(element, "initialAmount", value)

    def _add_rule(self, symbol: Symbol, value: Expr) -> None:
        self._declare("Parameters", "parameter", symbol, constant="false")
        self._add_math(self._lists["Rules"], "assignmentRule", value, variable=self._ids[symbol])

    def _add_clock(self) -> None:
        """SBML starts at time 0, so a model that starts elsewhere carries its own `t`."""
        self._ids[nodes.TIME] = self._new_id("t")
        self._add_parameter(nodes.TIME, self._model.start, constant=False)
        self._add_math(self._lists["Rules"], "rateRule", sympy.S.One, variable=self._ids[nodes.TIME])

    def _add_reaction(self, flow: FlatFlow, position: int) -> None:
        name = self._ids[nodes.symbol(flow.name)] if flow.name else self._new_id(f"flow{position}")
        attributes = {"id": name, **_named(flow.flow.description), "reversible": "false"}
        reaction = SubElement(self._lists["Reactions"], "reaction", attributes)
        for tag, ends in (("listOfReactants", flow.sources), ("listOfProducts", flow.targets)):
            if ends:
                references = SubElement(reaction, tag)
                for state, count in ends.items():
                    reference = SubElement(references, "speciesReference", species=self._ids[state], constant="true")
                    self._set_first_value(reference, "stoichiometry", count)
        modifiers = (flow.rate.free_symbols & self._states) - flow.sources.keys() - flow.targets.keys()
        if modifiers:
            references = SubElement(reaction, "listOfModifiers")
            for species in sorted(self._ids[state] for state in modifiers):
                SubElement(references, "modifierSpeciesReference", species=species)
        self._add_math(reaction, "kineticLaw", flow.rate)

    def _add_event(self, event: Triggered, position: int, priority: int | None) -> None:
        if event.counter:
            symbol, first = event.counter
            self._ids[symbol] = self._new_id(f"event{position}_count")
            self._declare("Parameters", "parameter", symbol, value=str(first), constant="false")
        name = self._new_id(f"event{position}")
        element = SubElement(self._lists["Events"], "event", id=name, useValuesFromTriggerTime="false")
        already = str(not event.may_fire_at_start).lower()
        self._add_math(element, "trigger", event.trigger, initialValue=already, persistent="true")
        if priority is not None:
            self._add_math(element, "priority", sympy.Integer(priority))
        if event.assignments:
            assignments = SubElement(element, "listOfEventAssignments")
            for target, value in event.assignments.items():
                self._add_math(assignments, "eventAssignment", value, variable=self._ids[target])


def _identifier(name: str) -> str:
    """`S[child]` becomes `S_child`, and `β` becomes `beta`."""
    letters = unicodedata.normalize("NFKD", canonical(name)).encode("ascii", "ignore").decode()
    return re.sub(r"\W|^(?=\d|$)", "_", letters.removesuffix("]"))


def _legal(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)


def _named(name: str) -> dict[str, str]:
    return {"name": _legal(name)} if name else {}


def _interpolant(series: ir.Input) -> Expr:
    points = [(sympy.Float(time), sympy.Float(value)) for time, value in zip(series.times, series.values, strict=True)]
    pieces = [(points[0][1], points[0][0] > nodes.TIME)]
    for (start, low), (end, high) in itertools.pairwise(points):
        slope = (high - low) / (end - start) if series.interpolation == "linear" else 0
        rise = nodes.multiply(slope, nodes.TIME - start) if slope else 0
        pieces.append((nodes.add(low, rise) if slope else low, end > nodes.TIME))
    return sympy.Piecewise(*pieces, (points[-1][1], True), evaluate=False)

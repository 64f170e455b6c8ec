"""A model as SBML Level 3 Version 2. Its compartments are species, counted as amounts in one compartment of size 1."""

import itertools
import math
import re
import unicodedata
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import sympy
from sympy import Expr

from ...analysis.core import Case
from ...common import EpiError, canonical, spelled
from ...dsl import ir
from ...dsl.ir import flat_size, nodes, unrolled
from ._draft import exact, literal
from ._mathml import to_mathml
from ._triggers import Triggered, needs_order, triggered_events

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
        self._case = case
        self._model = model = unrolled(case.model)
        self._states = {nodes.symbol(state.name) for state in model.compartments}
        self._lists = {name: Element(f"listOf{name}") for name in _LISTS}
        self._taken = {"time"}  # simulators take it for their own
        groups = (model.compartments, model.parameters, model.lets, model.inputs, model.flows)
        names = [item.name for group in groups for item in group if item.name]
        # A name that is a valid id keeps it, and `theta` goes to θ before ϑ.
        names.sort(key=lambda name: (_identifier(name) != name, spelled(name) != canonical(name)))
        self._ids = {nodes.symbol(name): self._new_id(name) for name in names}

    def model(self) -> Element:
        case, flat = self._case, self._model
        events = triggered_events(case, flat)
        formulas = [flow.rate for flow in flat.flows] + [
            each.value for group in (flat.lets, flat.equations) for each in group
        ]
        formulas += [formula for event in events for formula in (event.trigger, *event.assignments.values())]
        changed = {target.name for event in events for target in event.assignments}
        if flat.start != 0 and (flat.inputs or any(formula.has(nodes.TIME) for formula in formulas)):
            self._add_clock()
        home = self._new_id("population")
        SubElement(
            self._lists["Compartments"], "compartment", id=home, size="1", spatialDimensions="3", constant="true"
        )
        for item, given in zip((*flat.parameters, *flat.compartments), case.given, strict=True):
            if not math.isnan(given):
                item = replace(item, value=sympy.Float(given))
            if nodes.symbol(item.name) in self._states:
                self._add_species(item, home)
            else:
                self._add_parameter(item, constant=item.name not in changed)
        for let in (*flat.lets, *map(_interpolant, flat.inputs)):
            element = self._declare("Parameters", "parameter", let, constant="false")
            self._add_math(self._lists["Rules"], "assignmentRule", let.value, variable=element.attrib["id"])
        for equation in flat.equations:
            self._add_math(self._lists["Rules"], "rateRule", equation.value, variable=self._ids[equation.target])
        for position, flow in enumerate(flat.flows, 1):
            self._add_reaction(flow, position)
        ordered = needs_order(case, flat, events)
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

    def _declare(self, kind: str, tag: str, item: ir.Quantity | ir.Let, **attributes: str) -> Element:
        chosen = self._ids[nodes.symbol(item.name)]
        name = _named(": ".join(filter(None, ["" if chosen == item.name else item.name, item.description])))
        return SubElement(self._lists[kind], tag, {"id": chosen, **name, **attributes})

    def _add_math(self, parent: Element, tag: str, expression: Expr, **attributes: str) -> None:
        SubElement(parent, tag, attributes).append(to_mathml(expression, self._ids))

    def _set_first_value(self, element: Element, attribute: str, value: Expr) -> None:
        if math.isfinite(number := literal(value)):
            element.set(attribute, _decimal(number))
        else:
            self._add_math(self._lists["InitialAssignments"], "initialAssignment", value, symbol=element.attrib["id"])

    def _add_parameter(self, parameter: ir.Quantity, constant: bool) -> None:
        element = self._declare("Parameters", "parameter", parameter, constant=str(constant).lower())
        self._set_first_value(element, "value", parameter.value)

    def _add_species(self, state: ir.Quantity, home: str) -> None:
        flags = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
        element = self._declare("Species", "species", state, compartment=home, **flags)
        self._set_first_value(element, "initialAmount", state.value)

    def _add_clock(self) -> None:
        """SBML starts at time 0, so a model that starts elsewhere carries its own `t`."""
        self._ids[nodes.TIME] = self._new_id("clock")
        self._add_parameter(ir.Quantity("t", self._model.start, description="the model's own time"), constant=False)
        self._add_math(self._lists["Rules"], "rateRule", sympy.S.One, variable=self._ids[nodes.TIME])

    def _add_reaction(self, flow: ir.Flow, position: int) -> None:
        name = self._ids[nodes.symbol(flow.name)] if flow.name else self._new_id(f"flow{position}")
        attributes = {"id": name, **_named(flow.description), "reversible": "false"}
        reaction = SubElement(self._lists["Reactions"], "reaction", attributes)
        for tag, ends in (("listOfReactants", flow.sources), ("listOfProducts", flow.targets)):
            if ends:
                references = SubElement(reaction, tag)
                for end in ends:
                    species, count = self._ids[end.compartment], _decimal(end.count)
                    SubElement(references, "speciesReference", species=species, stoichiometry=count, constant="true")
        modifiers = (flow.rate.free_symbols & self._states) - {end.compartment for end in flow.sources + flow.targets}
        if modifiers:
            references = SubElement(reaction, "listOfModifiers")
            for species in sorted(self._ids[state] for state in modifiers):
                SubElement(references, "modifierSpeciesReference", species=species)
        self._add_math(reaction, "kineticLaw", flow.rate)

    def _add_event(self, event: Triggered, position: int, priority: int | None) -> None:
        if event.counter:
            self._ids[nodes.symbol(event.counter.name)] = self._new_id(f"event{position}_count")
            self._add_parameter(event.counter, constant=False)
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


def _decimal(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _interpolant(series: ir.Input) -> ir.Let:
    points = [(exact(time), exact(value)) for time, value in zip(series.times, series.values, strict=True)]
    cases = [points[0][1], nodes.Compare("<", nodes.TIME, points[0][0])]
    for (start, low), (end, high) in itertools.pairwise(points):
        value = low
        if series.interpolation == "linear" and high != low:
            slope = exact(float((high.doit() - low.doit()) / (end.doit() - start.doit())))
            value = nodes.add(low, nodes.multiply(slope, nodes.add(nodes.TIME, nodes.negative(start))))
        if value == cases[-2]:
            del cases[-2:]
        cases += [value, nodes.Compare("<", nodes.TIME, end)]
    return ir.Let(series.name, nodes.Cases(*cases, points[-1][1]), description=f"from {series.file}")

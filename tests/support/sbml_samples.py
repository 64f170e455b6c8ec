"""Small SBML documents, written with formulas in place of MathML."""

import libsbml


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def mathml(content):
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def level_2(reference="", species=""):
    """A decays at the rate A. `reference` is what the reactant holds, and `species` has more attributes of A."""
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="sample">
    <listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="cell" initialAmount="1" {species}/></listOfSpecies>
    <listOfReactions><reaction id="decay">
    <listOfReactants><speciesReference species="A">{reference}</speciesReference></listOfReactants>
    <kineticLaw>{math("A")}</kineticLaw></reaction></listOfReactions></model></sbml>"""


def document(*, attributes="", root="", **lists):
    """`document(Parameters=[...], Rules=[...])` is Level 3 Version 2."""
    body = "".join(f"<listOf{name}>\n{chr(10).join(items)}\n</listOf{name}>\n" for name, items in lists.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" {root}>\n'
        f'<model id="sample" {attributes}>\n{body}</model>\n</sbml>\n'
    )


def function(name, formula):
    return f'<functionDefinition id="{name}">{math(formula)}</functionDefinition>'


def compartment(name, size):
    return f'<compartment id="{name}" size="{size}" constant="false"/>'


def species(name, home, first, amounts=False, boundary=False, more=""):
    flags = f'hasOnlySubstanceUnits="{str(amounts).lower()}" boundaryCondition="{str(boundary).lower()}"'
    return f'<species id="{name}" compartment="{home}" {first} {flags} constant="false" {more}/>'


def parameters(**values):
    return [
        f'<parameter id="{name}" constant="false"' + ("/>" if value is None else f' value="{value}"/>')
        for name, value in values.items()
    ]


def assigned(tag, **formulas):
    key = "symbol" if tag == "initialAssignment" else "variable"
    return [f'<{tag} {key}="{name}">{math(formula)}</{tag}>' for name, formula in formulas.items()]


def reaction(name, reactants, products, rate, **local):
    """An end is a species, or the attributes of a reference to one."""
    ends = ""
    for tag, side in (("listOfReactants", reactants), ("listOfProducts", products)):
        references = [end if "=" in end else f'species="{end}" stoichiometry="1"' for end in side]
        ends += (
            f"<{tag}>" + "".join(f'<speciesReference {each} constant="false"/>' for each in references) + f"</{tag}>"
        )
    own = "".join(f'<localParameter id="{key}" value="{value}"/>' for key, value in local.items())
    law = f"<kineticLaw>{math(rate)}<listOfLocalParameters>{own}</listOfLocalParameters></kineticLaw>"
    return f'<reaction id="{name}" reversible="false">{ends}{law}</reaction>'


def event(trigger, *, already=True, persistent=True, keeps_values=True, more="", **values):
    flags = [str(flag).lower() for flag in (keeps_values, already, persistent)]
    return (
        '<event useValuesFromTriggerTime="{}"><trigger initialValue="{}" persistent="{}">'.format(*flags)
        + f"{math(trigger)}</trigger>{more}<listOfEventAssignments>"
        + "".join(assigned("eventAssignment", **values))
        + "</listOfEventAssignments></event>"
    )

"""From an SBML file to the text of a spec."""

import os
import re
import textwrap
import warnings
from pathlib import Path
from typing import Any

from ...common import EpiWarning, package_name, printable
from ...dsl.check import parse_spec
from ...dsl.diagnostics import SpecError
from ...dsl.ir import Model, print_model
from ._document import Fault, SbmlError, has_math, read_document
from ._events import add_events, read_events
from ._library import libsbml
from ._nan import compare_as_ieee
from ._quantities import label
from ._translate import Translation
from ._units import unit_remarks

_ADVICE = (
    "SBML does not say which compartments are infected: add a line such as `infected E, I` to get R0. "
    "Nor does it say how long to run: set `time 0 to 100` as you need."
)


def import_sbml(file: str | os.PathLike[str]) -> str:
    """A spec that passes `epi check`. Whatever had to be assumed or renamed is a warning, and a comment in the spec."""
    path = Path(file)
    document = read_document(path)
    model = document.getModel()
    try:
        translation = Translation(model)
        events = read_events(model, translation)
        translation.finish()
        add_events(events, translation)
        draft = translation.draft
        draft.mark_initial_values()
        heading = _name(model, path), label(model), _source(model)
        plain = draft.model(*heading)
        text = _checked(plain, path)  # first, so that the guards meet no cycle and nothing enormous
        compare_as_ieee(draft)
        if (guarded := draft.model(*heading)) != plain:
            text = _checked(guarded, path)
    except Fault as fault:
        raise SbmlError(f"{path}:{fault}") from None
    except RecursionError:
        raise SbmlError(f"{path} has a definition that depends on itself, or is nested too deeply.") from None
    remarks = list(dict.fromkeys([*draft.remarks, *unit_remarks(model)]))
    for constraint in filter(has_math, model.getListOfConstraints()):
        remarks.append(f"The constraint {libsbml.formulaToL3String(constraint.getMath())} is not checked in a run.")
    origin = f"Imported from {path.name}, SBML Level {document.getLevel()} Version {document.getVersion()}."
    for remark in remarks:
        warnings.warn(f"{path}: {remark}", EpiWarning, stacklevel=2)
    return "".join(map(_comment, [origin, _ADVICE, *remarks])) + "\n" + text


def _checked(model: Model, path: Path) -> str:
    text = print_model(model)
    try:
        parse_spec(text, path)
    except SpecError as error:
        causes = [each.message for each in error.diagnostics if each.severity == "error"]
        raise SbmlError(f"{path} gives no valid spec: {'; '.join(causes[:3])}. Correct the SBML model.") from None
    return text


def _name(model: Any, path: Path) -> str:
    """COPASI makes an id of the whole title, `Author2020___SIR_model_of_...`, or leaves its own `New_Model`."""
    name = model.getId().partition("___")[0]
    if name in ("", "New_Model"):
        name = model.getName().partition(" - ")[0] if " - " in model.getName() else path.stem
    return package_name(name)


def _source(model: Any) -> str:
    """The publications that the model's annotation names."""
    terms = [model.getCVTerm(position) for position in range(model.getNumCVTerms())]
    described = [term for term in terms if term.getBiologicalQualifierType() == libsbml.BQB_IS_DESCRIBED_BY]
    described += [term for term in terms if term.getModelQualifierType() == libsbml.BQM_IS_DESCRIBED_BY]
    links = [term.getResourceURI(position) for term in described for position in range(term.getNumResources())]
    return ", ".join(link for link in dict.fromkeys(links) if re.search("pubmed|doi", link))


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable(text, 1000), 110))

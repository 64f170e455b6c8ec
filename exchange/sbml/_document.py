"""From a file to an SBML document that epi can express, or to the reason why not."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...common import TextError, decode, read_bytes
from ._library import libsbml
from ._xml import SbmlError, check_xml

MOST_BYTES = 100_000_000
_MOST_LISTED = 8
_DECLARATION = re.compile(r"^(\s*)<\?xml\s[^>]*>")
_HARMLESS_PACKAGES = {"layout", "render", "groups"}  # they say how to show a model, not how it behaves
_HARMLESS_FAULTS = re.compile(r"notes|annotation|xhtml|metaid|sboterm|\bunits?\b|empty", re.IGNORECASE)


class Fault(Exception):
    """A fault of one element. The importer puts the file's name before it."""

    def __init__(self, element: Any, message: str) -> None:
        super().__init__(f"{element.getLine()}: {describe(element)} {message}")


def describe(element: Any) -> str:
    """`the event 'lockdown'`, or `the trigger of the event 'lockdown'`."""
    kind = re.sub("(?=[A-Z])", " ", element.getElementName()).lower()
    name = element.getId()
    if name:
        return f"the {kind} {'for ' if kind.endswith(('rule', 'assignment')) else ''}'{name}'"
    parent = element.getParentSBMLObject()
    if isinstance(parent, libsbml.Event | libsbml.Reaction):
        return f"the {kind} of {describe(parent)}"
    return f"the {kind}"


def has_math(element: Any) -> bool:
    """Since Level 3 Version 2, an element without its formula is valid and has no effect."""
    return element is not None and element.isSetMath()


def require_distinct(element: Any, names: list[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise Fault(element, f"has {count} {what} '{name}', which SBML forbids. Keep one.")


def read_document(path: Path) -> Any:
    text = _read_text(path)
    used = check_xml(text, path).items()
    _refuse(path, [f"{line}: the SBML package '{name}'" for name, line in used if name not in _HARMLESS_PACKAGES])
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for error in map(document.getError, range(document.getNumErrors())):
        summary = error.getShortMessage()
        detail = " ".join(re.sub("Reference:.*", "", error.getMessage()).strip().split("\n")[-1].split())
        harmless = error.getPackage() in _HARMLESS_PACKAGES or _HARMLESS_FAULTS.search(summary) or "'layout" in detail
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not harmless:
            raise SbmlError(f"{path}:{error.getLine()}: this is not valid SBML. {summary}: {detail[:400]}")
    if document.getLevel() == 1:
        raise SbmlError(f"{path} is SBML Level 1, and epi reads Levels 2 and 3. Save it as one of those.")
    if document.getModel() is None:
        raise SbmlError(f"{path} is an SBML document with no <model> in it, so there is nothing to import.")
    _refuse(path, [f"{element.getLine()}: {what}" for element, what in _inexpressible(document.getModel())])
    return document


def _read_text(path: Path) -> str:
    """The text without its XML declaration, whose encoding no longer applies."""
    try:
        data = read_bytes(path, MOST_BYTES)
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
        return _DECLARATION.sub(r"\1", decode(data, declared[1].decode() if declared else None))
    except TextError as error:
        raise SbmlError(f"cannot read {path}: {error}. Give the model's SBML file, unpacked.") from error


def _inexpressible(model: Any) -> Iterator[tuple[Any, str]]:
    for rule in model.getListOfRules():
        if rule.isAlgebraic() and has_math(rule):
            yield rule, "an algebraic rule"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, f"the fast reaction '{reaction.getId()}'"
    for event in model.getListOfEvents():
        delay = event.getDelay()
        if has_math(delay) and not (delay.getMath().isNumber() and delay.getMath().getValue() == 0):
            yield delay, describe(delay)
        if has_math(event.getPriority()):
            yield event.getPriority(), describe(event.getPriority())


def _refuse(path: Path, features: list[str]) -> None:
    if features:
        lines = [f"{path} uses what epi cannot express:", *(f"  {path}:{what}" for what in features[:_MOST_LISTED])]
        if len(features) > _MOST_LISTED:
            lines.append(f"  and {len(features) - _MOST_LISTED} more")
        raise SbmlError("\n".join([*lines, "Restate the model without these, or run it in a full SBML simulator."]))

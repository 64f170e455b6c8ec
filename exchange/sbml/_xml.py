"""Checks on the XML of an SBML file, for what libSBML would crash on, or would misread without a word.

It reads `<cn>0,5</cn>` as 0, an empty attribute as its default, and a `<degree>` that comes last as the radicand.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from ...common import EpiError, printable

MOST_DEPTH = 1000  # libSBML reads recursively, and crashes where its stack ends
_PACKAGE = re.compile(r"sbml\.org/sbml/(?:level3/version\d+/(\w+)/version\d+|symbols/(\w+)/)")
_WHOLE = r"[-+]?[0-9]+(\.0*)?"
_REAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
# For each type of <cn>: its parts on either side of <sep/>, and an example.
_NUMBERS = {
    "real": ([_REAL], "0.5 or 5e-1"),
    "integer": ([_WHOLE], "5, or leave out its type"),
    "e-notation": ([_REAL, _WHOLE], "2.5 <sep/> -3"),
    "rational": ([_WHOLE, _WHOLE], "1 <sep/> 4"),
}
_QUALIFIED = {"root": "degree", "log": "logbase"}
_WITHOUT_TEXT = ("math", "apply", "piecewise", "piece", "otherwise", "lambda", "degree", "logbase")
_WITH_DEFAULTS = ("stoichiometry", "boundaryCondition", "hasOnlySubstanceUnits", "fast", "useValuesFromTriggerTime")


class SbmlError(EpiError):
    """The file is no valid SBML, or says something that epi cannot."""


@dataclass
class _Element:
    name: str
    attributes: dict[str, str]
    is_remark: bool
    """Whether it lies in notes or an annotation, which mean nothing to a run."""
    children: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=lambda: [""])
    """Before, between and after the children."""


def check_xml(text: str, path: Path) -> dict[str, int]:
    """Check that the text is XML with an <sbml> root, and return the line on which it first uses each package."""
    parser = expat.ParserCreate(namespace_separator=" ")
    packages: dict[str, int] = {}
    inside: list[_Element] = []

    def fail(message: str) -> NoReturn:
        raise SbmlError(f"{path}:{parser.CurrentLineNumber}: {message}")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not inside and name != "sbml":
            fail(f"this is not SBML: its outermost element is <{name[:40]}>, not <sbml>. Give the model's SBML file.")
        if inside:
            inside[-1].children.append(name)
            inside[-1].texts.append("")
        is_remark = name in ("notes", "annotation", "annotation-xml") or bool(inside and inside[-1].is_remark)
        inside.append(_Element(name, attributes, is_remark))
        if len(inside) > MOST_DEPTH:
            fail(f"its elements are nested deeper than the limit of {MOST_DEPTH}.")
        for key in (tag, *attributes, attributes.get("definitionURL", "")):
            if (package := _PACKAGE.search(key)) and not key.endswith(" required"):
                packages.setdefault(package[1] or package[2], parser.CurrentLineNumber)

    def read(characters: str) -> None:
        inside[-1].texts[-1] += characters

    def leave(_tag: str) -> None:
        element = inside.pop()
        if not element.is_remark and (fault := _fault(element)):
            fail(f"this is not valid SBML. {fault}.")

    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = enter, read, leave
    parser.EntityDeclHandler = lambda *_: fail("it declares XML entities, which SBML does not use. Remove them.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        remedy = "Is the file complete?" if inside else "epi import reads SBML files, which start with <sbml>."
        raise SbmlError(f"{path}:{error.lineno}:{error.offset + 1}: this is not XML: {cause}. {remedy}") from error
    return packages


def _fault(element: _Element) -> str | None:
    name, children = element.name, element.children
    if name == "cn":
        return _number_fault(element)
    if name in _WITHOUT_TEXT and (stray := "".join(element.texts).strip()):
        return f"The text '{printable(stray)}' stands loose in <{name}>: put a number in <cn>, and a name in <ci>"
    if name == "piecewise" and "otherwise" in children[:-1]:
        return "A <piecewise> has one <otherwise> at most: put it last"
    if name == "apply" and children and (qualifier := _QUALIFIED.get(children[0])):
        found = [(position, child) for position, child in enumerate(children) if child in _QUALIFIED.values()]
        if found not in ([], [(1, qualifier)]) or (found and len(children) != 3):
            return f"<{children[0]}/> takes one operand: put its <{qualifier}>, if any, before that"
    for attribute in _WITH_DEFAULTS:
        if not element.attributes.get(attribute, "absent").strip():
            return f"The attribute {attribute} of <{name}> is empty: give it a value"
    return None


def _number_fault(number: _Element) -> str | None:
    kind = number.attributes.get("type", "real").strip()
    if number.attributes.get("base", "10").strip() != "10":
        return "A <cn> must have the base 10: write the number in decimal digits"
    if kind not in _NUMBERS:
        return None  # libSBML refuses it
    forms, example = _NUMBERS[kind]
    parts = [text.strip() for text in number.texts]
    if len(parts) <= len(forms) and all(map(re.fullmatch, forms, parts)) and set(number.children) <= {"sep"}:
        return None
    return f"The <cn> '{printable(' <sep/> '.join(parts))}' is not of the type {kind}: write it like {example}"

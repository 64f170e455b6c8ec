"""The expressions of an unrolled model as the MathML of SBML."""

import math
import warnings
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

import sympy
from sympy import Expr, Symbol

from ...common import EpiError, EpiWarning
from ...dsl.ir import BUILTINS, nodes
from ._draft import is_negative

_LARGEST_INTEGER = 2**31 - 1  # SBML's integers have 32 bits
_LONG_CHAIN = 20
_CONSTANTS = {sympy.pi: "pi", sympy.oo: "infinity", sympy.true: "true", sympy.false: "false"}
_RELATIONS = {"==": "eq", "!=": "neq", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}
_LOGIC = {nodes.AllOf: "and", nodes.AnyOf: "or", nodes.Negation: "not"}


def to_mathml(expression: Expr, ids: Mapping[Symbol, str]) -> Element:
    """A symbol that has no id is SBML's time."""
    return _node("math", [_convert(expression, ids)], xmlns="http://www.w3.org/1998/Math/MathML")


def _convert(expression: Expr, ids: Mapping[Symbol, str]) -> Element:
    def inner(operand: Expr) -> Element:
        return _convert(operand, ids)

    if not expression.args and expression in _CONSTANTS:
        return Element(_CONSTANTS[expression])
    match expression:
        case Symbol() if expression in ids:
            return _node("ci", text=ids[expression])
        case Symbol():
            return _node("csymbol", text="t", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time")
        case sympy.Number():
            return _number(expression)
        case sympy.Mul() if is_negative(expression):
            return _apply("minus", inner(expression.args[1]))
        case sympy.Add() | sympy.Mul():
            return _chain(expression, ids)
        case sympy.Pow():
            return _apply("power", *map(inner, expression.args))
        case nodes.Cases():
            *parts, last = map(inner, expression.args)
            pieces = [_node("piece", piece) for piece in zip(parts[::2], parts[1::2], strict=True)]
            return _node("piecewise", [*pieces, _node("otherwise", [last])])
        case nodes.Compare():
            return _apply(_RELATIONS[expression.name], *map(inner, expression.operands))
        case nodes.Builtin(name=name):
            if (restated := BUILTINS[name].restated(*expression.operands)) is not None:
                return inner(restated)
            if (operator := BUILTINS[name].mathml) is None:
                raise EpiError(f"SBML has no {name}, so this model cannot be exported. Restate it without {name}.")
            if name == "factorial" and not _is_whole(expression.operands[0]):
                remark = "SBML defines factorial for whole numbers only, so other programs may round its argument"
                warnings.warn(remark, EpiWarning, stacklevel=1)
            return _apply(operator, *map(inner, expression.operands))
    return _apply(_LOGIC[type(expression)], *map(inner, expression.args))


def _is_whole(expression: Expr) -> bool:
    return expression.is_Integer or (isinstance(expression, nodes.Builtin) and expression.name in ("floor", "ceil"))


def _chain(expression: Expr, ids: Mapping[Symbol, str]) -> Element:
    """A sum or a product, from the left as written. A long one is regrouped, so that it does not nest deeply."""
    joined, parted = ("plus", "minus") if expression.is_Add else ("times", "divide")

    def join(operands: list[Element]) -> Element:
        return _apply(joined, *operands) if len(operands) > 1 else operands[0]

    first, *rest = expression.args
    kept, taken = [_convert(first, ids)], []
    for position, part in enumerate(rest, 1):
        if expression.is_Add and is_negative(part):
            taken.append(_convert(part.args[1], ids))
        elif expression.is_Mul and part.is_Pow and part.exp is sympy.S.NegativeOne:
            taken.append(_convert(part.base, ids))
        else:
            kept.append(_convert(part, ids))
        if taken and (len(rest) < _LONG_CHAIN or position == len(rest)):
            kept, taken = [_apply(parted, join(kept), join(taken))], []
    return join(kept)


def _number(number: sympy.Number) -> Element:
    if number.is_Integer and abs(number) <= _LARGEST_INTEGER:
        return _node("cn", text=str(number), type="integer")
    if math.isinf(number):
        return Element("infinity") if number > 0 else _apply("minus", Element("infinity"))
    mantissa, _, exponent = repr(float(number)).partition("e")
    if not exponent:
        return _node("cn", text=mantissa)
    separator = Element("sep")
    separator.tail = str(int(exponent))
    return _node("cn", [separator], text=mantissa, type="e-notation")


def _apply(operator: str, *operands: Element) -> Element:
    return _node("apply", [Element(operator), *operands])


def _node(tag: str, children: Iterable[Element] = (), text: str | None = None, **attributes: str) -> Element:
    node = Element(tag, attributes)
    node.text = text
    node.extend(children)
    return node

"""SymPy expressions as the MathML of SBML."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

import sympy
from sympy import Basic, Symbol
from sympy.logic.boolalg import ITE

from ..dsl._errors import EpiError

_LARGEST_INTEGER = 2**31 - 1  # SBML's integers have 32 bits
_CONSTANTS = {
    sympy.pi: "pi",
    sympy.E: "exponentiale",
    sympy.oo: "infinity",
    sympy.nan: "notanumber",
    sympy.zoo: "notanumber",
    sympy.true: "true",
    sympy.false: "false",
}
_CIRCULAR = ("sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth")
_OPERATORS = {
    **{name: name.lower() for name in ("Abs", "Min", "Max", "And", "Or", "Not", "Xor")},
    **{name: name for name in ("exp", "floor", "ceiling", "factorial", *_CIRCULAR)},
    **{f"a{name}": f"arc{name}" for name in _CIRCULAR},
    "Pow": "power",
    "Mul": "times",
    "Add": "plus",
    "log": "ln",
}
_RELATIONS = {"==": "eq", "!=": "neq", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}


def to_mathml(expression: Basic, ids: Mapping[Symbol, str]) -> Element:
    """A symbol that has no id is SBML's time."""
    return _node("math", [_convert(expression, ids)], xmlns="http://www.w3.org/1998/Math/MathML")


def _convert(expression: Basic, ids: Mapping[Symbol, str]) -> Element:
    def apply(operator: str, *operands: Basic) -> Element:
        return _node("apply", [Element(operator), *(_convert(operand, ids) for operand in operands)])

    if expression in _CONSTANTS:
        return Element(_CONSTANTS[expression])
    match expression:
        case Symbol() if expression in ids:
            return _node("ci", text=ids[expression])
        case Symbol():
            return _node("csymbol", text="t", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time")
        case sympy.Number() if expression.is_finite:
            return _number(expression)
        case sympy.Number():
            return apply("minus", -expression)
        case sympy.Mul() | sympy.Pow() if (parts := _fraction(expression))[1] != 1:
            return apply("divide", *parts)
        case sympy.Mul() if expression.args[0] == -1:
            return apply("minus", sympy.Mul(*expression.args[1:], evaluate=False))
        case sympy.Mod():  # SBML's rem has the sign of the dividend
            a, b = expression.args
            return _convert(a - b * sympy.floor(a / b, evaluate=False), ids)
        case sympy.sign():
            return _piecewise([(1, expression.args[0] > 0), (-1, expression.args[0] < 0), (0, sympy.true)], ids)
        case sympy.Piecewise():
            return _piecewise(expression.args, ids)
        case ITE():
            return _convert(expression.to_nnf(simplify=False), ids)
        case sympy.Rel():
            return apply(_RELATIONS[expression.rel_op], *expression.args)
    name = type(expression).__name__
    if name not in _OPERATORS:
        raise EpiError(
            f"SBML's mathematics has no {name}, so this model cannot be exported. Restate it without {name}."
        )
    return apply(_OPERATORS[name], *expression.args)


def _fraction(expression: Basic) -> tuple[Basic, Basic]:
    above, below = [], []
    for factor in sympy.Mul.make_args(expression):
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    return sympy.Mul(*above, evaluate=False), sympy.Mul(*below, evaluate=False)


def _number(number: sympy.Number) -> Element:
    if number.is_Integer and abs(number) <= _LARGEST_INTEGER:
        return _node("cn", text=str(number), type="integer")
    mantissa, _, exponent = repr(float(number)).partition("e")
    if not exponent:
        return Element("infinity") if mantissa == "inf" else _node("cn", text=mantissa)
    separator = Element("sep")
    separator.tail = str(int(exponent))
    return _node("cn", [separator], text=mantissa, type="e-notation")


def _piecewise(pieces: Iterable[tuple[Basic, Basic]], ids: Mapping[Symbol, str]) -> Element:
    return _node(
        "piecewise",
        [
            _node("otherwise", [_convert(sympy.S(value), ids)])
            if condition == sympy.true
            else _node("piece", [_convert(sympy.S(value), ids), _convert(condition, ids)])
            for value, condition in pieces
        ],
    )


def _node(tag: str, children: Iterable[Element] = (), text: str | None = None, **attributes: str) -> Element:
    node = Element(tag, attributes)
    node.text = text
    node.extend(children)
    return node

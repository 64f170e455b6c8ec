"""Typeset an as-written expression: a row of boxes, some of which may start a new line."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import sympy
from sympy import Expr, S

from ...dsl.ir import BUILTINS, nodes, split_product
from . import _boxes as boxes
from ._balance import INDICATOR
from ._boxes import Box, mark, operator, row

_WIDEST_FRACTION = 27.0  # ems; a wider one is written with a slash, so that it can be broken
_WIDEST_BRACKET = 14.0
_SO_FAR = "total so far"
_DIGITS = 15  # a number with more is rounded
_SIGNS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_CONSTANTS = {sympy.pi: "π", sympy.oo: "∞", sympy.E: "e", sympy.I: "i"}
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_BINDING = {nodes.AnyOf: _OR, nodes.AllOf: _AND, nodes.Negation: _AND, nodes.Compare: _COMPARISON, nodes.Cases: _SUM}
_BINDING |= {sympy.Add: _SUM, sympy.Mul: _PRODUCT, nodes.Total: _PRODUCT, sympy.Pow: _POWER}


def typeset(expression: Expr) -> list[Box]:
    match expression:
        case sympy.Symbol():
            return [boxes.name(expression.name.lstrip("#"))]
        case sympy.Rational():
            return _rational(expression)
        case sympy.Float():
            return boxes.number(float(expression))
        case sympy.Add():
            return _sum(expression.args)
        case sympy.Mul():
            return _product(expression)
        case sympy.Pow():
            if expression.exp == -1:
                return _product(expression)
            return _raised(_bound(expression.base, _ATOM), expression.exp)
        case nodes.Named():
            return _named(expression)
        case nodes.Cases():
            *pairs, last = (boxes.stack(typeset(part), _WIDEST_BRACKET) for part in expression.args)
            rows = [(v, row([boxes.keyword("if"), c])) for v, c in zip(pairs[::2], pairs[1::2], strict=True)]
            return [boxes.cases([*rows, (last, boxes.keyword("otherwise"))])]
        case nodes.AllOf():
            return boxes.joined((_bound(part, _AND) for part in expression.args), boxes.keyword("and", 1))
        case nodes.AnyOf():
            return boxes.joined((_bound(part, _COMPARISON) for part in expression.args), boxes.keyword("or", 1))
        case nodes.Negation():
            return [boxes.keyword("not"), *_bound(expression.args[0], _SUM)]
    if expression in _CONSTANTS:
        return [boxes.letter(_CONSTANTS[expression])]
    return [boxes.word("undefined" if expression in (sympy.nan, sympy.zoo) else str(expression).lower())]


def _named(node: nodes.Named) -> list[Box]:
    name, operands = node.name, node.operands
    match node:
        case nodes.Element():
            return [boxes.name(name, [row(typeset(subscript)) for subscript in operands])]
        case nodes.Label() | nodes.Subject():
            return [boxes.part(name)]
        case nodes.Written():
            return [boxes.digits(name)]
        case nodes.Compare():
            return boxes.joined((_bound(side, _SUM) for side in operands), operator(_SIGNS.get(name, name), 1))
        case nodes.Total():
            below = row([*typeset(operands[1]), operator("∈"), boxes.word(name)])
            return [boxes.summation(below), *_bound(operands[0], _PRODUCT, signed=False)]
        case nodes.ValueAt():
            return [boxes.raised(row(typeset(operands[0])), boxes.word(name))]
        case nodes.Call():
            return _call(boxes.name(name), operands)
        case nodes.Measure():
            return _measure(name, operands)
        case nodes.Query():
            return _query(name, operands)
    return _builtin(name, operands)


def _builtin(name: str, operands: Sequence[Expr]) -> list[Box]:
    notation = "[x]" if name == INDICATOR else (name in BUILTINS and BUILTINS[name].notation) or name
    if not notation[0].isalpha():
        return _bracketed(typeset(operands[0]), notation.replace("x", ""))
    if name == "sqrt":
        inside = typeset(operands[0])
        if row(inside).width <= _WIDEST_FRACTION + 1:
            return [boxes.root(row(inside))]
        return _raised(_bracketed(inside), sympy.S.Half)
    if name == "exp" and not (exponent := row(typeset(operands[0]))).tall and exponent.width < 8:
        return [boxes.raised(boxes.word("e"), exponent)]
    if name != notation:
        head, _, subscript = notation.partition("_")
        return _call(boxes.lowered(boxes.word(head), [boxes.digits(subscript)] if subscript else []), operands)
    if name == "log" and len(operands) == 2:
        return _call(boxes.lowered(boxes.word("log"), [row(typeset(operands[1]))]), operands[:1])
    return _call(boxes.word(name), operands)


def so_far(series: Expr) -> Expr:
    """With its totals as integrals up to t."""
    totals = (measure for measure in series.atoms(nodes.Measure) if measure.name == "total")
    return nodes.substitute(series, {total: nodes.Measure(_SO_FAR, *total.operands) for total in totals})


def _measure(name: str, operands: Sequence[Expr]) -> list[Box]:
    """The run lasts from t₀ to T."""
    if name in ("total", _SO_FAR):
        integral = boxes.integral(boxes.name("t0"), boxes.letter("T" if name == "total" else "t"))
        return [
            integral,
            *_bound(operands[0], _PRODUCT, signed=False),
            boxes.space(0.3),
            boxes.word("d"),
            boxes.letter("t"),
        ]
    if name == "final" and (operands[0].is_Symbol or isinstance(operands[0], nodes.Element)):
        return [*typeset(operands[0]), boxes.fenced(boxes.letter("T"))]
    if name == "peak":
        return _call(boxes.lowered(boxes.word("max"), [boxes.letter("t")]), operands)
    return _call(boxes.word("incidence" if name == "change" else name), operands) if operands else [boxes.name(name)]


def _query(name: str, operands: Sequence[Expr]) -> list[Box]:
    if name == "R0":
        return [boxes.name(name)]
    if name == "equilibrium":
        operands = [nodes.Compare("==", *pair) for pair in zip(operands[::2], operands[1::2], strict=True)]
    if name == "eigenvalues":
        parts = zip(operands[1::2], operands[2::2], strict=True)
        values = [re if im == 0 else nodes.add(re, nodes.multiply(im, sympy.I)) for re, im in parts]
        return [
            *_call(boxes.word(name), operands[:1]),
            operator("=", 1),
            *_bracketed(boxes.listed(map(typeset, values)), "{}"),
        ]
    return _call(boxes.word(name), operands)


def _call(function: Box, operands: Sequence[Expr]) -> list[Box]:
    return [function, *_bracketed(boxes.listed(map(typeset, operands)))]


def _raised(base: list[Box], exponent: Expr) -> list[Box]:
    is_ratio = exponent.is_Rational and exponent.q > 1
    above = (
        [boxes.digits(str(exponent))]
        if is_ratio and exponent.q < 5 and abs(exponent) < 10**_DIGITS
        else typeset(exponent)
    )
    return [*base[:-1], boxes.raised(base[-1], row(above))]


def _rational(number: sympy.Rational) -> list[Box]:
    if number < 0:
        return [mark("−"), *_rational(-number)]
    decimal = Decimal(str(number.evalf(_DIGITS))).normalize()
    if not sys.float_info.min < decimal < sys.float_info.max and number:
        mantissa, exponent = f"{decimal:e}".split("e")
        return [boxes.digits(mantissa), operator("×"), boxes.raised(boxes.digits("10"), row(typeset(S(int(exponent)))))]
    if decimal.as_integer_ratio() == (number.p, number.q):
        return boxes.number(float(decimal), len(decimal.as_tuple().digits))
    if max(number.p, number.q) >= 10**_DIGITS:
        return boxes.number(float(decimal), _DIGITS)
    return [boxes.fraction(boxes.digits(str(number.p)), boxes.digits(str(number.q)))]


def _bracketed(inside: list[Box], fences: str = "()") -> list[Box]:
    whole = row(inside)
    if whole.width <= _WIDEST_BRACKET or not any(box.breaks for box in inside):
        return [boxes.fenced(whole, fences)]
    deeper = [replace(box, breaks=box.breaks + 1) if box.breaks else box for box in inside]
    opening, closing = map(boxes.big_mark if whole.tall else mark, fences)
    return [opening, *deeper, closing]


def _bound(expression: Expr, binding: int, signed: bool = True) -> list[Box]:
    """The expression, in brackets if it binds less tightly than its place asks, or has a sign where none may stand."""
    inside = typeset(expression)
    own = _BINDING.get(type(expression), _ATOM)
    if expression.is_Number and (len(inside) > 1 or inside[0].tall or "^" in inside[0].tex):
        own = _PRODUCT
    if (expression.is_Pow and expression.exp == -1) or (
        isinstance(expression, nodes.Builtin) and expression.name == "exp"
    ):
        own = _PRODUCT
    return _bracketed(inside) if own < binding or (not signed and inside[0].tex == "-") else inside


def _factors(factors: Sequence[Expr], alone: bool = False) -> list[Box]:
    """`alone` says that nothing stands beside the product, as above or below a fraction's bar."""
    if alone and len(factors) == 1:
        return typeset(factors[0])
    result: list[Box] = []
    for position, factor in enumerate(factors, 1):
        is_open = isinstance(factor, nodes.Total) and position < len(factors)
        following = _bound(factor, _ATOM if is_open else _PRODUCT, signed=False)
        if result:
            first, last = following[0].tex, result[-1].tex
            is_word = any(tex.startswith(r"\mathrm") and not tex.startswith(r"\mathrm{e}") for tex in (first, last))
            needs_dot = first[0].isdigit() or first.startswith(r"\frac") or is_word
            result.append(operator("·", 3) if needs_dot else boxes.BETWEEN_FACTORS)
        result += following
    return result or [boxes.digits("1")]


def _unsigned(above: list[Expr], below: list[Expr]) -> list[Box]:
    if not below:
        return _factors(above)
    fraction = boxes.fraction(row(_factors(above, alone=True)), row(_factors(below, alone=True)))
    if fraction.width <= _WIDEST_FRACTION:
        return [fraction]
    return [*_factors(above), operator("/", 1), *_bound(nodes.multiply(*below), _POWER)]


def _product(term: Expr) -> list[Box]:
    minus, above, below = split_product(term)
    return [mark("−")] * minus + _unsigned(above, below)


def _sum(terms: Sequence[Expr]) -> list[Box]:
    result = typeset(terms[0]) if not isinstance(terms[0], nodes.Cases) else _bracketed(typeset(terms[0]))
    for term in terms[1:]:
        minus, above, below = split_product(term)
        result += [operator("−" if minus else "+", 1), *_unsigned(above, below)]
    return result

"""MathML's operators as expressions of the IR.

SBML lets numbers and truth values stand for each other, and epi does not: each operand is converted where it is the
wrong one of the two.
"""

import itertools
from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr

from ...dsl.ir import BUILTINS, nodes
from ._draft import FALSE, ONE, TRUE, UNDEFINED, ZERO, exact, product, ratio, total

_AVOGADRO = 6.02214179e23  # fixed by the SBML specification
_CONDITIONS = (nodes.Compare, nodes.AllOf, nodes.AnyOf, nodes.Negation)
_RELATIONS = {"EQ": "==", "NEQ": "!=", "GT": ">", "GEQ": ">=", "LT": "<", "LEQ": "<="}


def apply(operator: str, operands: list[Expr]) -> Expr | None:
    """`operator` is the last word of libSBML's name for it. None if epi has nothing like it."""
    if operator == "PIECEWISE":
        return _piecewise(operands)
    if operator in _RELATIONS:
        pairs = itertools.pairwise(map(as_number, operands))
        return _OF_CONDITIONS["AND"](*(nodes.Compare(_RELATIONS[operator], a, b) for a, b in pairs))
    if operator in _OF_CONDITIONS:
        return _OF_CONDITIONS[operator](*map(as_condition, operands))
    return _OF_NUMBERS[operator](*map(as_number, operands)) if operator in _OF_NUMBERS else None


def _piecewise(operands: list[Expr]) -> Expr:
    if len(operands) % 2 == 0:  # without <otherwise> the value is undefined
        operands.append(UNDEFINED)
    operands = [(as_condition if position % 2 else as_number)(each) for position, each in enumerate(operands)]
    if isinstance(operands[-1], nodes.Cases):
        operands[-1:] = operands[-1].args
    return nodes.Cases(*operands) if len(operands) > 1 else operands[0]


def _call(name: str) -> Callable[..., Expr]:
    return lambda *operands: nodes.Builtin(name, *operands)


def _minus(a: Expr, b: Expr | None = None) -> Expr:
    return nodes.negative(a) if b is None else total(a, nodes.negative(b))


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero."""
    return product(_call("sign")(ratio(a, b)), _call("floor")(_call("abs")(ratio(a, b))))


def _remainder(a: Expr, b: Expr) -> Expr:
    """With the sign of `a`."""
    return product(_call("sign")(a), _call("mod")(_call("abs")(a), _call("abs")(b)))


def _xor(*terms: Expr) -> Expr:
    if len(terms) < 2:
        return terms[0] if terms else FALSE
    a, b = _xor(*terms[: len(terms) // 2]), _xor(*terms[len(terms) // 2 :])
    return nodes.Compare("!=", as_number(a), as_number(b))


def _join(node: Callable[..., Expr], empty: Expr) -> Callable[..., Expr]:
    return lambda *terms: node(*terms) if len(terms) > 1 else terms[0] if terms else empty


def as_number(value: Expr) -> Expr:
    if not isinstance(value, _CONDITIONS):
        return value
    return ONE if value == TRUE else ZERO if value == FALSE else nodes.Cases(ONE, value, ZERO)


def as_condition(value: Expr) -> Expr:
    return value if isinstance(value, _CONDITIONS) else nodes.Compare("!=", value, ZERO)


_OF_CONDITIONS: dict[str, Any] = {
    "AND": _join(nodes.AllOf, TRUE),
    "OR": _join(nodes.AnyOf, FALSE),
    "XOR": _xor,
    "NOT": nodes.Negation,
    "IMPLIES": lambda a, b: nodes.AnyOf(nodes.Negation(a), b),
}
_OF_NUMBERS: dict[str, Any] = {
    **{function.mathml.upper(): _call(name) for name, function in BUILTINS.items() if function.mathml},
    "PLUS": total,
    "MINUS": _minus,
    "TIMES": product,
    "DIVIDE": ratio,
    "POWER": lambda a, b: _call("exp")(b) if a == _call("exp")(ONE) else nodes.power(a, b),
    "ROOT": lambda degree, x: _call("sqrt")(x) if degree == 2 else nodes.power(x, ratio(ONE, degree)),
    "LOG": lambda base, x: _call("log10")(x) if base == 10 else _call("log")(x, base),
    "QUOTIENT": _quotient,
    "REM": _remainder,
    "MIN": _join(_call("min"), sympy.oo),
    "MAX": _join(_call("max"), nodes.negative(sympy.oo)),
    "E": lambda: _call("exp")(ONE),
    "PI": lambda: sympy.pi,
    "TRUE": lambda: TRUE,
    "FALSE": lambda: FALSE,
    "TIME": lambda: nodes.TIME,
    "AVOGADRO": lambda: exact(_AVOGADRO),
}
for _name, _function in BUILTINS.items():
    if _function.reciprocal:
        _OF_NUMBERS[_function.reciprocal.upper()] = lambda x, name=_name: ratio(ONE, _call(name)(x))
        _OF_NUMBERS[f"ARC{_function.reciprocal.upper()}"] = lambda x, name=_name: _call(f"a{name}")(ratio(ONE, x))

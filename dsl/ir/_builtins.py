"""The built-in functions. An entry here is all that a smooth function of one argument needs, in every stage."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import sympy
from sympy import Basic, Expr, Ne, S

from . import _nodes as nodes

Shape = Enum("Shape", "PLAIN WAVE STEP KINK JUMP")
"""A WAVE repeats, and a STEP turns sharply, so a solver must not stride over them. A KINK or a JUMP is a switch."""


@dataclass(frozen=True)
class BuiltinFunction:
    """The fields `c`, `array` and `ball` name a library's function of `x + shift`.

    Where one is None, that stage builds the function from others, as it must for a switch.
    """

    symbolic: Callable[..., Expr]
    """Its meaning in SymPy."""
    scalar: Callable[..., Any]
    """Its value for fractions and floats, exact where it can be. Raises ValueError outside the domain."""
    c: str | None = None
    """In C's <math.h>."""
    array: str | None = None
    """In NumPy, or else in scipy.special."""
    ball: str | None = None
    """A method of FLINT's `arb`."""
    mathml: str | None = None
    """Its operator in SBML."""
    slope: Callable[[Any, Any, Any], Any] | None = None
    """`slope(f, x, y)` is the derivative of `c` at x, where its value is y. `f(name, x)` calls a function of C."""
    domain: Callable[..., Any] = lambda *_: S.true
    """The condition on its arguments, in SymPy, under which it has a real value."""
    arity: tuple[int, int | None] = (1, 1)
    """The fewest and the most arguments."""
    shape: Shape = Shape.PLAIN
    shift: int = 0
    restated: Callable[..., Expr | None] = lambda *_: None
    """The same in other nodes, for arguments that `mathml` cannot take."""
    synonym: str | None = None
    reciprocal: str | None = None
    """The name of 1/f(x)."""
    notation: str | None = None
    """How it is typeset, if not by its name: `log_2` has a subscript, and `|x|` has fences."""


def _common(name: str, slope: Callable[[Any, Any, Any], Any], **more: Any) -> BuiltinFunction:
    """A function that has one name in all libraries, except that NumPy and MathML spell an inverse with `arc`."""
    spelled = more.get("synonym", name)
    return BuiltinFunction(getattr(sympy, name), getattr(math, name), name, spelled, name, spelled, slope, **more)


def _logarithm(x: Expr, base: Expr) -> Expr:
    return nodes.multiply(nodes.Builtin("ln", x), nodes.reciprocal(nodes.Builtin("ln", base)))


def _modulo(x: Expr, y: Expr) -> Expr:
    whole = nodes.Builtin("floor", nodes.multiply(x, nodes.reciprocal(y)))
    return nodes.add(x, nodes.negative(nodes.multiply(y, whole)))


def _sign(x: Expr) -> Expr:
    above, below = (nodes.Compare(side, x, S.Zero) for side in "><")
    return nodes.Cases(S.One, above, nodes.negative(S.One), below, S.Zero)


BUILTINS: dict[str, BuiltinFunction] = {
    "exp": _common("exp", lambda f, x, y: y),
    "log": BuiltinFunction(  # natural, unless a second argument gives the base
        sympy.log, math.log, "log", "log", "log", "ln", lambda f, x, y: 1 / x,
        domain=lambda x, base=S.Exp1: (x > 0) & (base > 0) & Ne(base, 1), arity=(1, 2),
        restated=lambda x, base=None: None if base is None else _logarithm(x, base),
    ),
    "ln": BuiltinFunction(sympy.log, math.log, "log", "log", "log", "ln", lambda f, x, y: 1 / x, lambda x: x > 0),
    "log10": BuiltinFunction(
        lambda x: sympy.log(x, 10), math.log10, "log10", "log10", mathml="log",
        slope=lambda f, x, y: 1 / math.log(10) / x, domain=lambda x: x > 0, notation="log_10",
    ),
    "log2": BuiltinFunction(
        lambda x: sympy.log(x, 2), math.log2, "log2", "log2", restated=lambda x: _logarithm(x, S(2)),
        slope=lambda f, x, y: 1 / math.log(2) / x, domain=lambda x: x > 0, notation="log_2",
    ),
    "sqrt": BuiltinFunction(
        sympy.sqrt, math.sqrt, "sqrt", "sqrt", "sqrt", "root", lambda f, x, y: 0.5 / y, domain=lambda x: x >= 0,
    ),
    "sin": _common("sin", lambda f, x, y: f("cos", x), shape=Shape.WAVE, reciprocal="csc"),
    "cos": _common("cos", lambda f, x, y: -f("sin", x), shape=Shape.WAVE, reciprocal="sec"),
    "tan": _common(
        "tan", lambda f, x, y: 1 + y * y, domain=lambda x: Ne(sympy.cos(x), 0), shape=Shape.WAVE, reciprocal="cot",
    ),
    "asin": _common(
        "asin", lambda f, x, y: 1 / f("sqrt", 1 - x * x), domain=lambda x: (x >= -1) & (x <= 1), synonym="arcsin",
    ),
    "acos": _common(
        "acos", lambda f, x, y: -1 / f("sqrt", 1 - x * x), domain=lambda x: (x >= -1) & (x <= 1), synonym="arccos",
    ),
    "atan": _common("atan", lambda f, x, y: 1 / (1 + x * x), shape=Shape.STEP, synonym="arctan"),
    "sinh": _common("sinh", lambda f, x, y: f("cosh", x), reciprocal="csch"),
    "cosh": _common("cosh", lambda f, x, y: f("sinh", x), shape=Shape.STEP, reciprocal="sech"),
    "tanh": _common("tanh", lambda f, x, y: 1 - y * y, shape=Shape.STEP, reciprocal="coth"),
    "asinh": _common("asinh", lambda f, x, y: 1 / f("sqrt", x * x + 1), synonym="arcsinh"),
    "acosh": _common("acosh", lambda f, x, y: 1 / f("sqrt", x * x - 1), domain=lambda x: x >= 1, synonym="arccosh"),
    "atanh": _common("atanh", lambda f, x, y: 1 / (1 - x * x), domain=lambda x: (x > -1) & (x < 1), synonym="arctanh"),
    "erf": BuiltinFunction(
        sympy.erf, math.erf, "erf", "erf", "erf",
        slope=lambda f, x, y: 2 / math.sqrt(math.pi) * f("exp", -(x * x)), shape=Shape.STEP,
    ),
    "factorial": BuiltinFunction(
        sympy.factorial, lambda x: math.gamma(x + 1), "tgamma", "gamma", "gamma", "factorial",
        lambda f, x, y: y * f("digamma", x), domain=lambda x: (x > -1) | Ne(x, sympy.floor(x)), shift=1,
    ),
    "abs": BuiltinFunction(sympy.Abs, abs, ball="__abs__", mathml="abs", shape=Shape.KINK, notation="|x|"),
    "min": BuiltinFunction(sympy.Min, min, mathml="min", arity=(2, None), shape=Shape.KINK),
    "max": BuiltinFunction(sympy.Max, max, mathml="max", arity=(2, None), shape=Shape.KINK),
    "sign": BuiltinFunction(sympy.sign, lambda x: (x > 0) - (x < 0), shape=Shape.JUMP, restated=_sign),
    "floor": BuiltinFunction(sympy.floor, math.floor, ball="floor", mathml="floor", shape=Shape.JUMP, notation="⌊x⌋"),
    "ceil": BuiltinFunction(
        sympy.ceiling, math.ceil, ball="ceil", mathml="ceiling", shape=Shape.JUMP, synonym="ceiling", notation="⌈x⌉",
    ),
    "mod": BuiltinFunction(  # has the sign of its divisor, where SBML's `rem` has that of the dividend
        sympy.Mod, operator.mod, domain=lambda x, y: Ne(y, 0), arity=(2, 2), shape=Shape.JUMP, restated=_modulo,
    ),
}  # fmt: skip


def builtin_name(expression: Basic) -> str | None:
    """The built-in function of which this evaluated SymPy expression is a call, if any."""
    return next((name for name, function in BUILTINS.items() if function.symbolic is type(expression)), None)

"""Expressions of the IR evaluated by NumPy, with strata as array axes, for the parts that have no compiled kernel.

A derivative rides in the imaginary part. The step is so small that its square underflows, so complex arithmetic is
exactly that of dual numbers; and NumPy orders complex numbers by real part first, which gives one-sided derivatives.
"""

import functools
import math
import operator
import string
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ._case import Case

STEP = 1e-170  # of the complex-step derivative (Squire and Trapp, 1998)
_LEAST_CONTRACTED = 10_000  # terms of a sum; for fewer, planning the contraction costs more than it saves

Array = Any  # the last axis runs over the states given, the ones before it over the loops, the innermost first
Scope = dict[sympy.Symbol, Array]


def _dual(function: Callable[[Array], Array], slope: Callable[[Array, Array], Array], x: Array) -> Array:
    """`slope` takes the argument and the function's value."""
    if not np.iscomplexobj(x):
        return function(x)
    result = np.array(function(x.real), complex)
    result.imag = np.where(x.imag == 0, 0, slope(x.real, result.real) * x.imag)
    return result


def _power(base: Array, exponent: Array) -> Array:
    if np.iscomplexobj(exponent) and exponent.imag.any():
        return np.exp(exponent * np.log(base))
    base, n = np.broadcast_arrays(base, np.real(exponent))
    return _dual(lambda x: np.float_power(x, n), lambda x, _: np.where(n == 0, 0, n * x ** (n - 1.0)), base)


def _library(c_name: str, x: Array) -> Array:
    """The function of NumPy or SciPy that has this name in C."""
    name = next((function.array for function in ir.BUILTINS.values() if function.c == c_name), None) or c_name
    if hasattr(np, name):
        return getattr(np, name)(x)
    from scipy import special

    return getattr(special, name)(x)


def _smooth(name: str, x: Array, base: Array = None) -> Array:
    if base is not None:
        return _smooth(name, x) / _smooth(name, base)
    function = ir.BUILTINS[name]
    assert function.c and function.slope
    value, slope = functools.partial(_library, function.c), functools.partial(function.slope, _library)
    return _dual(value, slope, np.asarray(x) + function.shift)


_SWITCHES: dict[str, Callable[..., Array]] = {
    "abs": lambda x: np.where(x < 0, -x, x),
    "sign": lambda x: 1.0 * (x > 0) - (x < 0),
    "floor": lambda x: np.floor(np.real(x)),
    "ceil": lambda x: np.ceil(np.real(x)),
    "mod": lambda x, y: x - y * np.floor(np.real(x) / np.real(y)),
    "min": lambda *xs: functools.reduce(np.minimum, xs),
    "max": lambda *xs: functools.reduce(np.maximum, xs),
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Layout:
    """Where each declared name's elements lie among the states or the parameters."""

    def __init__(self, model: ir.Model) -> None:
        self.lets = {let.name: let for let in model.lets}
        self.functions = {function.name: function for function in model.functions}
        self.loops = {item.name: item.loops for item in (*model.compartments, *model.parameters)}
        self.loops |= {let.name: let.loops for let in model.lets}
        self.states, self.parameters = _slices(model.compartments), _slices(model.parameters)


class Evaluator:
    """For the states in the columns of `y`. Time is the start, unless `t` has one for each column, as `p` may too."""

    def __init__(self, case: Case, layout: Layout, p: np.ndarray, y: np.ndarray, t: np.ndarray | None = None) -> None:
        self.layout = layout
        self._tables: dict[str, Array] = {name: y[part] for name, part in layout.states.items()}
        if np.iscomplexobj(y) and t is None:  # a compartment that carries no derivative is the same in each column
            self._tables |= {name: x.real[:, :1] for name, x in self._tables.items() if not x.imag.any()}
        self._tables |= {name: p[part] if p.ndim > 1 else p[part, None] for name, part in layout.parameters.items()}
        self._tables |= {name: np.full((1, 1), x) for name, x in {"t": case.start, **case.inputs}.items()}
        if t is not None:
            self._tables["t"] = t[None]

    def over(self, expression: Expr, loops: ir.Loops) -> np.ndarray:
        """A row for each element of the loops, in their order."""
        with np.errstate(all="ignore"):
            value = np.atleast_1d(self._value(expression, scope_of(loops), len(loops)))
        shape = (*(loop.last - loop.first + 1 for loop in loops), value.shape[-1])
        return np.broadcast_to(value, shape).reshape(-1, shape[-1])

    def positions(self, target: Expr, loops: ir.Loops) -> np.ndarray:
        """The place among the states of a compartment, for each element of the loops."""
        offsets = self._offsets(target, scope_of(loops), len(loops))
        shape = (*(loop.last - loop.first + 1 for loop in loops), 1)
        return self.layout.states[target.name].start + np.broadcast_to(offsets, shape).ravel()

    def _value(self, expression: Expr, scope: Scope, depth: int) -> Array:
        if expression.is_Symbol:
            return scope[expression] if expression in scope else self._table(expression.name)[0]
        if not expression.args:
            return np.float64(expression)
        if isinstance(expression, nodes.Element):
            return self._table(expression.name)[self._offsets(expression, scope, depth)[..., 0]]
        if isinstance(expression, nodes.Total):
            return self._total(expression, scope, depth)
        operands = expression.operands if isinstance(expression, nodes.Named) else expression.args
        values = [self._value(operand, scope, depth) for operand in operands]
        match expression:
            case sympy.Add():
                return functools.reduce(operator.add, values)
            case sympy.Mul():
                return functools.reduce(operator.mul, values)
            case sympy.Pow():
                return 1 / values[0] if expression.exp == -1 else _power(*values)
            case nodes.Label():
                return values[0]
            case nodes.Call():
                function = self.layout.functions[expression.name]
                return self._value(function.body, dict(zip(function.arguments, values, strict=True)), depth)
            case nodes.Cases():
                chosen = values[-1]
                for value, condition in zip(values[-3::-2], values[-2::-2], strict=True):
                    chosen = np.where(condition, value, chosen)
                return chosen
            case nodes.AllOf():
                return functools.reduce(np.logical_and, values)
            case nodes.AnyOf():
                return functools.reduce(np.logical_or, values)
            case nodes.Negation():
                return np.logical_not(values[0])
        return (
            _SWITCHES[expression.name](*values) if expression.name in _SWITCHES else _smooth(expression.name, *values)
        )

    def _table(self, name: str) -> np.ndarray:
        if name not in self._tables:
            let = self.layout.lets[name]
            self._tables[name] = self.over(let.value, let.loops)
        return self._tables[name]

    def _offsets(self, element: Expr, scope: Scope, depth: int) -> np.ndarray:
        """A subscript outside its index stands in a branch that is not taken, so any element will do."""
        offsets = np.zeros(1, int)
        for loop, subscript in zip(self.layout.loops[element.name], getattr(element, "operands", ()), strict=True):
            number = np.clip(np.rint(np.real(self._value(subscript, scope, depth))), loop.first, loop.last)
            offsets = offsets * (loop.last - loop.first + 1) + number.astype(int) - loop.first
        return offsets

    def _total(self, total: Expr, scope: Scope, depth: int) -> Array:
        """A sum of products is a matrix product, which needs no array of all its terms."""
        body, variable, first, last = total.operands
        numbers = np.arange(int(first), int(last) + 1.0).reshape(-1, *[1] * (depth + 1))
        factors = [self._value(factor, {**scope, variable: numbers}, depth + 1) for factor in factors_of(body)]
        sides = [np.ones_like(numbers), np.ones_like(numbers)]
        for factor in factors:
            side = int(np.iscomplexobj(factor))
            sides[side] = sides[side] * factor
        shape = np.broadcast_shapes(*(side.shape for side in sides))
        if math.prod(shape) < _LEAST_CONTRACTED or not np.isfinite(sides[1]).all():
            return (sides[0] * sides[1]).sum(axis=0)
        left, right, result = (
            "".join(axis for axis, length in zip(string.ascii_letters, lengths, strict=False) if length > 1)
            for lengths in (sides[0].shape, sides[1].shape, (1, *shape[1:]))
        )
        return np.einsum(f"{left},{right}->{result}", *map(np.squeeze, sides), optimize=True).reshape(shape[1:])


def factors_of(product: Expr) -> list[Expr]:
    return [part for factor in product.args for part in factors_of(factor)] if product.is_Mul else [product]


def inlined(body: Expr, variables: tuple[sympy.Symbol, ...], values: tuple[Expr, ...]) -> Expr:
    """The body's own summation variables are renamed, so that they cannot capture the caller's."""
    fresh = {total.operands[1]: sympy.Dummy() for total in body.atoms(nodes.Total)}
    return nodes.substitute(body, fresh | dict(zip(variables, values, strict=True)))


def scope_of(loops: ir.Loops) -> Scope:
    return {
        loop.variable: np.arange(loop.first, loop.last + 1.0).reshape(-1, *[1] * (len(loops) - at))
        for at, loop in enumerate(loops)
    }


def _slices(items: Sequence[ir.Quantity]) -> dict[str, slice]:
    ends = np.cumsum([ir.size(item.loops) for item in items], dtype=int)
    return {item.name: slice(int(end) - ir.size(item.loops), int(end)) for item, end in zip(items, ends, strict=True)}

"""A sketch's expressions as Python functions, in long doubles or in mpmath's numbers."""

import ast
import itertools

import mpmath
import numpy as np

from .sketch import names_in, substitute

mp = mpmath.mp.clone()
mp.dps = 60

_SHARED = ("exp", "log", "sqrt", "sin", "cos", "tanh")


def _mod(a, b):
    """A derivative may ride in the imaginary part."""
    return a - a.real + a.real % b.real if np.iscomplexobj(a) else a % b


class Doubt(Exception):
    """An oracle cannot vouch for an answer here."""


class _Rewriter(ast.NodeTransformer):
    """Names become places in y and p, numbers places in c, and comparisons places in `sides`."""

    def __init__(self, places):
        self.places, self.numbers, self.guards = places, [], {}

    def source(self, text):
        text = substitute(text, {name: f"v_{name}" for name in self.places}).replace("^", "**")
        return ast.unparse(self.visit(ast.parse(text.strip(), mode="eval")))

    def visit_Name(self, node):
        return ast.Name(self.places[node.id[2:]]) if node.id.startswith("v_") else node

    def visit_Constant(self, node):
        self.numbers.append(repr(node.value))
        return ast.Name(f"c[{len(self.numbers) - 1}]")

    def visit_Compare(self, node):
        sides = []
        for (left, right), sign in zip(itertools.pairwise([node.left, *node.comparators]), node.ops, strict=True):
            name = (ast.dump(left), type(sign), ast.dump(right))
            if name not in self.guards:
                a, b = (ast.unparse(self.visit(ast.parse(ast.unparse(x), mode="eval"))) for x in (left, right))
                above = isinstance(sign, ast.Gt | ast.GtE)
                gap = f"({a}) - ({b})" if above else f"({b}) - ({a})"
                gap = f"(1 if {a} == {b} else -1)" if isinstance(sign, ast.Eq) else gap
                self.guards[name] = (gap, isinstance(sign, ast.Gt | ast.Lt))
            sides.append(f"sides[{list(self.guards).index(name)}]")
        return ast.Name(f"({' and '.join(sides)})")


class Expressions:
    """`values(t, y, p)`. Each comparison has a guard, which is positive where it is true; `sides` can override them."""

    def __init__(self, sketch, texts, exact=False):
        places = {name: f"y[{at}]" for at, name in enumerate(sketch.states)}
        places |= {name: f"p[{at}]" for at, name in enumerate(sketch.parameters)}
        rewriter = _Rewriter(places)
        sources = [rewriter.source(text) for text in texts]
        gaps = [gap for gap, _ in rewriter.guards.values()]
        self.strict = [strict for _, strict in rewriter.guards.values()]
        self.on_state = [at for at, gap in enumerate(gaps) if "y[" in gap]
        library, number = (mp, mp.mpf) if exact else (np, np.longdouble)
        scope = {name: getattr(library, name) for name in _SHARED}
        scope |= {"pi": +library.pi, "mod": _mod, "c": [number(text) for text in rewriter.numbers]}
        self.guards = eval(f"lambda t, y, p: [{', '.join(gaps)}]", scope)
        self._values = eval(f"lambda t, y, p, sides: [{', '.join(sources)}]", scope)

    def sides(self, t, y, p):
        return [gap > 0 if strict else gap >= 0 for gap, strict in zip(self.guards(t, y, p), self.strict, strict=True)]

    def __call__(self, t, y, p, sides=None):
        return self._values(t, y, p, self.sides(t, y, p) if sides is None else sides)


def exact(values):
    return np.array([mp.mpf(repr(float(value))) for value in values], object)


def defaults(sketch):
    """Of the parameters, which must be numbers."""
    return np.array(Expressions(sketch, sketch.parameters.values())(0, (), ()), float)


def start(sketch, p):
    return np.array(Expressions(sketch, sketch.states.values())(0, (), p), np.longdouble)


def reads_time(sketch):
    return any("t" in names_in(slope) for slope in sketch.slopes().values())

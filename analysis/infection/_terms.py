"""What the terms of a model's rates mean, read from their values at a few states rather than from their form."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ..core import Case, Evaluator, Layout, inlined, names_read

MOST_PARTS = 500
_NOTHING = 1e-9  # relative to the term's size at the sample
_FEW = 1e-2  # of a compartment's size, for the infected and the empty: a factor such as 1 - I stays positive
_FOR_ZERO = 0.1  # of its unit, and of 1 at most: stands for a parameter that is 0


class Terms:
    def __init__(self, case: Case) -> None:
        self.case, self.model, self.layout = case, case.model, Layout(case.model)
        self.states, self.infected = set(self.layout.states), set(self.model.infected)
        self.uninfected = self.states - self.infected
        self._evaluators: dict[tuple[frozenset[str], float], Evaluator] = {}

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Parameters of which none is 0, and a state with a few infected in which no compartment is empty."""
        case, random = self.case, np.random.default_rng(0)
        y = np.where(case.y0 != 0, np.abs(case.y0), _FEW * case.sizes) * random.uniform(0.8, 1, len(case.y0))
        y[case.infected] *= _FEW
        p = case.p.copy()
        for part in self.layout.parameters.values():
            if len(zeros := part.start + np.flatnonzero(p[part] == 0)):
                p[zeros] = _FOR_ZERO * min(case.unit(zeros), 1)
        return p * random.uniform(0.98, 1, len(p)), y

    def evaluator(self, names: Collection[str] = (), factor: float = 0) -> Evaluator:
        """At the sample, with these compartments multiplied by the factor."""
        if (key := (frozenset(names), factor)) not in self._evaluators:
            p, y = self.sample[0], self.sample[1].copy()
            for name in names:
                y[self.layout.states[name]] *= factor
            self._evaluators[key] = Evaluator(self.case, self.layout, p, y[:, None])
        return self._evaluators[key]

    def values(self, term: Expr, loops: ir.Loops, names: Collection[str] = (), factor: float = 0) -> np.ndarray:
        return self.evaluator(names, factor).over(term, loops)

    def size(self, term: Expr, loops: ir.Loops) -> float:
        return float(np.nansum(self.values(term, loops)))

    def needs(self, term: Expr, loops: ir.Loops, names: Collection[str]) -> bool:
        """Whether it vanishes without these compartments. A part that is then 0/0 does, but it hides no other part."""
        left = self.values(term, loops, names)
        if np.isnan(left).any():
            left = np.asarray(sum(np.nan_to_num(self.values(part, loops, names)) for part in self.monomials(term)))
        return not (np.abs(left) > _NOTHING * np.abs(self.values(term, loops))).any()

    def degrees(self, term: Expr, other: Expr, loops: ir.Loops) -> dict[str, float]:
        """The power of each compartment in term/other, where that is not 0."""
        found = {}
        for name in sorted(self.read(term, other) & self.states):
            above, below = (
                np.nansum(self.values(x, loops, [name], 2)) / (self.size(x, loops) or np.nan) for x in (term, other)
            )
            with np.errstate(all="ignore"):
                if degree := round(float(np.log2(above / below)), 6):
                    found[name] = degree
        return found

    def read(self, *expressions: Expr) -> set[str]:
        return names_read(self.model, expressions)

    def reads(self, expression: Expr, names: set[str]) -> bool:
        return bool(self.read(expression) & names)

    def parameters(self, expression: Expr) -> set[str]:
        return self.read(expression) & set(self.layout.parameters)

    def monomials(self, term: Expr) -> list[Expr]:
        """Multiplied out, or as far as a limit allows."""
        found, pending = list[Expr](), [term]
        while pending and len(found) + len(pending) < MOST_PARTS:
            parts = self.parts(last := pending.pop())
            found, pending = (found, pending + parts) if parts else ([*found, last], pending)
        return found + pending

    def parts(self, term: Expr) -> list[Expr] | None:
        """Terms whose sum is this one, one step nearer to being multiplied out."""
        match term:
            case sympy.Add():
                return list(term.args)
            case sympy.Mul():
                order = sorted(range(len(term.args)), key=lambda at: not self.reads(term.args[at], self.uninfected))
                for at in order:
                    if self.reads(term.args[at], self.states) and (parts := self.parts(term.args[at])):
                        return [nodes.multiply(*term.args[:at], part, *term.args[at + 1 :]) for part in parts]
            case nodes.Total() if parts := self.parts(term.operands[0]):
                return [nodes.Total(term.name, part, *term.operands[1:]) for part in parts]
            case nodes.Cases():
                places = [*range(0, len(term.args) - 1, 2), len(term.args) - 1]
                blank = [sympy.S.Zero if at in places else item for at, item in enumerate(term.args)]
                alone = [(at, part) for at in places for part in self.parts(term.args[at]) or [term.args[at]]]
                parts = [nodes.Cases(*blank[:at], part, *blank[at + 1 :]) for at, part in alone if part != 0]
                return parts if len(parts) > 1 else None
            case nodes.Call():
                function = self.layout.functions[term.name]
                return self.parts(inlined(function.body, function.arguments, term.operands))
            case sympy.Symbol() | nodes.Element() if let := self.layout.lets.get(term.name):
                variables = tuple(loop.variable for loop in let.loops)
                return self.parts(inlined(let.value, variables, getattr(term, "operands", ())))
        return None

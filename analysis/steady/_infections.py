"""Which terms of a model are new infections."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ..core import STEP, Case, Evaluator, Layout, NoAnswer, factors_of, names_read

_MOST_SPLITS = 500


class Infections:
    """It stays with the IR's loops, so its cost does not grow with the strata."""

    def __init__(self, case: Case) -> None:
        self.case, self.model, self.layout = case, case.model, Layout(case.model)
        self._infected = set(self.model.infected)
        self._uninfected = set(self.layout.states) - self._infected
        self._splits = 0

    @cached_property
    def terms(self) -> tuple[ir.Assignment, ...]:
        return self._evident or tuple(self._from_complements())

    @cached_property
    def _evident(self) -> tuple[ir.Assignment, ...]:
        return self.model.infections or (*self._from_flows(), *self._from_equations())

    @property
    def guessed(self) -> bool:
        """Whether the terms rest on reading a factor such as 1 - I as the susceptible."""
        return bool(self.terms) and not self._evident

    def require(self) -> None:
        if not self._infected:
            raise NoAnswer("The model has no infected compartments. To name them, add a line such as `infected I`.")
        if not self.terms:
            raise NoAnswer(
                "No new infections can be inferred: no flow or gain leads from an uninfected compartment into an "
                f"infected one. State them in a block: `infections {{ {self.model.infected[0]} = ... }}`."
            )

    def slopes(self, p: np.ndarray, y: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The derivative of each state's new infections (rows) along each column of `directions`."""
        evaluator = Evaluator(self.case, self.layout, p, y[:, None] + (1j * STEP) * directions)
        slopes = np.zeros(directions.shape)
        for term, rows in zip(self.terms, self._rows, strict=True):
            np.add.at(slopes, rows, np.imag(evaluator.over(term.value, term.loops)) / STEP)
        return slopes

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        return [self._generic[0].positions(term.target, term.loops) for term in self.terms]

    def _from_flows(self) -> Iterator[ir.Assignment]:
        for flow in self.model.flows:
            if any(term.compartment.name in self._uninfected for term in flow.sources):
                gains: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
                for sign, side in ((1, flow.targets), (-1, flow.sources)):
                    for term in side:
                        gains[term.compartment] += sign * term.count
                for compartment, gain in gains.items():
                    if gain > 0 and compartment.name in self._infected:
                        rate = flow.rate if gain == 1 else nodes.multiply(gain, flow.rate)
                        yield ir.Assignment(compartment, rate, flow.loops)

    def _from_equations(self) -> Iterator[ir.Assignment]:
        for equation in self.model.equations:
            if equation.target.name in self._infected:
                for gain in self._gains(equation.value, equation.loops):
                    yield ir.Assignment(equation.target, gain, equation.loops)

    def _from_complements(self) -> Iterator[ir.Assignment]:
        """For models that write the susceptible as what is left of a total, as Ross and Macdonald's does."""
        inflows = [flow for flow in self.model.flows if not flow.sources]
        gains = [
            ir.Assignment(end.compartment, nodes.multiply(end.count, flow.rate), flow.loops)
            for flow in inflows
            for end in flow.targets
        ]
        self._splits = 0
        for gain in (*self.model.equations, *gains):
            pending = [gain.value] * (gain.target.name in self._infected)
            while pending and self._splits < _MOST_SPLITS:
                term, self._splits = pending.pop(), self._splits + 1
                if not any(self._is_complement(factor, gain.loops) for factor in factors_of(term)):
                    pending += self._parts(term) or []
                elif self._size(term, gain.loops) > 0 and self._vanishes(term, gain.loops, self._generic[1]):
                    yield ir.Assignment(gain.target, term, gain.loops)

    def _is_complement(self, factor: Expr, loops: ir.Loops) -> bool:
        """A constant, less compartments of which some are infected."""
        parts, states = self._parts(factor) or [], set(self.layout.states)
        constant = [not self._reads(part, states) for part in parts]
        gains = [self._size(part, loops) > 0 for part in parts]
        return any(constant) and constant == gains and self._reads(factor, self._infected)

    def _gains(self, term: Expr, loops: ir.Loops) -> Iterator[Expr]:
        """The positive parts that need both kinds of compartment, multiplied out no further than it takes."""
        read = names_read(self.model, [term])
        self._splits += 1
        if not (read & self._infected and read & self._uninfected) or self._splits > _MOST_SPLITS:
            return
        parts = self._parts(term) or []
        if not term.is_Add and self._needs_both(term, loops):
            # I*(beta*S - k*P) is a gain and a loss, where beta*S*I*(1 - V/N) is one gain.
            factors = (self._parts(factor) or [] for factor in (term.args if term.is_Mul else ()))
            if not any(self._are_opposed(summands, loops) for summands in factors):
                if self._size(term, loops) > 0:
                    yield term
                return
        for part in parts:
            yield from self._gains(part, loops)

    def _are_opposed(self, summands: list[Expr], loops: ir.Loops) -> bool:
        signs = {self._size(summand, loops) > 0 for summand in summands}
        return len(signs) == 2 and all(self._vanishes(summand, loops, self._generic[2]) for summand in summands)

    def _parts(self, term: Expr) -> list[Expr] | None:
        """Terms whose sum is this one, one step nearer to being multiplied out."""
        match term:
            case sympy.Add():
                return list(term.args)
            case sympy.Mul():
                order = sorted(range(len(term.args)), key=lambda at: not self._reads(term.args[at], self._uninfected))
                for at in order:
                    if self._reads(term.args[at], set(self.layout.states)) and (parts := self._parts(term.args[at])):
                        return [nodes.multiply(*term.args[:at], part, *term.args[at + 1 :]) for part in parts]
            case nodes.Total() if parts := self._parts(term.operands[0]):
                return [nodes.Total(term.name, part, *term.operands[1:]) for part in parts]
            case nodes.Cases():
                places = [*range(0, len(term.args) - 1, 2), len(term.args) - 1]
                blank = [sympy.S.Zero if at in places else item for at, item in enumerate(term.args)]
                alone = [(at, part) for at in places for part in self._parts(term.args[at]) or [term.args[at]]]
                parts = [nodes.Cases(*blank[:at], part, *blank[at + 1 :]) for at, part in alone if part != 0]
                return parts if len(parts) > 1 else None
            case nodes.Call():
                function = self.layout.functions[term.name]
                return self._parts(_inlined(function.body, function.arguments, term.operands))
            case sympy.Symbol() | nodes.Element() if let := self.layout.lets.get(term.name):
                variables = tuple(loop.variable for loop in let.loops)
                return self._parts(_inlined(let.value, variables, getattr(term, "operands", ())))
        return None

    def _reads(self, expression: Expr, names: set[str]) -> bool:
        return bool(names_read(self.model, [expression]) & names)

    def _needs_both(self, term: Expr, loops: ir.Loops) -> bool:
        return all(self._vanishes(term, loops, without) for without in self._generic[1:])

    def _vanishes(self, term: Expr, loops: ir.Loops, without: Evaluator) -> bool:
        return not (np.abs(without.over(term, loops)) > 1e-9 * np.abs(self._generic[0].over(term, loops))).any()

    def _size(self, term: Expr, loops: ir.Loops) -> float:
        return float(np.nansum(self._generic[0].over(term, loops)))

    @cached_property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Parameters of which none is 0, and a state with a few infected in which no compartment is empty."""
        case, random = self.case, np.random.default_rng(0)
        sizes = np.abs(case.y0)
        y = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0)) * random.uniform(0.8, 1, len(sizes))
        y[case.infected] *= 1e-2
        return np.where(case.p == 0, 0.1, case.p) * random.uniform(0.98, 1, len(case.p)), y

    @cached_property
    def _generic(self) -> tuple[Evaluator, ...]:
        """At the sample, at it without the infected, and at it without the uninfected."""
        p, y = self.sample
        infected = np.isin(np.arange(len(y)), self.case.infected)
        return tuple(Evaluator(self.case, self.layout, p, x[:, None]) for x in (y, y * ~infected, y * infected))


def _inlined(body: Expr, variables: tuple[sympy.Symbol, ...], values: tuple[Expr, ...]) -> Expr:
    """The body's own summation variables are renamed, so that they cannot capture the caller's."""
    fresh = {total.operands[1]: sympy.Dummy() for total in body.atoms(nodes.Total)}
    return nodes.substitute(body, fresh | dict(zip(variables, values, strict=True)))

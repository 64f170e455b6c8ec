"""Which terms of a model are new infections."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ..core import STEP, Case, Evaluator, NoAnswer, changes_of
from ._pools import Pools
from ._terms import MOST_PARTS, Terms


class Infections:
    """It stays with the IR's loops, so its cost does not grow with the strata."""

    def __init__(self, case: Case) -> None:
        self.case, self.model, self._terms = case, case.model, Terms(case)
        self.layout, self._infected, self._uninfected = self._terms.layout, self._terms.infected, self._terms.uninfected
        self._splits = 0

    @property
    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        return self._terms.sample

    @property
    def terms(self) -> tuple[ir.Assignment, ...]:
        return self._found[0]

    @property
    def guessed(self) -> bool:
        """Whether some terms rest on reading a factor such as 1 - I as the susceptible."""
        return self._found[1]

    @cached_property
    def _found(self) -> tuple[tuple[ir.Assignment, ...], bool]:
        if self.model.infections:
            return self.model.infections, False
        pools, evident, hidden = Pools(self._terms, self.rates), list(self._from_flows()), []
        for rate in pools.rates:
            gains, others = pools.split(rate)
            hidden += [ir.Assignment(rate.target, gain, rate.loops) for gain in gains]
            gains = [x for term in others for x in self._gains(term, rate.loops) if not pools.is_move(x, rate)]
            evident += [ir.Assignment(rate.target, gain, rate.loops) for gain in gains]
        if not evident and not hidden:
            hidden = [
                ir.Assignment(x.target, gain, x.loops) for x in pools.rates for gain in pools.split(x, sure=False)[0]
            ]
        return (*evident, *hidden), bool(hidden)

    @cached_property
    def rates(self) -> list[ir.Assignment]:
        """The equations, and as more of them the flows that do not lead from one compartment to another."""
        found: dict[tuple[Expr, ir.Loops], list[Expr]] = defaultdict(list)
        for equation in self.model.equations:
            found[equation.target, equation.loops].append(equation.value)
        for flow in self.model.flows:
            changes = changes_of(flow)
            if len({bool(change > 0) for change in changes.values()}) == 1 and not self._infects(flow):
                for compartment, change in changes.items():
                    found[compartment, flow.loops].append(_times(change, flow.rate))
        return [
            ir.Assignment(target, sympy.Add(*terms, evaluate=False) if len(terms) > 1 else terms[0], loops)
            for (target, loops), terms in found.items()
        ]

    def require(self) -> None:
        if not self._infected:
            raise NoAnswer("The model has no infected compartments. To name them, add a line such as `infected I`.")
        if not self.terms:
            raise NoAnswer(
                "No new infections can be inferred: no flow or gain leads from an uninfected compartment into an "
                f"infected one. State them in a block: `infections {{ {self.model.infected[0]} = ... }}`."
            )

    def needs(self, target: str, name: str) -> bool:
        """Whether a part of the new infections of `target` vanishes without this compartment."""
        terms, own = self._terms, (term for term in self.terms if term.target.name == target)
        parts = ((part, term.loops) for term in own for part in terms.monomials(term.value))
        return any(
            terms.reads(x, {name}) and terms.size(x, loops) > 0 and terms.needs(x, loops, [name]) for x, loops in parts
        )

    def slopes(self, p: np.ndarray, y: np.ndarray, directions: np.ndarray, t: np.ndarray | None = None) -> np.ndarray:
        """The derivative of each state's new infections (rows) along each column of `directions`.

        With times `t`, the state has a column for each, and the parameters may.
        """
        evaluator = Evaluator(self.case, self.layout, p, y.reshape(len(y), -1) + (1j * STEP) * directions, t)
        slopes = np.zeros(directions.shape)
        for term, rows in zip(self.terms, self._rows, strict=True):
            np.add.at(slopes, rows, np.imag(evaluator.over(term.value, term.loops)) / STEP)
        return slopes

    @cached_property
    def flows(self) -> list[tuple[ir.Flow, str, float]] | None:
        """Each flow with the compartment that it enters and how many; None unless these are all the terms."""
        found = [
            (flow, compartment.name, float(change))
            for flow in filter(self._infects, self.model.flows)
            for compartment, change in changes_of(flow).items()
            if change > 0 and compartment.name in self._infected
        ]
        return found if len(found) == len(self.terms) and not self.model.infections else None

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        return [self._terms.evaluator().positions(term.target, term.loops) for term in self.terms]

    def _infects(self, flow: ir.Flow) -> bool:
        gained = {compartment.name for compartment, change in changes_of(flow).items() if change > 0}
        return bool(gained & self._infected) and any(end.compartment.name in self._uninfected for end in flow.sources)

    def _from_flows(self) -> Iterator[ir.Assignment]:
        for flow in filter(self._infects, self.model.flows):
            for compartment, change in changes_of(flow).items():
                if change > 0 and compartment.name in self._infected:
                    yield ir.Assignment(compartment, _times(change, flow.rate), flow.loops)

    def _gains(self, term: Expr, loops: ir.Loops) -> Iterator[Expr]:
        """The positive parts that need both kinds of compartment, multiplied out no further than it takes."""
        terms, read = self._terms, self._terms.read(term)
        self._splits += 1
        if not (read & self._infected and read & self._uninfected) or self._splits > MOST_PARTS:
            return
        if not term.is_Add and terms.needs(term, loops, self._infected) and terms.needs(term, loops, self._uninfected):
            # I*(beta*S - k*P) is a gain and a loss, where beta*S*I*(1 - V/N) is one gain.
            factors = (terms.parts(factor) or [] for factor in (term.args if term.is_Mul else ()))
            if not any(self._are_opposed(summands, loops) for summands in factors):
                if terms.size(term, loops) > 0:
                    yield term
                return
        for part in terms.parts(term) or []:
            yield from self._gains(part, loops)

    def _are_opposed(self, summands: list[Expr], loops: ir.Loops) -> bool:
        signs = {self._terms.size(summand, loops) > 0 for summand in summands}
        return len(signs) == 2 and all(self._terms.needs(summand, loops, self._uninfected) for summand in summands)


def _times(count: Expr, rate: Expr) -> Expr:
    return rate if count == 1 else nodes.multiply(count, rate)

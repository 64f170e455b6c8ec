"""What claims can ask about a model at one set of values. Each answer is computed once, when it is first needed."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum, auto
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
from sympy import Symbol

from ...common import EpiError
from ...dsl.ir import flat_size, symbol
from ..balls import Evaluator, Number, shown, sign
from ..checker import Goal, Proof, records
from ..core import Case, NoAnswer, OutOfTime, attempt, within
from ..forces import endemic_lemmas
from ..prover import Reason
from ..steady import Equilibria, Equilibrium, Linearised, Reproduction, Threshold, find_equilibria, find_threshold
from ._certificates import certify
from ._cycles import Hopf, Orbits, hopf, orbits
from ._enclosure import Complex, Matrix
from ._exact import Exact, State
from ._truth import UnansweredError

_SECONDS, _FEW_SECONDS = 20.0, 2.0  # of CPU time, for cycles and Hopf points
_MOST_STATES, _MOST_NODES = 150, 100_000  # of a model whose results are enclosed: that takes seconds at this size
_AGREEMENT = 1e-6  # relative, between R0 in floats and its enclosure
_THRESHOLDS: dict[int | None, records.Threshold] = {-1: "below", 0: "at_most", 1: "above"}

Result = TypeVar("Result")


class Rigour(Enum):
    SCREENING = auto()
    """Floats are taken at their word, and a tie as equality. What a search finds in this way is checked again."""
    ROUNDED = auto()
    """The same with no haste, for a counterexample with irrational values that the prover has shown exactly."""
    FULL = auto()
    """Only exact or enclosed arithmetic is sure."""


class Facts:
    def __init__(self, case: Case, rigour: Rigour = Rigour.FULL, shared: Reproduction | None = None) -> None:
        self.case, self.rigour, self.lenient = case, rigour, rigour is not Rigour.FULL
        self.exact, self._reproduction = Exact(case), shared or Reproduction(case)
        self.enclosure, self.jacobian = cache(self._enclosure), cache(self._jacobian)
        self.eigenvalues, self.threshold = cache(self._eigenvalues), cache(self._threshold)
        self.certificate = cache(self._certificate)

    def parameters(self, wanted: Iterable[Symbol]) -> dict[Symbol, Number | float]:
        exact = self.case.exact
        convert = float if self.rigour is Rigour.ROUNDED else Evaluator({})
        return {name: convert(exact[name]) for name in wanted if name in exact}

    @cached_property
    def can_enclose(self) -> bool:
        case = self.case
        return not self.lenient and (
            case.small or (len(case.y0) <= _MOST_STATES and flat_size(case.model) <= _MOST_NODES)
        )

    def _require_rest(self) -> None:
        if self.case.reads_time:
            raise UnansweredError("depends_on_time")

    def _require_infected(self) -> None:
        if not self.case.model.infected:
            raise UnansweredError("no_infected")

    @cached_property
    def equilibria(self) -> Equilibria:
        self._require_rest()
        return find_equilibria(self.case, fast=self.rigour is Rigour.SCREENING)

    @property
    def points(self) -> tuple[Equilibrium, ...]:
        """With the states on a jump of the rates at which the two sides balance."""
        return (*self.equilibria.points, *self.equilibria.pseudo)

    @cached_property
    def endemic(self) -> list[Equilibrium]:
        self._require_infected()
        return [point for point in self.points if point.kind == "endemic"]

    @cached_property
    def has_all_endemic(self) -> bool:
        """Whether `endemic` lists them all. Where elimination cannot say so, the force of infection may."""
        if self.equilibria.complete or self.lenient:
            return self.equilibria.complete
        lemmas = attempt(_FEW_SECONDS, endemic_lemmas, self.case, (), self.case.exact) or frozenset()
        if not self.endemic:
            return "none_up_to_1" in lemmas and self._side in ("below", "at_most")
        is_alone = "at_most_one" in lemmas or ("at_most_one_above_1" in lemmas and self._side == "above")
        return is_alone and len(self.endemic) == 1 and self.is_certain(self.endemic[0])

    @cached_property
    def _side(self) -> records.Threshold | None:
        """Of 1, on which R0 surely is."""
        with suppress(EpiError, ArithmeticError):
            return None if isinstance(self.R0, float) else _THRESHOLDS.get(sign(self.R0 - 1))
        return None

    @cached_property
    def dfe(self) -> Equilibrium:
        for point in self.points:
            if point.is_dfe:
                return point
        raise NoAnswer(self.linearised.reason) if self.linearised.reason else UnansweredError("restless_dfe")

    @cached_property
    def linearised(self) -> Linearised:
        self._require_rest()
        self._require_infected()
        return self._reproduction.at(self.case.p, self.case.y0)

    def is_inhabited(self, y: np.ndarray) -> bool:
        return bool(np.delete(y, self._reproduction.disease_free.reduced.set_aside).any())

    @cached_property
    def cycles(self) -> Orbits:
        return self._limited("cycles", orbits, self.case)

    def hopf(self, name: str) -> tuple[list[Hopf], tuple[float, float]]:
        return self._limited("Hopf points", hopf, self.case, name)

    def _limited(self, sought: str, function: Callable[..., Result], *arguments: Any) -> Result:
        from ..bifurcation import bifurcate  # noqa: F401 (or each child would import them anew)
        from ..cycles import find_cycles  # noqa: F401

        try:
            return within(_FEW_SECONDS if self.rigour is Rigour.SCREENING else _SECONDS, function, *arguments)
        except OutOfTime:
            raise UnansweredError("search_out_of_time", sought=sought) from None

    def _certificate(self, goal: Goal, subject: Any = None) -> Proof | Reason | None:
        """Or why there is none. A search among many values does not look for one."""
        if self.lenient:
            return None
        threshold = self._side if goal in ("dfe", "endemic", "persistent") else None
        return certify(self.case, goal, subject, (), threshold, self.case.exact)

    def _threshold(self, name: str) -> Threshold:
        self._require_rest()
        self._require_infected()
        return find_threshold(self.case, name)

    @cached_property
    def _enclosed_dfe(self) -> State | None:
        """It needs no list of equilibria, which for a large model takes long."""
        if not self.can_enclose or (y := self.linearised.dfe) is None:
            return None
        return self.exact.dfe(y, self._reproduction.disease_free.system)

    def _enclosure(self, point: Equilibrium) -> State | None:
        if not self.can_enclose:
            return None
        if point.is_dfe and (self._enclosed_dfe or point.continuum):  # on a continuum, no other member will do
            return self._enclosed_dfe
        return self.exact.equilibrium(point, self.equilibria.reduced)

    def is_certain(self, point: Equilibrium) -> bool:
        """That there is such an equilibrium, and not only a float that nearly is one."""
        return self.lenient or self.equilibria.complete or self.enclosure(point) is not None

    def state(self, point: Equilibrium) -> dict[Symbol, Number | float]:
        """Without the compartments that keep growing."""
        enclosed = self.enclosure(point) or {}
        return {symbol(name): enclosed.get(symbol(name), value) for name, value in point.state.items()}

    def _jacobian(self, point: Equilibrium) -> Matrix | None:
        state = self.enclosure(point)
        return self.exact.jacobian(state, self.equilibria.reduced) if state else None

    def _eigenvalues(self, point: Equilibrium) -> list[Complex] | None:
        """Enclosed, where they can be."""
        matrix = self.jacobian(point)
        return self.exact.eigenvalues(matrix, len(self.equilibria.reduced.totals)) if matrix else None

    @cached_property
    def _next_generation(self) -> tuple[Matrix, Matrix] | None:
        if not self.can_enclose:
            return None
        dfe = self._enclosed_dfe or (self.enclosure(self.dfe) if self.case.small else None)
        return self.exact.next_generation(dfe, self._reproduction.infected) if dfe else None

    @cached_property
    def infected_die_out(self) -> bool | None:
        """Without new infections, as R0 requires; None where that could not be verified."""
        rates = self._next_generation and self.exact.eigenvalues(self._next_generation[1])
        if rates is None:
            return None
        signs = {sign(real) for real, _ in rates}
        return False if signs & {0, -1} else None if None in signs else True

    @cached_property
    def R0(self) -> Number | float:
        if (value := self.linearised.value) is None:
            raise NoAnswer(self.linearised.reason)
        if not self.infected_die_out or (enclosed := self.exact.R0(*self._next_generation or ())) is None:
            return float(value)
        if not math.isclose(shown(enclosed), value, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT**2):
            raise UnansweredError("two_R0", one=value, other=shown(enclosed))
        return enclosed

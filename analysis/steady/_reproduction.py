"""R0 as a number, for models of any size: the spectral radius of F V^-1 (van den Driessche and Watmough, 2002)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core import LARGE, Case, NoAnswer, in_sizes, jacobian_at
from ..infection import NOTICED, either_way
from ._caveats import Assumption, Caveat
from ._disease_free import DiseaseFree
from ._newton import ROUNDING, decays, growth_rate, rate_error
from ._perron import Matrix, abscissa, diagonal, has_sign_pattern, perron
from ._stiff import FAR_APART, next_generation, solver_of

JUST_INFECTED = 1e-100  # of their sizes: enough to choose the branch on which there is infection
_CANCELLED = 1e-14  # what rounding leaves of a difference that is 0
_PRINTED = 1e-6  # of the susceptible, and so of R0: the last digit that is shown
_TOO_FAR_APART = 1e8  # fastest flow over slowest: from here on, floats may leave the dfe fewer than 5 digits
_R0_ERROR = 1e-9
MOST_FOR_SPECTRUM = 300  # infected states; with more, only the leading eigenvalue is found
_MOST_DENSE = 2500  # infected states; with more, F and V stay sparse
NO_MEANING = (
    "R0 has no meaning at these values: V is not a nonsingular M-matrix. "
    "The infected do not die out even without new infections."
)


@dataclass(frozen=True)
class Linearised:
    """`reason` says why there is no value. Whoever shows or uses the value passes its `caveats` on."""

    value: float | None
    reason: str | None = None
    dfe: np.ndarray | None = None
    F: Matrix = None
    V: Matrix = None
    caveats: tuple[Caveat, ...] = ()
    modes: np.ndarray | None = None
    """The branch that holds just off the dfe."""
    initial: float | None = None
    """The same number in the initial population, with the infected put back."""
    transient: bool = False
    """Whether `initial` is the one that tells of an outbreak: the susceptible run out even without infection."""
    growth: float | None = None
    """The growth rate, where F and V have too few digits to give it."""


class Reproduction:
    def __init__(self, case: Case, vary: Sequence[str] = ()) -> None:
        """`vary` names the parameters that will be given other values."""
        self.case, self._vary = case, vary
        self._own: list[Linearised] = []  # at the case's own parameters

    @cached_property
    def disease_free(self) -> DiseaseFree:
        return DiseaseFree(self.case, self._vary)

    @cached_property
    def infected(self) -> np.ndarray:
        """The rows of F and V. A compartment that only accumulates takes no part."""
        return np.setdiff1d(self.case.infected, self.disease_free.reduced.set_aside)

    def __call__(self, p: np.ndarray, y0: np.ndarray | None = None) -> float:
        value = self._linearised(p, y0).value
        return math.nan if value is None else value

    def at(self, p: np.ndarray | None = None, y0: np.ndarray | None = None) -> Linearised:
        p = self.case.p if p is None else p
        result = self._linearised(p, y0)
        if result.value is not None:
            caveats = *self._caveats(result, p), *self._of_guesses(result, y0), *self._of_scales(result, p)
            result = replace(result, caveats=caveats)
        if math.isnan(initial := self.initial(p, y0)):
            return result
        start = self.disease_free.put_back(self.case.y0 if y0 is None else y0)
        susceptible = [at for origin in self.disease_free.origins for at in origin.susceptible if start[at]]
        emptied = result.dfe is None or not result.value or not result.dfe[susceptible].all()
        return replace(result, initial=initial, transient=emptied and initial > (result.value or 0) * (1 + _R0_ERROR))

    def initial(self, p: np.ndarray, y0: np.ndarray | None = None) -> float:
        """R0 in the initial population, with the infected put back; NaN where there is none."""
        value = self.at_start(p, y0).value
        return math.nan if value is None else value

    def at_start(self, p: np.ndarray, y0: np.ndarray | None = None) -> Linearised:
        """The next generation in that population, which stands in `dfe`."""
        if not len(self.case.infected) or not self.disease_free.infections.terms:
            return Linearised(None)
        case, disease_free = self.case, self.disease_free
        try:
            start = either_way(case, disease_free.origins, case.y0 if y0 is None else y0, disease_free.put_back)
        except NoAnswer as obstacle:
            return Linearised(None, str(obstacle))
        return self.around(start, p)

    def _linearised(self, p: np.ndarray, y0: np.ndarray | None) -> Linearised:
        dfe = None
        try:
            if not len(self.case.infected):
                self.disease_free.infections.require()
            dfe = self.disease_free.at(p, y0)
            self.disease_free.infections.require()
        except NoAnswer as obstacle:
            return Linearised(None, str(obstacle), dfe)
        return self.around(dfe, p)

    def around(self, y: np.ndarray, p: np.ndarray) -> Linearised:
        """The next generation in an uninfected population `y`."""
        if p is not self.case.p:
            return self._around(y, p)
        if not (known := [each for each in self._own if np.array_equal(each.dfe, y)]):  # type: ignore[arg-type]
            known = [self._around(y, p)]
            self._own = [*self._own[:2], *known]
        return known[0]

    def _around(self, y: np.ndarray, p: np.ndarray) -> Linearised:
        F, V, modes = self.matrices(y, p)
        if not np.isfinite(V.sum()):
            reason = (
                "R0 is not defined: the rates have no finite slope at the disease-free state, "
                "as when the incidence has a power of the infected below 1."
            )
            return Linearised(None, reason, y)
        is_stiff = self.case.spread > FAR_APART and len(V) > 1 and np.linalg.cond(self._in_sizes(V)) > FAR_APART
        if is_stiff and (precise := next_generation(self.case, self.just_infected(y), p, self.infected, F)):
            return Linearised(precise[0], None, y, F, V, (), modes, growth=precise[1])
        try:
            return Linearised(self.radius(F, V), None, y, F, V, (), modes)
        except NoAnswer as obstacle:
            return Linearised(None, str(obstacle), y, F, V, (), modes)

    def just_infected(self, y: np.ndarray) -> np.ndarray:
        """A state on the branch of each switch that holds with a little infection."""
        if not self.case.layout.switches:
            return y
        y = y.copy()
        y[self.infected] += JUST_INFECTED * self.case.sizes[self.infected]
        return y

    @np.errstate(invalid="ignore")
    def matrices(self, y: np.ndarray, p: np.ndarray) -> tuple[Matrix, Matrix, np.ndarray | None]:
        """F and V at any state, and the branch that they belong to."""
        case, infected, infections = self.case, self.infected, self.disease_free.infections
        modes = case.kernel.modes(case.start, self.just_infected(y), p) if case.layout.switches else None
        if len(y) > LARGE:
            from ..core import Slopes

            slopes = Slopes(case, p, self.just_infected(y), case.model.infected)
            gains = [slopes.of_changes(term.value, term.loops, {term.target: 1}) for term in infections.terms]
            F, jacobian = (each[infected][:, infected] for each in (sum(gains[1:], gains[0]), slopes.jacobian()))
            if len(infected) <= _MOST_DENSE:
                F, jacobian = F.toarray(), jacobian.toarray()
        else:
            directions = np.zeros((len(y), len(infected)))
            directions[infected, np.arange(len(infected))] = 1
            F = infections.slopes(p, y, directions)[infected]
            jacobian = jacobian_at(case, y, p, modes)[np.ix_(infected, infected)]
        V = F - jacobian
        return F, V * (abs(V) > _CANCELLED * abs(F)), modes

    def radius(self, F: Matrix, V: Matrix) -> float:
        """The spectral radius of F V^-1. Raises NoAnswer where that has no meaning."""
        if F.shape[0] > MOST_FOR_SPECTRUM and F.min() >= 0 and has_sign_pattern(V):
            if not (found := perron(self._in_sizes(F), self._in_sizes(V))):
                raise NoAnswer(NO_MEANING)
            return found.value
        if not isinstance(F, np.ndarray):
            raise NoAnswer(
                "R0 is no threshold here: F has a negative entry, or one infected compartment drains another."
            )
        return float(np.abs(self.spectrum(F, V)).max(initial=0))

    def eigenvectors(self, found: Linearised) -> tuple[np.ndarray, np.ndarray] | None:
        """v and w with v F = R0 v V and F w = R0 V w, if R0 is a simple eigenvalue."""
        if found.F.min() < 0 or not has_sign_pattern(found.V):
            return None
        leading, sizes = perron(self._in_sizes(found.F), self._in_sizes(found.V)), self.case.sizes[self.infected]
        if not leading or leading.left is None or leading.right is None:
            return None
        return leading.left / sizes, leading.right * sizes

    def growth_rate(self, found: Linearised) -> float:
        """Of a few infected: the leading eigenvalue of F - V."""
        if found.growth is not None:
            return found.growth
        matrix = self._in_sizes(found.F - found.V)
        return (
            abscissa(matrix)
            if matrix.shape[0] > MOST_FOR_SPECTRUM and has_sign_pattern(-matrix)
            else growth_rate(matrix)
        )

    def _in_sizes(self, matrix: Matrix) -> Matrix:
        sizes = self.case.sizes[self.infected]
        if isinstance(matrix, np.ndarray):
            return matrix * sizes / sizes[:, None]
        return diagonal(1 / sizes, matrix) @ matrix @ diagonal(sizes, matrix)

    def spectrum(self, F: np.ndarray, V: np.ndarray) -> np.ndarray:
        """The eigenvalues of F V^-1 among the compartments that new infections enter."""
        F, V = (in_sizes(matrix, self.case.sizes[self.infected]) for matrix in (F, V))
        entered = np.flatnonzero(F.any(axis=1))
        columns = np.zeros((len(V), len(entered) + 1))
        columns[entered, np.arange(len(entered))], columns[:, -1] = 1, 1
        try:
            stays = np.linalg.solve(V, columns)
            # Skeel's condition number, in which no unit remains. V is a difference, and has the error of F too.
            errors = np.linalg.solve(V, (np.abs(V) + np.abs(F) * np.eye(len(V))) @ np.abs(stays[:, -1]))
        except np.linalg.LinAlgError:
            raise NoAnswer(NO_MEANING) from None
        # Where V has the signs of an M-matrix, it is one exactly if V x = 1 has a positive solution.
        ends = (stays[:, -1] > 0).all() if has_sign_pattern(V) else growth_rate(-V) < 0
        if not ends or not (_CANCELLED * np.abs(errors) <= np.abs(stays[:, -1])).all():
            raise NoAnswer(NO_MEANING)
        return np.linalg.eigvals(F[entered] @ stays[:, :-1])

    def _caveats(self, result: Linearised, p: np.ndarray) -> Iterator[Caveat]:
        case, system, names = self.case, self.disease_free.system, self.case.compiled.states
        assert result.F is not None and result.V is not None and result.dfe is not None
        infected, healthy = self.infected, system.active
        jacobian, sizes = jacobian_at(case, result.dfe, p, result.modes), np.maximum(case.sizes, np.abs(result.dfe))
        yield from self._of_signs(result)
        feeds = np.abs(in_sizes(jacobian, sizes)[np.ix_(infected, healthy)])
        least = min(ROUNDING, NOTICED / case.spread)  # a relapse may be the slowest process of all
        for fed, source in np.argwhere(feeds > least * np.abs(result.V.diagonal())[:, None])[:1]:
            yield Caveat.of(Assumption.DISEASE_FREE_INVARIANT, names[healthy[source]], names[infected[fed]])
        yield from self._of_jumps(result, p)
        matrix, dfe = system.restrict_matrix(jacobian), result.dfe
        if np.isfinite(matrix).all() and not (decays(matrix) or solver_of(system, p, dfe).decays(system.restrict(dfe))):
            fate = "moves away from" if growth_rate(matrix) else "need not return to"
            yield Caveat.of(Assumption.DFE_STABLE, fate)

    def _of_guesses(self, result: Linearised, y0: np.ndarray | None) -> Iterator[Caveat]:
        """A guessed weight matters where many are put back by it, and the population keeps them."""
        y0, names = self.case.y0 if y0 is None else y0, self.case.compiled.states
        for origin in self.disease_free.origins if result.value else ():
            heads, group = origin.weight * y0[origin.infected], origin.susceptible
            least = (_PRINTED if origin.may_be_shed else NOTICED) * y0[group].sum()
            if (origin.guessed or origin.may_be_shed) and heads > least and self._keeps(group):
                yield Caveat.of(Assumption.ORIGIN_KNOWN, names[origin.infected], f"{heads:.6g}", names[group[0]])
                return

    def _of_scales(self, result: Linearised, p: np.ndarray) -> Iterator[Caveat]:
        """A small model gets more digits instead. Each flow counts by its rate per head of all its groups."""
        case, dfe = self.case, result.dfe
        if case.small or dfe is None:
            return
        rates, speeds = np.abs(case.kernel.rates(case.start, dfe, p)), []
        for flow, block in zip(case.model.flows, case.layout.groups["rates"], strict=False):
            heads = (dfe[case.layout.states[end.compartment.name].span].sum() for end in flow.sources)
            speeds += [rates[block.span].sum() / count for count in heads if count > 0 and rates[block.span].any()]
        if speeds and max(speeds) > _TOO_FAR_APART * min(speeds):
            yield Caveat.of(Assumption.SCALES_RESOLVED, f"{max(speeds) / min(speeds):.0e}")

    def _keeps(self, states: list[int]) -> bool:
        return self.case.small and bool(self.disease_free.system.totals[:, states].any())

    def _of_signs(self, result: Linearised) -> Iterator[Caveat]:
        if len(self.infected) and (result.F + _CANCELLED * abs(result.V)).min() < 0:
            yield Caveat.of(Assumption.F_NOT_NEGATIVE)
        if not has_sign_pattern(result.V):
            yield Caveat.of(Assumption.V_M_MATRIX)

    def _of_jumps(self, result: Linearised, p: np.ndarray) -> Iterator[Caveat]:
        if result.modes is not None and result.dfe is not None:
            rates = self.case.kernel.rhs(self.case.start, result.dfe, p, result.modes)
            if (np.abs(rates) > rate_error(self.case, result.dfe, p, result.modes))[self.infected].any():
                yield Caveat.of(Assumption.CONTINUOUS)

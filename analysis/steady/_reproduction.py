"""R0 as a number, for models of any size: the spectral radius of F V^-1 (van den Driessche and Watmough, 2002)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core import Case, NoAnswer, in_sizes
from ._caveats import Assumption, Caveat
from ._disease_free import DiseaseFree
from ._newton import ROUNDING, growth_rate, rate_error

_MOST_ELEMENTS = 12  # of a stratified parameter, to give each its own elasticity
JUST_INFECTED = 1e-100  # of their sizes: enough to choose the branch on which there is infection
_CANCELLED = 1e-14  # what rounding leaves of a difference that is 0
_STEP = 1e-5  # in the logarithm of a parameter
_KINK, _R0_ERROR = 1e-3, 1e-9  # the relative difference between two one-sided slopes, and the error of each value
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
    F: np.ndarray | None = None
    V: np.ndarray | None = None
    caveats: tuple[Caveat, ...] = ()
    modes: np.ndarray | None = None
    """The branch that holds just off the dfe."""
    initial: float | None = None
    """The same number in the initial population, with the infected put back."""
    transient: bool = False
    """Whether `initial` is the one that tells of an outbreak: the susceptible run out even without infection."""


class Reproduction:
    def __init__(self, case: Case, vary: Sequence[str] = ()) -> None:
        """`vary` names the parameters that will be given other values."""
        self.case, self._vary = case, vary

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
            result = replace(result, caveats=tuple(self._caveats(result, p)))
        if math.isnan(initial := self.initial(p, y0)):
            return result
        start = self.disease_free.put_back(self.case.y0 if y0 is None else y0)
        susceptible = [at for origin in self.disease_free.origins for at in origin.susceptible if start[at]]
        emptied = result.dfe is None or not result.value or not result.dfe[susceptible].all()
        return replace(result, initial=initial, transient=emptied and initial > (result.value or 0) * (1 + _R0_ERROR))

    def initial(self, p: np.ndarray, y0: np.ndarray | None = None) -> float:
        """R0 in the initial population, with the infected put back; NaN where there is none."""
        if not len(self.case.infected) or not self.disease_free.infections.terms:
            return math.nan
        value = self.around(self.disease_free.put_back(self.case.y0 if y0 is None else y0), p).value
        return math.nan if value is None else value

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
        case, infected = self.case, self.infected
        kernel, modes = case.kernel, None
        directions = np.zeros((len(y), len(infected)))
        directions[infected, np.arange(len(infected))] = 1
        if case.layout.switches:
            modes = kernel.modes(case.start, y + JUST_INFECTED * case.sizes * directions.sum(axis=1), p)
        F = self.disease_free.infections.slopes(p, y, directions)[infected]
        with np.errstate(invalid="ignore"):
            V = F - kernel.jacobian(case.start, y, p, modes)[np.ix_(infected, infected)]
        if not np.isfinite(V).all():
            reason = (
                "R0 is not defined: the rates have no finite slope at the disease-free state, "
                "as when the incidence has a power of the infected below 1."
            )
            return Linearised(None, reason, y)
        V[np.abs(V) <= _CANCELLED * np.abs(F)] = 0
        try:
            return Linearised(float(np.abs(self.spectrum(F, V)).max(initial=0)), None, y, F, V, (), modes)
        except NoAnswer as obstacle:
            return Linearised(None, str(obstacle), y, F, V, (), modes)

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
        ends = (stays[:, -1] > 0).all() if _has_sign_pattern(V) else growth_rate(-V) < 0
        if not ends or not (_CANCELLED * np.abs(errors) <= np.abs(stays[:, -1])).all():
            raise NoAnswer(NO_MEANING)
        return np.linalg.eigvals(F[entered] @ stays[:, :-1])

    def _caveats(self, result: Linearised, p: np.ndarray) -> Iterator[Caveat]:
        case, system, names = self.case, self.disease_free.system, self.case.compiled.states
        assert result.F is not None and result.V is not None and result.dfe is not None
        point, infected, healthy = (case.start, result.dfe, p, result.modes), self.infected, system.active
        jacobian, sizes = case.kernel.jacobian(*point), np.maximum(case.sizes, np.abs(result.dfe))
        if (-_CANCELLED * np.abs(result.V) > result.F).any():
            yield Caveat.of(Assumption.F_NOT_NEGATIVE)
        if not _has_sign_pattern(result.V):
            yield Caveat.of(Assumption.V_M_MATRIX)
        feeds = np.abs(in_sizes(jacobian, sizes)[np.ix_(infected, healthy)])
        for fed, source in np.argwhere(feeds > ROUNDING * np.abs(result.V.diagonal())[:, None])[:1]:
            yield Caveat.of(Assumption.DISEASE_FREE_INVARIANT, names[healthy[source]], names[infected[fed]])
        if result.modes is not None:
            jumps = np.abs(case.kernel.rhs(*point)) > rate_error(case, result.dfe, p, result.modes)
            if jumps[infected].any():
                yield Caveat.of(Assumption.CONTINUOUS)
        matrix = system.restrict_matrix(jacobian)
        if np.isfinite(matrix).all() and (growth := growth_rate(matrix)) >= 0:
            state = "unstable" if growth else "not asymptotically stable to first order"
            yield Caveat.of(Assumption.DFE_STABLE, state)


def elasticities(case: Case, value: float) -> dict[str, float]:
    """(p / R0) dR0/dp by central differences, with dependent defaults following. A large array is scaled as one."""
    groups: dict[str, list[str]] = {}
    for name in case.compiled.parameters:
        groups.setdefault(name.partition("[")[0], []).append(name)
    reproduction, found = Reproduction(case), {}
    for stem, members in groups.items():
        for label, names in (
            ((name, [name]) for name in members) if len(members) <= _MOST_ELEMENTS else [(stem, members)]
        ):
            values = np.array([case.values[name] for name in names])
            up, down = (reproduction(*case.moved(names, values * math.exp(step))) / value for step in (_STEP, -_STEP))
            # No slope exists at a kink, or where moving the parameter breaks a balance such as births = deaths.
            if abs(up + down - 2) <= _KINK * abs(up - down) + _R0_ERROR:
                found[label] = round((up - down) / (2 * _STEP), 8) + 0.0
    return found


def _has_sign_pattern(V: np.ndarray) -> bool:
    return bool((V - np.diag(V.diagonal()) <= 0).all())

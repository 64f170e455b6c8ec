"""R0 as a number, for models of any size: the spectral radius of F V^-1 (van den Driessche and Watmough, 2002)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core import Case, NoAnswer
from ._disease_free import DiseaseFree
from ._newton import growth_rate

_MOST_ELEMENTS = 12  # of a stratified parameter, to give each its own elasticity
NO_MEANING = (
    "R0 has no meaning at these values: V is not a nonsingular M-matrix. "
    "The infected do not die out even without new infections."
)


@dataclass(frozen=True)
class Linearised:
    """`reason` says why there is no value. `caveats` name the method's assumptions that fail."""

    value: float | None
    reason: str | None = None
    dfe: np.ndarray | None = None
    F: np.ndarray | None = None
    V: np.ndarray | None = None
    caveats: tuple[str, ...] = ()
    modes: Any = None
    """The branch that holds just off the dfe."""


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
        return replace(result, caveats=tuple(self._caveats(result, p))) if result.value is not None else result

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
            modes = kernel.modes(case.start, y + 1e-100 * directions.sum(axis=1), p)
        F = self.disease_free.infections.slopes(p, y, directions)[infected]
        with np.errstate(invalid="ignore"):
            V = F - kernel.jacobian(case.start, y, p, modes)[np.ix_(infected, infected)]
        if not np.isfinite(V).all():
            reason = (
                "R0 is not defined: the rates have no finite slope at the disease-free state, "
                "as when the incidence has a power of the infected below 1."
            )
            return Linearised(None, reason, y)
        V[np.abs(V) <= 1e-14 * np.abs(F)] = 0
        try:
            return Linearised(float(np.abs(self.spectrum(F, V)).max(initial=0)), None, y, F, V, (), modes)
        except NoAnswer as obstacle:
            return Linearised(None, str(obstacle), y, F, V, (), modes)

    @staticmethod
    def spectrum(F: np.ndarray, V: np.ndarray) -> np.ndarray:
        """The eigenvalues of F V^-1 among the compartments that new infections enter."""
        entered = np.flatnonzero(F.any(axis=1))
        columns = np.zeros((len(V), len(entered) + 1))
        columns[entered, np.arange(len(entered))], columns[:, -1] = 1, 1
        try:
            stays = np.linalg.solve(V, columns)
        except np.linalg.LinAlgError:
            raise NoAnswer(NO_MEANING) from None
        # Where V has the signs of an M-matrix, it is one exactly if V x = 1 has a positive solution.
        ends = (stays[:, -1] > 0).all() if _has_sign_pattern(V) else growth_rate(-V) < 0
        if not ends or not np.abs(stays).max(initial=0) * np.abs(V).max(initial=0) < 1e14:
            raise NoAnswer(NO_MEANING)
        return np.linalg.eigvals(F[entered] @ stays[:, :-1])

    def _caveats(self, result: Linearised, p: np.ndarray) -> Iterator[str]:
        case, system, names = self.case, self.disease_free.system, self.case.compiled.states
        assert result.F is not None and result.V is not None and result.dfe is not None
        kernel, point = case.kernel, (case.start, result.dfe, p, result.modes)
        jacobian = kernel.jacobian(*point)
        if (-1e-14 * np.abs(result.F).max(initial=0) > result.F).any():
            yield "F has a negative entry, so R0 need not be a threshold. Check what counts as a new infection."
        if not _has_sign_pattern(result.V):
            yield "V is not an M-matrix: one infected compartment drains another, so R0 need not be a threshold."
        healthy = system.active
        feeds = np.abs(jacobian[np.ix_(self.infected, healthy)]) > 1e-13 * np.abs(result.V).max(initial=0)
        if feeds.any():
            infected, source = np.argwhere(feeds)[0]
            yield (
                f"{names[healthy[source]]} feeds {names[self.infected[infected]]} even where no one is infected, so R0 "
                "is not a threshold. If its members carry the infection, list it under `infected`."
            )
        if result.modes is not None and np.abs(kernel.rhs(*point)[self.infected]).max(initial=0) > 1e-50:
            yield "A rate jumps as soon as anyone is infected. R0 leaves the jump out, so it is not a threshold."
        matrix = system.restrict_matrix(jacobian)
        if np.isfinite(matrix).all() and (growth := growth_rate(matrix)) >= 0:
            state = "unstable" if growth else "not asymptotically stable to first order"
            yield f"Even without infection the disease-free state is {state}, so R0 < 1 does not make it stable."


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
            up, down = (reproduction(*case.moved(names, values * math.exp(step))) / value for step in (1e-5, -1e-5))
            # No slope exists at a kink, or where moving the parameter breaks a balance such as births = deaths.
            if abs(up + down - 2) <= 1e-3 * abs(up - down) + 1e-9:
                found[label] = round((up - down) / 2e-5, 8) + 0.0
    return found


def _has_sign_pattern(V: np.ndarray) -> bool:
    return bool((V - np.diag(V.diagonal()) <= 0).all())

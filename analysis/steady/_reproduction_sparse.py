"""R0 of a model that is too large for dense linear algebra. No reduced system is formed."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import splu

from ..core import Case, NoAnswer
from ._infections import Infections
from ._newton import ROUNDING
from ._origins import among_susceptible, origins
from ._reproduction import JUST_INFECTED, NO_MEANING

_COLUMNS = 64  # of F at a time
_SMALLEST = 1e-12  # an R0 below this counts as 0
_LONG = (1e8, 1e9)  # two times, in units of the fastest rate, between which a run that has settled stays put
_TOLERANCE, _SETTLED, _UNBOUNDED = 1e-9, 1e-8, 1e12  # in units of the states' sizes


def sparse_reproduction(case: Case) -> tuple[float, np.ndarray]:
    """R0, and the disease-free state at which it is taken."""
    infections, infected = Infections(case), case.infected
    infections.require()
    y = _settled(case, among_susceptible(case.y0, origins(infections), infected))
    modes = case.kernel.modes(case.start, y + JUST_INFECTED * np.isin(np.arange(len(y)), infected), case.p)
    blocks = []
    for first in range(0, len(infected), _COLUMNS):
        directions = np.arange(len(y))[:, None] == infected[first : first + _COLUMNS]
        blocks.append(sparse.csc_matrix(infections.slopes(case.p, y, 1.0 * directions)[infected]))
    F = sparse.hstack(blocks, "csc")
    V = F - _jacobian(case, y, infected, modes if len(modes) else None)
    if not np.isfinite(V.data).all():
        raise NoAnswer("R0 is not defined: the rates have no finite slope at the disease-free state.")
    if F.min() < 0 or (V - sparse.diags(V.diagonal()) - ROUNDING * F).max() > 0:
        raise NoAnswer("R0 is no threshold here: F has a negative entry, or one infected compartment drains another.")
    return _spectral_radius(F, V), y


def _settled(case: Case, y: np.ndarray) -> np.ndarray:
    kernel, healthy = case.kernel, np.setdiff1d(np.arange(len(y)), case.infected)

    def state(x: np.ndarray) -> np.ndarray:
        y[healthy] = x
        return y

    def rhs(_: float, x: np.ndarray) -> np.ndarray:
        return kernel.rhs(case.start, state(x), case.p)[healthy]

    def jacobian(_: float, x: np.ndarray) -> sparse.csc_matrix:
        return _jacobian(case, state(x), healthy, None)

    x = y[healthy]
    if not np.isfinite(rhs(0, x)).all():
        raise NoAnswer("There is no disease-free equilibrium: without infection a rate has no value.")
    if rhs(0, x).any():
        speed = np.abs(jacobian(0, x).diagonal()).max() or 1.0
        times = np.array(_LONG) / speed
        scale = _sizes(case, healthy, np.maximum(np.abs(x), np.abs(rhs(0, x)) / speed))

        def grown(_: float, x: np.ndarray) -> float:
            return np.abs(x / scale).max() - _UNBOUNDED

        grown.terminal = True  # type: ignore[attr-defined]
        run = solve_ivp(rhs, (0, times[1]), x, "BDF", times, events=grown, jac=jacobian, atol=_TOLERANCE * scale)
        if len(run.t) < 2 or (np.ptp(run.y, axis=1) > _SETTLED * np.maximum(scale, np.abs(run.y[:, -1]))).any():
            raise NoAnswer("There is no disease-free equilibrium: without infection the population does not settle.")
        x = run.y[:, -1]
    if kernel.rhs(case.start, state(x), case.p)[case.infected].any():
        raise NoAnswer("There is no disease-free equilibrium: infections arise even where no one is infected.")
    return y


def _sizes(case: Case, among: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The strata of a compartment share the largest of their sizes, and an empty one takes the least of all."""
    groups = np.unique([case.compiled.states[at].partition("[")[0] for at in among], return_inverse=True)[1]
    sizes = np.zeros(groups.max() + 1)
    np.maximum.at(sizes, groups, known)
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min())[groups]


def _jacobian(case: Case, y: np.ndarray, among: np.ndarray, modes: np.ndarray | None) -> sparse.csc_matrix:
    def columns() -> Iterable[tuple[np.ndarray, np.ndarray]]:
        for at in among:
            unit = np.eye(1, len(y), at)[0]
            column = case.kernel.tangent(case.start, y, case.p, unit, None, modes)[among]
            yield (rows := np.flatnonzero(column)), column[rows]

    rows, entries = zip(*columns(), strict=True)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csc_matrix((np.concatenate(entries), np.concatenate(rows), starts), (len(among), len(among)))


def _spectral_radius(F: sparse.csc_matrix, V: sparse.csc_matrix) -> float:
    """By bisection, which close eigenvalues cannot slow: R0 < r exactly where V - F/r is a nonsingular M-matrix."""

    def stays(matrix: sparse.csc_matrix) -> np.ndarray | None:
        try:
            solution = splu(matrix.tocsc()).solve(np.ones(matrix.shape[0]))
        except RuntimeError:  # singular
            return None
        return solution if (solution > 0).all() else None

    if (times := stays(V)) is None:
        raise NoAnswer(NO_MEANING)
    offspring = F @ times  # the row sums of F V^-1, which enclose its spectral radius
    low, high = max(offspring.min(), _SMALLEST), offspring.max()
    while high > low * (1 + ROUNDING):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if stays(V - F / middle) is None else (low, middle)
    return float(f"{high:.12g}") if high > 2 * _SMALLEST else 0.0

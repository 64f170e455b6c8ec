"""The four workloads, each as a spec for epi and as equations for its peers.

The peers get every parameter but the swept one as a literal; in epi's specs all are run-time values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from _timing import ROOT, SPECS

GROUPS = 16
MIXING = 1e-5 / (1 + abs(np.arange(GROUPS)[:, None] - np.arange(GROUPS)))
CAPACITY = 5.0


def capped_treatment(y, beta, treated=None):
    """`treated` lets a symbolic peer state min(I, CAPACITY) in its own way."""
    S, I = y[0], y[1]
    N = S + I
    infection = beta * S * I / (1 + 0.1 * I + 0.05 * I * I)
    cure = 0.8 * I + 0.5 * (min(I, CAPACITY) if treated is None else treated)
    return N * (1.5 - 0.05 * N) - infection + cure - 0.05 * S, infection - cure - 0.05 * I


def saturated_treatment(y, k):
    S, I, R = y[0], y[1], y[2]
    infection, treatment = k * I * S, 0.11 * I / (0.05 + I)
    return S * (2.6 - S) - infection, infection - 0.2 * I - treatment, treatment - 0.2 * R


def age_groups(y, beta, contacts=None):
    """On arrays of numbers or of symbols. `contacts` is MIXING @ I, for a peer with its own way to sum."""
    S, E, I, _ = y.reshape(4, GROUPS)
    infection = (MIXING @ I if contacts is None else contacts) * beta * S
    onset, recovery = E * (1 / 3), I * 0.2
    return np.concatenate((-infection, infection - onset, onset - recovery, recovery))


def age_groups_in_place(dy, t, y, args):
    """The same as loops, which is what Numba compiles best."""
    for i in range(GROUPS):
        contacts = 0.0
        for j in range(GROUPS):
            contacts += MIXING[i, j] * y[2 * GROUPS + j]
        infection, onset, recovery = args[0] * contacts * y[i], y[GROUPS + i] * (1 / 3), y[2 * GROUPS + i] * 0.2
        dy[i] = -infection
        dy[GROUPS + i] = infection - onset
        dy[2 * GROUPS + i] = onset - recovery
        dy[3 * GROUPS + i] = recovery


def robertson(y, k1):
    net, pairing = k1 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]
    return -net, net - pairing, pairing


def robertson_jacobian(y, k1):
    return (-k1, 1e4 * y[2], 1e4 * y[1]), (k1, -1e4 * y[2] - 6e7 * y[1], -1e4 * y[1]), (0.0, 6e7 * y[1], 0.0)


@dataclass(frozen=True, eq=False)
class Workload:
    spec: Path
    equations: Callable
    y0: np.ndarray
    times: np.ndarray
    swept: str
    default: float
    runs: int = 0
    jacobian: Callable | None = None  # given for the stiff workload

    @property
    def stiff(self) -> bool:
        return self.jacobian is not None

    def values(self, count: int | None = None) -> np.ndarray:
        """The swept parameter: uniform within 30% of its default, unsorted."""
        return self.default * np.random.default_rng(0).uniform(0.7, 1.3, count or self.runs)


_OWN = ROOT / "benchmarks" / "specs"
_SEEDED = np.repeat([1e5, 0, 0, 0], GROUPS)
_SEEDED[[0, 2 * GROUPS]] += [-10, 10]

WORKLOADS = {
    "A": Workload(
        SPECS / "sis_treatment.epi", capped_treatment, np.array([20.0, 1]), np.linspace(0, 50, 101),
        "beta", 1.44, runs=10_000,
    ),
    "B": Workload(
        SPECS / "sir_saturated.epi", saturated_treatment, np.array([1, 0.6, 0]), np.linspace(0, 200, 201),
        "k", 2.0, runs=10_000,
    ),
    "C": Workload(_OWN / "age_groups.epi", age_groups, _SEEDED, np.linspace(0, 365, 366), "beta", 0.08, runs=1_000),
    "E": Workload(
        _OWN / "robertson.epi", robertson, np.array([1.0, 0, 0]), np.append(0, np.logspace(-5, 5, 51)), "k1", 0.04,
        jacobian=robertson_jacobian,
    ),
}  # fmt: skip

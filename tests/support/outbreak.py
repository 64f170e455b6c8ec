"""An outbreak in a boarding school, and its solution by SciPy."""

import numpy as np
from scipy.integrate import odeint

OUTBREAK = """
compartments { S = N - I0, I = I0, R = 0 }
infected I
parameters { beta = 1, gamma = 0.3, N = 763, I0 = 1, reported = 1 in (0, 1], contacts = 1, unused = 2 }
let load = gamma*I
flows { infection: S -> I @ contacts*beta*S*I/N, recovery: I -> R @ gamma*I }
time 0 to 14
"""
DAYS = np.arange(1.0, 15)
TRUTH = {"beta": 1.6, "gamma": 0.45}


def solved(beta, gamma, seeds=1.0):
    """S, I and R at day 0 and each of DAYS, by SciPy."""

    def rates(y, t):
        return [-beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1], gamma * y[1]]

    return odeint(rates, [763 - seeds, seeds, 0], [0, *DAYS], rtol=1e-12, atol=1e-12).T


def new_cases(*values):
    return -np.diff(solved(*values)[0])

"""R0 of models with seasons and with repeated events."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from epi.analysis.core import Case
from epi.analysis.outbreak._periodic import periodic_r0

SEASONS = """
parameters { beta = 2, sigma = 1, gamma = 1, swing = 0.5, omega = 1, births = 0 }
compartments { S = 0.5, E = 0, I = 0.01 }
infected E, I
flows {
  -> S @ (1 + births*sin(omega*t))/10, S -> @ S/10
  S -> E @ beta*(1 + swing*cos(omega*t))*S*I, E -> I @ sigma*E, I -> @ gamma*I
}
"""
PULSES = """
parameters { beta = 30, gamma = 10, m = 0.02, p = 0.3, holiday = 1, term = 1 }
compartments { S = 0.9, I = 0.01, R = 0.09 }
infected I
let contact = beta*term*(1 if mod(t, 2) < 1.3 else holiday)
flows { -> S @ m, S -> I @ contact*S*I, I -> R @ gamma*I, S -> @ m*S, I -> @ m*I, R -> @ m*R }
at t = 2 every 2 { S = (1 - p)*S, R = R + p*S }
"""


def test_the_greatest_effect_of_small_seasons_is_bacaer_s(load):
    """Bacaër (2007, Bull. Math. Biol. 69): they lower R0 by at most swing^2/8, as slow ones do with equal stages."""
    found = periodic_r0(Case.of(load(SEASONS), {"swing": 0.1, "omega": 0.1}))
    assert (found.period, found.averaged) == pytest.approx((20 * math.pi, 2))
    assert 1 - found.value / 2 == pytest.approx(0.1**2 / 8, rel=0.01)


def test_against_floquet_multipliers_by_scipy(load):
    def growth(r):
        def rates(t, w):
            S = 1 + 0.09 * (0.1 * math.sin(t) - math.cos(t)) / 1.01
            return (np.array([[-0.3, 2 * (1 + 0.8 * math.cos(t)) * S / r], [0.3, -1]]) @ w.reshape(2, 2)).ravel()

        end = solve_ivp(rates, (0, 2 * math.pi), [1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
        return math.log(np.abs(np.linalg.eigvals(end.reshape(2, 2))).max()) / (2 * math.pi)

    analysis = load(SEASONS).analyze({"swing": 0.8, "sigma": 0.3, "births": 0.9})
    assert (analysis.R0.value, analysis.R0.growth_rate) == pytest.approx((brentq(growth, 1, 3), growth(1)), rel=1e-6)
    assert analysis.periodic.value == analysis.R0.value and "over a whole period" in str(analysis)


@pytest.mark.parametrize(("p", "holiday"), [(0.3, 1), (0, 0.2)])
def test_pulses_and_terms_against_the_mean(load, p, holiday):
    """With one infected compartment, R0 is the mean gain over the mean loss (Shulgin, Stone and Agur, 1998)."""
    susceptible = 1 - p * math.expm1(0.04) / (0.04 * (p + math.expm1(0.04)))
    found = periodic_r0(Case.of(load(PULSES), {"p": p, "holiday": holiday}))
    assert found.value == pytest.approx(30 * susceptible * (1.3 + 0.7 * holiday) / 2 / 10.02, rel=1e-7)


def test_terms_that_events_set(load):
    spec = PULSES + "at t = 0.5 every 1 { term = 0.2 }\nat t = 0.75 every 1 { term = 1 }"
    assert periodic_r0(Case.of(load(spec), {"p": 0})).value == pytest.approx(30 * 0.8 / 10.02, rel=1e-7)


def test_what_has_no_periodic_number(load):
    assert "run out" in periodic_r0(Case.of(load(PULSES), {"m": 0})).reason
    assert "infected themselves" in periodic_r0(Case.of(load(PULSES.replace("R = R + p*S", "I = I/2")))).reason

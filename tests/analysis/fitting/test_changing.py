"""Transmission that changes, at an estimated time or over knots; and an R0 that needs a word of caution."""

import numpy as np
import pytest
from scipy.integrate import odeint

CHANGING = """
index knot = 0..4
compartments { S = 99950, I = 50, R = 0 }
infected I
parameters { b[knot] = 0.3, cut = 1 in [0, 1], day = 25 in [0, 60], vaccination = 0 }
let beta = sum(b[k]*max(0, 1 - abs(t/15 - k)) for k in knot)*(cut if t > day else 1)
flows { infection: S -> I @ beta*S*I/1e5, I -> R @ 0.2*I, S -> R @ vaccination*S }
time 0 to 60
"""
DAYS, CASES = np.arange(61.0), {"cases": "infection"}


def outbreak(beta):
    """Poisson counts, and the true Rt on their days."""

    def rates(y, t):
        return -beta(t) * y[0] * y[1] / 1e5, beta(t) * y[0] * y[1] / 1e5 - 0.2 * y[1]

    S = odeint(rates, [99950, 50], DAYS, rtol=1e-10, hmax=0.5)[:, 0]
    return {"t": DAYS[1:], "cases": np.random.default_rng(2).poisson(-np.diff(S))}, (beta(DAYS) * S / 2e4)[1:]


def assert_holds(band, truth):
    assert (np.abs(band.median - truth) < band.upper - band.lower).all()
    assert np.median((band.upper - band.lower) / truth) < 0.05


def test_knots(load):
    knots = [0.4, 0.35, 0.15, 0.25, 0.35]
    data, rt = outbreak(lambda t: np.interp(t, DAYS[::15], knots))
    fit = load(CHANGING).fit(data, "b", CASES, loss="poisson", of="Rt")
    assert list(fit.estimates.values()) == pytest.approx(knots, rel=0.05)
    assert_holds(fit.bands["Rt"], rt)
    assert fit.plot().figure.axes[-1].get_ylabel() == "$R_t$"


def test_a_change_at_an_estimated_time(load):
    data, rt = outbreak(lambda t: np.where(t > 37.5, 0.12, 0.3))
    fit = load(CHANGING).fit(data, "cut,day", CASES, loss="poisson", of="Rt")
    assert fit.estimates == pytest.approx({"cut": 0.4, "day": 37.5}, rel=0.02)
    band = fit.bands["Rt"]
    assert band.lower[36] > 1 > band.upper[37] and band.median == pytest.approx(rt, rel=0.02)


@pytest.mark.parametrize("bayes", [False, True])
def test_r0_where_vaccination_uses_up_the_susceptible(load, bayes):
    m, values = load(CHANGING), {"vaccination": 0.001}
    data = {"t": DAYS[1:], "cases": m.simulate(DAYS[1:], values | {"b[0]": 0.5}).incidence("infection").round()}
    fit = m.fit(data, "b[0]", CASES, params=values, loss="poisson", bayes=bayes)
    low, high = (fit.posterior["R0"] if bayes else fit.R0).interval
    assert 2.48 < low < 2.5 < high < 2.52 and "in the initial population" in " ".join(str(fit).split())


def test_r0_carries_its_caveats(load):
    m = load("compartments { S = 990, I = 10, R = 0 }\ninfected I\nparameters { beta = 0.5 }\nflows {\n"
             "-> S @ 1, S -> I @ beta*S*I/1e3, I -> R @ I/5, R -> I @ R/50, S -> @ S/1e3, R -> @ R/1e3 }")  # fmt: skip
    fit = m.fit({"t": [5, 10, 15], "ill": [42, 139, 250]}, "beta", {"ill": "I"})
    caveats = m.analyze().R0.caveats
    assert caveats and all(caveat in " ".join(str(fit).split()) for caveat in caveats)
    assert fit.to_dict()["R0"]["caveats"] == list(caveats)

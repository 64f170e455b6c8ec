"""Fits that start decades from the answer, on plateaus, and in other units."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

from epi.analysis.fitting._descent import descend
from epi.analysis.fitting._problem import Problem

MASS_ACTION = """
compartments { S = N - I0, I = I0 }
infected I
parameters { beta = 0.01 in [0, 1], plain = 1, unsigned = 0, signed = 0 in [-1, 1], gamma = 0.2, N = 6e7, I0 = 20 }
flows { infection: S -> I @ (beta*plain + unsigned + signed)*S*I, I -> @ gamma*I }
time 0 to 200
"""
GROWTH = {"t": np.arange(9.0), "ill": np.array([20, 27, 36, 49, 66, 90, 121, 163, 220])}
ILL = {"ill": "I"}


@pytest.fixture
def m(load):
    return load(MASS_ACTION)


@pytest.fixture
def solves(monkeypatch):
    calls, at = [], Problem.at
    monkeypatch.setattr(Problem, "at", lambda *arguments: calls.append(1) or at(*arguments))
    return calls


@pytest.mark.parametrize("starts", [1, 8])
@pytest.mark.parametrize(("name", "beta"), [("beta", 0.01), ("beta", 0), ("plain", 1), ("unsigned", 0), ("signed", 0)])
def test_a_plateau_is_no_optimum(m, name, beta, starts):
    fit = m.fit(GROWTH, [name], ILL, params={"beta": beta}, starts=starts)
    assert fit.converged and not fit.unidentified and not any("end of" in note for note in fit.notes)
    assert fit.estimates[name] == pytest.approx(8.32958e-9, rel=1e-5, abs=0)
    assert fit.objective == pytest.approx(0.580, abs=5e-4)
    slopes = 6e7 * GROWTH["t"] * fit.series["ill"]["fitted"]  # the growth is still exponential
    reach = stats.t.ppf(0.975, 8) * np.sqrt(0.580 / 8) / np.linalg.norm(slopes)
    assert fit.intervals[name] == pytest.approx(8.32958e-9 + np.array([-reach, reach]), rel=1e-5, abs=0)
    assert fit.R0.interval == pytest.approx(np.array(fit.intervals[name]) * 6e7 / 0.2, rel=1e-4)


@pytest.mark.parametrize(("person", "day"), [(1e-20, 1), (1e6, 1), (1, 86400), (1, 1e-4)])
def test_no_result_depends_on_a_unit(m, person, day):
    days = np.arange(4.0, 90, 4)
    ill = m.simulate(days, {"beta": 8e-9})["I"] + np.random.default_rng(0).normal(0, 1e5, len(days))
    usual = m.fit({"t": days, "ill": ill}, ["beta", "gamma"], ILL, params={"beta": 8e-9}, starts=1)
    values = {"N": 6e7 * person, "I0": 20 * person, "beta": 1}
    if day > 1:
        days, ill = np.append(0, days), np.append(np.nan, ill)
    fit = m.fit({"t": days * day, "ill": ill * person}, ["plain", "gamma"], ILL, params=values)
    assert np.multiply(fit.intervals["plain"], person * day) == pytest.approx(usual.intervals["beta"], rel=1e-4, abs=0)
    assert np.multiply(fit.intervals["gamma"], day) == pytest.approx(usual.intervals["gamma"], rel=1e-4)
    assert fit.R0.interval == pytest.approx(usual.R0.interval, rel=1e-4)


def test_millions_with_a_free_start_agree_with_scipy(m):
    days = np.arange(0.0, 120, 7)

    def mean(x):
        beta, gamma, seeds = np.exp(x)

        def rates(t, y):
            return [beta * (6e7 - seeds - y[0]) * y[1], (beta * (6e7 - seeds - y[0]) - gamma) * y[1]]

        return np.diff(solve_ivp(rates, (0, 119), [0, seeds], "DOP853", days, rtol=1e-12, atol=1e-12).y[0])

    def deviances(x):
        expected = mean(x)
        return np.sign(expected - cases) * np.sqrt(2 * (expected - cases + cases * np.log(cases / expected)))

    truth = np.log([1e-8, 0.35, 150])
    cases = np.random.default_rng(3).poisson(mean(truth))
    best = optimize.least_squares(deviances, truth, diff_step=1e-8, xtol=1e-12)
    fit = m.fit({"t": days[1:], "cases": cases}, "beta,gamma,I0", {"cases": "infection"}, loss="poisson")
    assert list(fit.estimates.values()) == pytest.approx(np.exp(best.x), rel=1e-4, abs=0)


def test_a_value_that_the_data_only_bound_has_an_effect(m):
    """Everyone is infected before the first row, so any large beta will do."""
    days = np.arange(5.0, 15)
    ill = 6e7 * np.exp(-0.2 * days) * 0.999 + 1e5 * (-1) ** days
    fit = m.fit({"t": days, "ill": ill}, ["plain"], ILL, params={"beta": 1, "plain": 1e4})
    low, high = fit.intervals["plain"]
    assert fit.converged and "at least" in fit.unidentified["plain"] and 1e-6 < low < 1e-4 and high is None


@pytest.mark.parametrize("loss", ["least-squares", "poisson", "negative-binomial"])
def test_worse_than_a_constant_has_not_converged(m, loss):
    fit = m.fit(GROWTH, ["gamma"], ILL, params={"beta": 0, "gamma": 0.2}, loss=loss, starts=1)
    assert fit.converged and fit.estimates["gamma"] < 0  # no range forbids it
    fit = m.fit(GROWTH, ["beta"], ILL, params={"plain": 1e-12}, loss=loss)
    assert not fit.converged and not fit.unidentified and fit.intervals == {"beta": None}
    assert "a constant" in fit.notes[0] and "ranges" in fit.notes[0]


@pytest.mark.parametrize("loss", ["poisson", "negative-binomial"])
def test_noisy_growth_is_found_beyond_zero(m, loss):
    for seed in range(12):
        data = GROWTH | {"ill": np.random.default_rng(seed).poisson(GROWTH["ill"])}
        fit = m.fit(data, ["gamma"], ILL, params={"beta": 0}, loss=loss, starts=1)
        assert fit.converged and fit.estimates["gamma"] == pytest.approx(-0.3, abs=0.02)


def test_a_descent_leaves_its_start_as_it_was(m):
    problem = m.fit(GROWTH, ["beta"], ILL, params={"beta": 7e-9}, starts=1)._uncertainty.problem
    descend(problem, start := problem.at(problem.own))
    assert (start.residuals == start.predicted - GROWTH["ill"]).all()


def test_a_good_fit_needs_no_search_by_decades(m, solves):
    m.fit(GROWTH, ["beta"], ILL, params={"beta": 7e-9}, starts=1)
    assert len(solves) < 12
    m.fit(GROWTH, ["beta"], ILL, params={"beta": 7e-9})
    assert len(solves) < 140


def test_a_lost_trough_is_named(load):
    m = load("compartments { I = 1 }\nparameters { a = 4 }\nequations { I' = (-a if t < 300 else 4)*I + exp(-3*t) }")
    for last, is_lost in ((3, False), (320, True)):
        t = np.array([0.5, 1, 2, last])
        fit = m.fit({"t": t, "I": np.exp(-3 * t)}, ["a"], {"I": "I"}, starts=1)
        assert fit.estimates["a"] == pytest.approx(4)
        assert any("I can grow back from a trough" in note for note in fit.notes) == is_lost


def test_an_estimate_amid_a_plateau_is_not_said_to_lie_at_its_end(load):
    """Any lockdown that holds I at the limit gives the same run."""
    m = load("""compartments { S = 1e5 - 20, I = 20 }
                parameters { kept = 0.2 in [0, 1] }
                flows { S -> I @ 0.5*(kept if I > 1000 else 1)*S*I/1e5, I -> @ 0.2*I }""")
    t = np.arange(1.0, 60)
    fit = m.fit({"t": t, "I": m.simulate(t)["I"] * (1 - 0.01 * (t % 2))}, ["kept"], {"I": "I"})
    assert 0.01 < fit.estimates["kept"] < 0.42
    assert fit.intervals["kept"][0] == 0
    assert [note for note in fit.notes if "end of its range" in note] == [
        "The interval of kept reaches the end of its range, 0."
    ]

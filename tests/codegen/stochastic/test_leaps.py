"""The two leaping methods: their own exact cases, and their convergence to Gillespie's process."""

import numpy as np
import pytest
from jump_models import SIGNIFICANCE, SIR, follows, z_score
from scipy import stats

import epi

OPEN = """
compartments { X = 0, A = 0, B = 0, doses = 0, V = 0, hits = 0 }
parameters { births = 0, a = 0.3, b = 0.1, wave = 0, u = 0, mark = inf }
flows {
  -> X @ births*(1 + wave*cos(t))
  X -> A @ a*X
  X -> B @ b*X
  X + doses -> V @ u*X if doses > 0 else 0
}
whenever A >= mark { hits = A }
at t = 7.25 { B = 0 }
time 0 to 20
"""


def test_binomial_steps_draw_competing_exits_together(load):
    """Without inflows, steps of any length are exact."""
    runs = load(OPEN).stochastic([2, 5], 50_000, seed=1, method="binomial", dt=3, initial={"X": 60})
    for name, share in (("A", 0.75), ("B", 0.25)):
        assert follows(runs[name][:, 1], stats.binom(60, share * -np.expm1(-2))) > SIGNIFICANCE
    assert (runs.y.sum(axis=2) == 60).all()


def test_one_binomial_step_of_the_sir_is_a_chain_binomial(load):
    runs = load(SIR).stochastic([4], 50_000, seed=1, method="binomial", dt=4, initial={"S": 80, "I": 20})
    assert follows(runs["incidence(infection)"][:, 0], stats.binom(80, -np.expm1(-4 * 0.3 * 0.2))) > SIGNIFICANCE
    assert follows(runs["R"][:, 0], stats.binom(20, -np.expm1(-0.4))) > SIGNIFICANCE


def test_binomial_steps_converge_at_first_order(load):
    start = {"S": 1e10, "I": 1e8}
    exact = load(SIR).simulate([20], initial=start)["I"][0]
    means = [
        load(SIR).stochastic([20], 20, seed=1, method="binomial", dt=dt, initial=start)["I"].mean()
        for dt in (0.4, 0.2, 0.1)
    ]
    errors = np.array(means) - exact
    np.testing.assert_allclose(errors[:-1] / errors[1:], 2, rtol=0.05)


def test_leaps_converge_at_second_order_in_a_large_population(load):
    start = {"S": 1e15, "I": 1e14}
    exact = load(SIR).simulate([20], initial=start, rtol=1e-12)["I"][0]
    runs = [load(SIR).stochastic([20], 20, seed=1, method="tau", dt=dt, initial=start) for dt in (None, 0.1, 0.05)]
    errors = np.array([each["I"].mean() for each in runs]) / exact - 1
    assert abs(errors[0]) < 3e-4 and runs[0].event_counts.max() < 2000
    assert errors[1] / errors[2] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("options", [{"method": "tau"}, {"method": "binomial", "dt": 0.05}])
def test_leaps_have_the_distribution_of_exact_runs(load, options):
    def outcomes(**more):
        return load(SIR).stochastic([60], 1500, initial={"S": 19_998, "I": 2}, summaries=["peak(I)"], **more)

    exact, leaped = outcomes(seed=1), outcomes(seed=2, **options)
    assert leaped.event_counts.mean() < exact.event_counts.mean() / 10
    assert abs(z_score(leaped["peak(I)"] < 100, 1 / 9)) < 4
    for name in ("R", "I"):
        assert stats.ks_2samp(exact[name][:, 0], leaped[name][:, 0]).pvalue > SIGNIFICANCE


def test_leaps_keep_the_variance_at_an_equilibrium_and_follow_time(load):
    runs = load(OPEN).stochastic([20], 3000, seed=1, method="tau", params={"births": 4e5}, initial={"X": 1e6})
    assert runs["X"].var() == pytest.approx(1e6, rel=0.12)
    values = {"params": {"births": 1e5, "wave": 1}}
    forced = load(OPEN).stochastic([5, 20], 100, seed=1, method="tau", **values)
    np.testing.assert_allclose(forced.y.mean(axis=0), load(OPEN).simulate([5, 20], **values).y, rtol=2e-3)


def test_leaps_approach_a_condition_event_by_event(load):
    runs = load(OPEN).stochastic([20], 200, seed=1, method="tau", params={"mark": 4e5}, initial={"X": 1e6})
    assert (runs["hits"] >= 4e5).all() and runs["hits"].max() < 4e5 + 300  # a full leap would bring 10,000


@pytest.mark.parametrize("options", [{"method": "tau"}, {"method": "binomial", "dt": 2}])
def test_counts_stay_whole_and_never_go_negative(load, options):
    times = np.linspace(0, 7, 15)
    runs = load(OPEN).stochastic(times, 300, seed=1, params={"u": 5}, initial={"X": 5000, "doses": 2000}, **options)
    assert (runs.y >= 0).all() and (runs.y == np.rint(runs.y)).all()
    assert (runs["doses"] + runs["V"] == 2000).all() and (runs["V"][:, -1] == 2000).all()
    assert (runs["X"] + runs["A"] + runs["B"] + runs["V"] == 5000).all()
    with pytest.raises(epi.SolveError, match="while R is empty"):
        load(SIR).stochastic(seed=1, params={"leak": 100}, initial={"R": 1000}, **options)

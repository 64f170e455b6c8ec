"""Optimal controls against known optima, and against SciPy's runs of the same controls."""

import pickle

import numpy as np
import pytest
from control_specs import LOCKDOWN, SEIR
from scipy.integrate import solve_ivp

from epi.analysis.control import Infeasible


@pytest.fixture(scope="module")
def vaccination(load):
    return load(SEIR).control()


def test_a_quadratic_cost(vaccination):
    assert vaccination.cost == pytest.approx(24.133495, rel=1e-5)
    t, u = vaccination.t, vaccination.controls["u"]
    assert (u[t < 0.65] == 1).all() and (u[t > 0.75] < 1).all()
    stationary = np.clip(vaccination.states["S"] * vaccination.adjoints["S"] / 2, 0, 1)
    assert u == pytest.approx(stationary, abs=0.01)
    assert 0 < vaccination.hamiltonian_gap < 1e-5 * vaccination.cost


def test_all_three_costs_are_those_of_scipy(vaccination):
    def cost(control):
        def rates(t, y):
            (S, E, I, N, _), u = y, control(t)
            infection = 0.001 * S * I
            return (
                0.525 * N - 0.5 * S - infection - u * S,
                infection - E,
                0.5 * E - 0.8 * I,
                0.025 * N - 0.2 * I,
                0.1 * I + u**2,
            )

        return solve_ivp(rates, (0, 20), (1000, 100, 50, 1165, 0), rtol=1e-10, atol=1e-10).y[-1, -1]

    table, best = vaccination.table(), vaccination.best_constant.controls["u"]
    assert cost(lambda t: np.interp(t, table["t"], table["u"])) == pytest.approx(vaccination.cost, rel=1e-7)
    assert cost(lambda t: 0) == pytest.approx(vaccination.uncontrolled.cost, rel=1e-8)
    assert cost(lambda t: best) == pytest.approx(vaccination.best_constant.cost, rel=1e-8)
    assert min(cost(lambda t: best - 0.01), cost(lambda t: best + 0.01)) > vaccination.best_constant.cost


def test_a_result_can_be_pickled(vaccination):
    assert str(pickle.loads(pickle.dumps(vaccination))) == str(vaccination)


@pytest.mark.parametrize("N", [1, 6e7])
def test_a_budget_gives_a_bang_bang_control_in_any_unit(load, N):
    result = load(LOCKDOWN).control("budget", params={"N": N})
    t, u = result.t, result.controls["u"]
    assert result.cost == pytest.approx(0.5949025, rel=1e-5)
    assert u[(t > 14.4) & (t < 34)] == pytest.approx(0.5, abs=1e-5)
    assert u[(t < 14) | (t > 34.4)] == pytest.approx(0, abs=1e-5)
    assert result.requirements[0].binding


def test_maximizing_with_an_equality(load):
    assert load(LOCKDOWN).control("spent").cost == pytest.approx(0.99 - 0.5949025, rel=2e-5)


def test_a_cap_is_followed(load):
    result = load(LOCKDOWN).control("cap")
    on_cap = (result.t > 11.2) & (result.t < 22)
    assert result.cost == pytest.approx(2.338063, rel=2e-5)
    assert result.controls["u"][on_cap] == pytest.approx(1 - 0.5 / result.states["S"][on_cap], abs=0.02)
    assert result.states["I"].max() == pytest.approx(0.1, rel=2e-5)
    assert not result.uncontrolled.feasible


def test_the_least_peak_is_the_cap_that_the_budget_just_keeps(load):
    assert load(LOCKDOWN).control("flatten", params={"days": 2.338063}).cost == pytest.approx(0.1, rel=1e-4)


def test_a_limit_on_rt(load):
    result = load(LOCKDOWN).control("reproduction")
    assert (2 * (1 - result.controls["u"]) * result.states["S"]).max() == pytest.approx(1.2, rel=2e-5)


def test_an_infeasible_cap_says_how_near_one_can_come(load):
    with pytest.raises(Infeasible, match=r"`I <= beds\*N` comes no nearer than") as caught:
        load(LOCKDOWN).control("cap", params={"beta": 1})
    assert caught.value.nearest[0].left == pytest.approx(1 - 0.5 + 0.5 * np.log(0.5 / 0.99), rel=1e-4)  # u = 0.5


def test_requirements_that_conflict_are_both_named(load):
    with pytest.raises(Infeasible, match=r"I <= beds\*N.*total\(u\) <= days"):
        load(LOCKDOWN).control("both", params={"days": 1})

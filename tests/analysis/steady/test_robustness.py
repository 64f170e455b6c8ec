"""Long numbers, threads, and conditions that no values can meet."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import epi
from epi.analysis.core import Case
from epi.analysis.steady import find_equilibria

CORPUS = Path(__file__).parents[2] / "corpus"


def test_a_constant_with_ten_thousand_digits(load):
    analysis = load("""
        compartments { S = 0.9, I = 0.1 }
        infected I
        parameters { beta = 3e4 }
        flows { S -> I @ beta*(1 - 1/365)^3650*S*I, I -> S @ I/2 }
    """).analyze()
    number = 6e4 * (1 - 1 / 365) ** 3650
    assert (analysis.R0.value, analysis.equilibria[-1].state["S"]) == pytest.approx((number, 1 / number))
    assert analysis.complete and len(str(analysis)) < 3000 and len(str(analysis.to_dict())) < 5000


def test_threads_give_what_calls_in_turn_give(bundled):
    def analysed(beta):
        return bundled("sir_nonlinear").analyze({"beta": beta}).to_dict()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(analysed, range(4, 8))) == [analysed(beta) for beta in range(4, 8)]


def test_two_patches_are_never_backward():
    threshold = epi.load(CORPUS / "sis_two_patches.epi").analyze().threshold
    assert threshold.direction == "forward" and "backward" not in (threshold.condition or "")


def test_a_search_lists_the_dfe_once_where_the_recovered_die_slowly(load):
    model = load(
        "compartments { S = 1e5, I = 1, R = 0 }\ninfected I\nparameters { mu = 3e-5 }\n"
        "flows { S -> I @ 6e-6*S*I, I -> R @ 0.3*I + 1700*tanh(I/1200), I -> S @ mu*I, R -> S @ mu*R }"
    )
    assert [point.state for point in model.analyze().equilibria] == [{"S": 100001, "I": 0, "R": 0}]


@pytest.mark.parametrize("beta", [0.0661, 0.1418, 0.0933 + 0.0485])
def test_births_that_balance_deaths_at_the_threshold(load, beta):
    """Without infection S' is only rounding, and at R0 = 1 so is its slope by I."""
    model = load(
        "compartments { S = 97000, I = 3000 }\ninfected I\nparameters { beta = 1, gamma = 0.0933, mu = 0.0485 }\n"
        "flows { I -> S @ gamma*I, S -> I @ beta*S*I/(S + I), -> S @ mu*(S + I), S -> @ mu*S, I -> @ mu*I }"
    )
    analysis = model.analyze({"beta": beta})
    assert analysis.R0.value == pytest.approx(beta / 0.1418) and analysis.R0.dfe["S"] == pytest.approx(1e5)
    assert analysis.threshold.condition == "forward for all parameter values"


@pytest.mark.parametrize("seed", [7e-8, 1e-14])
def test_births_that_balance_deaths_beside_a_small_seed(load, seed):
    model = load(
        "parameters { seed = 0.1, mu = 1.46e-6 }\ncompartments { S = 1e3*(1 - seed), I = 1e3*seed }\ninfected I\n"
        "flows { I -> S @ 0.00631*I + 0.0464*I/(1 + I/15.6), S -> I @ 0.0116*S*I/(S + I)\n"
        "-> S @ mu*(S + I), S -> @ mu*S, I -> @ mu*I }"
    )
    assert model.analyze({"seed": seed}).R0.value == pytest.approx(0.0116 / (0.00631 + 0.0464 + 1.46e-6))
    assert Case.of(model, {"seed": seed}).sizes == pytest.approx([1e3, 1e3], rel=0.5)


def test_rounding_leaves_no_one_in_an_empty_compartment(load):
    """R is the compartment that the total gives, and the dfe is the end of a continuum."""
    model = load(
        "compartments { R = 0, Q = 0, P = 0, S = 99999.998, I = 0.0013 }\ninfected I\n"
        "flows { S -> I @ S*I/1e5, I -> R @ I/5, R -> Q @ R/100, Q -> P @ Q/100, P -> R @ P/100 }"
    )
    (point,) = model.analyze().equilibria
    assert point.is_dfe and point.stability == "unstable" and point.state["R"] == 0


def test_a_trickle_into_a_patch_that_it_can_invade_is_no_equilibrium(load):
    """J = 0 would need J < 0 to balance its inflow. The exponential calls for a search."""
    model = load(
        "compartments { S = 0.9, I = 0.1, U = 1, J = 0 }\ninfected I, J\nparameters { b = 2 }\n"
        "flows { S -> I @ b*S*I*exp(-I), I -> S @ I, U -> J @ U*(3*J + 1e-17*I), J -> U @ J }"
    )
    found = sorted((point.state["I"] > 0, round(point.state["J"], 6)) for point in model.analyze().equilibria)
    assert found == [(False, 0), (False, 0.666667), (True, 0.666667)]


def test_the_last_of_a_population_that_dies_out_is_no_equilibrium(load):
    """The hosts have no rest at N = 0, where I/N has no value. The vectors' total is conserved."""
    model = load("""
        compartments { S = 0.99, I = 0.01, R = 0, U = 4, W = 0 }
        infected I, W
        let N = S + I + R
        let death = 0.013*(1 + N)
        flows {
          -> S @ 0.026*N, S -> @ death*S, I -> @ death*I, R -> @ death*R
          S -> I @ 6*S*W/N, I -> R @ 40*I + 0.3*tanh(I/0.001), U -> W @ 26*U*I/N, W -> U @ 24*W
        }""")
    (point,) = model.analyze().equilibria
    assert point.state == pytest.approx({"S": 1, "I": 0, "R": 0, "U": 4, "W": 0})


def test_a_total_holds_the_patches_that_a_tiny_seed_hardly_reaches(load):
    model = load("""index patch = 0..5
        compartments { S[patch] = 1e5, I[i in patch] = 1e-3 if i == 0 else 0, A[patch] = 0, L[patch] = 0 }
        infected I, A, L
        parameters { contacts[patch] = [0.0128, 0.4, 0.465, 1.276, 0.615, 0.585], travel = 0.00548 }
        flows {
          infection[i in patch]: S[i] -> I[i] @ contacts[i]*S[i]*(I[i] + 0.00869*A[i])/(S[i] + I[i] + A[i] + L[i])
          recovery[i in patch]: I[i] -> S[i] @ 0.699*I[i], cure[i in patch]: A[i] -> S[i] @ 0.0473*A[i]
          hiding[i in patch]: I[i] -> A[i] @ 0.105*I[i], rest[i in patch]: I[i] -> L[i] @ 0.136*I[i]
          relapse[i in patch]: L[i] -> I[i] @ 0.00116*L[i]
          s[i in patch]: S[i] -> S[mod(i + 1, 6)] @ travel*S[i], e[i in patch]: I[i] -> I[mod(i + 1, 6)] @ travel*I[i]
          a[i in patch]: A[i] -> A[mod(i + 1, 6)] @ travel*A[i], l[i in patch]: L[i] -> L[mod(i + 1, 6)] @ travel*L[i]
        }""")
    points = find_equilibria(Case.of(model, {}), fast=True).points
    assert [point.kind for point in points] == ["disease-free", "endemic"]
    assert points[1].y.sum() == pytest.approx(6e5 + 1e-3, rel=1e-10)

"""Growth, the chance of a major outbreak, the final size, and what each parameter does to R0."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import epi

CORPUS = Path(__file__).parents[2] / "corpus"
SEIR = """
parameters { beta = 0.3, sigma = 0.5, gamma = 0.1, p = 0 in [0, 1], nu = 0, lost = 0, k = 1 }
compartments { S = 10000*(1 - p) - k, E = 0, I = k, R = 10000*p, V = 0 }
infected E, I
flows { S -> E @ beta*S*I/10000, E -> I @ sigma*E, I -> R @ gamma*I, S -> V @ nu*S, E -> R @ lost*E }
"""
VECTOR = """
parameters { b = 0.3, c = 0.2, gamma = 0.1, mu = 0.25 }
compartments { S = 999, I = 1, R = 0, X = 2000, Y = 0 }
infected I, Y
flows { S -> I @ b*S*Y/1000, I -> R @ gamma*I, -> X @ 2000*mu, X -> Y @ c*X*I/1000, X -> @ mu*X, Y -> @ mu*Y }
"""


def value_of(formula, model, **changed):
    values = dict(zip(model.parameters, model.params(**changed), strict=True))
    return float(sympy.sympify(formula.replace("^", "**"), values))


@pytest.fixture(scope="module")
def seir(load):
    return load(SEIR).analyze()


def test_growth_rate_and_doubling_time(seir):
    rate = (-0.6 + math.sqrt(0.4**2 + 4 * 0.15)) / 2
    for found in (seir.R0, seir.outbreak):
        assert (found.growth_rate, found.doubling_time) == pytest.approx((rate, math.log(2) / rate), rel=1e-12)


@pytest.mark.parametrize("k", [1, 3])
def test_the_chance_of_a_major_outbreak(load, k):
    analysis = load(SEIR).analyze({"k": k})
    assert analysis.to_dict()["outbreak_probability"] == pytest.approx(1 - 3.0**-k, rel=1e-12)
    assert value_of(analysis.outbreak.probability_formula, load(SEIR), k=2, beta=0.4) == pytest.approx(15 / 16)


def test_exposed_who_never_fall_ill(load):
    found = load(SEIR).analyze({"lost": 0.5}).outbreak
    assert found.probability_from_one == pytest.approx({"E": 1 / 6, "I": 1 / 3}, rel=1e-12)


def test_no_major_outbreak_below_the_threshold(load):
    analysis = load(SEIR).analyze({"beta": 0.05})
    assert analysis.outbreak_probability == 0 and analysis.R0.doubling_time is None and not analysis.R0.herd_immunity


def test_hosts_and_vectors(load):
    analysis = load(VECTOR).analyze()
    to_vectors, to_hosts = 0.4 / 0.1, 0.3 / 0.25
    host, vector = ((1 + a) / (a * (1 + b)) for a, b in ((to_hosts, to_vectors), (to_vectors, to_hosts)))  # Bartlett
    assert analysis.outbreak.probability_from_one == pytest.approx({"I": 1 - host, "Y": 1 - vector}, rel=1e-12)
    assert analysis.R0.herd_immunity == pytest.approx(dict.fromkeys("SX", 1 - 1 / (to_vectors * to_hosts)))
    end = solve_ivp(load(VECTOR).rhs, (0, 2000), load(VECTOR).initial(), "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    (size,) = analysis.outbreak.final_size
    assert (size.susceptible, size.infected) == (("S",), pytest.approx(1000 - end[0], rel=1e-7))


def test_bursts_and_strata(load):
    found = load("""
        index site = 1..2
        compartments { T[site] = 100, V[site] = 0 }
        infected V
        flows { T[site] + V[site] -> 3 V[site] @ 0.01*site*T[site]*V[site], V[site] -> @ V[site] }
    """).analyze()
    each = {f"V[{i}]": 1 - brentq(lambda q, i=i: i * q**3 + 1 - (i + 1) * q, 0, 0.9) for i in (1, 2)}
    assert found.outbreak.probability_from_one == pytest.approx(each) and found.outbreak_probability == 0


def test_equations_have_a_final_size_but_no_events(load):
    found = (
        load("""
        compartments { S = 999, I = 1 }
        infected I
        equations { S' = -S*I/500, I' = S*I/500 - I }
    """)
        .analyze()
        .outbreak
    )
    assert found.probability is None and "flows" in found.probability_reason
    left = brentq(lambda s: math.log(s / 0.999) + 2 * (1 - s), 0.01, 0.9, xtol=1e-15)
    assert found.final_size[0].share == pytest.approx(1 - left, rel=1e-7)


def test_final_size_and_proportions(load, seir):
    left = brentq(lambda s: math.log(s / 0.9999) + 3 * (1 - s), 0.01, 0.9, xtol=1e-15)
    (size,) = seir.outbreak.final_size
    assert (size.share, size.infected) == pytest.approx((1 - left, 1e4 * (1 - left)), rel=1e-7)
    assert "whole numbers" in load(SEIR).analyze({"k": 0.5}).outbreak.probability_reason


def test_the_vaccinated_are_no_part_of_the_final_size(load):
    model = load(SEIR)
    analysis, run = model.analyze({"nu": 0.005}), model.simulate([3000], params={"nu": 0.005}, rtol=1e-11)
    assert analysis.outbreak.final_size[0].infected == pytest.approx(run["R"][-1], rel=1e-6)
    assert analysis.R0.transient and analysis.R0.critical_values["beta"] == pytest.approx(0.1)
    assert value_of(analysis.R0.initial_expression, model, p=0.5) == pytest.approx(1.5)


def test_an_endemic_infection_has_no_final_size(bundled):
    found = bundled("seir").analyze().outbreak
    assert not found.final_size and "replenished" in found.final_size_reason


def test_critical_values_and_their_formulas(load, seir):
    expected = {"beta": 0.1, "gamma": 0.3, "p": 2 / 3, "lost": 1}
    assert seir.R0.critical_values == pytest.approx(expected) and seir.R0.herd_immunity == pytest.approx({"S": 2 / 3})
    assert value_of(seir.R0.critical_formulas["p"], load(SEIR), beta=0.5) == pytest.approx(0.8)


def test_elasticities_as_formulas(load):
    formulas = load(SEIR).analyze({"lost": 0.1, "p": 0.2}).R0.elasticity_formulas
    found = {name: value_of(formula, load(SEIR), lost=1.5, p=0.5) for name, formula in formulas.items()}
    assert found == pytest.approx({"beta": 1, "sigma": 0.75, "gamma": -1, "p": -1, "lost": -0.75})


def test_invasion_with_superinfection():
    model = epi.load(CORPUS / "superinfection.epi")
    analysis, p = model.analyze(), dict(zip(model.parameters, model.params(), strict=True))
    exits, betas = (p["u"] + np.array([p["v1"], p["v2"]])), np.array([p["beta1"], p["beta2"]])
    assert [strain.R0 for strain in analysis.strains] == pytest.approx(p["k"] / p["u"] * betas / exits)
    assert [value_of(x.expression, model) for x in analysis.strains] == pytest.approx([x.R0 for x in analysis.strains])
    (mild,), (severe,) = (strain.invasions for strain in analysis.strains)
    x, y = exits / betas, p["k"] / exits - p["u"] / betas  # each strain's own endemic state
    assert severe.number == pytest.approx(betas[1] * (x[0] + p["s"] * y[0]) / exits[1]) and severe.residents == (0,)
    assert mild.number == pytest.approx(betas[0] * x[1] / (exits[0] + p["s"] * betas[1] * y[1]))
    assert severe.growth_rate == pytest.approx(analysis.equilibria[severe.equilibrium].eigenvalues[0].real)


def test_the_simulator_agrees(load):
    model, runs = load(VECTOR), 4000
    ended = model.stochastic([2000], runs=runs, seed=1)["R"][:, -1]
    chance = model.analyze().outbreak_probability
    assert (ended > 100).mean() == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / runs))


def test_groups_that_each_keep_the_infection_going(load):
    number = (
        load("""
        compartments { S = 1, T = 1, I = 0.1, J = 0 }
        infected I, J
        flows { S -> I @ S*(3*I + J), T -> J @ T*(I + 3*J), I -> @ I, J -> @ J }
    """)
        .analyze({}, {"I": 0})
        .R0
    )
    assert number.herd_immunity == pytest.approx({"S + T": 0.75})

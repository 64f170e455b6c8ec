"""Compartments that fall far and grow back, against closed forms and SciPy in logarithms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epi

NATIVE = ["auto", "tsit5", "dp8", "rosenbrock", "taylor"]
SEEDED = """
parameters { r = 0.2, dose = 1, drip = 0, later = 0 }
compartments { I = 0 }
let share = I/2
equations { I' = (-r if t < 300 else r)*I + (drip if t < 1 else 0) + (later if t > 400 else 0) }
at t = 0 { I = I + dose }
time 0 to 600
"""
BIRTHS = """
parameters { mu = 1/25550, beta = 1, N = 100 }
compartments { S = 0.99*N, I = 0.01*N, R = 0 }
flows { infection: S -> I @ beta*S*I/N, I -> R @ I/3, -> S @ N*mu, S -> @ mu*S, I -> @ mu*I, R -> @ mu*R }
"""
STRATA = """
index k = 1..12
parameters { r = 1 }
compartments { E[k] = 0, I[k] = 1 }
let growth[i in k] = r*(-i if t < 100 else i)
equations { E[i in k]' = I[i] + (growth[i] - 1)*E[i], I[i in k]' = E[i] + (growth[i] - 1)*I[i] }
"""


@pytest.mark.parametrize("method", [*NATIVE, "DOP853", "LSODA"])
@pytest.mark.parametrize("r", [0.05, 0.2, 4])
def test_a_trough_after_an_event(load, method, r):
    run = load(SEEDED).simulate([100, 300, 550, 600], {"r": r}, method=method)
    assert_allclose(run["I"], np.exp(-r * np.array([100, 300, 50, 0])), rtol=1e-3 if method == "LSODA" else 2e-5)
    assert_allclose(run["share"], run["I"] / 2)


@pytest.mark.parametrize("method", ["auto", "tsit5", "rosenbrock"])
def test_a_sweep_through_troughs_after_a_flow(load, method):
    r, drip = np.linspace(0.01, 5, 11), np.logspace(0, -30, 11)
    runs = load(SEEDED).sweep({"r": r, "drip": drip}, [600], params={"dose": 0}, method=method, summaries=["final(I)"])
    assert_allclose([runs["I"][:, 0], runs["final(I)"]], [drip * np.expm1(r) / r] * 2, rtol=2e-5)


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_sensitivities_through_a_trough(load, method):
    run = load(SEEDED).simulate([450, 590], {"r": 3}, method=method, sensitivities=["r", "dose"])
    exact = np.exp(3 * (run.t - 600))
    assert_allclose(run.sensitivity("I"), np.column_stack([(run.t - 600) * exact, exact]), rtol=2e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", NATIVE)
def test_an_inflow_that_finds_a_compartment_beyond_the_range_of_a_double(load, method):
    run = load(SEEDED).simulate([399, 401, 410], {"r": 6, "later": 1e-9}, method=method)
    assert_allclose(run["I"], [0, *(1e-9 * np.expm1([6, 60]) / 6)], rtol=1e-5)


def births_in_logarithms(beta, mu=1 / 25550):
    def slope(t, z):
        return mu * (1 - z[0]) - beta * z[0] * np.exp(min(z[1], 1)), beta * z[0] - 1 / 3 - mu

    exact = solve_ivp(slope, (0, 36500), [0.99, np.log(0.01)], "DOP853", rtol=1e-12, atol=1e-12, max_step=20)
    return exact.y[:, -1]


@pytest.mark.parametrize("method", NATIVE)
@pytest.mark.parametrize("N", [100, 1e-12])
def test_a_century_of_waves(load, method, N):
    assert load(BIRTHS).simulate([36500], {"N": N}, method=method)["S"] == pytest.approx([0.41336 * N], rel=2e-5, abs=0)


def test_a_sweep_of_a_century_of_waves(load):
    betas = [0.8, 1, 1.7]
    runs = load(BIRTHS).sweep({"beta": betas}, [36500])
    assert_allclose(runs["S"][:, 0] / 100, [births_in_logarithms(beta)[0] for beta in betas], rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "dp8", "rosenbrock"])
def test_pairs_that_fall_together_and_strata_that_fall_apart(load, method):
    run = load(STRATA).simulate([50, 200], method=method)
    assert_allclose(run["I"], [np.exp(-50 * np.arange(1, 13)) / 2, np.full(12, 0.5)], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*turns negative")
def test_a_trough_that_cannot_be_followed_is_named(load):
    m = load("compartments { I = 1 }\nequations { I' = (-4 if t < 300 else 4)*I + exp(-3*t) }")
    with pytest.warns(epi.EpiWarning, match="I can grow back from a trough that could not be followed"):
        m.simulate([600])
    with pytest.warns(epi.EpiWarning, match="in 2 of 2 runs a compartment grows back"):
        m.sweep({"I": [1, 2]}, [600])


def test_rates_that_are_differences_from_one(load):
    """Each incidence is x to first order, so each falls by exp(-60) and comes back."""
    forms = "1 - exp(-x)", "log(1 + x)", "(1 - (1 - 0.5)^x)/log(2)", "2*(1 - (1 + x)^-0.5)", "2*(sqrt(x + 1) - 1)"
    forms += "1 - (1 - x/10)^10", "3*(1 - 3/(3 + x))", "1 - 1/(1 + x/2 + x/2)", "1 - exp(-x/2)*(1 - x/2)"
    fns = "".join(f"fn f{at}(x) = {form}\n" for at, form in enumerate(forms))
    cases = "\n".join(f"f{at}(I[i]) if i == {at}" for at in range(len(forms)))
    m = load(
        f"{fns}index form = 0..{len(forms) - 1}\nparameters {{ seed = 1e-9 }}\ncompartments {{ I[form] = seed }}\n"
        f"equations {{ I[i in form]' = (0.1 if t < 600 else 0.3)*piecewise {{ {cases}\n0 otherwise }} - 0.2*I[i] }}"
    )
    assert_allclose(m.simulate([1200]).y, 1e-9, rtol=1e-5)
    assert_allclose(m.simulate([1200], sensitivities=["seed"]).sensitivity("I"), 1, rtol=1e-5)
    for x in (1e-5, 0.3, 12):
        t = 1e-5
        values = [-np.expm1(-x), np.log1p(x), (1 - 0.5**x) / np.log(2), 2 - 2 / np.sqrt(1 + x), 2 * np.sqrt(1 + x) - 2]
        values += [1 - (1 - x / 10) ** 10, 3 * x / (3 + x), x / (1 + x), 1 - np.exp(-x / 2) * (1 - x / 2)]
        for y in (m.simulate([t], {"seed": x}).y[0], m.sweep({"seed": np.full(8, x)}, [t]).y[0, 0]):
            assert_allclose(((y - x) / t + 0.2 * x) / 0.1, values, rtol=1e-3)


def test_a_rate_that_cancels_in_a_trough_is_named(load):
    m = load("compartments { I = 1e-7 }\nequations { I' = (0.05 if t < 600 else 0.15)*(2 - 2*exp(-I)) - 0.2*I }")
    with pytest.warns(epi.EpiWarning, match="I can grow back from a trough that could not be followed"):
        m.simulate([1200])
    with pytest.warns(epi.EpiWarning, match="in 2 of 2 runs a compartment grows back"):
        m.sweep({"I": [1e-7, 2e-7]}, [1200])


@pytest.mark.parametrize(
    ("rest", "value"),
    [
        ("x' = x }\nat t = 60 { x = I }", np.exp(-20)),
        ("x' = a }\nat t = 60 { a = 1e26*I }", 4e27 * np.exp(-60)),
        ("x' = 1 if I > 1e-20 else 0 }", 20 * np.log(10)),
    ],
    ids=["seeds another", "sets a parameter", "meets a cutoff"],
)
@pytest.mark.filterwarnings("ignore:.*unused parameter")
def test_a_small_compartment_that_others_depend_on(load, rest, value):
    m = load("parameters { a = 0 }\ncompartments { I = 1, x = 0 }\nequations { I' = -I, " + rest)
    assert_allclose(m.simulate([100])["x"], value, rtol=1e-5)
    assert_allclose(m.sweep({"I": np.ones(8)}, [100])["x"], value, rtol=1e-5)


def test_a_rate_that_underflows_in_a_trough_is_named(load):
    m = load(
        "compartments { I = 1, J = 1 }\nlet b = (0 if t < 500 else 4)*I*J/(I + J)\nequations { I' = b - I, J' = b - J }"
    )
    with pytest.warns(epi.EpiWarning, match="can grow back from a trough that could not be followed"):
        m.simulate([1000])


def test_pulses_that_multiply_a_small_compartment(load):
    m = load("compartments { x = 1 }\nequations { x' = -x }\nat t = 900 every 1 { x = x*exp(10) }")
    assert m.simulate([998.5])["x"] == pytest.approx([np.exp(-8.5)], rel=1e-5)


@pytest.mark.parametrize("N", [1e-30, 1e-9, 1e12])
def test_no_result_depends_on_the_unit(load, N):
    m, times = load(BIRTHS), np.linspace(0, 40, 9)
    scaled, plain = m.simulate(times, {"N": N}), m.simulate(times, {"N": 1}, rtol=1e-12)
    assert_allclose(scaled.y / N, plain.y, rtol=1e-6, atol=1e-9)
    assert_allclose(scaled.integral("infection") / N, plain.integral("infection"), rtol=1e-6)


def test_a_fit_through_a_trough(load):
    times = np.array([1, 5, 590, 595, 600])
    fit = load(SEEDED).fit(
        {"t": times, "I": 3 * np.exp(-0.25 * np.minimum(times, 600 - times))}, ["r", "dose"], {"I": "I"}
    )
    assert [fit.estimates["r"], fit.estimates["dose"]] == pytest.approx([0.25, 3], rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "dp8", "rosenbrock"])
def test_a_share_and_a_logarithm_of_what_has_died_out(load, method):
    """The strains differ only in recovery, so J/I = exp(-t/50). Once S is at rest, log(I) is a straight line."""
    m = load("""compartments { S = 0.99, I = 0.005, J = 0.005 }
                parameters { gamma = 1 }
                let load = log(I)
                let share = J/(I + J)
                flows { S -> I @ 3*S*I, S -> J @ 3*S*J, I -> @ gamma*I, J -> @ (gamma + 0.02)*J }""")
    times = np.array([60, 200, 500])
    run, runs = m.simulate(times, method=method), m.sweep({"gamma": np.linspace(0.8, 1.2, 9)}, times, method=method)
    assert_allclose([run["share"], *runs["share"]], [1 / (1 + np.exp(times / 50))] * 10, rtol=1e-5)
    assert_allclose(np.diff(run["load"]) / np.diff(times), 3 * run["S"][-1] - 1, rtol=1e-6)


def test_the_logarithm_of_a_trough_that_an_inflow_ends(load):
    m = load(
        "compartments { C = 1 }\nparameters { k = 1 }\nlet y = log(C)\nequations { C' = (1 if t > 100 else 0) - k*C }"
    )
    assert_allclose(m.simulate([50, 99, 110], method="rosenbrock")["y"][:2], [-50, -99], rtol=1e-6)
    with pytest.warns(epi.EpiWarning, match="a let reads a compartment from a trough that could not be followed"):
        m.simulate([99], {"k": 1e6})


@pytest.mark.parametrize(("formula", "factor"), [("log10(V)", np.log(10)), ("log2(V)", np.log(2)), ("ln(V)", 1)])
def test_a_logarithm_as_a_let_and_as_a_quantity(load, formula, factor):
    spec = "compartments { V = 1, A = 1 }\nparameters { c = 5 }\nflows { V -> @ c*V, A -> @ A/50 }\n"
    times = np.array([1, 20, 40])
    for text, name in ((spec, formula), (f"{spec}let titre = {formula}", "titre")):
        run = load(text).simulate(times, sensitivities=["c"])
        assert_allclose(factor * run[name], -5 * times, rtol=1e-6)
        assert_allclose(factor * run.sensitivity(name)[:, 0], -times, rtol=1e-6)


@pytest.mark.parametrize("size", [1e9, 1.3e14, 1.56615e20])
def test_a_sensitivity_that_is_only_the_rounding_of_births_and_deaths(load, size):
    m = load("""compartments { S = 1, I = 1 }
                parameters { mu = 5.03e-5 }
                flows { -> S @ 1e13*(mu*(S/1e9 + I/1e9) - 0.3*mu*(I/1e9))
                        S -> @ 1e13*(mu*(S/1e9)), I -> S @ 3e3*I }""")
    run = m.simulate([20], initial={"S": size}, sensitivities=["mu"])
    assert abs(run.sensitivity("S")[0, 0] * 5.03e-5 / size) < 1e-9
    assert run._steps.steps < 1e4

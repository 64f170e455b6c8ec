"""Taylor's method, which `auto` takes for most models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import poisson

TIGHT = {"rtol": 1e-11, "atol": 1e-13}


def copies(slope, start="1"):
    return f"""
    index k = 1..10
    parameters {{ a = 1 }}
    compartments {{ x[i in k] = {start} }}
    equations {{ x[i in k]' = {slope} }}
    """


def solved(m, times):
    """A run that has shown, by its few steps, that it is not a Runge-Kutta pair's."""
    run = m.simulate(times, **TIGHT)
    assert run._steps.steps < 0.8 * m.simulate(times, method="dp8", **TIGHT)._steps.steps
    return run


@pytest.mark.parametrize(
    ("slope", "exact"),
    [
        ("x[i]*(i - x[i])", lambda t, i: i / (1 + (i - 1) * np.exp(-i * t))),
        ("i/x[i]", lambda t, i: np.sqrt(1 + 2 * i * t)),
        ("-i*x[i]^3", lambda t, i: 1 / np.sqrt(1 + 2 * i * t)),
        ("-t*t*x[i]/i", lambda t, i: np.exp(-(t**3) / (3 * i))),
        ("x[i]*i/(1 + t)", lambda t, i: (1 + t) ** i),
    ],
)
def test_closed_forms_between_steps(load, slope, exact):
    run = solved(load(copies(slope)), np.linspace(0, 4, 301))
    assert_allclose(run["x"], exact(run.t[:, None], np.arange(1, 11)), rtol=1e-9, atol=1e-11)


def test_a_linear_chain_has_no_products(load):
    run = solved(load(copies("(x[i - 1] if i > 1 else 0) - x[i]", "1 if i == 1 else 0")), np.linspace(0, 20, 41))
    assert_allclose(run["x"], poisson.pmf(np.arange(10), run.t[:, None]), atol=1e-11)


def test_an_error_beyond_the_last_term_is_seen(load):
    run = load(copies("15*t^7*t^7", "0")).simulate([0, 0.5, 1, 2], **TIGHT)
    assert_allclose(run["x"][:, 0], run.t**15, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    "slope",
    [
        "a - x[i]*sum(x[j]/(1 + abs(i - j)) for j in k)/sum(x[j] for j in k)",
        "1 - x[i]*(x[i - 1]*x[i] if i > 1 else 1)",
        "1 - sum(x[i]*x[j]/(j + x[j]) for j in k)",
        "t - min(x[i]^2, 2 + i/10)",
    ],
)
def test_strata_and_switches_against_scipy(load, slope):
    m = load(copies(slope, "i/5"))
    run = m.simulate(np.linspace(0, 5, 51), **TIGHT)
    exact = solve_ivp(m.rhs, (0, 5), m.initial(), "DOP853", run.t, args=(m.params(),), rtol=1e-13, atol=1e-14)
    assert_allclose(run.y, exact.y.T, rtol=1e-9, atol=1e-10)


def test_a_fast_decay_dies_out_at_the_edge_of_stability(load):
    run = load(copies("i*(2 - x[i])")).simulate([40], rtol=1e-5, atol=1e-5)
    assert_allclose(run.y, 2, rtol=1e-10)
    assert run._steps.steps < 40 * 10 / 5.8


def test_a_stiff_run_changes_method(load):
    run = load(copies("-a*(x[i]*x[i] - (1 + t/i)^2)")).simulate([0, 50], {"a": 1e6})
    assert_allclose(run["x"][-1], 1 + 50 / np.arange(1, 11), rtol=1e-6)
    assert 0 < run._steps.stiff_steps < run._steps.steps < 2000


def test_a_sweep_agrees_with_single_runs_and_finds_peaks(load):
    m = load(copies("x[i]*(a - t)").replace("1..10", "1..40"))
    values = np.array([0.7, 1.9, 3.1])
    sweep = m.sweep({"a": values}, [0, 1, 5], **TIGHT)
    assert_allclose(sweep.y[:, :, 0], np.exp(values[:, None] * sweep.t - sweep.t**2 / 2), rtol=1e-9)
    peaks = m.sweep({"a": values}, [5], summaries=["peak(x)", "peak_time(x)"], **TIGHT)
    assert_allclose(peaks["peak(x)"], 40 * np.exp(values**2 / 2), rtol=1e-9)
    assert_allclose(peaks["peak_time(x)"], values, rtol=1e-9)


FUNCTIONS = """
parameters { a = 1, p = 1.5 }
compartments { u = 0, v = 1, w = 1, x = 0, y = 1, z = 1, q = 1, root = 0 }
equations {
  u' = a*exp(-u), v' = v*cos(a*t), w' = -w^p, x' = 1/cosh(x), y' = sqrt(y), z' = (1 + t)^t*(log(1 + t) + t/(1 + t))
  q' = 1 - tanh(t)^2, root' = u^0.5*exp(-u)
}
"""


def functions_at(t, a=1):
    u = np.log1p(a * t)
    rest = (1 + t / 2) ** -2, np.arcsinh(t), (1 + t / 2) ** 2, (1 + t) ** t, 1 + np.tanh(t), u**1.5 / (1.5 * a)
    return np.column_stack([u, np.exp(np.sin(a * t) / a), *rest])


@pytest.mark.parametrize("rtol", [1e-5, 1e-6, 1e-11])
def test_functions_at_each_order_and_a_root_that_starts_from_zero(load, rtol):
    m, times, values = load(FUNCTIONS), np.linspace(0, 5, 43), np.linspace(0.5, 3, 19)
    assert_allclose(m.simulate(times, rtol=rtol, atol=rtol).y, functions_at(times), rtol=20 * rtol, atol=20 * rtol)
    runs = m.sweep({"a": values}, times, rtol=rtol, atol=rtol)
    assert_allclose(runs.y, [functions_at(times, a) for a in values], rtol=20 * rtol, atol=20 * rtol)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
def test_van_der_pol_keeps_its_tolerance(load, rtol):
    m = load("compartments { x = 2 in (-inf, inf), v = 0 in (-inf, inf) }\nequations { x' = v, v' = (1 - x^2)*v - x }")
    times = np.linspace(0, 20, 401)
    exact = solve_ivp(m.rhs, (0, 20), [2, 0], "DOP853", times, rtol=3e-14, atol=1e-15).y.T
    assert_allclose(m.simulate(times, method="taylor", rtol=rtol, atol=rtol).y, exact, rtol=0, atol=10 * rtol)


@pytest.mark.parametrize("rtol", [1e-5, 1e-6, 1e-10])
def test_weighted_terms_lengthen_the_steps_beside_a_fast_decay(load, rtol):
    m = load("compartments { x = 1, y = 0, z = 0 }\nequations { x' = -x/50, y' = 10*(x - y), z' = 7*(y - z) }")
    times = np.linspace(0, 100, 333)
    run = m.simulate(times, method="taylor", rtol=rtol, atol=rtol)
    matrix = np.array([[-1 / 50, 0, 0], [10, -10, 0], [0, 7, -7]])
    assert_allclose(run.y, expm(times[:, None, None] * matrix)[:, :, 0], rtol=0, atol=2 * rtol)
    assert run._steps.steps < 1000 / 14


@pytest.mark.parametrize("stages", [6, 15, 30])
def test_a_chain_that_rises_from_nothing_keeps_its_relative_accuracy(load, stages):
    m = load(f"""
    index k = 0..{stages}
    parameters {{ rate = 1 }}
    compartments {{ x[i in k] = (1 if i == 0 else 0) }}
    flows {{ step[i in k]: x[i] -> x[i + 1] @ rate*x[i] }}
    """)
    times, rates = np.array([0.5, 2, 8]), np.array([1, 0.1, 3])
    exact = poisson.pmf(np.arange(stages), rates[:, None, None] * times[:, None])
    assert_allclose(m.simulate(times, rtol=1e-8, atol=0).y[:, :-1], exact[0], rtol=1e-6)
    assert_allclose(m.sweep({"rate": rates}, times, rtol=1e-8, atol=0).y[:, :, :-1], exact, rtol=1e-6)

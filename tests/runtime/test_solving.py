"""Single runs against closed forms, published values and SciPy."""

import math

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epi

NATIVE = ["tsit5", "dp8", "rosenbrock"]
SI = """
parameters { beta = 1, N = 1000 }
compartments { S = N - 1, I = 1 }
let share = I/N
flows { infection: S -> I @ beta*S*I/N }
time 0 to 12
"""
POWER = "parameters { a = 1, n = 2 }\ncompartments { x = 1 }\nequations { x' = a*x^n }"
ROBERTSON = """
compartments { a = 1, b = 0, c = 0 }
equations { a' = -0.04*a + 1e4*b*c, b' = 0.04*a - 1e4*b*c - 3e7*b^2, c' = 3e7*b^2 }
"""


def logistic(t):
    return 1000 / (1 + 999 * np.exp(-np.asarray(t)))


@pytest.mark.parametrize("method", ["auto", *NATIVE, "taylor", "RK45", "DOP853", "Radau", "BDF", "LSODA"])
def test_every_method_solves_the_logistic_equation(load, method):
    run = load(SI).simulate(method=method, rtol=1e-10, atol=1e-12)
    assert_allclose(run["I"], logistic(run.t), rtol=1e-7)


@pytest.mark.parametrize(("method", "order", "step"), [("tsit5", 5, 0.05), ("dp8", 8, 0.25), ("rosenbrock", 5, 0.025)])
def test_order_of_convergence(load, method, order, step):
    m = load("compartments { x = 1 }\nequations { x' = x*cos(t) }")
    runs = [m.simulate([10], method=method, rtol=0.1, atol=1, max_step=h) for h in (2 * step, step)]
    coarse, fine = (abs(run.y[0, 0] - math.exp(math.sin(10))) for run in runs)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.7)


@pytest.mark.parametrize(("method", "order", "step"), [("taylor", 12, 0.5)])
def test_order_of_convergence_between_steps(load, method, order, step):
    m, times = load(SI), np.linspace(0, 12, 1201)
    runs = [m.simulate(times, method=method, rtol=0.1, atol=1, max_step=h) for h in (2 * step, step)]
    coarse, fine = (abs(run["I"] - logistic(times)).max() for run in runs)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=1)


def test_a_method_that_does_not_fit_says_why(load):
    with pytest.raises(epi.UsageError, match="taylor needs rates"):
        load("compartments { x = 1 }\nequations { x' = -factorial(x) }").simulate(method="taylor")
    with pytest.raises(epi.UsageError, match="taylor computes no sensitivities"):
        load(SI).simulate(method="taylor", sensitivities=["beta"])


@pytest.mark.parametrize("name", ["seir", "sir_resistance", "sis_treatment", "sir_saturated", "vector_host"])
def test_default_accuracy_between_steps(bundled, name):
    m = bundled(name)
    run = m.simulate(np.linspace(*m.time, 1001))
    exact = solve_ivp(
        m.rhs, m.time, m.initial(), "LSODA", run.t, args=(m.params(),), jac=m.jacobian, rtol=1e-12, atol=1e-14
    ).y.T
    assert np.max(abs(run.y - exact) / np.maximum(abs(exact), 1e-3 * exact.max(axis=0))) < 1e-6


def test_quantities_by_name(load):
    run = load(SI).simulate([0, 1, 2])
    assert run.integral("infection")[1] == pytest.approx(1.713619, abs=1e-6)
    assert_allclose(run.incidence("infection"), [0, *np.diff(logistic(run.t))], rtol=1e-7)
    assert run["infection"][0] == pytest.approx(0.999)
    assert_allclose(run["share"], logistic(run.t) / 1000, rtol=1e-7)
    assert list(run.to_pandas()) == ["t", "S", "I"]
    assert run.to_pandas(["beta"])["beta"].tolist() == [1, 1, 1]
    with pytest.raises(KeyError, match="did you mean share"):
        run["shar"]


def test_a_run_starts_at_the_start_whatever_the_times(load):
    m = load(SI)
    assert m.simulate([5])["I"] == pytest.approx(logistic([5]))
    assert m.simulate([5, 5], start=2)["I"] == pytest.approx(logistic([3, 3]))


@pytest.mark.parametrize("method", NATIVE)
def test_a_root_of_a_state_that_dies_out(load, method):
    run = load(POWER).simulate([1, 1.9, 3, 10], {"a": -1, "n": 0.5}, method=method)
    assert_allclose(run["x"], [0.25, 0.0025, 0, 0], atol=1e-7)


def test_turning_negative_warns_and_does_not_clamp(load):
    with pytest.warns(epi.EpiWarning, match="x turns negative at t = 10,"):
        assert load(POWER).simulate([20], {"a": -0.1, "n": 0})["x"] == pytest.approx([-1])


@pytest.mark.parametrize("method", ["auto", *NATIVE])
def test_blow_up(load, method):
    with pytest.raises(epi.SolveError, match="x grows without bound") as caught:
        load(POWER).simulate([2], method=method)
    assert caught.value.time == pytest.approx(1, abs=1e-5)


def test_a_rate_that_becomes_undefined_later(load):
    with pytest.raises(epi.SolveError, match=r"t = (3|2\.9999).*flow late"):
        load("compartments { x = 0 }\nflows { late: -> x @ sqrt(3 - t) }").simulate([5])


def test_robertson(load):
    run = load(ROBERTSON).simulate([1e11], rtol=1e-10, atol=1e-22)
    assert_allclose(run.y[0], [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050], rtol=1e-7)
    assert_allclose(load(ROBERTSON).simulate([1e11]).y, run.y, rtol=1e-2)


def test_van_der_pol(load):
    m = load("""compartments { u = 2 in (-inf, inf), v = 0 in (-inf, inf) }
                equations { u' = v, v' = 1000*(1 - u^2)*v - u }""")
    run = m.simulate([2000])
    assert_allclose(run.y[0], [1.706167732170469, -8.928097010248125e-4], rtol=1e-6)
    assert run._steps.steps < 5000


@pytest.mark.parametrize("cells", [40, 600])
def test_stiff_diffusion(load, cells):
    m = load(f"""
        index cell = 1..{cells}
        compartments {{ u[i in cell] = 1 + cos(pi*(i - 0.5)/{cells}) }}
        flows {{ spread[i in cell]: u[i] -> u[i + 1] @ 1000*(u[i] - u[i + 1]) }}""")
    rate = 4000 * math.sin(math.pi / (2 * cells)) ** 2
    run = m.simulate([1 / rate, 50 / rate])
    assert_allclose(run.y, 1 + np.exp([[-1], [-50]]) * (m.initial() - 1), atol=1e-6)
    assert run._steps.stiff_steps > 0


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.rhs(0, [1], m.params()),
        lambda m: m.rhs(0, [1, 2], [1]),
        lambda m: m.rhs(0, np.ones((2, 2))),
        lambda m: m.rhs(0, ["a", "b"]),
        lambda m: m.rhs(0, [1j, 1]),
        lambda m: m.jacobian(0, None),
        lambda m: m.simulate([]),
        lambda m: m.simulate([2, 1]),
        lambda m: m.simulate([-1]),
        lambda m: m.simulate([np.nan]),
        lambda m: m.simulate([[1, 2]]),
        lambda m: m.simulate(rtol=0),
        lambda m: m.simulate(method="euler"),
        lambda m: m.simulate(params=[1, 2, 3]),
        lambda m: m.simulate(scenario="none"),
        lambda m: m.sweep({"beta": [1, 2], "N": [1]}),
        lambda m: m.sweep({"beta": 1}),
        lambda m: m.sweep({"beta": [1]}, threads=0),
    ],
)
def test_wrong_arguments_raise(load, call):
    with pytest.raises(epi.UsageError):
        call(load(SI))


def test_other_strides_and_types_are_converted(load):
    m = load(SI)
    for y in (np.array([3.0, 0, 5, 0])[::2], np.array([5.0, 3])[::-1], np.int8([3, 5]), np.array([3, 5], ">f8")):
        assert_allclose(m.rhs(0, y), [-0.015, 0.015])


@pytest.mark.parametrize("method", ["tsit5", "dp8"])
def test_a_run_settles_on_an_equilibrium_at_any_tolerance(bundled, method):
    final = bundled("sis_treatment").simulate([50], rtol=1e-3, atol=1e-3, method=method).y[0]
    assert final == pytest.approx([11.94158328, 17.05841672], rel=1e-6)


@pytest.mark.parametrize("method", ["auto", *NATIVE])
@pytest.mark.parametrize("atol", [1e-10, 1e-30])
def test_a_wave_after_a_trough_far_below_atol(load, method, atol):
    m, times = load(textbook.SIR_WITH_BIRTHS), np.linspace(0, 2000, 41)

    def in_logarithms(t, z, beta):
        S, I = z[0], np.exp(min(z[1], 1))
        return (1 - S) / 2600 - beta * S * I, beta * S - 0.5 - 1 / 2600

    betas = np.linspace(1.9, 2.1, 3)
    runs = m.sweep({"beta": betas}, times, method=method, atol=atol)
    for beta, swept in zip(betas, runs["I"], strict=True):
        exact = solve_ivp(
            in_logarithms, (0, 2000), [0.9, np.log(0.1)], "DOP853", times, args=(beta,), rtol=1e-12, atol=1e-12
        )
        assert exact.y[1].min() < np.log(1e-50)
        alone = m.simulate(times, {"beta": beta}, method=method, atol=atol)["I"]
        assert_allclose(np.log([swept, alone]), [exact.y[1]] * 2, atol=1e-3)


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_a_long_oscillation_keeps_its_tolerance_between_steps(load, rtol):
    m, times = load(textbook.BAUTIN), np.linspace(0, 100, 1001)
    run = m.simulate(times, {"a": 2, "c": -1}, {"x": 1}, rtol=rtol, atol=rtol)
    assert_allclose(run.y, np.column_stack([np.cos(2 * times), np.sin(2 * times)]), rtol=0, atol=200 * rtol)

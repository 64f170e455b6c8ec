"""What specs mean, seen in the numbers of their compiled models."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epi

NAMES = ["E", "gamma", "beta", "lambda", "double", "true_pos", "y", "p", "np", "pi", "int", "from", "N", "O", "ρ₁"]
VALUES = {
    "2*E": 2,
    " + ".join(NAMES): sum(range(1, len(NAMES) + 1)),
    "pi()": math.pi,
    "I^(1/2)": 2,
    "-a^2": -9,
    "2^3^2": 512,
    "1/2*a": 1.5,
    "a - 2 - 1": 0,
    "mod(-a, 2)": 1,
    "log(8, 2) + ln(exp(a)) + log10(100)": 8,
    "1 if 2 < a <= 3 else 0": 1,
    "sat(I, 4)": 0.5,
    "half": 1.5,
}


def test_expressions(load):
    model = load(f"""
        compartments {{ I = a + 1, {", ".join(f"x{k} = 1000" for k in range(len(VALUES)))} }}
        parameters {{ half = a/2, a = 3, {", ".join(f"{name} = {k}" for k, name in enumerate(NAMES, 1))} }}
        fn sat(x, a) = x/(a + x)
        equations {{ I' = -1/10*I, {", ".join(f"x{k}' = {text}" for k, text in enumerate(VALUES))} }}
    """)
    p = model.params()
    assert dict(zip(VALUES, model.rhs(0, model.initial(p), p)[1:], strict=True)) == pytest.approx(VALUES)
    run = model.simulate([0, 10], params={"a": 0, "rho1": 1})
    assert run["I"] == pytest.approx([1, 0.367879], abs=1e-6)
    assert run["half"][0] == 0


@pytest.mark.parametrize("k", range(4), ids=["(-1)^0.5", "log(-1)", "1/0", "0/0"])
def test_an_undefined_rate_names_its_flow_and_the_time(load, k):
    model = load("""
        compartments { S = 0 }
        parameters { k = 0 }
        flows {
          case0: -> S @ (-1)^0.5 if k == 0 else 0
          case1: -> S @ log(-1) if k == 1 else 0
          case2: -> S @ 1/0 if k == 2 else 0
          case3: -> S @ S*S/S if k == 3 else 0
        }
    """)
    with pytest.raises(epi.EpiError, match=f"case{k}") as raised:
        model.simulate([1], params={"k": k})
    assert "t = 0" in str(raised.value)


def test_a_functions_arguments_hide_names_only_in_its_own_body(load):
    model = load("""
        index g = 1..3
        compartments { S = 5, x = 0, y[g] = 0 }
        let twice = 2*S
        fn clock() = t
        fn f(S, t) = S + twice + 100*t + 1000*clock()
        fn total(k) = sum(k*i for i in g)
        equations { x' = f(1, 2), y[i in g]' = total(i) }
    """)
    assert list(model.rhs(3, model.initial(model.params()), model.params())) == [0, 3211, 6, 12, 18]


def test_two_indices_with_ageing(load):
    model = load("""
        index age = [child, adult, "65+"]
        index risk = 0..1
        parameters { w[age, risk] = [[1, 2], [3, 4], [5, 6]] }
        compartments { X[i in age, r in risk] = w[i, r]^2 }
        flows {
          ageing[i in age, r in risk]: X[i, r] -> X[i + 1, r] @ X[i, r]/10
          X[i in age, 0] -> X[i, 1] @ X[i, 0]*sum(w[j, 1] for j in age if j <= i)
          -> X[child, 0] @ X["65+", 1]
        }
    """)
    w = np.arange(1.0, 7).reshape(3, 2)
    x, slopes = w**2, np.zeros((3, 2))
    slopes[:2] -= x[:2] / 10
    slopes[1:] += x[:2] / 10
    slopes += np.outer(x[:, 0] * np.cumsum(w[:, 1]), [-1, 1])
    slopes[0, 0] += x[2, 1]
    assert model.states[:3] == ("X[child,0]", "X[child,1]", "X[adult,0]")
    assert model.rhs(0, model.initial(model.params()), model.params()) == pytest.approx(slopes.ravel())


def test_inputs_events_and_scenarios(tmp_path):
    (tmp_path / "doses.csv").write_text("day;doses\n0;0\n2;4,0\n")
    (tmp_path / "m.epi").write_text("""
        compartments { ramp = 0, stairs = 0, x = a, z = b }
        parameters { a = 1, b = 2 }
        input u = linear("doses.csv", time = "day", value = "doses")
        input v = step("doses.csv")
        equations { ramp' = u, stairs' = v }
        at t = 0.5 every 2 { x = z, z = x }
        scenario doubled { a = 2*a }
    """)
    model = epi.load(tmp_path / "m.epi")
    assert model.simulate([1, 3]).y == pytest.approx(np.array([[1, 0, 2, 1], [8, 4, 1, 2]]))
    assert model.simulate([0], scenario="doubled")["x"] == [2]


def test_the_age_structured_model_agrees_with_scipy(bundled):
    pop, uptake = np.array([2e5, 6e5, 2e5]), np.array([0.002, 0.008, 0.03])
    contacts = np.array([[9, 6, 0.6], [2, 9, 1], [0.6, 3, 2.5]])

    def slopes(t, y, mixing, campaign):
        S, E, I, _, _ = y.reshape(5, 3)
        infection, vaccination = mixing * 0.04 * (contacts @ (I / pop)) * S, campaign * uptake * S
        return np.ravel([-infection - vaccination, infection - E / 3, E / 3 - I / 5, I / 5, vaccination])

    y = np.ravel([pop - [0, 10, 0], [0, 0, 0], [0, 10, 0], [0, 0, 0], [0, 0, 0]])
    for span, switches in [((0, 50), (1, 0)), ((50, 80), (0.35, 0)), ((80, 120), (0.35, 1)), ((120, 200), (1, 1))]:
        y = solve_ivp(slopes, span, y, args=switches, method="DOP853", rtol=1e-11, atol=1e-9).y[:, -1]
    assert bundled("seir_age").simulate([200]).y[0] == pytest.approx(y, rel=1e-6)
    assert pop[:, None] * contacts == pytest.approx((pop[:, None] * contacts).T)  # each contact has two sides


def test_the_vector_host_model_settles_where_its_rates_balance(bundled):
    Sh, Eh, Ih, Rh, Sv, Ev, Iv = bundled("vector_host").simulate([20_000]).y[0]
    assert (Sh + Eh + Ih + Rh, Sv + Ev + Iv) == pytest.approx((10_000, 50_000))
    # At an endemic state, the square of R0 times the susceptible shares of both populations is 1.
    square = 0.25**2 * 0.2 * 0.25 * 5 * (1 / 12) / ((1 / 12 + 5e-5) * (0.02 + 5e-5)) * 0.1 / (0.2 * 0.1)
    assert square * Sh / 10_000 * Sv / 50_000 == pytest.approx(1, rel=1e-6)

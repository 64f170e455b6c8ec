"""The vocabulary of quantities, against closed forms, SciPy, and the analysis's own R0."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import epi

SIR = """
parameters { beta = 0.5, gamma = 0.2, cut = 1 }
compartments { S = 990, I = 10, R = 0 }
let N = S + I + R
infected I
flows { infection: S -> I @ cut*beta*S*I/N, recovery: I -> R @ gamma*I }
at t = 150 { cut = 0.5 }
time 0 to 200
"""
AGES = """
index age = [young, middle, old]
parameters {
  beta = 0.3, mu = 0.02, nu = 0.01, pop[age] = [300, 500, 200]
  C[age, age] = [[3, 1, 0.5], [1, 2, 1], [0.2, 1, 1]]
}
compartments { S[a in age] = pop[a] - 1, E[age] = 0, I[age] = 1, R[age] = 0 }
infected E, I
flows {
  infection[a in age]: S[a] -> E[a] @ beta*S[a]*(1 - exp(-sum(C[a, b]*I[b]/pop[b] for b in age)))
  onset[a in age]: E[a] -> I[a] @ E[a]/3
  recovery[a in age]: I[a] -> R[a] @ I[a]/5
  vaccination[a in age]: S[a] -> R[a] @ nu*S[a]
  births[a in age]: -> S[a] @ mu*pop[a]
  dS[a in age]: S[a] -> @ mu*S[a]
  dE[a in age]: E[a] -> @ mu*E[a]
  dI[a in age]: I[a] -> @ mu*I[a]
  dR[a in age]: R[a] -> @ mu*R[a]
}
time 0 to 3000
"""
VECTORS = """
parameters { a = 0.3, b = 0.4, r = 0.1, growth = 0.5, death = 0.1, K = 2000, beds = 2 }
compartments { H = 499, I = 1, M = 100, Z = 0 }
infected I, Z
flows {
  H -> I @ a*b*Z*H/(H + I), I -> H @ r*I + min(0.1*I, beds), M -> Z @ a*M*I/(H + I)
  -> M @ growth*(M + Z)*(1 - (M + Z)/K), M -> @ death*M, Z -> @ death*Z
}
time 0 to 2000
"""
SUMMARIES = [
    "peak(I/N)", "peak_time(Rt*I)", "peak(infection)", "peak_time(infection)", "total(I)", "R0", "Rt",
    "peak(I)/final(N)", "peak_time(min(I, 100))", "peak_time(sin(t))", "peak(t if t < 170 else 0)",
]  # fmt: skip
SERIES = ["(I + R)/N", "Rt", "total(gamma*I)", "incidence(R)"]


@pytest.fixture(scope="module")
def sir():
    return epi.loads(SIR)


def reference(beta):
    def rhs(t, y):
        return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.2 * y[1], y[1]]

    return solve_ivp(rhs, (0, 150), [990, 10, 0], "DOP853", rtol=1e-12, atol=1e-12, dense_output=True).sol


def test_series(sir):
    run = sir.simulate(np.arange(5.0, 200, 5))
    table, (S, I, R) = run.to_pandas([*SERIES, "incidence(infection)"]), run.y.T
    np.testing.assert_allclose(table["(I + R)/N"], (I + R) / 1000)
    np.testing.assert_allclose(table["Rt"], np.where(run.t < 150, 2.5, 1.25) * S / 1000)
    np.testing.assert_allclose(table["total(gamma*I)"], R, rtol=1e-6)
    np.testing.assert_allclose(table["incidence(R)"], np.diff(R, prepend=0))
    np.testing.assert_allclose(table["incidence(infection)"], -np.diff(S, prepend=990), atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_summaries(sir, method):
    betas = np.linspace(0.4, 1.2, 19)
    found = sir.sweep({"beta": betas}, summaries=SUMMARIES, method=method).summaries
    top = 1000 - 200 / betas * (1 + np.log(990 * betas / 200))
    np.testing.assert_allclose(found["peak(I/N)"], top / 1000, rtol=1e-6)
    np.testing.assert_allclose(found["peak(I)/final(N)"], top / 1000, rtol=1e-6)
    np.testing.assert_allclose(found["R0"], betas / 0.2)
    np.testing.assert_allclose(found["peak_time(sin(t))"], np.pi / 2)
    np.testing.assert_allclose(found["peak(t if t < 170 else 0)"], 170)
    for run in (0, 9, 18):
        y = reference(beta := betas[run])
        best = minimize_scalar(lambda t, y=y: -y(t)[0] * y(t)[1], bounds=(0, 40), options={"xatol": 1e-8})
        assert found["peak(infection)"][run] == pytest.approx(-best.fun * beta / 1000, rel=1e-6)
        assert found["peak_time(infection)"][run] == pytest.approx(best.x, rel=1e-5)
        assert found["peak_time(Rt*I)"][run] == pytest.approx(best.x, rel=1e-5)
        assert found["total(I)"][run] == pytest.approx(y(150)[2], rel=1e-5)
        assert found["Rt"][run] == pytest.approx(beta / 0.4 * y(150)[0] / 1000, rel=1e-5)
        assert y(found["peak_time(min(I, 100))"][run])[1] == pytest.approx(100, rel=1e-6)


def test_a_sweep_and_its_pickle_give_the_series_of_single_runs(sir):
    times = np.linspace(0, 200, 21)
    runs = pickle.loads(pickle.dumps(sir.sweep({"beta": [0.3, 0.6], "I": [1, 5]}, times)))
    run = sir.simulate(times, {"beta": 0.6}, {"I": 5})
    for name in ("Rt", "incidence(infection)", "total(recovery)", "peak(I)"):
        np.testing.assert_allclose(runs[name][1], run[name], rtol=1e-6, atol=1e-5)


def test_derivatives_of_a_series(sir):
    times, step = [10.0, 160.0], 1e-5
    slope = sir.simulate(times, sensitivities=["beta"]).sensitivity("Rt")[:, 0]
    up, down = (sir.simulate(times, {"beta": 0.5 + h}, rtol=1e-12)["Rt"] for h in (step, -step))
    np.testing.assert_allclose(slope, (up - down) / (2 * step), rtol=1e-5)


def test_reproduction_numbers_of_groups():
    model, nu = epi.loads(AGES), np.array([0, 0.01, 0.05])
    runs = model.sweep({"nu": nu}, summaries=["R0", "Rt"])
    pop, C = np.array([300, 500, 200]), np.array([[3, 1, 0.5], [1, 2, 1], [0.2, 1, 1]])
    whole = np.linalg.eigvals(0.3 * pop[:, None] * C / pop).real.max() / 3 / (1 / 3 + 0.02) / 0.22
    np.testing.assert_allclose(runs["R0"], whole * 0.02 / (0.02 + nu), rtol=1e-10)
    np.testing.assert_allclose(runs["Rt"], 1, rtol=1e-5)  # all have come to their endemic state


def test_reproduction_numbers_where_the_disease_free_state_is_searched_for():
    model, a, K = epi.loads(VECTORS), np.array([0.3, 0.5, 0.5]), np.array([2000, 2000, 900])
    runs = model.sweep({"a": a, "K": K}, summaries=["R0", "Rt"])
    np.testing.assert_allclose(runs["R0"], np.sqrt(a * a * 0.4 * (0.8 * K / 500) / (0.2 * 0.1)), rtol=1e-8)
    np.testing.assert_allclose(runs["Rt"], 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("peek(I)", "Did you mean"),
        ("I/peak(I)", "mixes a summary"),
        ("total(peak(I))", "needs a series"),
        ("peak(total(I))", "rows only"),
        ("__import__('os')", "in "),
    ],
)
def test_bad_quantities_say_why(sir, text, message):
    with pytest.raises(epi.UsageError, match=message):
        sir.simulate()[text]


def test_text_and_file_are_told_apart():
    with pytest.raises(epi.UsageError, match=r"epi\.loads"):
        epi.load(SIR)
    with pytest.raises(epi.UsageError, match=r"epi\.load\(path\)"):
        epi.loads("sir.epi")


def test_the_peak_of_a_flow_that_slides():
    model = epi.loads("""
        compartments { I = 10, H = 0 }
        flows { -> I @ I/10, admission: -> H @ I if H < 200 else 0, H -> @ H/10 }
        time 0 to 60
    """)
    found = model.sweep({"I": [10, 20]}, summaries=["peak(admission)", "peak_time(admission)"]).summaries
    start = np.array([10, 20])
    growth = (40 / start + np.sqrt((40 / start) ** 2 + 4)) / 2  # H = 5 I(0) (g - 1/g) reaches 200
    np.testing.assert_allclose(found["peak(admission)"], start * growth, rtol=1e-6)
    np.testing.assert_allclose(found["peak_time(admission)"], 10 * np.log(growth), rtol=1e-6)


def test_a_fit_matches_the_same_quantities(sir):
    times, texts = np.arange(0.0, 40, 2), ["total(I)", "Rt", "0.3*total(infection)", "incidence(S*recovery)"]
    table = sir.simulate(times, {"beta": 0.7}).to_pandas(texts)
    for text in texts:
        fit = sir.fit({"t": times, "y": table[text]}, "beta", {"y": text}, starts=1)
        assert fit.to_dict()["estimates"]["beta"] == pytest.approx(0.7, rel=1e-5)
    with pytest.raises(epi.EpiError, match="one number for a whole run"):
        sir.fit({"t": times, "y": times}, "beta", {"y": "peak(I)"})


def test_grids_and_labelled_tables(sir):
    runs = sir.sweep({"beta": [0.3, 0.6], "gamma": [0.1, 0.2, 0.3]}, [0, 10], summaries=["peak(I)"], grid=True)
    cell, run = runs.to_xarray().sel(beta=0.6, gamma=0.1), sir.simulate([0, 10], {"beta": 0.6, "gamma": 0.1})
    np.testing.assert_allclose(cell["I"], run["I"], rtol=1e-6)
    assert float(cell["peak(I)"]) == pytest.approx(run["peak(I)"], rel=1e-6)
    groups = epi.loads(AGES).simulate([0, 1.5])
    long = groups.to_pandas(["I", "beta"], long=True, origin="2020-02-28")
    assert list(long.columns) == ["t", "date", "quantity", "age", "value"]
    (row,) = long.query("t == 1.5 and age == 'old'").itertuples()
    assert (str(row.date), row.value) == ("2020-02-29 12:00:00", groups["I[old]"][1])
    assert groups.to_xarray()["I"].sel(age="old", t=1.5) == row.value


def test_a_rate_that_is_negative_from_the_start(sir):
    with pytest.warns(epi.EpiWarning, match="recovery .* negative from the start"):
        sir.simulate([0.01], {"gamma": -0.1}, {"R": 1})

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import lambertw

import epi

SIR = """
parameters { beta = 0.5, gamma = 0.25 }
compartments { S = 0.99, I = 0.01, R = 0 }
flows { infection: S -> I @ beta*S*I, I -> R @ gamma*I }
time 0 to 600
"""
RELAXING = """
parameters { speed = 1, growth = 0 }
compartments { x = 0 in (-inf, inf), z = 1 }
equations { x' = speed*(cos(t) - x), z' = growth*z^2 }
"""


@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_a_sweep_agrees_with_single_runs_on_any_number_of_threads(bundled, rtol):
    m, rng = bundled("sis_treatment"), np.random.default_rng(0)
    vary = {"beta": rng.uniform(0.02, 2, 500), "I": rng.uniform(0.5, 10, 500)}
    one, *others = (m.sweep(vary, rtol=rtol, threads=threads) for threads in (1, 2, 7))
    for other in others:
        assert_array_equal(one.y, other.y)
    for i in range(0, 500, 20):
        run = m.simulate(params={"beta": vary["beta"][i]}, initial={"I": vary["I"][i]}, rtol=1e-12)
        assert_allclose(one.y[i], run.y, rtol=200 * rtol, atol=1e-7)
        assert_allclose(one["T"][i], run["T"], rtol=200 * rtol, atol=1e-7)


def test_summaries_against_closed_forms(load):
    betas = np.linspace(0.4, 2, 50)
    runs = load(SIR).sweep({"beta": betas}, summaries=["peak(I)", "peak_time(I)", "final(S)", "total(infection)"])
    R0 = betas / 0.25
    final = -lambertw(-0.99 * R0 * np.exp(-R0)).real / R0
    assert runs.y is None
    assert_allclose(runs["peak(I)"], 1 - (1 + np.log(0.99 * R0)) / R0, rtol=1e-6)
    assert_allclose(runs["final(S)"], final, rtol=1e-5)
    assert_allclose(runs["total(infection)"], 0.99 - final, rtol=1e-6)
    assert load(SIR).simulate(runs["peak_time(I)"][:1], {"beta": 0.4})["S"] == pytest.approx([0.25 / 0.4], rel=1e-6)


def test_stiff_and_gentle_runs_side_by_side(load):
    speeds = np.logspace(-1, 9, 40)
    runs = load(RELAXING).sweep({"speed": speeds}, [10])
    exact = speeds * (speeds * np.cos(10) + np.sin(10) - speeds * np.exp(-10 * speeds)) / (1 + speeds**2)
    assert_allclose(runs["x"][:, 0], exact, atol=1e-6)


def test_a_failed_run_is_flagged_and_spoils_no_other(load):
    runs = load(RELAXING).sweep({"growth": [0.1, 1, np.nan, 0.2]}, [0.5, 2])
    assert runs.ok.tolist() == [True, False, False, True]
    assert_allclose(runs["z"], [[1 / 0.95, 1 / 0.8], [2, np.nan], [np.nan, np.nan], [1 / 0.9, 1 / 0.6]], rtol=1e-6)
    assert "z grows without bound" in str(runs.error(1))
    assert "growth is not a number" in str(runs.error(2))
    assert runs.error(0) is None


def test_runs_that_leave_a_range_get_one_warning(load):
    with pytest.warns(epi.EpiWarning, match="1 of 2 runs leave a range. In run 1, z"):
        load(RELAXING).sweep({"z": [1, -1]}, [1])


def test_an_empty_sweep(load):
    assert load(SIR).sweep({"beta": []}, [1, 2]).y.shape == (0, 2, 3)


def test_a_table_has_a_row_for_each_run_and_time(load):
    runs = load(SIR).sweep({"beta": [1, 2], "I": [0.1, 0.2]}, [0, 1, 2])
    table = runs.to_pandas()
    assert list(table) == ["run", "beta", "initial(I)", "ok", "t", "S", "I", "R"]
    assert_array_equal(table["I"], runs["I"].ravel())


def test_vector_functions_against_numpy(load):
    m = load("""
        parameters { p = 1 }
        compartments { x = 1 in (-inf, inf), a = 0, b = 0 in (-inf, inf), c = 0,
                       d = 0 in (-inf, inf), e = 0 in (-inf, inf) }
        equations { x' = 0, a' = exp(-abs(x)), b' = log(abs(x)), c' = abs(x)^p, d' = sin(x), e' = cos(x) }""")
    rng = np.random.default_rng(0)
    x, p = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-9, 8, 2000), rng.uniform(-4, 4, 2000)
    runs = m.sweep({"x": x, "p": p}, [1], method="tsit5")
    expected = np.transpose([x, np.exp(-abs(x)), np.log(abs(x)), abs(x) ** p, np.sin(x), np.cos(x)])
    assert_allclose(runs.y[:, 0], expected, rtol=3e-14, atol=1e-300)


TWO_SPRINGS = """
parameters { k = 1 }
compartments { x = 0 in (-inf, inf), v = 1 in (-inf, inf), above = 0 }
equations { x' = v, v' = -(k^2 if x > 0 else 4*k^2)*x, above' = (1 if x > 0.5/k else 0) }
"""


def test_runs_that_cross_switches_again_and_again_against_a_closed_form(load):
    k, t = np.random.default_rng(1).uniform(0.5, 3, (200, 1)), np.linspace(0, 60, 41)
    runs = load(TWO_SPRINGS).sweep({"k": k[:, 0]}, t, rtol=1e-10, atol=1e-12, summaries=["peak(x)"])
    turns, phase = np.divmod(k * t, 1.5 * np.pi)
    assert_allclose(runs["x"], np.where(phase < np.pi, np.sin(phase), -np.sin(2 * phase) / 2) / k, atol=1e-7)
    assert_allclose(
        runs["above"], (turns * 2 * np.pi / 3 + np.clip(phase - np.pi / 6, 0, 2 * np.pi / 3)) / k, atol=1e-7
    )
    assert_allclose(runs["peak(x)"], 1 / k[:, 0], rtol=1e-7)


def test_some_runs_pass_a_switch_and_others_slide_along_it(load):
    spec = "parameters { pump = 1 }\ncompartments { x = 0 }\nequations { x' = 1 - (pump if x > 1 else 0) }"
    pump = np.random.default_rng(2).uniform(0, 2, 100)
    assert_allclose(load(spec).sweep({"pump": pump}, [3]).y[:, 0, 0], 1 + 2 * np.maximum(1 - pump, 0), rtol=1e-8)


def test_a_run_does_not_depend_on_its_place_in_the_sweep(load):
    m, k = load(TWO_SPRINGS), np.random.default_rng(3).lognormal(0, 1, 300)
    k[[5, 50]] = np.nan
    shuffled = np.random.default_rng(4).permutation(len(k))
    whole = m.sweep({"k": k}, [5, 20]).y
    assert_array_equal(m.sweep({"k": k[shuffled]}, [5, 20]).y, whole[shuffled])
    assert_array_equal(m.sweep({"k": k[7:8]}, [5, 20]).y, whole[7:8])
    assert np.isnan(whole).any(axis=(1, 2)).tolist() == np.isnan(k).tolist()

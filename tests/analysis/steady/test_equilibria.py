"""Equilibria and their stability, against closed forms and values from exact elimination in 30 digits."""

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose
from scipy.optimize import brentq

ENDEMIC = [
    ("sis_treatment", {}, [((11.94158328, 17.05841672), [-3.05609775, -1.45])]),
    ("sis_treatment", {"r": 0}, [((11.101616646, 17.898383354), [-2.89911609, -1.45])]),
    ("sis_treatment", {"I0": 20}, [((13.559881948, 15.440118052), [-3.90640943, -1.45])]),
    (
        "sis_treatment",
        {"beta": 0.25, "r": 8, "I0": 1},
        [((26.962129227, 2.0378707729), [-1.45, 1.47001884]), ((25.035144795, 3.9648552047), [-1.45, -1.02298182])],
    ),
    (
        "sir_nonlinear",
        {},
        [
            ((0.76457513111, 0.078474956298, 0.1569499126), [0.25169817, -0.08248976, -0.1]),
            (
                (0.23542486889, 0.25485837704, 0.50971675407),
                [-0.06238198 + 0.25206681j, -0.06238198 - 0.25206681j, -0.1],
            ),
        ],
    ),
    ("sir_nonlinear", {"beta": 3}, []),
    ("sis_logistic", {}, [((8.8, 13.2), [-22, -6])]),
    ("sis_logistic", {"beta": 4, "gamma": 15}, []),
    (
        "sir_resistance",
        {},
        [
            ((0.1781777063, 0.0443774918, 0.7774448019), [-3.53784372, 0.92025401]),
            ((0.2800722937, 0.4519558415, 0.2679718648), [-15.09363419, -2.1967761]),
        ],
    ),
    (
        "sir_saturated",
        {},
        [((0.143019491, 1.2284902545), [-0.03017269 + 0.83069718j, -0.03017269 - 0.83069718j, -0.2])],
    ),
]


def endemic(analysis):
    return [point for point in analysis.equilibria if point.kind == "endemic"]


@pytest.mark.parametrize(("name", "values", "expected"), ENDEMIC)
def test_the_papers_endemic_states(bundled, name, values, expected):
    analysis = bundled(name).analyze(values)
    assert analysis.complete
    for point, (state, eigenvalues) in zip(endemic(analysis), expected, strict=True):
        assert_allclose(point.y[: len(state)], state, rtol=0, atol=1e-8)
        assert_allclose(np.sort_complex(point.eigenvalues), np.sort_complex(eigenvalues), rtol=0, atol=1e-8)
        assert point.stability == ("stable" if max(np.real(eigenvalues)) < 0 else "unstable")
        assert ("focus" in point.type) == np.iscomplex(eigenvalues).any()


def test_the_origin_counts_only_where_the_rates_have_a_value(bundled):
    origin = bundled("sis_treatment").analyze().equilibria[0]
    assert (origin.kind, origin.type) == ("extinct", "saddle")
    free, ill = bundled("sis_logistic").analyze().equilibria
    assert free.state == {"S": 22, "I": 0}
    assert_allclose(ill.jacobian, [[-25.6, -19.6], [3.6, -2.4]])


def test_an_infeasible_root_is_dropped(load):
    m = load("compartments { S = 1, I = 1 }\ninfected I\nequations { S' = 1 - S - S*I, I' = S*I - 2*I }")
    assert [point.state for point in m.analyze().equilibria] == [{"S": 1, "I": 0}]


@pytest.mark.parametrize("form", textbook.CLOSED_SIR_FORMS)
def test_a_closed_outbreak_ends_on_a_continuum(load, form):
    analysis = load(textbook.CLOSED_SIR_FORMS[form]).analyze()
    (line,) = analysis.equilibria
    assert (line.kind, line.continuum.dimension) == ("disease-free", 1)
    assert (analysis.R0.value, analysis.R0.dfe) == (pytest.approx(2), {"S": 1000, "I": 0, "R": 0})


def test_each_strain_has_its_own_equilibrium(load):
    states = sorted(tuple(point.y) for point in endemic(load(textbook.TWO_STRAINS).analyze()))
    assert_allclose(states, [(1 / 3, 0, 1 / 6), (1 / 2, 1 / 6, 0)], atol=1e-14)


def test_damped_oscillation_with_slow_births(load):
    (point,) = endemic(load(textbook.SIR_WITH_BIRTHS).analyze())
    assert min(abs(np.array(point.eigenvalues) - (-0.00076863951 + 0.02400384014j))) < 1e-11


def test_a_search_says_that_it_may_be_incomplete(load):
    mu, leaving = 1 / 2600, 0.5 + 1 / 2600
    analysis = load(textbook.SIR_WITH_BIRTHS).analyze({"m": 100})
    (point,) = endemic(analysis)
    expected = brentq(lambda i: 2 * np.exp(-100 * i) * (1 - leaving * i / mu) - leaving, 0, 1, xtol=1e-15)
    assert point.state["I"] == pytest.approx(expected, rel=1e-9)
    assert not analysis.complete and "incomplete" in analysis.method


@pytest.mark.parametrize(("alpha", "beta", "stability"), [(0.05, 0.9, "non-hyperbolic"), (0.2, 3.6, "unstable")])
def test_at_a_fold_only_a_positive_eigenvalue_decides(bundled, alpha, beta, stability):
    (point,) = endemic(bundled("sir_nonlinear").analyze({"alpha": alpha, "beta": beta}))
    assert (point.stability, point.type, point.state["S"]) == (stability, "non-hyperbolic", pytest.approx(0.5))


def test_a_state_on_a_switch_is_listed_once(load):
    m = load(
        "compartments { S = 0.9, I = 0.1 }\ninfected I\nparameters { cap = 0.5 }\n"
        "flows { S -> I @ 4*S*I, I -> S @ I + min(I, cap) }"
    )
    (point,) = endemic(m.analyze())
    assert (point.state["I"], point.on_boundary, point.stability) == (0.5, True, "stable")


def test_a_running_total_is_set_aside(load):
    m = load(
        "compartments { S = 0.9, I = 0.1, D = 0 }\ninfected I\n"
        "flows { -> S @ 0.1, S -> @ 0.1*S, S -> I @ 2*S*I, I -> D @ 0.5*I }"
    )
    (point,) = endemic(m.analyze())
    assert (point.state, point.stability) == (pytest.approx({"S": 0.25, "I": 0.15}), "stable")


def test_what_does_not_apply_has_a_reason(load):
    seasonal = load(textbook.SEASONAL_SEIR).analyze()
    assert not seasonal.equilibria and "depend on time" in seasonal.method
    lorenz = load(textbook.LORENZ).analyze()
    assert lorenz.R0.value is None and "infected" in lorenz.R0.reason
    assert_allclose(sorted(point.state["x"] for point in lorenz.equilibria), [-(72**0.5), 0, 72**0.5])


def test_equilibria_of_age_groups(load):
    m = load(
        "index age = 1..30\ncompartments { S[age] = 0.9, I[age] = 0.1 }\ninfected I\nparameters { beta = 0.1 }\n"
        "flows { infection[i in age]: S[i] -> I[i] @ beta*S[i]*sum(I[j] for j in age)\n"
        "  recovery[i in age]: I[i] -> S[i] @ I[i] }"
    )
    analysis = m.analyze()
    assert analysis.R0.value == pytest.approx(3)
    assert_allclose(endemic(analysis)[0].y, np.repeat([1 / 3, 2 / 3], 30), rtol=1e-9)

"""R0, its elasticities, and the direction at R0 = 1."""

import math

import numpy as np
import pytest
import textbook

FORMULAS = [
    (
        "sis_treatment",
        lambda a, b, beta, gamma, rho1, rho2, r, **_: beta * (a + rho1 - rho2) / b / (gamma + r + rho2 - rho1),
    ),
    ("sir_nonlinear", lambda **_: 0),
    ("sis_logistic", lambda beta, gamma, rho1, rho2, **_: beta / (gamma + rho2 - rho1)),
    ("sir_resistance", lambda a, b, u, g, s, m, **_: b * (m + g + s * u) / ((m + a) * (m + u + g))),
    ("sir_saturated", lambda A, mu, k, alpha, r: k * A / (mu + r / alpha)),
    ("seir", lambda beta, sigma, gamma, mu, **_: sigma * beta / ((sigma + mu) * (gamma + mu))),
    (textbook.ROSS_MACDONALD, lambda m, a, b, c, r, g: math.sqrt(m * a**2 * b * c / (r * g))),
    (textbook.TWO_STRAINS, lambda mu, b1, b2, g1, g2: max(b1 / (g1 + mu), b2 / (g2 + mu))),
    (textbook.TUBERCULOSIS, lambda b1, nu, d, r1, r2, p, **_: b1 * nu / ((d + nu + r1) * (d + r2) - nu * p * r2)),
]


@pytest.mark.parametrize(("spec", "formula"), FORMULAS, ids=range(len(FORMULAS)))
def test_value_formula_and_elasticities(bundled, load, spec, formula):
    m = bundled(spec) if spec.isidentifier() else load(spec)
    values = dict(zip(m.parameters, m.params(), strict=True))
    number = m.analyze().R0
    assert number.value == pytest.approx(formula(**values), rel=1e-12)
    rng = np.random.default_rng(0)
    moved = {name: value * rng.uniform(0.97, 1.03) for name, value in values.items()}
    printed = number.formula.subs({symbol: moved[symbol.name] for symbol in number.formula.free_symbols})
    assert float(printed) == pytest.approx(formula(**moved), rel=1e-12)
    for name, value in values.items() if number.value else ():
        up, down = (formula(**values | {name: value * (1 + step)}) for step in (1e-6, -1e-6))
        assert number.elasticities.get(name, 0) == pytest.approx((up - down) / 2e-6 / number.value, abs=1e-6)


def test_the_square_of_a_vector_borne_number_is_mentioned(load):
    assert "square" in str(load(textbook.ROSS_MACDONALD).analyze())


def test_no_number_where_it_has_no_meaning(bundled):
    number = bundled("sis_logistic").analyze({"gamma": 1}).R0
    assert number.value is None and "M-matrix" in number.reason


def test_infections_can_be_stated(load):
    relapse = "compartments { S = 1, I = 0.1 }\ninfected I\nequations { S' = 1 - S - 3*S*I, I' = 3*S*I + I - 2*I }\n"
    assert load(relapse).analyze().R0.value == pytest.approx(3)
    assert load(relapse + "infections { I = 3*S*I + I }").analyze().R0.value == pytest.approx(2)


@pytest.mark.parametrize("groups", [3, 400])
def test_strata_against_the_matrix_s_spectral_radius(load, groups):
    m = load(
        f"index age = 1..{groups}\ncompartments {{ S[age] = 100, I[age] = 0, R[age] = 0 }}\ninfected I\n"
        "flows { infection[i in age]: S[i] -> I[i] @ 0.001*S[i]*sum(I[j]/(1 + abs(i - j)) for j in age)\n"
        "  recovery[i in age]: I[i] -> R[i] @ 0.2*I[i] }"
    )
    contacts = 1 / (1 + np.abs(np.subtract.outer(range(groups), range(groups))))
    assert m.analyze().R0.value == pytest.approx(0.5 * np.linalg.eigvalsh(contacts).max(), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "values", "parameter", "value", "direction"),
    [
        ("sis_treatment", {"beta": 0.25, "r": 8, "I0": 1}, "beta", 0.3051724138, "forward"),
        ("sir_resistance", {}, "b", 46.41, "backward"),
        ("sir_resistance", {"f": 0.01}, "b", 46.41, "forward"),
        ("sir_saturated", {}, "k", 2.4 / 2.6, "backward"),
        ("sir_nonlinear", {}, None, None, None),
    ],
)
def test_direction_at_the_threshold(bundled, name, values, parameter, value, direction):
    threshold = bundled(name).analyze(values).threshold
    assert (threshold.parameter, threshold.value, threshold.direction) == (parameter, pytest.approx(value), direction)

"""No result depends on how slow one process is beside another. The fast rates are near 1, and the slow one is mu."""

import mpmath
import pytest
import sympy

from epi.analysis.core import Case
from epi.analysis.steady import Assumption, Reproduction, find_equilibria, find_threshold

# Each with the number of its equilibria, and S at the dfe. With m > 0 they come from the search.
MODELS = {
    "a fast exchange": (
        "compartments { S = 600, I = 10, V = 100 }\nlet force = I/1000*exp(-m*I)\n"
        "flows { -> S @ mu*1000, S -> V @ S, V -> S @ 2*V, S -> I @ force*S, V -> I @ force*V/2, I -> @ 0.2*I\n"
        "S -> @ mu*S, V -> @ mu*V }",
        2,
        lambda mu: 1000 * (2 + mu) / (3 + mu),
    ),
    "fast binding": (
        "compartments { S = 600, C = 0, I = 10 }\nlet new = S*I/1000*exp(-m*I)\n"
        "equations { S' = mu*(1000 - S) - 2*S^2/1000 + 2*C - new, C' = S^2/1000 - C - mu*C, I' = new - 0.2*I }",
        2,
        lambda mu: 250 * (1 + mu) * ((1 + 8 / (1 + mu)) ** 0.5 - 1),
    ),
    "fast waning": (
        "compartments { S = 600, I = 10, R = 50 }\nlet new = S*I/2000*exp(-m*I)\n"
        "equations { S' = mu*(1000 - S) - new + R/10, I' = new - (0.2 + mu)*I, R' = 0.2*I - (0.1 + mu)*R }",
        2,
        lambda mu: 1000,
    ),
    "an Allee effect beside a vector": (
        "compartments { S = 600, I = 10, U = 300 }\nlet new = S*U*I/2e6*exp(-m*I)\n"
        "equations { S' = mu*S*(S/550 - 1)*(1 - S/1000) - new, I' = new - 0.7*I, U' = 2000 - U }",
        4,
        lambda mu: 1000,
    ),
}


@pytest.mark.parametrize("mu", [1e-7, 1e-13, 1e-17])
@pytest.mark.parametrize("name", MODELS)
def test_equilibria_beside_slow_demography(load, name, mu):
    spec, count, susceptible = MODELS[name]
    model = load("parameters { mu = 1, m = 0 }\ninfected I\n" + spec)
    for m in (0, 1e-3):
        case = Case.of(model, {"mu": mu, "m": m})
        found, listed = Reproduction(case).at(), find_equilibria(case)
        assert found.dfe[0] == pytest.approx(susceptible(mu), rel=1e-8) and not found.caveats
        assert (listed.complete, len(listed.points)) == (not m, count)
        assert sum(point.is_dfe for point in listed.points) == 1
        rates = sympy.Matrix(case.flat.rhs).xreplace(case.exact)
        rhs, jacobian = (
            sympy.lambdify(case.flat.states, x, "mpmath") for x in (rates, rates.jacobian(case.flat.states))
        )
        for point in listed.points:
            with mpmath.workdps(80):
                y = mpmath.matrix(point.y.tolist())
                for _ in range(4):
                    y -= mpmath.lu_solve(jacobian(*y), rhs(*y))
                growth = max(value.real for value in mpmath.eig(jacobian(*y))[0])
            assert point.y == pytest.approx(list(map(float, y)), rel=1e-8, abs=1e-50)
            assert point.eigenvalues[0].real == pytest.approx(float(growth), rel=1e-6, abs=0)
            assert point.stability == ("stable" if growth < 0 else "unstable")


LIFELONG = """
compartments { S = 990, I = 10, J = 0, R = 0 }
infected I, J
parameters { mu = 1, relapse = 0 }
flows {
  -> S @ mu*1000, S -> I @ 3*mu*S*I/1000, I -> J @ 1.1*I, J -> I @ 2.2*J
  S -> @ mu*S, I -> R @ mu*I, J -> @ mu*J, R -> @ mu*R, R -> I @ relapse*R
}
"""


@pytest.mark.parametrize("mu", [1e-13, 1e-16])
def test_a_slow_removal_beside_fast_moves(load, mu):
    analysis = load(LIFELONG).analyze({"mu": mu})
    assert (analysis.R0.value, analysis.R0.growth_rate / mu) == pytest.approx((2, 1), rel=1e-9)
    assert analysis.outbreak.probability in (None, pytest.approx(1 - 0.5**10, rel=1e-9))
    (caveat,) = Reproduction(Case.of(load(LIFELONG), {"mu": mu, "relapse": mu})).at().caveats
    assert caveat.assumption is Assumption.DISEASE_FREE_INVARIANT


def test_a_total_that_rests_on_a_default_stays_conserved(load):
    model = load(
        "compartments { S = 990, I = 10, R = 0 }\ninfected I\nparameters { w = 1e-14, p = 0.3, q = 1 - p }\n"
        "equations { S' = w*R - S*I/500 + q*I, I' = S*I/500 - I, R' = p*I - w*R }"
    )
    analysis = model.analyze()
    assert analysis.complete and [point.stability for point in analysis.equilibria] == ["unstable", "stable"]
    assert analysis.R0.value == pytest.approx(2) and analysis.R0.elasticities["w"] == 0


def test_no_equilibrium_is_listed_beside_a_state_without_rates(load):
    model = load(
        "compartments { S = 4840, E = 0, I = 1e-4, U = 1.38e7, W = 0 }\ninfected E, I, W\nlet N = S + E + I\n"
        "let deaths = 0.0939*(1 + N/4840)\nlet bites = 4070*U*I/N\n"
        "let new = 4070*S*W/1.38e7*4840/N + 2460*S*I/4840*exp(-59*I/4840)\n"
        "equations { S' = 0.1878*N - deaths*S - new, E' = new - (766 + deaths)*E, I' = 766*E - (26000 + deaths)*I\n"
        "U' = 17100*W - bites, W' = bites - 17100*W }"
    )
    healthy = [point.state["S"] for point in find_equilibria(Case.of(model)).points if point.kind != "endemic"]
    assert healthy == [pytest.approx(4840)]


def test_a_slow_term_leaves_a_continuum_whole(load):
    model = load(
        "compartments { S = 990, I = 10, R = 0 }\ninfected I\n"
        "flows { S -> I @ 0.5*S*I/(S + I + R)*exp(-I/1000), I -> R @ 0.2*I + 1e-17*I^2 }"
    )
    (point,) = find_equilibria(Case.of(model)).points
    assert point.is_dfe and point.continuum.dimension == 1


@pytest.mark.parametrize("mu", [1e-8, 1e-13, 1e-17])
def test_the_direction_where_nearly_all_return(load, mu):
    model = load(
        "compartments { S = 600, I = 10, R = 50 }\ninfected I\nparameters { b = 1, mu = 1 }\n"
        "equations { S' = mu*(1000 - S) - b*S*I + R/10, I' = b*S*I - (0.2 + mu)*I, R' = 0.2*I - (0.1 + mu)*R }"
    )
    found = find_threshold(Case.of(model, {"mu": mu}))
    # The null vector keeps S + I + R, so a = 2*b*w_S with w_S = -1 - w_R.
    assert (found.direction, found.a) == ("forward", pytest.approx(-2 * (0.2 + mu) / 1000 * (1 + 0.2 / (0.1 + mu))))


def test_a_large_model_says_where_floats_may_lose_its_demography(load):
    model = load("""index g = 1..15
        parameters { mu = 1e-5 }
        compartments { S[g] = 1, M[g] = 0, I[g] = 1e-3 }
        infected I
        flows {
          births[i in g]: -> S[i] @ 3*mu, deaths[i in g]: S[i] -> @ mu*S[i], lost[i in g]: M[i] -> @ mu*M[i]
          away[i in g]: S[i] -> M[i] @ S[i], back[i in g]: M[i] -> S[i] @ 2*M[i]
          infection[i in g]: S[i] -> I[i] @ 2*S[i]*I[i], recovery[i in g]: I[i] -> @ I[i]
        }""")
    near, far = (Reproduction(Case.of(model, {"mu": mu})).at() for mu in (1e-5, 1e-11))
    assert near.value == pytest.approx(6 * 2.00001 / 3.00001, rel=1e-7) and not near.caveats
    assert [caveat.assumption for caveat in far.caveats] == [Assumption.SCALES_RESOLVED]

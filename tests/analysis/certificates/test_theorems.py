"""What is proved must be seen in runs, and what a careless step would prove must not be."""

import numpy as np
import pytest
import sympy
import theorem_specs as specs
from scipy.integrate import solve_ivp
from textbook import CLOSED_SIR_FORMS, ROSS_MACDONALD, TWO_STRAINS

from epi.analysis.certificates import Failure, condition_for_dfe, invariant_region, prove_globally

CLASSICS = {
    "sirs": (specs.SIRS, "quadratic"),
    "seirs": (specs.SEIRS, "compound"),
    "saturated": (specs.SATURATED_SEI, "volterra"),
    "hospital": (specs.HOSPITAL, "volterra"),
    "host and vector": (specs.HOST_AND_VECTOR, "volterra"),
    "ross": (ROSS_MACDONALD, "monotone"),
    "piecewise": (specs.EXTRA_TREATMENT, "dulac"),
}


def attempt(model, goal, threshold=None, subject=None, **options):
    case = model._case()
    names = {symbol.name: symbol for symbol in (*case.flat.states, *case.flat.parameters)}
    if "given" in options:
        options["given"] = [sympy.sympify(text, names) for text in options["given"]]
    return prove_globally(case, goal, subject and sympy.sympify(subject, names), threshold=threshold, **options)


def end_of_run(model, start, params=None, until=3e4):
    p = model._case(params).p
    return solve_ivp(model.rhs, (0, until), start, method="LSODA", rtol=1e-9, atol=1e-13, args=(p,)).y[:, -1]


@pytest.mark.parametrize("name", [name for name in CLASSICS if name != "piecewise"])
def test_the_usual_theorems_are_proved_for_all_values(load, name):
    text, method = CLASSICS[name]
    model = load(text)
    infected = model._case().flat.infected[-1].name
    goals = [("positive",), ("bounded",), ("dfe", "at_most"), ("persistent", "above", infected), ("endemic", "above")]
    found = [attempt(model, *goal) for goal in goals]
    assert [getattr(proof, "method", proof) for proof in found] == [
        "nagumo",
        "linear",
        "comparison",
        "persistence",
        method,
    ]


@pytest.mark.parametrize("name", CLASSICS)
def test_runs_do_what_is_proved(load, name):
    model, random, seen = load(CLASSICS[name][0]), np.random.default_rng(16), set()
    case = model._case()
    for _ in range(5):
        params = {
            name: min(value * np.exp(random.normal(0, 1.2)), case.range_of(name)[1])
            for name, value in zip(model.parameters, case.p, strict=True)
        }
        analysis = model.analyze(params)
        if 0.8 < (R0 := analysis.R0.value) < 1.25:  # runs settle too slowly
            continue
        (state,) = [state for state in analysis.equilibria if (state.kind == "endemic") == (R0 > 1)]
        start = random.dirichlet(np.ones(len(case.y0))) * (1 if name == "ross" else case.y0.sum())
        expected = [state.state[compartment] for compartment in model.states]
        assert end_of_run(model, start, params) == pytest.approx(expected, rel=1e-4, abs=1e-7)
        seen.add(R0 > 1)
    assert True in seen


def test_every_branch_of_a_piecewise_model_is_checked(load):
    model = load(specs.EXTRA_TREATMENT)
    proof = attempt(model, "dfe", "below")
    assert len({formula.where for step in proof.steps if step.kind == "majorant" for formula in step.formulas}) == 2
    assert attempt(model, "no_cycles").method == "dulac"


def test_strata_are_proved_with_weights_from_kirchhoffs_theorem(load):
    text = """
    index g = 1..3
    compartments { S[g] = 0.9, E[g] = 0, I[g] = 0.1 }
    infected E, I
    parameters { mu = 0.1, sigma = 1, gamma[g] = [1, 2, 3], C[g, g] = 1 }
    flows {
      birth[i in g]: -> S[i] @ mu
      infection[i in g]: S[i] -> E[i] @ S[i]*sum(C[i, j]*I[j] for j in g)
      onset[i in g]: E[i] -> I[i] @ sigma*E[i]
      death[i in g]: S[i] -> @ mu*S[i]
      removal[i in g]: I[i] -> @ gamma[i]*I[i]
    }
    """
    assert attempt(load(text), "endemic", "above").method == "volterra"
    assert attempt(load(text), "dfe", "at_most").method == "comparison"


def test_a_condition_on_the_parameters_is_used(bundled):
    model = bundled("sir_saturated")
    assert isinstance(attempt(model, "dfe", "below"), Failure)
    given = condition_for_dfe(model._case())
    assert given and prove_globally(model._case(), "dfe", given=given).method == "comparison"


def test_the_invariant_region_is_the_textbooks(load):
    (region,) = invariant_region(load(specs.SIRS)._case())
    assert str(region) == "I + R + S <= A/mu"
    assert attempt(load(specs.SIRS), "invariant", subject="S + I + R <= 2*A/mu").method == "nagumo"
    assert attempt(load(specs.SIRS), "invariant", subject="S + I + R <= A/(2*mu)").hypothesis == "inward"


@pytest.mark.parametrize(
    ("text", "goal", "hypothesis"),
    [
        pytest.param(specs.DEATHS_SHRINK_THE_HOSTS, ("dfe", "below"), "majorant", id="N is not constant"),
        pytest.param(specs.CONVEX_INCIDENCE, ("endemic", "above"), "decreasing", id="incidence does not saturate"),
        pytest.param(specs.LOTKA_VOLTERRA, ("endemic", "above"), "bounded", id="every run is a cycle"),
        pytest.param(specs.LOTKA_VOLTERRA, ("no_cycles",), "divergence", id="the divergence is 0"),
        pytest.param(specs.STAGED_IMMUNITY, ("endemic", "above"), "decreasing", id="the recovered feed back"),
        pytest.param(TWO_STRAINS, ("persistent", "above", "I1"), "irreducible", id="one strain wins"),
        pytest.param(specs.HOSTS_DIE_OUT, ("persistent", "above", "I"), "defined", id="the origin attracts"),
        pytest.param(CLOSED_SIR_FORMS["flows"], ("dfe", "below"), "dfe_attracts", id="a continuum of states"),
    ],
)
def test_a_false_theorem_fails_at_its_hypothesis(load, text, goal, hypothesis):
    assert attempt(load(text), *goal).hypothesis == hypothesis


@pytest.mark.parametrize(
    ("name", "goal", "hypothesis"),
    [
        pytest.param("sir_resistance", ("dfe", "below"), "majorant", id="S passes its disease-free value"),
        pytest.param("sis_treatment", ("dfe", "below"), "inward", id="treatment runs out"),
        pytest.param("sis_treatment", ("positive",), "inward", id="S turns negative"),
        pytest.param("sis_logistic", ("bounded",), "inward", id="bounds need positivity"),
    ],
)
def test_a_false_theorem_of_a_paper_fails(bundled, name, goal, hypothesis):
    assert attempt(bundled(name), *goal).hypothesis == hypothesis


def test_the_branch_beyond_a_capacity_is_not_overlooked(load):
    model = load(specs.EXTRA_TREATMENT.replace("r*max(I - I0, 0)", "r*min(I, I0)"))
    assert attempt(model, "dfe", "below").hypothesis == "majorant"
    values = {"beta": 0.005, "I0": 1}
    assert model.analyze(values).R0.value < 1 < end_of_run(model, [60, 7], values)[1]


def test_the_infection_stays_where_deaths_shrink_the_hosts(load):
    model = load(specs.DEATHS_SHRINK_THE_HOSTS)
    assert model.analyze().R0.value ** 2 == pytest.approx(1 / 1.2)
    assert end_of_run(model, model._case().y0)[1] == pytest.approx(0.0755, abs=1e-4)

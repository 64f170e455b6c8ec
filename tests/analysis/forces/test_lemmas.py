"""What the force of infection shows, and above all what it must not."""

from pathlib import Path

import pytest
import sympy

from epi.analysis.forces import endemic_lemmas, is_endemic_stable
from epi.dsl.ir import symbol

CORPUS = Path(__file__).parents[2] / "corpus"
THRESHOLD = {"at_most_one", "none_up_to_1", "forward"}
ABOVE = {"at_most_one_above_1", "one_above_1"}

TWO_GROUPS = """
index g = [young, old]
compartments { S[g] = 1000, E[g] = 0, I[g] = 1 }
infected E, I
parameters { C[g, g] = [[0.5, 0.2], [0.2, 0.1]], A[g] = 1, mu = 0.001, sigma = 0.2, d[g] = [0.1, 0.2] }
flows {
  birth[i in g]: -> S[i] @ A[i]
  infection[i in g]: S[i] -> E[i] @ S[i]*sum(C[i, j]*I[j]/(S[j] + E[j] + I[j]) for j in g)
  onset[i in g]: E[i] -> I[i] @ sigma*E[i]
  death_S[i in g]: S[i] -> @ mu*S[i]
  death_E[i in g]: E[i] -> @ mu*E[i]
  death_I[i in g]: I[i] -> @ (mu + d[i])*I[i]
}"""
# R0 = a, yet for a large beta there are two endemic states.
SQUARED = """compartments { S = 0.9, I = 0.1 }
infected I
parameters { beta = 5, a = 0.1 }
flows { S -> I @ S*I*(a + beta*I), I -> S @ I }"""


def lemmas(load, text, *given):
    return endemic_lemmas(load(text)._case(None, None, None), given)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sars_quarantine", THRESHOLD | {"one_above_1"}),
        ("media_seirs", THRESHOLD),
        # Their sources show a backward bifurcation.
        ("leaky_vaccine", ABOVE),
        ("malaria_immunity", ABOVE),
        # Up to three endemic states.
        ("competing_strains", set()),
    ],
)
def test_published_models(load, name, expected):
    assert lemmas(load, (CORPUS / f"{name}.epi").read_text()) == expected


def test_groups_that_infect_one_another(load):
    assert lemmas(load, TWO_GROUPS) == THRESHOLD


def test_groups_that_may_be_apart_have_an_endemic_state_each(load):
    assert lemmas(load, TWO_GROUPS.replace("0.1]],", "0.1]] in [0, 1],")) == set()


def test_a_force_that_accelerates_gives_no_threshold(load):
    assert not lemmas(load, SQUARED) & THRESHOLD


def test_without_deaths_by_malaria_the_bifurcation_is_forward(load):
    text = (CORPUS / "malaria_immunity.epi").read_text()
    assert lemmas(load, text, sympy.Eq(symbol("delta"), 0, evaluate=False)) >= THRESHOLD


@pytest.mark.parametrize(("name", "is_stable"), [("dengue", True), ("siqr", False), ("fox_rabies", False)])
def test_stability_is_proved_only_where_no_hopf_point_exists(load, name, is_stable):
    """Hethcote and others (2002) find cycles in SIQR, and Anderson and others (1981) in rabies."""
    assert is_endemic_stable(load((CORPUS / f"{name}.epi").read_text())._case(None, None, None)) == is_stable


def test_verify_proves_them_for_six_compartments(load):
    verdicts = load((CORPUS / "sars_quarantine.epi").read_text()).verify()
    assert {claim.verdict for claim in verdicts.claims} == {"proved"}

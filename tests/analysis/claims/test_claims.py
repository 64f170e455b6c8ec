"""The six verdicts, and that none claims more than is known."""

import shlex
from pathlib import Path

import pytest
import textbook

SPECS = sorted((Path(__file__).parents[3] / "specs").glob("*.epi"))

SIRS = """
compartments { S = 0.99, I = 0.01, R = 0 }
infected I
parameters { beta = 0.5, gamma = 0.2, omega = 0.05, share = 0.5 in (0, 1) }
flows { S -> I @ beta*S*I, I -> R @ gamma*I, R -> S @ omega*R }
scenario critical { beta = gamma }
"""
CLAIMS = [
    (": R0 == beta/gamma", "proved"),
    (": R0 == beta/(gamma + omega)", "refuted"),
    (": stable(endemic) and count(endemic) == 1 when R0 > 1", "proved"),
    (": count(endemic) == 1", "refuted"),
    (": not backward(beta)", "proved"),
    (": share^2 < share", "proved"),
    (": stable(endemic) when R0 < 1", "vacuous"),
    (": R0 > 1 when share > 1", "vacuous"),
    (": globally_stable(endemic) when R0 > 1", "proved"),
    (": globally_stable(dfe)", "refuted"),
    # False only in a sliver that sampling would miss.
    (": (R0 - 1.234)^2 > 1e-12", "refuted"),
    ("at default: R0 == 2.5", "holds"),
    ("at default: endemic.I == 0.12 and equilibrium(S = 0.4, R = 0.48)", "holds"),
    ("at default: endemic.I == 0.1", "holds"),
    ("at default: endemic.I == 0.10", "refuted"),
    ("at default: eigenvalues(dfe) == [-0.05, 0.3]", "holds"),
    ("at default: eigenvalues(dfe) == [-0.05, -0.3]", "refuted"),
    ("at default: R0 > 1 when beta > 1", "vacuous"),
    ("at critical: R0 == 1 and count(endemic) == 0", "holds"),
    ("at critical: stable(dfe)", "undecided"),
    ("at critical: not stable(dfe)", "undecided"),
]


def verdicts(load, spec, claims):
    return load(spec + "".join(f'\nclaim "{at}" {claim}' for at, claim in enumerate(claims))).verify().claims


@pytest.fixture(scope="module")
def judged(load):
    return verdicts(load, SIRS, [claim for claim, _ in CLAIMS])


@pytest.mark.parametrize("at", range(len(CLAIMS)), ids=[claim for claim, _ in CLAIMS])
def test_verdict(judged, at):
    assert judged[at].verdict == CLAIMS[at][1], judged[at].evidence


def test_a_counterexample_is_one(judged):
    values = judged[3].counterexample
    assert values["beta"] <= values["gamma"]
    values = judged[10].counterexample
    assert (values["beta"] / values["gamma"] - 1.234) ** 2 <= 1e-12


def test_its_flags_reproduce_it(judged, cli, tmp_path):
    (spec := tmp_path / "sirs.epi").write_text(SIRS)
    points = cli("analyze", spec, "--json", *shlex.split(judged[3].flags)).json["equilibria"]
    assert [point["kind"] for point in points] == ["disease-free"]


def test_the_force_of_infection_gives_a_count_that_elimination_cannot(load):
    claims = ["at default: count(endemic) == 1", ": count(endemic) == 1 when R0 > 1"]
    at_one_point, always = verdicts(load, textbook.SIR_WITH_BIRTHS.replace("m = 0", "m = 2"), claims)
    assert (at_one_point.verdict, always.verdict) == ("holds", "proved")


def test_a_seasonal_model_has_no_equilibria_to_judge(load):
    (claim,) = verdicts(load, textbook.SEASONAL_SEIR, [": stable(dfe) when R0 < 1"])
    assert claim.verdict == "undecided" and "time" in claim.evidence


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (": R0 > 0", 0),
        (": R0 > 1", 1),
        (": R0 > 1 expect refuted", 0),
        (": R0 > 0 expect refuted", 1),
        (": R0 > 1 when beta < 0", 1),
    ],
)
def test_exit_status(cli, tmp_path, claim, status):
    (spec := tmp_path / "sirs.epi").write_text(f'{SIRS}claim "c"{claim}')
    assert cli("verify", spec).status == status


PROVED = {
    "sis_treatment": ["Theorem 3", "Theorem 4", "Theorem 6", "Positivity, corrected"],
    "sis_logistic": ["Positivity, corrected"],
    "sir_resistance": ["Case c, global", "Backward bifurcation", "Backward only then", "Case c, one state"],
    "sir_saturated": ["Backward bifurcation", "Threshold Ac", "Theorem 2"],
}


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.stem)
def test_the_bundled_claims(cli, spec):
    outcome = cli("verify", spec, "--json")
    found = {claim["label"]: claim["verdict"] for claim in outcome.json["claims"]}
    assert found and outcome.status == 0
    assert [label for label in PROVED.get(spec.stem, ()) if found[label] != "proved"] == []

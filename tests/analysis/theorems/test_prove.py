import pickle
import shutil
import subprocess

import pytest
import theorem_specs as specs

from epi.report.views._proof_sources import SOURCES, cited_in
from epi.report.views._proof_words import STEPS

LABELS = "positivity boundedness dfe-local dfe-global persistence endemic-unique endemic-local endemic-global".split()  # noqa: SIM905


def verdicts(theorems):
    return {claim.label: claim.verdict for claim in theorems.claims}


def test_every_standard_theorem_of_sirs_is_proved(load, cli, tmp_path):
    (spec := tmp_path / "model.epi").write_text(specs.SIRS)
    done = cli("prove", spec, "--json", "-o", tmp_path / "proofs.tex")
    result = done.json
    assert done.status == 0 and [(x["label"], x["verdict"]) for x in result["claims"]] == [
        (x, "proved") for x in LABELS
    ]
    assert result["claims"][3]["statement"] == "globally_stable(dfe) when R0 <= 1"
    assert (
        result["claims"][7]["proof"]["method"] == "quadratic"
        and "endemic.I" in result["claims"][7]["proof"]["function"]
    )
    assert result["region"]["statement"] == "invariant(I + R + S <= A/mu)"
    assert result["R0"]["value"] == pytest.approx(0.01 * 100 / 0.25)
    assert "Theorem (endemic-global)" in (tmp_path / "proofs.tex").read_text()


def test_a_false_theorem_gets_a_stronger_condition(bundled):
    theorems = bundled("sir_resistance").prove()
    assert verdicts(theorems) == dict.fromkeys(LABELS, "proved") | {"dfe-global": "refuted"}
    assert theorems.instead["dfe-global"].statement == "globally_stable(dfe) when b < a + m"
    assert str(pickle.loads(pickle.dumps(theorems))) == str(theorems) and "NOT AS EXPECTED" not in str(theorems)


def test_an_unproved_theorem_is_proved_without_the_term_in_its_way(load):
    theorems = load(specs.SIRS.replace("beta*S*I", "100*beta*S*I/(S + I + R)")).prove()
    assert verdicts(theorems)["endemic-global"] == "supported"
    assert theorems.instead["endemic-global"].statement == "globally_stable(endemic) when R0 > 1 and d == 0"


def test_a_model_with_no_infected_is_judged_as_far_as_it_can_be(load):
    theorems = load("compartments { x = 1 }\nparameters { k = 1 }\nequations { x' = -k*x }").prove()
    assert list(verdicts(theorems).values()) == ["proved"] * 2 + ["undecided"] * 6


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("text", [specs.SEIRS, specs.SATURATED_SEI, specs.EXTRA_TREATMENT], ids=["seirs", "sei", "max"])
def test_the_proofs_compile(load, text, tmp_path):
    theorems = load('model "50% & $x_1$ #2 \\\\input{a}"\n'.replace("model", "model m") + text).prove()
    (tmp_path / "proofs.tex").write_text(theorems.to_latex(), encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "proofs.tex"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-2000:]
    assert theorems._repr_html_().count("<summary>Proof") == sum(
        len(x.proofs) for x in (*theorems.claims, theorems.region)
    )


def test_every_source_is_cited():
    assert len(cited_in(" ".join(text for pair in STEPS.values() for text in pair))) == len(SOURCES)

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from report_specs import HOSTILE, KINKED, TUBERCULOSIS

from epi.exchange.typeset import _tex_text
from epi.exchange.typeset._jacobian import jacobian
from epi.exchange.typeset._latex import to_latex

SPECS = Path(__file__).parents[3] / "specs"


def test_the_export_has_equations_values_jacobian_and_r0(cli):
    outcome = cli("export", SPECS / "sis_treatment.epi", "--to", "latex", "--set", "beta=0.72")
    assert outcome.status == 0
    assert r"\frac{dI}{dt} &= \frac{\beta S I}{1 + k_{1} I + k_{2} I^{2}} - \gamma I - T + \rho_{1} I" in outcome.out
    assert r"$\beta$ & \raggedright $0.72$" in outcome.out
    assert r"J &= \begin{pmatrix}" in outcome.out
    assert r"R_{0} &= \frac{\beta (a + \rho_{1} - \rho_{2})}{b (" in outcome.out
    assert r"\approx 15.46667" in outcome.out


@pytest.mark.parametrize("text", [TUBERCULOSIS, KINKED], ids=["equations", "kinks"])
def test_the_written_jacobian_is_the_derivative(load, text):
    model = load(text)
    case, generator = model._case(), np.random.default_rng(0)
    entries = [[case.flat.convert(entry) for entry in row] for row in jacobian(case.flat)]
    for y in generator.uniform(0.2, 3, (4, len(model.states))):
        values = dict(zip((*case.flat.parameters, *case.flat.states), (*case.p, *y), strict=True))
        steps = 1e-6 * np.eye(len(y))
        differences = [(model.rhs(0, y + h, case.p) - model.rhs(0, y - h, case.p)) / 2e-6 for h in steps]
        written = [[float(entry.subs(values)) for entry in row] for row in entries]
        np.testing.assert_allclose(written, np.transpose(differences), atol=1e-6)


def test_text_stays_text():
    assert _tex_text.text(r"5% of $x_1$ & {a} \b") == r"5\% of \$x\_1\$ \& \{a\} \textbackslash{}b"
    assert _tex_text.text("<é> β 感") == r"\textless{}\'{e}\textgreater{} $\beta$ {[U+611F]}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", ["sis_treatment", "seir_age", "vector_host", "hostile", "kinked"])
def test_it_compiles_in_one_pass_within_the_margins(name, load, bundled, tmp_path):
    own = {"hostile": HOSTILE, "kinked": KINKED}
    model = load(own[name]) if name in own else bundled(name)
    (tmp_path / "m.tex").write_text(to_latex(model._case()), encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "m.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout
    assert "Rerun" not in done.stdout
    if name == "hostile" and shutil.which("pdftotext"):
        printed = subprocess.check_output(["pdftotext", "m.pdf", "-"], cwd=tmp_path, text=True)
        assert " ".join(printed.split()).count("</script> 100% of") == 4

"""Exported SBML is valid, and libroadrunner runs it to epi's trajectory."""

import io
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

libsbml = pytest.importorskip("libsbml")
roadrunner = pytest.importorskip("roadrunner")

SPECS = Path(__file__).parents[3] / "specs"
TEXT = "<script> & &amp; 100% ü"
BUSY = f"""
model busy "{TEXT}"
source "{TEXT}"
index age = 1..2
compartments {{ A[i in age] = i*β "{TEXT}", A_1 = 1, time = 0, x = -1 in (-inf, inf) }}
parameters {{ β = 2, k = β/40, pi = 3, avogadro = 1e-20, level = 1 }}
input doses = linear("doses.csv", time = "day", value = "doses")
input open = step("doses.csv", time = "day", value = "doses")
fn sat(u, h) = u/(h + u)
let pressure = piecewise {{
  sum(A[j] for j in age)  if 2 < t < 6 or not x < 0
  min(A_1, pi, 2)         otherwise
}}
flows {{
  ageing[i in age]: A[i] -> A[i + 1] @ k*A[i]
  2 A_1 -> 0.5 time @ k*sat(A_1, 1)*A_1*level
  -> A_1 @ doses + open + avogadro*1e19
}}
equations {{ x' = pressure/20 + sign(x - 5)*mod(-t, 3)/50 + log(t + 1, 2)*abs(cos(t))/9 - sqrt(A_1)/99 }}
at t = -1.25 every 2.5 {{ A_1 = A_1/2, time = A_1 }}
at t = 4.1 {{ level = level + 1 }}
at t = 4.1 {{ level = 3*level }}
at t = -3 {{ level = 100 }}
whenever x > 0 {{ k = 2*k }}
whenever level > 0 {{ level = 50 }}
whenever t == 8.2 {{ A[2] = 0 }}
time 0 to 10
scenario fast {{ β = 2*β }}
"""
LATE = """
compartments { y = 1 }
equations { y' = cos(t)*y }
at t = 2020 { y = 3 }
at t = 2001.25 every 4 { y = y + 1 }
time 2020 to 2030
"""


def table(outcome):
    assert outcome.status == 0, outcome.err
    return np.loadtxt(io.StringIO(outcome.out), delimiter=",", skiprows=1)


def compare(cli, spec, *options):
    """The exported document, once it has passed."""
    expected = table(cli("simulate", spec, "--points", 20, "--rtol", 1e-10, *options))
    text = cli("export", spec, "--to", "sbml", *options).out
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0, document.getErrorLog().toString()
    peer = roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-13
    species = [each.getId() for each in document.getModel().getListOfSpecies()]
    got = peer.simulate(0, expected[-1, 0] - expected[0, 0], 20, species)
    assert_allclose(got, expected[:, 1:], rtol=1e-5, atol=1e-7)
    return document


@pytest.fixture
def busy(tmp_path):
    (tmp_path / "doses.csv").write_text("day,doses\n1,0.1\n3,0.5\n7,0.2\n")
    (tmp_path / "busy.epi").write_text(BUSY, encoding="utf-8")
    return tmp_path / "busy.epi"


@pytest.mark.parametrize("options", [(), ("--scenario", "fast", "--set", "A[2]=7")])
def test_every_feature_of_the_language(cli, busy, options):
    document = compare(cli, busy, *options)
    model = document.getModel()
    assert model.getName() == TEXT
    assert model.getSpecies("A_1").getInitialAmount() == 1
    assert model.getSpecies("A_1_2").getName() == f"A[1]: {TEXT}"
    assert model.getInitialAssignment("k") is not None


def test_a_model_that_starts_late(cli, tmp_path):
    (tmp_path / "late.epi").write_text(LATE)
    compare(cli, tmp_path / "late.epi")


def test_time_starts_late_for_a_let_that_no_rate_reads(cli, tmp_path):
    (tmp_path / "m.epi").write_text("compartments { y = 1 }\nequations { y' = -y }\nlet year = t\ntime 2020 to 2030")
    peer = roadrunner.RoadRunner(cli("export", tmp_path / "m.epi", "--to", "sbml").out)
    assert peer.simulate(0, 10, 2, ["year"])[:, 0] == pytest.approx([2020, 2030])


@pytest.mark.parametrize("name", ["sis_treatment", "seir_age"])
def test_a_bundled_spec_comes_back_from_sbml(cli, tmp_path, name):
    spec = SPECS / f"{name}.epi"
    compare(cli, spec)
    assert cli("export", spec, "--to", "sbml", "-o", tmp_path / "model.xml").status == 0
    assert cli("import", tmp_path / "model.xml", "-o", tmp_path / "back.epi").status == 0
    there, back = (table(cli("simulate", each, "--until", 200)) for each in (spec, tmp_path / "back.epi"))
    assert_allclose(back, there, rtol=1e-5, atol=1e-7)


def test_what_sbml_lacks_is_named(cli, tmp_path):
    (tmp_path / "erf.epi").write_text("compartments { y = 1 }\nequations { y' = erf(y) }")
    outcome = cli("export", tmp_path / "erf.epi", "--to", "sbml")
    assert outcome.status == 1
    assert "no erf" in outcome.err


@pytest.mark.parametrize(("form", "mark"), [("latex", r"\beta"), ("dot", "digraph")])
def test_other_formats(cli, form, mark):
    assert mark in cli("export", SPECS / "sis_treatment.epi", "--to", form).out

"""Scenarios side by side, against the closed forms of the SIR outbreak."""

import csv
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import lambertw

import epi

SPEC = """
index patch = [north, south]
parameters { beta = 0.5, gamma = 0.2, nu = 0 }
compartments { S[patch] = 499.5, I[patch] = 0.5, cases[patch] = 0 }
infected I, cases
equations {
  S[p in patch]' = -beta*S[p]*I[p]/500 - nu*S[p]
  I[p in patch]' = beta*S[p]*I[p]/500 - gamma*I[p]
  cases[p in patch]' = beta*S[p]*I[p]/500
}
time 0 to 2000
scenario masks { beta = 0.7*beta }
scenario fixed { beta = 0.3 }
scenario vaccine { nu = 0.01 }
"""


def infections(beta):
    return 999 + 200 / beta * lambertw(-0.999 * beta / 0.2 * np.exp(-beta / 0.2)).real


@pytest.fixture(scope="module")
def model():
    return epi.loads(SPEC)


def test_the_usual_summaries(model):
    result = model.compare(["default", "masks"])
    assert list(result["masks"]) == ["R0", "peak(I)", "peak_time(I)", "total infections"]
    assert result["masks"]["R0"] == pytest.approx(1.75) and result.differences["masks"]["R0"] == pytest.approx(-0.75)
    assert result["default"]["peak(I)"] == pytest.approx(1000 - 400 * (1 + np.log(999 / 400)))
    assert result.averted["masks"].infections == pytest.approx(infections(0.5) - infections(0.35))
    assert result.averted["masks"].share == pytest.approx(1 - infections(0.35) / infections(0.5))
    assert result.notes == () and pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert result.plot().lines[1].get_ydata().max() == pytest.approx(result["masks"]["peak(I)"], rel=0.01)


def test_draws_are_paired_and_a_scenario_works_on_each(model):
    betas = np.linspace(0.45, 0.7, 201)
    posterior = SimpleNamespace(free={"beta": betas})
    result = model.compare("masks", draws=posterior, level=0.9)
    averted = infections(betas) - infections(0.7 * betas)
    assert result.averted["masks"].interval == pytest.approx(np.quantile(averted, [0.05, 0.95]))
    assert result.averted["masks"].infections == pytest.approx(np.median(averted))
    assert result.intervals["masks"]["R0"] == pytest.approx(3.5 * np.quantile(betas, [0.05, 0.95]))
    assert len(result.plot().collections) == 2 and " to " in str(result) and "<table>" in result._repr_html_()
    runs = model.sweep(posterior, summaries=["final(S)"], scenario="masks")
    np.testing.assert_allclose(999 - runs["final(S)"], infections(0.7 * betas), rtol=1e-6)


def test_it_says_what_gets_in_the_way(model):
    assert "one value in all draws" in model.compare("fixed", "peak(I)", draws={"beta": [0.4, 0.5]}).notes[0]
    assert "replaces that of the scenario" in model.compare("fixed", "peak(I)", params={"beta": 1}).notes[0]
    failing = model.compare("masks", "peak(I)", draws={"beta": [0.5, np.nan, 0.6]})
    assert "1 of 3 draws fail" in failing.notes[0] and len(failing.samples["masks"]["peak(I)"]) == 2
    vaccine = model.compare("vaccine")["vaccine"]
    assert (vaccine["R0 at the start"], vaccine["R0"]) == pytest.approx((2.5, 0))
    with pytest.raises(epi.UsageError, match="did you mean masks"):
        model.compare("mask")
    with pytest.raises(epi.EpiError, match="no draws"):
        model.compare(draws={"chain": [0, 1]})


def test_the_command(cli, bundled, tmp_path):
    spec, table = epi.runtime.program_of(bundled("sir")).source.path, tmp_path / "draws.csv"
    rows = cli("compare", spec, "--json").json["scenarios"]
    assert list(rows) == ["default", "distancing"] and rows["distancing"]["R0"] == pytest.approx(1.2)
    assert list(cli("compare", spec, "--scenario", "distancing", "--json").json["averted"]) == ["default"]
    table.write_text("chain,draw,Gamma,R0\n0,0,0.2,1\n0,1,0.1,1\n")
    result = cli("compare", spec, "--columns", "R,peak(I)", "--draws", table, "--until", 50, "-o", "-")
    first, second = csv.DictReader(result.out.splitlines())
    assert (first["scenario"], first["difference in final(R)"]) == ("default", "0.0")
    assert float(second["difference in peak(I) lower"]) < float(second["difference in peak(I) upper"]) < 0


def test_a_count_of_cases_beside_a_flow_parts_no_population():
    model = epi.loads("""
        compartments { S = 999, A = 0, I = 1, C = 0 }
        infected A, I, C
        flows { mild: S -> A + C @ S*(A + I)/4000, sick: S -> I + C @ S*(A + I)/4000, A -> @ A/5, I -> @ I/5 }
        time 0 to 2000
    """)
    row = model.compare()["default"]
    assert row["total(mild + sick)"] == pytest.approx(infections(0.5)) and "peak(A + I)" in row

"""Estimates against SciPy's own, intervals by their coverage, and what a fit says when it cannot know."""

import os
from pathlib import Path

import numpy as np
import pandas
import pytest
from outbreak import DAYS, OUTBREAK, TRUTH, new_cases, solved
from scipy import optimize, stats

import epi


@pytest.fixture
def m(load):
    return load(OUTBREAK)


def test_influenza_in_a_boarding_school(cli, tmp_path):
    data = Path(os.environ.get("EPI_CONFORMANCE_DIR", "."), "data", "flu_1978_school.csv")
    if not data.exists():
        pytest.skip("EPI_CONFORMANCE_DIR holds no data/flu_1978_school.csv")
    (spec := tmp_path / "flu.epi").write_text(OUTBREAK)
    result = cli("fit", spec, data, "--free", "beta,gamma", "--match", "in_bed=I", "--json").json
    assert result["converged"] and result["objective"] == pytest.approx(4121.94, abs=0.005)
    assert result["estimates"] == pytest.approx({"beta": 1.669226, "gamma": 0.443450}, abs=1e-6)


def test_least_squares_agrees_with_scipy(m):
    ill = solved(1.6, 0.45, 2)[1, 1:] + np.random.default_rng(0).normal(0, 5, len(DAYS))
    fit = m.fit(pandas.DataFrame({"day": DAYS, "ill": ill}), ["beta", "gamma", "I0"], {"ill": "I"})
    expected = optimize.least_squares(lambda x: solved(*x)[1, 1:] - ill, [1.6, 0.45, 2], diff_step=1e-6, xtol=1e-12).x
    assert list(fit.estimates.values()) == pytest.approx(expected, rel=1e-4)
    assert fit.R0.interval[0] < fit.R0.value == pytest.approx(expected[0] / expected[1], rel=1e-4)


@pytest.mark.parametrize("loss", ["poisson", "negative-binomial"])
def test_counts_agree_with_scipy_s_likelihood(m, loss):
    mean = new_cases(1.6, 0.45)
    cases = np.random.default_rng(1).negative_binomial(5, 5 / (5 + mean))
    fit = m.fit({"t": DAYS, "cases": cases}, ["beta", "gamma"], {"cases": "infection"}, loss=loss)

    def cost(x):
        mean, size = new_cases(*x[:2]), x[2]
        law = stats.poisson(mean) if loss == "poisson" else stats.nbinom(size, size / (size + mean))
        return -law.logpmf(cases).sum()

    best = optimize.minimize(cost, [1.6, 0.45, 5], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
    assert list(fit.estimates.values()) == pytest.approx(best.x[:2], rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert any("scatter" in note for note in fit.notes) == (loss == "poisson")


@pytest.mark.parametrize(
    ("quantity", "exact"),
    [
        ("infection", lambda S, I, R: -np.diff(S)),
        ("0.5*infection + recovery", lambda S, I, R: -0.5 * np.diff(S) + np.diff(R)),
        ("incidence(R)", lambda S, I, R: np.diff(R)),
        ("load", lambda S, I, R: 0.45 * I[1:]),
        ("t*(I + R)/N", lambda S, I, R: DAYS * (I + R)[1:] / 763),
    ],
)
def test_what_a_column_can_match(m, quantity, exact):
    fit = m.fit({"t": DAYS, "seen": exact(*solved(1.6, 0.45))}, ["beta", "gamma"], {"seen": quantity})
    assert fit.converged and fit.estimates == pytest.approx(TRUTH, rel=1e-5)


def test_the_time_and_strength_of_an_event(load):
    m = load(OUTBREAK + "parameters { closed = 5, cut = 0.8 }\nat t = closed { contacts = cut }")
    cases = m.simulate(DAYS, {"beta": 1.6, "closed": 4.3, "cut": 0.4}).incidence("infection")
    fit = m.fit({"t": DAYS, "cases": cases}, ["beta", "closed", "cut"], {"cases": "infection"})
    assert fit.estimates == pytest.approx({"beta": 1.6, "closed": 4.3, "cut": 0.4}, rel=1e-5)


def test_a_stratified_flow_alone_means_its_sum(bundled):
    m, days = bundled("seir_age"), np.arange(5.0, 60, 5)
    flow, rate = "infection", m.parameters[0]
    cases = m.simulate(days, {rate: 1.1 * m.params()[0]}).incidence(flow).sum(axis=1)
    assert m.fit({"t": days, "y": cases}, [rate], {"y": flow}).estimates[rate] == pytest.approx(1.1 * m.params()[0])


def test_intervals_cover_the_truth(m):
    rng, mean, covered = np.random.default_rng(2), new_cases(1.6, 0.45), []
    for _ in range(200):
        fit = m.fit({"t": DAYS, "y": rng.poisson(mean)}, list(TRUTH), {"y": "infection"}, loss="poisson", starts=1)
        ends = [*fit.intervals.values(), fit.R0.interval]
        covered.append([low < x < high for x, (low, high) in zip([1.6, 0.45, 1.6 / 0.45], ends, strict=True)])
    print(np.mean(covered, axis=0))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.035)


def test_what_the_data_cannot_identify_has_no_interval(m):
    ill = solved(1.6, 0.45)[1, 1:] + np.random.default_rng(0).normal(0, 5, len(DAYS))
    fit = m.fit({"t": DAYS, "ill": ill}, ["beta", "contacts", "gamma", "unused"], {"ill": "I"})
    assert set(fit.unidentified) == {"beta", "contacts", "unused"}
    assert [name for name, ends in fit.intervals.items() if ends] == ["gamma"]
    assert fit.R0.interval[0] < 1.6 / 0.45 < fit.R0.interval[1]
    assert str(fit).count("not identified") >= 3


def test_an_estimate_stays_in_its_range(m):
    fit = m.fit({"t": DAYS, "y": 2 * new_cases(1.6, 0.45)}, ["reported"], {"y": "reported*infection"}, params=TRUTH)
    assert 0.999 < fit.estimates["reported"] <= 1 and any("end of its range" in note for note in fit.notes)


def test_the_scenario_block_can_be_pasted(m, load):
    fit = m.fit({"t": DAYS, "ill": solved(1.6, 0.45)[1, 1:]}, ["beta", "gamma"], {"ill": "I"})
    assert load(OUTBREAK + fit.scenario).params(scenario="fitted")[:2] == pytest.approx([1.6, 0.45], rel=1e-6)


def test_a_spreadsheet_s_file_with_dates(m, tmp_path):
    ill = solved(1.6, 0.45)[1]
    rows = [f"{day + 1:02}.03.2020;" + f"{value:.9f}".replace(".", ",") for day, value in enumerate(ill)]
    rows[4] = rows[4].partition(";")[0] + ";"
    (path := tmp_path / "Fälle.csv").write_text("\r\n".join(["Kranke im März", "", "Datum;Krank", *rows]), "utf-16")
    assert m.fit(path, ["beta", "gamma"], {"krank": "I"}).estimates == pytest.approx(TRUTH, rel=1e-6)


@pytest.mark.parametrize(
    ("free", "match", "options", "message"),
    [
        (["bta"], {"y": "I"}, {}, "did you mean beta"),
        (["beta"], {"z": "I"}, {}, "no column"),
        (["beta"], {"y": "infecton"}, {}, "did you mean infection"),
        (["beta"], {"y": "I"}, {"loss": "poisson"}, "needs counts"),
        (["beta"], {"y": "__import__('os')"}, {}, "error"),
    ],
)
def test_bad_requests(m, free, match, options, message):
    with pytest.raises(epi.EpiError, match=message):
        m.fit({"t": [1, 2, 3], "y": [1, -2, 3]}, free, match, **options)
